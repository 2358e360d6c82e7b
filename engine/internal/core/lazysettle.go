package core

import (
	"slices"

	"github.com/lazuli-db/lazuli/engine/internal/lazy"
)

// This file decides when queued commands run. To settle something is to run
// the queued commands that must come before it.
//
// A client's command is settled before it begins, in slices, and the client is
// held while a heavy command runs outside the lock, so nobody else waits.
// Inside a transaction or script there is no such pause, and Call.find settles
// each key on the spot.

type lazyState struct {
	queue   lazy.Queue
	command *Command
	jobs    map[*lazy.Item]*job
	workers chan struct{} // one token for each job that may compute at a time
	// draining counts those who are being overtaken by new LAZY commands. While
	// there are any, new ones are held.
	draining int

	// removal outlasts a slice, which may be too short to reach the start of a chain.
	removal lazy.Plan
	passive lazy.Plan
	wanted  chan struct{}

	inline queuedRun
	refs   []KeyRef
}

func (l *lazyState) init() {
	const workers = 2
	l.jobs, l.workers, l.wanted = map[*lazy.Item]*job{}, make(chan struct{}, workers), make(chan struct{}, 1)
}

func (l *lazyState) wantWork() {
	select {
	case l.wanted <- struct{}{}:
	default:
	}
}

// settling is the progress of one client, or of a snapshot, through the queue.
type settling struct {
	plan    lazy.Plan
	begun   bool
	horizon uint64 // the newest item when it began
	drains  bool   // it is counted in lazyState.draining
}

// progress is how far a slice of settling got.
type progress uint8

const (
	settled progress = iota
	sliceUsed
	awaitsJob
)

// settleSlice runs one slice of the items that next returns, and of those that they need.
func (e *Engine) settleSlice(s *settling, next func() *lazy.Item) progress {
	for range sliceSteps {
		if s.plan.Empty() {
			item := next()
			if item == nil {
				return settled
			}
			if !s.begun {
				s.begun, s.horizon = true, e.lazy.queue.LastSeq()
			}
			if item.Seq() > s.horizon && !s.drains {
				s.drains = true
				e.lazy.draining++
			}
			s.plan.Aim(item)
		}
		if item := s.plan.Step(); item != nil {
			if e.lazy.jobs[item] != nil {
				return awaitsJob
			}
			e.start(item, &e.Stats.LazyActive)
		}
	}
	return sliceUsed
}

func (e *Engine) endSettling(s *settling) {
	if s.drains {
		if e.lazy.draining--; e.lazy.draining == 0 {
			e.releaseHeld()
		}
	}
	*s = settling{}
}

func (e *Engine) stopSettling(cl *Client) {
	if cl.settling.begun {
		e.endSettling(&cl.settling)
	}
}

// settle readies the queue for a client's command. It reports false if the
// command must be offered again.
func (e *Engine) settle(cl *Client, cmd *Command, args [][]byte) bool {
	if cl.Origin != FromNetwork || e.busy != "" {
		if cmd.Has(SeesAllKeys) {
			e.DrainLazy()
		}
		return true
	}
	isLazy := cmd == e.lazy.command
	if isLazy && e.lazy.draining > 0 && !cl.settling.drains {
		e.hold(cl)
		return false
	}
	cmd, args = e.Subject(cmd, args)
	var space [4]lazy.Access
	all := e.accesses(space[:0], cl.DB, cmd, args)
	accesses := all
	result := e.settleSlice(&cl.settling, func() *lazy.Item {
		if cmd.Has(SeesAllKeys) || (isLazy && (e.lazyQueueExceeds(1, lazy.Cost(args, len(all))) || e.lazyQueueOverdraws())) {
			return e.lazy.queue.Oldest()
		}
		for ; len(accesses) > 0; accesses = accesses[1:] {
			var item *lazy.Item
			if access := accesses[0]; isLazy {
				item = e.receiptBlocker(e.dbs[access.DB], access.Key)
			} else {
				item = e.blocker(e.dbs[access.DB], access.Key, access.Write)
			}
			if item != nil {
				return item
			}
		}
		return nil
	})
	switch result {
	case awaitsJob:
		e.hold(cl)
	case settled:
		e.stopSettling(cl)
	case sliceUsed:
	}
	return result == settled
}

// blocker returns the next queued command that must run before a key is used, or nil.
func (e *Engine) blocker(db *DB, key []byte, write bool) *lazy.Item {
	queued := e.lazy.queue.Key(db.Index, key)
	if queued == nil {
		return nil
	}
	if entry := db.table.Find(key); e.due(entry.Deadline()) && e.mayExpire() {
		if !queued.Disposable() {
			return queued.Blocker(true)
		}
		e.expire(db, &entry)
		return nil
	}
	return queued.Blocker(write)
}

