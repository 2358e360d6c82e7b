package core

import (
	"github.com/lazuli-db/lazuli/internal/engine/multi"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

func transactionCommands() []*Command {
	const control = spec.NoScript | spec.OKLoading | spec.OKStale | spec.ControlsTransaction
	return Family("transactions", spec.InTransaction,
		&Command{Name: "multi", Arity: 1, Flags: control | spec.Fast | spec.OKBusy, Run: beginTransaction,
			Summary: "Starts a transaction."},
		&Command{Name: "exec", Arity: 1, Flags: control | spec.SkipSlowlog, Run: exec,
			Summary: "Runs the queued commands as one step."},
		&Command{Name: "discard", Arity: 1, Flags: control | spec.Fast | spec.OKBusy, Run: discard,
			Summary: "Abandons the transaction."},
		&Command{Name: "watch", Arity: -2, Flags: control | spec.Fast | spec.OKBusy, Keys: spec.Keys(spec.KeyRange(1, -1, 1, spec.RO)), Run: watchKeys,
			Syntax: "key [key ...]", Summary: "Makes the next EXEC fail if any of the keys changes first."},
		&Command{Name: "unwatch", Arity: 1, Flags: control&^spec.ControlsTransaction | spec.Fast | spec.OKBusy, Run: unwatch,
			Summary: "Forgets the watched keys."},
	)
}

// Transaction returns the state of the client's transaction.
func (cl *Client) Transaction() multi.Summary[*Command] {
	return cl.transaction.Summary(&cl.watcher)
}

func (cl *Client) enqueue(r *request) {
	t, args := &cl.transaction, r.args
	cl.Out.Status("QUEUED")
	t.Add(r.command, args, r.flags())
	if limit := cl.engine.Settings.QueryBufferBytes; cl.Origin == FromNetwork && int64(t.Bytes) > limit {
		cl.engine.Stats.QueryLimitDisconnections.Add(1)
		cl.dropFor("client-query-buffer-limit")
	}
}

func (cl *Client) discardTransaction() {
	cl.watcher.Clear()
	cl.transaction = multi.Queue[*Command]{}
}

func beginTransaction(c *Call) {
	if c.Client.transaction.Open {
		c.Error("ERR MULTI calls can not be nested")
		return
	}
	c.Client.transaction.Open = true
	c.OK()
}

func discard(c *Call) {
	if !c.Client.transaction.Open {
		c.Error("ERR DISCARD without MULTI")
		return
	}
	c.Client.discardTransaction()
	c.OK()
}

func exec(c *Call) {
	e, cl := c.Engine, c.Client
	t := cl.transaction
	if !t.Open {
		c.Error("ERR EXEC without MULTI")
		return
	}
	stale := cl.watcher.Stale() || cl.watcher.AnyExpired(e.keyDue)
	cl.discardTransaction()
	switch {
	case t.Doomed:
		c.Error("EXECABORT Transaction discarded because of previous errors.")
	case stale:
		c.NullArray()
	default:
		start := len(c.Buf)
		c.Array(len(t.Queued))
		for _, queued := range t.Queued {
			c.runInTransaction(queued)
		}
		cl.task = cl.transaction.Postpone(c.Writer, start)
	}
}

// DelayExec is Defer for a command in a transaction: it answers now, and EXEC once work is done.
func DelayExec(c *Call, work func() error) {
	if c.From == InMulti && c.Client.Origin == FromNetwork {
		c.Client.transaction.Owe(work)
	}
}

// runInTransaction runs one command of an EXEC, unless the user's rules or the
// server's role have changed since it was admitted.
func (c *Call) runInTransaction(queued multi.Queued[*Command]) {
	e, cl := c.Engine, c.Client
	r := &c.nested
	e.resolveInner(r, queued.Command, queued.Args)
	switch refusal := e.authorize(cl, r, InMulti); {
	case refusal != "":
		c.Error("NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. " +
			"This command is no longer allowed for the following reason: " + refusal)
	case e.replica && e.Settings.ReplicaReadOnly && cl.Origin == FromNetwork && r.subject.Has(spec.Write):
		c.Error(ErrReadOnly) // no journal would hold it
	default:
		c.invoke(r, c.Writer, InMulti)
	}
	if c.ReplyOverflows() { // the client is cut off, but its transaction stays whole
		c.Buf, c.Muted = nil, true
	}
}

func watchKeys(c *Call) {
	e, cl, db := c.Engine, c.Client, c.DB
	if cl.transaction.Open {
		c.Error("ERR WATCH inside MULTI is not allowed")
		return
	}
	for _, key := range c.Args[1:] {
		cl.watcher.Add(&db.watched, db.Index, key, e.keyDue(db.Index, key))
	}
	c.OK()
}

func unwatch(c *Call) {
	c.Client.watcher.Clear()
	c.OK()
}
