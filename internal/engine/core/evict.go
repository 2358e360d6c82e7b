package core

import (
	"github.com/lazuli-db/lazuli/internal/engine/evict"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/lazy"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

func (e *Engine) meter() evict.Meter { return evict.Meter{Settings: e.Settings, NowMs: e.now} }

func (c *Call) touch(entry *keyspace.Entry) {
	if !c.Client.NoTouch || c.Command.Name == "touch" {
		c.Engine.meter().Touch(entry, c.Engine.Rand)
	}
}

// SetUsage gives a key the history that RESTORE passes. A negative value is absent.
func (ed *Edit) SetUsage(idleSeconds, frequency int64) {
	ed.call.Engine.meter().Restore(&ed.entry, idleSeconds, frequency)
}

// UsedMemory returns the bytes that maxmemory limits.
func (e *Engine) UsedMemory() int64 {
	used := e.baseBytes + e.space.UsedBytes() + int64(e.lazy.Bytes())
	for _, user := range e.Hooks.MemoryUsers {
		used += user()
	}
	return used
}

// OverMemoryLimit reports whether commands flagged DenyOOM are to be refused.
func (e *Engine) OverMemoryLimit() bool { return e.overLimitWith(0) }

// overLimitWith leaves out what a snapshot keeps. Evicting a key that it has yet
// to read frees nothing, so counting that would evict one key after another.
func (e *Engine) overLimitWith(moreBytes int64) bool {
	limit := e.Settings.MaxMemoryBytes
	return (!e.replica || e.Settings.ReplicaEvicts) && limit > 0 && e.UsedMemory()-e.space.CaptureBytes()+moreBytes > limit
}

// memoryExhausted makes room for a command, and reports whether there is none.
// While eviction is only put off, writes are held or refused for that reason.
func (e *Engine) memoryExhausted() bool {
	return e.busy == "" && !e.Loading && !e.WritesPaused() && !e.makeRoom()
}

// makeRoom works toward the memory limit. It reports false if memory is over
// the limit and nothing can be freed.
func (e *Engine) makeRoom() bool {
	for steps := 0; e.OverMemoryLimit(); steps++ {
		// Far over the limit, as after CONFIG SET, Tick goes on with the work.
		if steps == sliceSteps*4 {
			return true
		}
		before := e.space.UsedBytes()
		if !e.space.FreeRetired() && !e.evictOne() && !e.lazy.RunOldest() {
			return false
		}
		e.space.CompactFor(max(before-e.space.UsedBytes(), 0))
	}
	return true
}

// evictOne evicts a key or gets nearer to that, and reports false if it can do neither.
func (e *Engine) evictOne() bool {
	policy := e.Settings.MaxMemoryPolicy
	if policy == settings.NoEviction || !e.mayRemove() {
		return false
	}
	pinned := 0
	for range evict.PoolSize {
		offered := false
		for _, db := range e.dbs {
			offered = e.candidates.Sample(db.Index, db.table, e.meter(), e.Rand, pinned) || offered
		}
		if !offered {
			return false
		}
		best := e.candidates.Take()
		switch e.lazy.ClearForRemoval(best.DB, best.Key) {
		case lazy.SliceUsed:
			return true
		case lazy.AwaitsJob:
			pinned++
		case lazy.Settled:
			db := e.dbs[best.DB]
			if entry := db.table.Find(best.Key); best.Stands(&entry, policy) {
				e.Stats.Evicted++
				e.remove(db, &entry, notify.Event{Class: notify.EvictedEvents, Name: "evicted"})
				return true
			}
		}
	}
	return pinned < evict.PoolSize // the pool has fewer stale candidates now
}
