package core

import (
	"math/rand/v2"

	"github.com/lazuli-db/lazuli/internal/engine/effects"
	"github.com/lazuli-db/lazuli/internal/engine/expense"
	"github.com/lazuli-db/lazuli/internal/engine/heavy"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/lazy"
	"github.com/lazuli-db/lazuli/internal/engine/registry"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

// aside is a heavy command outside the lock. Its handler gets a private engine
// over the job's keyspace, so it need not know. It is the lazy.Work of a write.
type aside struct {
	*heavy.Job
	engine *Engine
	call   *Call
	origin lazy.Origin
	item   *lazy.Item
	// client waits for the reply. It is nil for a command that was queued.
	client *Client
	era    uint32
	ended  chan struct{}
}

// setAside readies a command to run on views of its keys, as c would see them now. Args must outlive it.
func (e *Engine) setAside(c *Call, args [][]byte) *aside {
	job := e.heavy.Begin()
	job.Scale(e.HeavyElements)
	for _, ref := range c.request.keys() {
		var entry keyspace.Entry
		job.Borrow(&entry, c.find(&entry, c.DB, args[ref.Index], ref.Flags.Writes()))
	}
	db := &DB{Index: c.DB.Index, table: job.Table}
	private := &Engine{
		Settings: e.Settings, Hooks: Hooks{Notify: job.Notify}, Rand: rand.New(rand.NewPCG(e.Rand.Uint64(), 0)),
		Loading: true, // so that it deletes nothing of its own accord
		clock:   e.clock, now: c.Now(), replica: e.replica, commands: e.commands, types: e.types, space: job.Space,
		effects: effects.Buffer{DB: db.Index, Pause: job.Pause}, depth: 1, // its one unit stays open, for Install to take
	}
	job.Writer.RESP3, job.Writer.Muted = c.RESP3, c.Muted
	return &aside{Job: job, engine: e, item: c.queued, era: e.era, call: &Call{
		Writer: &job.Writer, Engine: private, Client: &Client{engine: private, Origin: c.Client.Origin, Imports: c.Client.Imports, DB: db},
		Command: c.Command, Args: args, DB: db, Settings: e.Settings, callState: callState{job: job},
	}}
}

// leave takes a client's heavy command out of the lock, or holds the client while there are too many.
func (e *Engine) leave(c *Call) {
	cl, r := c.Client, c.request
	c.blocked = true // it is counted when it ends
	// Writes that overlap must not keep the queue from those who wait for it to empty.
	if !r.supersedes && ((c.Command.Has(spec.Write) && e.lazy.Draining()) || !e.heavy.Admits(e.Settings)) {
		c.retried = true // and MONITOR sees it when it is offered again
		e.hold(cl)
		return
	}
	args, writes := spec.KeepArgs(c.Args, c.lasting), 0
	for _, ref := range r.keys() {
		if ref.Flags.Writes() {
			writes++
		} else if !c.Command.Cost.Reported {
			c.ReadAny(args[ref.Index]) // counts the use, which the private engine cannot
		}
	}
	a := e.setAside(c, args)
	a.client, a.ended, a.LimitBytes, cl.aside = cl, make(chan struct{}), settings.MaxOutputBytes(e.Settings, cl.Class()), a
	cl.task = func(*protocol.Writer) { <-a.ended }
	if writes == 0 {
		limit := e.Settings.OutputLimits[cl.Class()]
		a.Stream(cl.Conn, &heavy.Outlet{Send: a.send, Limited: limit.HardBytes|limit.SoftBytes != 0})
		e.heavy.Go(a.Compute, a.End)
		return
	}
	// A command with sources takes effect now, as a lazy one does, so that their writers need
	// not wait for it. Any other takes effect when it is installed, and journals what it really did.
	accesses := e.accesses(nil, c.DB, r)
	a.origin = lazy.Unjournaled
	if writes < len(accesses) && registry.Refusal(c.Command, args) == "" {
		a.origin, c.changed = lazy.Plain, true
		e.announceReceipt(accesses, cl)
	}
	e.lazy.Launch(&lazy.Item{Command: c.Command.ID, DB: c.DB.Index, Args: args, ReceivedMs: e.now, Origin: a.origin}, accesses, a)
}

func (a *aside) handle() {
	c := a.call
	c.Command.Run(c)
	if a.origin == lazy.Unjournaled && c.changed && !c.journaled {
		c.journalRequest()
	}
}

func (a *aside) Compute() { a.Run(a.handle) }

func (a *aside) Abandon() {
	if a.client == nil {
		a.Cancel()
	}
}

func (a *aside) Install() {
	e, private := a.engine, a.call.Engine
	db := e.dbs[a.call.DB.Index]
	a.Job.Install(db.table, func(key []byte) {
		if a.origin == lazy.Unjournaled {
			e.invalidate(db, key, a.client)
			edit := Edit{entry: db.table.Find(key), call: &Call{Engine: e, Client: a.client}, db: db}
			edit.noteOwn(edit.Deadline())
		}
		e.Signal(db, key)
	})
	for _, notice := range a.Notices {
		e.notify(db, notice.Event, notice.Key)
	}
	if a.origin == lazy.Unjournaled {
		e.Stats.Changes += private.Stats.Changes
		e.effects.Adopt(db.Index, &private.effects)
		if e.depth == 0 {
			e.effects.CloseUnit()
		}
	}
	if a.client == nil && a.Failure != "" {
		c := e.pushQueued(a.item)
		c.Error(a.Failure)
		e.pop(c)
	}
}

func (a *aside) End() {
	e, cl, cmd := a.engine, a.client, a.call.Command
	a.Job.End()
	if cl == nil {
		return
	}
	if a.Failure != "" {
		e.Stats.CountError(a.Failure)
	}
	e.Stats.Commands++
	cmd.Stats.Record(a.Took, a.Failure != "")
	c := e.push(cl, &request{command: cmd, args: a.call.Args}, &cl.Out)
	if a.Took >= e.SlowThreshold {
		e.Hooks.Slow(c, a.Took)
	}
	e.expenses.Report(c, expense.Cost{Took: a.Took, RequestBytes: expense.RequestBytes(c.Args), ReplyBytes: a.ReplyBytes()})
	e.pop(c)
	if a.acknowledges() {
		cl.LastWrite = e.effects.End()
	}
	close(a.ended)
}

func (a *aside) acknowledges() bool {
	return a.origin == lazy.Plain || (a.origin == lazy.Unjournaled && a.call.Client.acknowledges)
}

// send is the job's heavy.Outlet. It does not wait for a busy script.
func (a *aside) send(piece []byte) (unsent int) {
	a.engine.mu.Lock()
	defer a.engine.mu.Unlock()
	a.pass(piece)
	return a.client.Conn.Buffers().Output
}

// pass hands the connection a part of the reply.
func (a *aside) pass(piece []byte) {
	cl := a.client
	cl.Out.Buf, cl.replies, cl.acknowledges = piece, -1, a.acknowledges()
	a.engine.sendInEra(cl, false, a.era)
	cl.Out.Buf, cl.replies = nil, -1
}

// deliver sends the rest of the reply, once the job has ended.
func (a *aside) deliver() {
	e, cl := a.engine, a.client
	if a.Outcome == heavy.Overflowed && !cl.closed {
		cl.dropForOutput()
	} else if a.Outcome != heavy.Completed {
		cl.drop()
	}
	for _, piece := range a.Held {
		a.pass(piece)
	}
	cl.Out.Raw(a.Writer.Buf)
	cl.aside, cl.task, cl.ActiveMs, cl.acknowledges = nil, nil, e.now, cl.acknowledges || a.acknowledges()
	cl.finishCommand()
	e.sendInEra(cl, false, a.era)
}

// try runs a few steps of a command on views of its keys.
func (e *Engine) try(db *DB, cmd *Command, args [][]byte, key []byte) lazy.Trial {
	var r request
	e.resolveInner(&r, cmd, args)
	c := &Call{Engine: e, Writer: &e.internal.Out, Client: e.internal, Command: cmd, DB: db}
	c.request, c.queued = &r, &lazy.Item{ReceivedMs: e.now}
	a := e.setAside(c, args)
	defer a.Job.End()
	a.Try(a.handle)
	entry := a.Table.Find(key)
	return lazy.Trial{Sound: a.Failure == "", Ended: a.Outcome == heavy.Completed, Stored: entry.Exists()}
}

// Leaves is how the handler of a cost.ByHandler command reports its work, having
// read its keys and changed nothing. If that is true the handler should return.
// What it has written is dropped, and it will be called again outside the lock.
func Leaves(c *Call, work int) bool {
	c.left = c.left || (c.mayLeave && work >= c.Engine.HeavyElements)
	return c.left
}

// JobOf returns the job that a handler is running in, or nil under the lock.
func JobOf(c *Call) *heavy.Job { return c.job }

// attempt calls the handler, unless the command may leave the lock and is heavy. It reports whether it has run.
func (c *Call) attempt() bool {
	model, mark := &c.Command.Cost, len(c.Buf)
	if c.mayLeave && !model.Reported && len(c.Args) >= model.MinArgs &&
		model.Reaches(c.Engine.HeavyElements, c.DB.table, c.Args, c.request.keys()) {
		return false
	}
	c.Command.Run(c)
	if c.left {
		c.Buf = c.Buf[:mark]
	}
	return !c.left
}

// Breathe lets a heavy command's reply leave, and clients have the processor. A
// long loop calls it for each element, unless it calls Bulk. Under the lock it does nothing.
func (c *Call) Breathe() {
	if c.job != nil {
		c.job.Breathe()
	}
}

// Bulk writes a copy of data as a bulk string.
func (c *Call) Bulk(data []byte) {
	if c.job != nil {
		c.job.Bulk(data)
	} else {
		c.Writer.Bulk(data)
	}
}

// Mark returns the current position, for Prepend. A heavy reply cannot leave between the two.
func (c *Call) Mark() int {
	if c.job != nil {
		return c.job.Mark()
	}
	return c.Writer.Mark()
}

// Prepend moves the header that write produces in front of everything written since mark.
func (c *Call) Prepend(mark int, write func()) {
	if c.job != nil {
		c.job.Prepend(mark, write)
	} else {
		c.Writer.Prepend(mark, write)
	}
}

// ArrayAt makes an array of the n elements written since mark.
func (c *Call) ArrayAt(mark, n int) { c.Prepend(mark, func() { c.Array(n) }) }
