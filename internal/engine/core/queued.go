package core

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/lazy"
	"github.com/lazuli-db/lazuli/internal/engine/registry"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// lazyHost is the engine as a lazy.Host and a heavy.Host.
type lazyHost struct{ *Engine }

func (h lazyHost) Released()               { h.releaseHeld() }
func (h lazyHost) Contended() bool         { return h.contenders.Load() > 0 }
func (h lazyHost) Yield()                  { h.yield() }
func (h lazyHost) Due(deadline int64) bool { return h.due(deadline) }
func (h lazyHost) MayExpire() bool         { return h.mayExpire() }
func (h lazyHost) Fits(bytes int64) bool   { return !h.overLimitWith(bytes) }

func (h lazyHost) Bounds() lazy.Bounds {
	s := h.Settings
	return lazy.Bounds{Passive: s.LazyQueueEnabled, Commands: s.LazyQueueMaxCommands, Bytes: s.LazyQueueMaxBytes, MemoryBytes: s.MaxMemoryBytes}
}

func (h lazyHost) Measure(db int, key []byte) lazy.Measure {
	entry := h.dbs[db].table.Find(key)
	return lazy.Measure{Deadline: entry.Deadline(), FieldDeadline: entry.FieldDeadline(), Length: int64(len(entry.Value().Packed)), Bytes: int64(entry.Bytes())}
}

func (h lazyHost) Expire(db int, key []byte) {
	entry := h.dbs[db].table.Find(key)
	h.expire(h.dbs[db], &entry)
}

func (h lazyHost) Sweep(db int, key []byte) {
	entry := h.dbs[db].table.Find(key)
	h.sweep(h.dbs[db], &entry, true)
}

func (h lazyHost) Table(db int) *keyspace.Table { return h.dbs[db].table }

func (h lazyHost) Holds(table *keyspace.Table) bool {
	return slices.ContainsFunc(h.dbs, func(db *DB) bool { return db.table == table })
}

func (h lazyHost) Lapsed(v Value, nowMs int64) bool {
	t := h.types.Of(v)
	return t.Fields.CountDue(v, nowMs, sliceSteps) == t.Len(v)
}

// Run calls the handler as the internal client, which journals nothing and
// sees no key as expired: both were dealt with at receipt.
func (h lazyHost) Run(item *lazy.Item) lazy.Work {
	e, cl := h.Engine, h.internal
	cl.DB = e.dbs[item.DB]
	e.resolveInner(&cl.request, e.commands.ByID[item.Command], item.Args)
	c := e.push(cl, &cl.request, &cl.Out)
	defer e.pop(c)
	c.queued, c.mayLeave = item, c.Command.Cost.Class == cost.Growing
	if !c.mayLeave {
		c.Command.Run(c)
	} else if !c.attempt() {
		return e.setAside(c, item.Args)
	}
	return nil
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
		registry.Refusal(c.Command, c.Args) != spec.UnknownKeys
	e.supersede(c.DB, c.request, false)
	ready := !queueable || e.lazy.Clear(accesses)
	c.mayLeave = growing && queueable
	if ready && c.attempt() {
		return
	}
	e.announceReceipt(accesses, c.Client)
	item := &lazy.Item{Command: c.Command.ID, DB: c.DB.Index, Args: CloneArgs(c.Args), ReceivedMs: e.now, Origin: lazy.Relayed}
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
// must then be journaled, and run or queued, before the lock is released. Plain says
// that it is to run at once, and that its client gets the reply.
func (e *Engine) supersede(db *DB, r *request, plain bool) {
	cmd, args := r.subject, r.subjectArgs
	if e.lazy.Len() == 0 || cmd.Replaces == nil || e.Settings.NotifyClasses.ShowsCommands() || !cmd.Replaces(args) {
		return
	}
	found := e.lazy.Needless(db.Index, args, r.keys())
	switch {
	case len(found.Keys) == 0 || (plain && !found.All):
	case !found.Removes && !e.try(db, cmd, args, nil).sound:
	case found.Removes && plain && !e.standIn(db, found.Keys):
	default:
		e.lazy.Supersede(db.Index, found.Keys)
		r.supersedes = true
	}
}

// standIn is for keys that are about to be deleted by a command that counts them. If a few
// steps show for each whether the queue would leave anything there, it makes that so.
func (e *Engine) standIn(db *DB, keys [][]byte) bool {
	trials := make([]trial, len(keys))
	for i, key := range keys {
		if last := e.lazy.Last(db.Index, key); last != nil {
			if cmd := e.commands.ByID[last.Command]; cmd.Replaces != nil && cmd.Replaces(last.Args) {
				trials[i] = e.try(db, cmd, last.Args, key)
			}
		}
		if !trials[i].sound || !trials[i].ended {
			return false
		}
	}
	for i, key := range keys {
		if entry := db.table.Find(key); trials[i].stored {
			entry.Put(Value{Kind: codec.String}, 0)
		} else {
			entry.Delete()
		}
	}
	return true
}
