package core

import "github.com/lazuli-db/lazuli/internal/engine/spec"

// QueuedCommand is a command that waits for EXEC.
type QueuedCommand struct {
	Command *Command
	Args    [][]byte
}

type transaction struct {
	open   bool
	doomed bool // a command was refused while queueing
	queued []QueuedCommand
	bytes  int
	// anyFlags has the flags of any queued command, and lackedFlags those that any lacks.
	anyFlags, lackedFlags spec.Flags
}

// flags returns the flags of EXEC as its commands make them.
func (t *transaction) flags(exec spec.Flags) spec.Flags {
	return (exec | t.anyFlags&(spec.Write|spec.DenyOOM|spec.MayReplicate)) &^ (t.lackedFlags & (spec.OKLoading | spec.OKStale))
}

func transactionCommands() []*Command {
	const control = spec.NoScript | spec.OKLoading | spec.OKStale | spec.ControlsTransaction
	return Family("transactions", spec.InTransaction,
		&Command{Name: "multi", Arity: 1, Flags: control | spec.Fast | spec.OKBusy, Run: multi,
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

// Transaction describes a client's transaction.
type Transaction struct {
	Open, Stale bool
	Queued      []QueuedCommand
	Bytes       int
	Watches     int
}

// Transaction returns the state of the client's transaction.
func (cl *Client) Transaction() Transaction {
	t := &cl.transaction
	return Transaction{Open: t.open, Stale: cl.watcher.Stale(), Queued: t.queued, Bytes: t.bytes, Watches: cl.watcher.Len()}
}

func (cl *Client) enqueue(r *request) {
	t, args := &cl.transaction, r.args
	cl.Out.Status("QUEUED")
	if t.doomed {
		return
	}
	t.queued = append(t.queued, QueuedCommand{Command: r.command, Args: CloneArgs(args)})
	for _, arg := range args {
		t.bytes += len(arg) + 24
	}
	flags := r.flags()
	t.anyFlags, t.lackedFlags = t.anyFlags|flags, t.lackedFlags|^flags
	if limit := cl.engine.Settings.QueryBufferBytes; cl.Origin == FromNetwork && int64(t.bytes) > limit {
		cl.engine.Stats.QueryLimitDisconnections.Add(1)
		cl.drop()
	}
}

func (cl *Client) discardTransaction() {
	cl.watcher.Clear()
	cl.transaction = transaction{}
}

func multi(c *Call) {
	if c.Client.transaction.open {
		c.Error("ERR MULTI calls can not be nested")
		return
	}
	c.Client.transaction.open = true
	c.OK()
}

func discard(c *Call) {
	if !c.Client.transaction.open {
		c.Error("ERR DISCARD without MULTI")
		return
	}
	c.Client.discardTransaction()
	c.OK()
}

func exec(c *Call) {
	e, cl := c.Engine, c.Client
	t := cl.transaction
	if !t.open {
		c.Error("ERR EXEC without MULTI")
		return
	}
	stale := cl.watcher.Stale() || cl.watcher.AnyExpired(e.keyDue)
	cl.discardTransaction()
	switch {
	case t.doomed:
		c.Error("EXECABORT Transaction discarded because of previous errors.")
	case stale:
		c.NullArray()
	default:
		c.Array(len(t.queued))
		for _, queued := range t.queued {
			c.runInTransaction(queued)
		}
	}
}

// runInTransaction runs one command of an EXEC, unless the user's rules or the
// server's role have changed since it was admitted.
func (c *Call) runInTransaction(queued QueuedCommand) {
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
	if cl.transaction.open {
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
