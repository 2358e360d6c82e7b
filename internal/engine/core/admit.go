package core

import (
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// Errors of admission that scripts also give.
const (
	ErrOOM        = "OOM command not allowed when used memory > 'maxmemory'."
	ErrReadOnly   = "READONLY You can't write against a read only replica."
	ErrMasterDown = "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'."
	ErrLoading    = "LOADING Redis is loading the dataset in memory"
)

// gate caches the answer of Hooks.WriteGates for one hold of the lock.
type gate struct {
	asked   bool
	refusal string
}

// admit decides whether a client's command may run now. It returns the error
// if not, and the flags that count for this invocation: those of the command
// inside a LAZY, or of all the commands of an EXEC.
func (e *Engine) admit(cl *Client, r *request) (spec.Flags, string) {
	cmd, from := r.command, AtTopLevel
	if cl.transaction.Open {
		from = InMulti
	}
	switch {
	case cl.Guest && !cmd.Has(spec.NoAuth):
		return 0, "NOAUTH Authentication required."
	case from == InMulti && cmd.Has(spec.NoMulti):
		return 0, "ERR Command not allowed inside a transaction"
	}
	if refusal := e.authorize(cl, r, from); refusal != "" {
		return 0, refusal
	}
	if e.Hooks.Route != nil {
		if refusal := e.Hooks.Route(cl, r.subject, r.subjectArgs, from); refusal != "" {
			return 0, refusal
		}
	}
	flags := r.flags()
	if from == InMulti && cmd.Name == "exec" {
		flags = cl.transaction.Flags(flags)
	}
	if cl.TakesRedirects && e.replica && e.primary != nil && (flags&spec.Write != 0 || (flags&spec.ReadOnly != 0 && !cl.ReadsReplicas)) {
		return 0, "REDIRECT " + e.primary()
	}
	e.OutOfMemory = e.Settings.MaxMemoryBytes > 0 && e.memoryExhausted()
	if e.OutOfMemory {
		// A transaction's queue takes memory too, whatever is in it.
		if flags&spec.DenyOOM != 0 || (from == InMulti && flags&spec.ControlsTransaction == 0) {
			return 0, ErrOOM
		}
	}
	if flags&spec.Write != 0 {
		if refusal := e.WriteRefusal(); refusal != "" {
			return 0, refusal
		}
	}
	switch {
	case flags&spec.OKSubscribed == 0 && cl.Subscribed() && !cl.Out.RESP3:
		return 0, "ERR Can't execute '" + cmd.Name +
			"': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context"
	case e.Stale() && flags&spec.OKStale == 0:
		return 0, ErrMasterDown
	case e.Loading && flags&spec.OKLoading == 0:
		return 0, ErrLoading
	case e.withheld != "" && flags&(revealing&^spec.ControlsTransaction) != 0:
		return 0, e.withheld
	case e.busy != "" && flags&spec.OKBusy == 0:
		return 0, e.busy
	case (cl.Replica || cl.Monitoring) && flags&(spec.Write|spec.ReadOnly|spec.MayReplicate) != 0:
		return 0, "ERR Replica can't interact with the keyspace"
	}
	return flags, ""
}

// Authorize checks a command against the client's ACL rules. It returns the
// command that other checks apply to, which for LAZY is the one inside.
func (e *Engine) Authorize(cl *Client, cmd *Command, args [][]byte, from Context) (*Command, [][]byte, string) {
	r := &e.authorized
	defer r.release()
	e.resolveInner(r, cmd, args)
	if refusal := e.authorize(cl, r, from); refusal != "" {
		return nil, nil, refusal
	}
	return r.subject, r.subjectArgs, ""
}

func (e *Engine) authorize(cl *Client, r *request, from Context) string {
	if cl.User == nil {
		return r.unlazy
	}
	if refusal := cl.User.Deny(cl, r.command, r.args, from); refusal != "" || !r.isLazy() {
		return refusal
	}
	if r.unlazy != "" {
		return r.unlazy
	}
	return cl.User.Deny(cl, r.subject, r.subjectArgs, from)
}

// WriteRefusal returns the error with which clients' writes are refused now, or "".
func (e *Engine) WriteRefusal() string {
	if e.replica && e.Settings.ReplicaReadOnly {
		return ErrReadOnly
	}
	if !e.gate.asked {
		e.gate = gate{asked: true}
		for _, ask := range e.Hooks.WriteGates {
			if e.gate.refusal = ask(); e.gate.refusal != "" {
				break
			}
		}
	}
	return e.gate.refusal
}

// Stale reports whether this is a replica that may not serve its data.
func (e *Engine) Stale() bool {
	return e.replica && e.LinkDown && !e.Settings.ReplicaServeStaleData
}

func withoutGenericCode(message string) string { return strings.TrimPrefix(message, "ERR ") }
