package core

import (
	"bytes"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/lazy"
	"github.com/lazuli-db/lazuli/internal/engine/registry"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/internal/engine/warm"
)

// request is a client's arguments with all that follows from them and the
// command table. It is worked out once, and passed from step to step.
type request struct {
	command *Command
	args    [][]byte
	// subject is what admission and the queue look at: the command inside a
	// LAZY, or else the command itself. It is nil if a LAZY holds no valid command.
	subject     *Command
	subjectArgs [][]byte
	// unlazy is the error for a LAZY that cannot be queued.
	unlazy string
	// restated marks a LAZY that is accepted, but runs at once.
	restated bool

	// supersedes says that queued commands have been discarded in favour of this one. The
	// journal has them, so it must get this one too, even if that finds nothing to change.
	supersedes bool

	// refs is found on demand, since most requests need only their handler to know their keys.
	refs      []spec.KeyRef
	refsFound bool
}

func (r *request) isLazy() bool { return r.subject != r.command || r.unlazy != "" }

func (r *request) flags() spec.Flags {
	if r.subject.FlagsFor != nil {
		return r.subject.FlagsFor(r.subjectArgs)
	}
	return r.subject.Flags
}

// keys returns the subject's keys.
func (r *request) keys() []spec.KeyRef {
	if !r.refsFound {
		r.refs, r.refsFound = r.subject.AppendKeys(r.refs[:0], r.subjectArgs), true
	}
	return r.refs
}

// release lets go of the client's buffers, and of an unusually long list of keys.
func (r *request) release() {
	const keptKeys = 64
	r.args, r.subjectArgs = nil, nil
	if cap(r.refs) > keptKeys {
		r.refs = nil
	}
}

// resolve fills in cl.request. It returns the error for an unknown command or a wrong arity.
func (e *Engine) resolve(cl *Client, args [][]byte) string {
	cmd, refusal := e.resolveFor(cl, args)
	if refusal == "" {
		e.resolveInner(&cl.request, cmd, args)
	} else {
		cl.request.command = cmd
	}
	return refusal
}

// resolveFor is Resolve with a short cut for a client that repeats a command.
func (e *Engine) resolveFor(cl *Client, args [][]byte) (*Command, string) {
	if cl.lastRoot == nil || !bytes.Equal(args[0], cl.lastName) {
		cl.lastRoot = e.commands.Find(args[0], cl.Origin == FromNetwork)
		if cl.lastRoot != nil {
			cl.lastName = append(cl.lastName[:0], args[0]...)
		}
	}
	return registry.Resolve(cl.lastRoot, args)
}

// resolveInner fills in r for a command that is known.
func (e *Engine) resolveInner(r *request, cmd *Command, args [][]byte) {
	r.command, r.args, r.subject, r.subjectArgs, r.unlazy, r.refsFound, r.supersedes = cmd, args, cmd, args, "", false, false
	if cmd != e.lazyCommand {
		return
	}
	r.subjectArgs, r.restated = args[1:], false
	r.subject, r.unlazy = e.Resolve(r.subjectArgs)
	if r.unlazy != "" {
		r.subject = nil
	} else if reason := e.lazyRefusal(r); reason != "" {
		name := strings.ToUpper(strings.ReplaceAll(r.subject.Name, "|", " "))
		r.unlazy = "ERR LAZY cannot queue " + name + ": " + string(reason)
	}
}

func (e *Engine) lazyRefusal(r *request) spec.LazyRefusal {
	reason := registry.WhyNotLazy(r.subject, r.subjectArgs)
	r.restated = reason == spec.Restated
	if reason != "" && !r.restated {
		return reason
	}
	for _, ref := range r.keys() {
		if ref.Flags.Writes() && e.database(e.dbs[0], ref, r.subjectArgs) != nil {
			return ""
		}
	}
	return spec.WritesNoKey
}

// accesses appends the keys that a request uses, each with its database.
func (e *Engine) accesses(found []lazy.Access, own *DB, r *request) []lazy.Access {
	for _, ref := range r.keys() {
		if db := e.database(own, ref, r.subjectArgs); db != nil && ref.Flags&spec.NotKey == 0 {
			found = append(found, lazy.Access{DB: db.Index, Key: r.subjectArgs[ref.Index], Write: ref.Flags.Writes()})
		}
	}
	return found
}

// AppendKeys is Command.AppendKeys for those who are asked to admit a client's
// command. They share what dispatch has found.
func AppendKeys(found []spec.KeyRef, cl *Client, cmd *Command, args [][]byte) []spec.KeyRef {
	if cl != nil && cl.request.subject == cmd && warm.SameSlice(cl.request.subjectArgs, args) {
		return append(found, cl.request.keys()...)
	}
	return cmd.AppendKeys(found, args)
}

// Subject returns the command inside an admitted LAZY, or else its own arguments.
func (e *Engine) Subject(cmd *Command, args [][]byte) (*Command, [][]byte) {
	if cmd == e.lazyCommand {
		if inner, refusal := e.Resolve(args[1:]); refusal == "" {
			return inner, args[1:]
		}
	}
	return cmd, args
}
