package lazy

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/watch"
)

// To settle something is to run the queued commands that must come before it.
//
// A client's command is settled before it begins, in slices, and the client is
// held while a heavy command runs outside the lock, so nobody else waits.
// Inside a transaction or script there is no such pause, and SettleKey settles
// each key on the spot.

// Settling is the progress of one client, or of a snapshot, through the queue.
type Settling struct {
	plan    Plan
	begun   bool
	horizon uint64 // the newest item when it began
	drains  bool   // it is counted in Scheduler.draining
}

// Progress is how far a slice of settling got.
type Progress uint8

// After SliceUsed the caller may go on at once. After AwaitsJob it must wait for Host.Released.
const (
	Settled Progress = iota
	SliceUsed
	AwaitsJob
)

// Need is what a client's command asks of the queue.
type Need struct {
	Accesses []Access
	// AllKeys says that the whole queue must run.
	AllKeys bool
	// Queues says that the command will itself be queued, with these arguments.
	Queues [][]byte
}

// AppendWatched adds a read of each key whose change would fail a transaction. An Unjournaled
// command tells WATCH only when it is installed, which must not be after EXEC has checked.
func AppendWatched(accesses []Access, watcher *watch.Watcher) []Access {
	if watcher.Stale() {
		return accesses
	}
	for db, key := range watcher.All() {
		accesses = append(accesses, Access{DB: db, Key: key})
	}
	return accesses
}

// Idle reports whether a client's command can run without a call of Settle.
func (s *Scheduler) Idle(own *Settling) bool {
	return s.queue.Len() == 0 && s.draining == 0 && !own.begun
}

// Settle does one slice of what must precede a client's command.
func (s *Scheduler) Settle(own *Settling, need Need) Progress {
	queues := need.Queues != nil
	if queues && s.draining > 0 && !own.drains {
		return AwaitsJob
	}
	accesses := need.Accesses
	progress := s.settleSlice(own, func() *Item {
		if need.AllKeys || (queues && (s.exceeds(1, Cost(need.Queues, len(need.Accesses))) || s.overdraws())) {
			return s.queue.Oldest()
		}
		for ; len(accesses) > 0; accesses = accesses[1:] {
			var it *Item
			if access := accesses[0]; queues {
				it = s.receiptBlocker(access.DB, access.Key)
			} else {
				it = s.blocker(access.DB, access.Key, access.Write)
			}
			if it != nil {
				return it
			}
		}
		return nil
	})
	if progress == Settled {
		s.Stop(own)
	}
	return progress
}

// Clear is Settle for a command that will be queued if one slice is not enough.
func (s *Scheduler) Clear(accesses []Access) bool {
	var own Settling
	defer s.Stop(&own)
	return s.queue.Len() == 0 || s.Settle(&own, Need{Accesses: accesses}) == Settled
}

// settleSlice runs one slice of the items that next returns, and of those that they need.
func (s *Scheduler) settleSlice(own *Settling, next func() *Item) Progress {
	for range sliceSteps {
		if own.plan.Empty() {
			it := next()
			if it == nil {
				return Settled
			}
			if !own.begun {
				own.begun, own.horizon = true, s.queue.LastSeq()
			}
			if it.Seq() > own.horizon && !own.drains {
				own.drains = true
				s.draining++
			}
			own.plan.Aim(it)
		}
		if it := own.plan.Step(); it != nil {
			if s.jobs[it] != nil {
				return AwaitsJob
			}
			s.start(it, &s.stats.LazyActive)
		}
	}
	return SliceUsed
}

// Stop ends a settling, whether or not it is complete.
func (s *Scheduler) Stop(own *Settling) {
	if !own.begun {
		return
	}
	if own.drains {
		s.draining--
		if s.draining == 0 {
			s.host.Released()
		}
	}
	*own = Settling{}
}

// blocker returns the next queued command that must run before a key is used, or nil.
func (s *Scheduler) blocker(db int, key []byte, write bool) *Item {
	queued := s.queue.Key(db, key)
	if queued == nil {
		return nil
	}
	if s.host.Due(s.host.Measure(db, key).Deadline) && s.host.MayExpire() {
		if !queued.Disposable() {
			return queued.Blocker(true)
		}
		s.host.Expire(db, key)
		return nil
	}
	return queued.Blocker(write)
}

