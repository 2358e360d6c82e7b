package reaper

import (
	"github.com/lazuli-db/lazuli/internal/engine/evict"
	"github.com/lazuli-db/lazuli/internal/engine/lazy"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

// MakeRoom works toward the memory limit. It reports false if memory is over
// the limit and nothing can be freed.
func (r *Reaper) MakeRoom() bool {
	for steps := 0; r.Host.OverMemoryLimit(); steps++ {
		// Far over the limit, as after CONFIG SET, Tick goes on with the work.
		if steps == SliceSteps*4 {
			return true
		}
		before := r.Host.Space().UsedBytes()
		if !r.Host.Space().FreeRetired() && !r.evictOne() && !r.Queue.RunOldest() {
			return false
		}
		r.Host.Space().CompactFor(max(before-r.Host.Space().UsedBytes(), 0))
	}
	return true
}

// evictOne evicts a key or gets nearer to that, and reports false if it can do neither.
func (r *Reaper) evictOne() bool {
	policy := r.Host.Meter().Settings.MaxMemoryPolicy
	if policy == settings.NoEviction || !r.Host.MayRemove() {
		return false
	}
	pinned := 0
	for range evict.PoolSize {
		offered := false
		for db := range r.Host.Meter().Settings.Databases {
			offered = r.candidates.Sample(db, r.Host.Table(db), r.Host.Meter(), r.Random, pinned) || offered
		}
		if !offered {
			return false
		}
		best := r.candidates.Take()
		switch r.Queue.ClearForRemoval(best.DB, best.Key) {
		case lazy.SliceUsed:
			return true
		case lazy.AwaitsJob:
			pinned++
		case lazy.Settled:
			db := best.DB
			if entry := r.Host.Table(db).Find(best.Key); best.Stands(&entry, policy) {
				r.Stats.Evicted++
				r.Host.Remove(db, entry, notify.Event{Class: notify.EvictedEvents, Name: "evicted"})
				return true
			}
		}
	}
	return pinned < evict.PoolSize // the pool has fewer stale candidates now
}