// settleKey runs all that must come before a use of key, without releasing the lock.
func (e *Engine) settleKey(db *DB, key []byte, write bool) {
	for item := e.blocker(db, key, write); item != nil; item = e.blocker(db, key, write) {
		e.runThrough(item)
	}
}

// runThrough runs all that an item needs, and then starts it, or finishes it if
// it has been started. It never releases the lock.
func (e *Engine) runThrough(target *lazy.Item) {
	var plan lazy.Plan
	for plan.Aim(target); !plan.Empty(); {
		item := plan.Step()
		if running := e.lazy.jobs[item]; running != nil {
			<-running.done
			e.finish(running)
		} else if item != nil {
			e.start(item, &e.Stats.LazyActive)
		}
	}
}

// DrainLazy runs the whole queue without releasing the lock. A command that
// needs that should be flagged SeesAllKeys instead, which lets others go on.
func (e *Engine) DrainLazy() {
	for e.lazy.queue.Len() > 0 {
		e.runThrough(e.lazy.queue.Oldest())
	}
}

// LockDrained is Lock, but returns with the LAZY queue empty. Clients are
// served while it drains.
func (e *Engine) LockDrained() {
	var s settling
	for {
		e.Lock()
		result := e.settleSlice(&s, e.lazy.queue.Oldest)
		if result == settled {
			e.endSettling(&s)
			return
		}
		running := e.lazy.jobs[e.lazy.queue.Oldest()]
		e.Unlock()
		if running != nil {
			<-running.gone
		} else {
			e.yield()
		}
	}
}

// clearForRemoval runs a slice of the queued commands that must not be discarded
// when a key expires or is evicted. Unless that settles it, the key must stay for now.
func (e *Engine) clearForRemoval(db *DB, key []byte) progress {
	next := func() *lazy.Item {
		if queued := e.lazy.queue.Key(db.Index, key); queued != nil && !queued.Disposable() {
			return queued.Blocker(true)
		}
		return nil
	}
	if next() == nil {
		return settled
	}
	s := settling{plan: e.lazy.removal}
	result := e.settleSlice(&s, next)
	e.lazy.removal = s.plan
	e.endSettling(&s)
	return result
}

// runOldestLazy frees memory by running a queued command, if one can run now.
func (e *Engine) runOldestLazy() bool {
	item := e.lazy.queue.Oldest()
	if item == nil || e.lazy.jobs[item] != nil {
		return false
	}
	e.start(item, &e.Stats.LazyActive)
	return true
}

// runLazyPassively runs a slice of the queue while no client is waiting.
// It reports whether there is more that it could do.
func (e *Engine) runLazyPassively() bool {
	l := &e.lazy
	for step := 0; e.Settings.LazyQueueEnabled && l.queue.Len() > 0 && len(l.jobs) == 0; step++ {
		if step == sliceSteps || e.contenders.Load() > 0 {
			return true
		}
		if l.passive.Empty() {
			l.passive.Aim(l.queue.Random(e.Rand))
		}
		if item := l.passive.Step(); item != nil {
			e.start(item, &e.Stats.LazyPassive)
		}
	}
	return false
}

// disposeLazy discards the commands that are queued for a key that goes away.
func (e *Engine) disposeLazy(db *DB, key []byte) {
	for queued := e.lazy.queue.Key(db.Index, key); queued != nil; queued = e.lazy.queue.Key(db.Index, key) {
		if item := queued.Blocker(true); item.Disposable {
			e.discard(item)
		} else {
			panic("core: a key was removed under queued command " + string(item.Args[0]))
		}
	}
}

// discardLazy drops the commands whose only effects are in databases that are being emptied.
func (e *Engine) discardLazy(dbs []*DB) {
	q := &e.lazy.queue
	if len(dbs) == len(e.dbs) {
		for q.Len() > 0 {
			e.discard(q.Oldest())
		}
	}
	for _, db := range dbs {
		var within, crossing []*lazy.Item
		for item := q.Oldest(); item != nil; item = item.Next() {
			if inside, outside := item.Spans(db.Index); inside && outside {
				crossing = append(crossing, item)
			} else if inside {
				within = append(within, item)
			}
		}
		for _, item := range crossing {
			e.runThrough(item)
		}
		for _, item := range slices.DeleteFunc(within, (*lazy.Item).Done) {
			e.discard(item)
		}
	}
}