// SettleKey runs all that must come before a use of key, without releasing the lock.
func (s *Scheduler) SettleKey(db int, key []byte, write bool) {
	for it := s.blocker(db, key, write); it != nil; it = s.blocker(db, key, write) {
		s.runThrough(it)
	}
}

// runThrough runs all that an item needs, and then starts it, or finishes it if
// it has been started. It never releases the lock.
func (s *Scheduler) runThrough(target *Item) {
	var plan Plan
	for plan.Aim(target); !plan.Empty(); {
		it := plan.Step()
		if running := s.jobs[it]; running != nil {
			<-running.done
			s.finish(running)
		} else if it != nil {
			s.start(it, &s.stats.LazyActive)
		}
	}
}

// Drain runs the whole queue without releasing the lock.
func (s *Scheduler) Drain() {
	for s.queue.Len() > 0 {
		s.runThrough(s.queue.Oldest())
	}
}

// LockDrained takes the lock, and returns with the queue empty. Clients are served while it drains.
func (s *Scheduler) LockDrained() {
	var own Settling
	for {
		s.host.Lock()
		if s.settleSlice(&own, s.queue.Oldest) == Settled {
			s.Stop(&own)
			return
		}
		running := s.jobs[s.queue.Oldest()]
		s.host.Unlock()
		if running != nil {
			<-running.gone
		} else {
			s.host.Yield()
		}
	}
}

// ClearForRemoval runs a slice of the queued commands that must not be discarded
// when a key expires or is evicted. Unless that settles it, the key must stay for now.
func (s *Scheduler) ClearForRemoval(db int, key []byte) Progress { return s.clear(db, key, true) }

// ClearForChange is ClearForRemoval for a hash that loses fields. Nothing may be discarded then.
func (s *Scheduler) ClearForChange(db int, key []byte) Progress { return s.clear(db, key, false) }

func (s *Scheduler) clear(db int, key []byte, disposing bool) Progress {
	next := func() *Item {
		if queued := s.queue.Key(db, key); queued != nil && (!disposing || !queued.Disposable()) {
			return queued.Blocker(true)
		}
		return nil
	}
	if next() == nil {
		return Settled
	}
	own := Settling{plan: s.removal}
	progress := s.settleSlice(&own, next)
	s.removal = own.plan
	s.Stop(&own)
	return progress
}

// Dispose discards the commands that are queued for a key that goes away.
func (s *Scheduler) Dispose(db int, key []byte) {
	for queued := s.queue.Key(db, key); queued != nil; queued = s.queue.Key(db, key) {
		it := queued.Blocker(true)
		if !it.Disposable {
			panic("lazy: a key was removed under queued command " + string(it.Args[0]))
		}
		s.discard(it)
	}
}

// DiscardAll drops every command, because all databases are being emptied.
func (s *Scheduler) DiscardAll() {
	for s.queue.Len() > 0 {
		s.discard(s.queue.Oldest())
	}
}

// DiscardIn readies a database for being emptied. It drops the commands that
// use only its keys, after running those that use others too.
func (s *Scheduler) DiscardIn(db int) {
	items := s.queue.In(db)
	for _, it := range items {
		if it.Leaves(db) {
			s.runThrough(it)
		}
	}
	for _, it := range slices.DeleteFunc(items, (*Item).Done) {
		s.discard(it)
	}
	s.queue.Forget(db)
}

// FinishForPause completes the commands whose end would add to the journal, without releasing
// the lock: those that have yet to be journaled, and those whose result a blocked client awaits.
func (s *Scheduler) FinishForPause(awaited func(db int, key []byte) bool) {
	serves := func(u use) bool { return u.write && awaited(u.key.db, []byte(u.key.name)) }
	for it := range s.jobs {
		if it.Origin == Unjournaled || (it.Origin == Plain && slices.ContainsFunc(it.uses, serves)) {
			s.runThrough(it)
		}
	}
}
