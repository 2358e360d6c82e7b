package core

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/evict"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/lazy"
	"github.com/lazuli-db/lazuli/internal/engine/reaper"
	"github.com/lazuli-db/lazuli/internal/engine/registry"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// host is the engine as packages lazy, heavy and reaper know it.
type host struct{ *Engine }

func (h host) Space() *keyspace.Space  { return h.space }
func (h host) Meter() evict.Meter      { return h.meter() }
func (h host) MayRemove() bool         { return h.mayRemove() }
func (h host) Released()               { h.releaseHeld() }
func (h host) Contended() bool         { return h.contenders.Load() > 0 }
func (h host) Yield()                  { h.yield() }
func (h host) Due(deadline int64) bool { return h.due(deadline) }
func (h host) MayExpire() bool         { return h.mayExpire() }
func (h host) Fits(bytes int64) bool   { return !h.overLimitWith(bytes) }

func (h host) Bounds() lazy.Bounds {
	s := h.Settings
	return lazy.Bounds{Passive: s.LazyQueueEnabled, Commands: s.LazyQueueMaxCommands, Bytes: s.LazyQueueMaxBytes, MemoryBytes: s.MaxMemoryBytes}
}

func (h host) Measure(db int, key []byte) lazy.Measure {
	entry := h.dbs[db].table.Find(key)
	return lazy.Measure{Deadline: entry.Deadline(), FieldDeadline: entry.FieldDeadline(), Length: int64(len(entry.Value().Packed)), Bytes: int64(entry.Bytes())}
}

func (h host) Expire(db int, key []byte) {
	entry := h.dbs[db].table.Find(key)
	h.reaper.Expire(db, &entry)
}

func (h host) Sweep(db int, key []byte) {
	entry := h.dbs[db].table.Find(key)
	h.reaper.Sweep(db, &entry, true)
}

func (h host) Table(db int) *keyspace.Table { return h.dbs[db].table }

func (h host) Holds(table *keyspace.Table) bool {
	return slices.ContainsFunc(h.dbs, func(db *DB) bool { return db.table == table })
}

func (h host) Lapsed(v Value, nowMs int64) bool {
	t := h.types.Of(v)
	return t.Fields.CountDue(v, nowMs, reaper.SliceSteps) == t.Len(v)
}

// Run calls the handler as the internal client, which journals nothing and
// sees no key as expired: both were dealt with at receipt.
func (h host) Run(item *lazy.Item) lazy.Work {
	c := h.pushQueued(item)
	defer h.pop(c)
	c.mayLeave = c.Command.Cost.Class == cost.Growing
	if c.attempt() {
		return nil
	}
	return h.setAside(c, item.Args)
}

func (e *Engine) pushQueued(item *lazy.Item) *Call {
	cl := e.internal
	cl.DB = e.dbs[item.DB]
	e.resolveInner(&cl.request, e.commands.ByID[item.Command], item.Args)
	c := e.push(cl, &cl.request, &cl.Out)
	c.queued = item
	return c
}

// queuedFailed is the internal client's OnError.
func (e *Engine) queuedFailed(message string) {
	e.Stats.LazyFailed++
	if item := e.calls[e.depth-1].queued; item != nil && item.OnError != nil {
		item.OnError(message)
	}
}

// perform runs a command whose cost grows with the data, or one that has come from the primary.
func (e *Engine) perform(c *Call) {
	growing := c.Command.Cost.Class == cost.Growing
	if c.Client.Origin != FromPrimary {
		c.mayLeave = c.CanWait() && !c.retried
		if !c.attempt() {
			e.leave(c)
		}
		return
	}
	// The primary's commands cannot wait, since those behind them are journaled already.
	// So one that is heavy is queued, and so is any that needs a key of one that is queued.
	if !growing && e.lazy.Len() == 0 {
		c.Command.Run(c)
		return
	}
	var space [4]lazy.Access
	accesses := e.accesses(space[:0], c.DB, c.request)
	queueable := slices.ContainsFunc(accesses, func(a lazy.Access) bool { return a.Write }) &&
		registry.Refusal(c.Command, c.Args) != spec.UnknownKeys && !e.lazy.Draining() // or it could put off a snapshot for ever
	e.supersede(c.DB, c.request, nil)
	ready := !queueable || e.lazy.Clear(accesses)
	c.mayLeave = growing && queueable
	if ready && c.attempt() {
		return
	}
	e.announceReceipt(accesses, c.Client)
	item := &lazy.Item{Command: c.Command.ID, DB: c.DB.Index, Args: spec.KeepArgs(c.Args, c.lasting), ReceivedMs: e.now, Origin: lazy.Relayed, OnError: c.OnError}
	e.lazy.Relay(item, accesses, ready && e.heavy.Admits(e.Settings))
}

// announceReceipt makes known at once the changes that a queued command may make.
func (e *Engine) announceReceipt(accesses []lazy.Access, by *Client) {
	e.Stats.Changes++
	for _, access := range accesses {
		if access.Write {
			e.invalidate(e.dbs[access.DB], access.Key, by)
		}
	}
}

// supersede discards the queued commands that a request makes needless. The request
// must then be journaled, and run or queued, before the lock is released. Plain is
// the settling of a client that is to run it at once and get the reply, or else nil.
// A restated command supersedes nothing, since outside the lock it is journaled only when it ends.
func (e *Engine) supersede(db *DB, r *request, plain *lazy.Settling) {
	cmd, args := r.subject, r.subjectArgs
	if e.lazy.Len() == 0 || cmd.Replaces == nil || e.Settings.NotifyClasses.ShowsCommands() || !cmd.Replaces(args) || registry.Refusal(cmd, args) == spec.Restated {
		return
	}
	overwrite := lazy.Overwrite{DB: db.Index, Table: db.table, Command: cmd.ID, Args: args, Keys: r.keys(), Plain: plain}
	r.supersedes = e.lazy.Overwrite(overwrite, func(id int, args [][]byte, key []byte) lazy.Trial {
		if cmd := e.commands.ByID[id]; cmd.Replaces != nil && cmd.Replaces(args) {
			return e.try(db, cmd, args, key)
		}
		return lazy.Trial{}
	})
}
