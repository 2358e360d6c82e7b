package core

import "slices"

// QueuedCommand is a command that waits for EXEC.
type QueuedCommand struct {
	Command *Command
	Args    [][]byte
}

type transaction struct {
	open   bool
	doomed bool // a command was refused while queueing
	stale  bool // a watched key has changed
	queued []QueuedCommand
	bytes  int
	// anyFlags has the flags of any queued command, and lackedFlags those that any lacks.
	anyFlags, lackedFlags Flags
	watches               []*watch
}

type watch struct {
	client *Client
	db     *DB
	key    string
	// due says that the key had expired before WATCH, so its deletion is no change.
	due bool
}

// flags returns the flags of EXEC as its commands make them.
func (t *transaction) flags(exec Flags) Flags {
	return (exec | t.anyFlags&(Write|DenyOOM|MayReplicate)) &^ (t.lackedFlags & (OKLoading | OKStale))
}

func transactionCommands() []*Command {
	const control = NoScript | OKLoading | OKStale | ControlsTransaction
	return Family("transactions", InTransaction,
		&Command{Name: "multi", Arity: 1, Flags: control | Fast | OKBusy, Run: multi,
			Summary: "Starts a transaction."},
		&Command{Name: "exec", Arity: 1, Flags: control | SkipSlowlog, Run: exec,
			Summary: "Runs the queued commands as one step."},
		&Command{Name: "discard", Arity: 1, Flags: control | Fast | OKBusy, Run: discard,
			Summary: "Abandons the transaction."},
		&Command{Name: "watch", Arity: -2, Flags: control | Fast | OKBusy, Keys: Keys(KeyRange(1, -1, 1, RO)), Run: watchKeys,
			Syntax: "key [key ...]", Summary: "Makes the next EXEC fail if any of the keys changes first."},
		&Command{Name: "unwatch", Arity: 1, Flags: control&^ControlsTransaction | Fast | OKBusy, Run: unwatch,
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
	return Transaction{Open: t.open, Stale: t.stale, Queued: t.queued, Bytes: t.bytes, Watches: len(t.watches)}
}

func (cl *Client) enqueue(cmd *Command, args [][]byte) {
	t := &cl.transaction
	cl.Out.Status("QUEUED")
	if t.doomed {
		return
	}
	t.queued = append(t.queued, QueuedCommand{Command: cmd, Args: CloneArgs(args)})
	for _, arg := range args {
		t.bytes += len(arg) + 24
	}
	subject, args := cl.engine.Subject(cmd, args)
	flags := subject.flagsFor(args)
	t.anyFlags, t.lackedFlags = t.anyFlags|flags, t.lackedFlags|^flags
	if limit := cl.engine.Settings.QueryBufferBytes; cl.Origin == FromNetwork && int64(t.bytes) > limit {
		cl.engine.Stats.QueryLimitDisconnections.Add(1)
		cl.drop()
	}
}

func (cl *Client) discardTransaction() {
	cl.unwatchAll()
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
	stale := t.stale || slices.ContainsFunc(t.watches, e.expiredSince)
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
	switch subject, _, refusal := e.Authorize(cl, queued.Command, queued.Args, InMulti); {
	case refusal != "":
		c.Error("NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC call. " +
			"This command is no longer allowed for the following reason: " + refusal)
	case e.replica && e.Settings.ReplicaReadOnly && cl.Origin == FromNetwork && subject.Has(Write):
		c.Error(ErrReadOnly) // no journal would hold it
	default:
		c.Invoke(queued.Command, queued.Args, c.Writer, InMulti)
	}
	if c.ReplyOverflows() { // the client is cut off, but its transaction stays whole
		c.Buf, c.Muted = nil, true
	}
}

func (e *Engine) expiredSince(w *watch) bool {
	entry := w.db.table.Find([]byte(w.key))
	return !w.due && e.due(entry.Deadline())
}

func watchKeys(c *Call) {
	e, cl, db := c.Engine, c.Client, c.DB
	if cl.transaction.open {
		c.Error("ERR WATCH inside MULTI is not allowed")
		return
	}
	if db.watchers == nil {
		db.watchers = map[string][]*watch{}
	}
	for _, key := range c.Args[1:] {
		watches := db.watchers[string(key)]
		if slices.ContainsFunc(watches, func(w *watch) bool { return w.client == cl }) {
			continue
		}
		entry := db.table.Find(key)
		w := &watch{client: cl, db: db, key: string(key), due: e.due(entry.Deadline())}
		db.watchers[w.key] = append(watches, w)
		cl.transaction.watches = append(cl.transaction.watches, w)
	}
	c.OK()
}

func unwatch(c *Call) {
	c.Client.unwatchAll()
	c.OK()
}

func (cl *Client) unwatchAll() {
	for _, w := range cl.transaction.watches {
		others := slices.DeleteFunc(w.db.watchers[w.key], func(other *watch) bool { return other == w })
		if w.db.watchers[w.key] = others; len(others) == 0 {
			delete(w.db.watchers, w.key)
		}
	}
	cl.transaction.watches, cl.transaction.stale = nil, false
}

func (db *DB) touchWatchers(key []byte) {
	for _, w := range db.watchers[string(key)] {
		w.client.transaction.stale = true
	}
}

// keyVanished is touchWatchers for a key that expired or was evicted.
func (db *DB) keyVanished(key []byte) {
	for _, w := range db.watchers[string(key)] {
		w.client.transaction.stale = w.client.transaction.stale || !w.due
		w.due = false
	}
}
