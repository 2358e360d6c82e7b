package reaper

import (
	"github.com/lazuli-db/lazuli/internal/engine/evict"
	"github.com/lazuli-db/lazuli/internal/engine/lazy"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

// MakeRoom works toward the memory limit. It reports false if memory is over
// the limit and nothing can be freed, neither now nor when a heavy command has ended.
func (r *Reaper) MakeRoom() bool { return r.makeRoom() != stuck }

// EvictSlice is MakeRoom as background work. It reports whether to call it again at once.
func (r *Reaper) EvictSlice() bool { return r.makeRoom() == nearer }

// headway is what an attempt to free memory has achieved.
type headway uint8

const (
	fits headway = iota
	nearer
	// putOff says that heavy commands are working on all the keys that could go. Writes are
	// let in meanwhile: they would be, had those commands run under the lock and ended by now.
	putOff
	stuck
)

func (r *Reaper) makeRoom() headway {
	for steps := 0; r.Host.OverMemoryLimit(); steps++ {
		// Far over the limit, as after CONFIG SET, EvictSlice goes on with the work.
		if steps == SliceSteps*4 {
			return nearer
		}
		before := r.Host.Space().UsedBytes()
		if !r.Host.Space().FreeRetired() {
			if made := r.evictOne(); made != nearer && !r.Queue.RunOldest() {
				return made
			}
		}
		r.Host.Space().CompactFor(max(before-r.Host.Space().UsedBytes(), 0))
	}
	return fits
}

// evictOne evicts a key, or gets nearer to that if it can.
func (r *Reaper) evictOne() headway {
	policy := r.Host.Meter().Settings.MaxMemoryPolicy
	if policy == settings.NoEviction || !r.Host.MayRemove() {
		return stuck
	}
	pinned := 0
	for range evict.PoolSize {
		offered := false
		for db := range r.Host.Meter().Settings.Databases {
			offered = r.candidates.Sample(db, r.Host.Table(db), r.Host.Meter(), r.Random, pinned) || offered
		}
		if !offered {
			return stuck
		}
		best := r.candidates.Take()
		switch r.Queue.ClearForRemoval(best.DB, best.Key) {
		case lazy.SliceUsed:
			return nearer
		case lazy.AwaitsJob:
			pinned++
		case lazy.Settled:
			db := best.DB
			if entry := r.Host.Table(db).Find(best.Key); best.Stands(&entry, policy) {
				r.Stats.Evicted++
				r.Host.Remove(db, entry, notify.Event{Class: notify.EvictedEvents, Name: "evicted"})
				return nearer
			}
		}
	}
	if pinned == evict.PoolSize {
		return putOff
	}
	return nearer // the pool has fewer stale candidates now
}
