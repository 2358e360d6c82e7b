package core

import (
	"cmp"
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/engine/internal/keyspace"
)

// A key's 24 bits of usage are the time of its last use, in ticks. Under an LFU
// policy they are that time in minutes (16 bits) and a logarithmic counter (8).
const (
	usageMask = 1<<24 - 1
	// usageTickMs is finer than Redis's second, which cannot rank the keys of a
	// cache that turns over in seconds. The clock wraps after 19 days.
	usageTickMs      = 100
	initialFrequency = 5

	poolSize = 16
)

type candidate struct {
	db    *DB
	key   []byte
	usage uint32
	score int64 // the higher, the sooner it goes
}

// eviction keeps the best candidates that sampling has met, best last.
type eviction struct {
	pool      []candidate
	spareKeys [][]byte
	peakBytes int64
}

func (e *Engine) minutes() uint32 { return uint32(e.now/60_000) & 0xffff }

func (e *Engine) initialUsage() uint32 {
	if e.Settings.MaxMemoryPolicy.CountsFrequency() {
		return e.minutes()<<8 | initialFrequency
	}
	return uint32(e.now/usageTickMs) & usageMask
}

func (e *Engine) idleMs(usage uint32) int64 {
	return int64((uint32(e.now/usageTickMs)-usage)&usageMask) * usageTickMs
}

func (e *Engine) frequency(usage uint32) uint32 {
	counter := usage & 0xff
	if period := e.Settings.LFUDecayMinutes; period > 0 {
		counter -= min(counter, uint32(int((e.minutes()-usage>>8)&0xffff)/period))
	}
	return counter
}

func (c *Call) touch(entry *keyspace.Entry) {
	e := c.Engine
	switch {
	case c.Client.NoTouch && c.Command.Name != "touch":
	case !c.Settings.MaxMemoryPolicy.CountsFrequency():
		entry.SetUsage(uint32(e.now / usageTickMs))
	default:
		counter := e.frequency(entry.Usage())
		odds := max(int(counter)-initialFrequency, 0)*c.Settings.LFULogFactor + 1
		if counter < 0xff && e.Rand.IntN(odds) == 0 {
			counter++
		}
		entry.SetUsage(e.minutes()<<8 | counter)
	}
}

// SetUsage gives a key the history that RESTORE passes. A negative value is absent.
func (ed *Edit) SetUsage(idleSeconds, frequency int64) {
	e := ed.call.Engine
	if counts := e.Settings.MaxMemoryPolicy.CountsFrequency(); counts && frequency >= 0 {
		ed.entry.SetUsage(e.minutes()<<8 | uint32(frequency))
	} else if !counts && idleSeconds >= 0 {
		ticks := min(idleSeconds, usageMask*usageTickMs/1000/2) * 1000 / usageTickMs
		ed.entry.SetUsage(uint32(e.now/usageTickMs - ticks))
	}
}

// UsedMemory returns the bytes that maxmemory limits.
func (e *Engine) UsedMemory() int64 {
	used := e.baseBytes + e.space.UsedBytes() + int64(e.lazy.queue.Bytes())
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
	return !e.replica && limit > 0 && e.UsedMemory()-e.space.CaptureBytes()+moreBytes > limit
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
		if !e.space.FreeRetired() && !e.evictOne() && !e.runOldestLazy() {
			return false
		}
		e.space.CompactFor(max(before-e.space.UsedBytes(), 0))
	}
	return true
}

// evictOne evicts a key or gets nearer to that, and reports false if it can do neither.
func (e *Engine) evictOne() bool {
	policy := e.Settings.MaxMemoryPolicy
	if policy == NoEviction || !e.mayExpire() {
		return false
	}
	ev, pinned := &e.eviction, 0
	for range poolSize {
		if !e.sample(policy, pinned) {
			return false
		}
		last := len(ev.pool) - 1
		best := ev.pool[last]
		ev.pool, ev.spareKeys = ev.pool[:last], append(ev.spareKeys, best.key)
		if result := e.clearForRemoval(best.db, best.key); result == sliceUsed {
			return true
		} else if result == awaitsJob {
			pinned++
			continue
		}
		entry := best.db.table.Find(best.key)
		// The key may have gone, lost its deadline or been used since it was sampled.
		if entry.Exists() && entry.Usage() == best.usage && (policy < VolatileLRU || entry.Deadline() != 0) {
			e.Stats.Evicted++
			e.remove(best.db, &entry, Event{Class: EvictedEvents, Name: "evicted"})
			return true
		}
	}
	return pinned < poolSize // the pool has fewer stale candidates now
}

// sample offers the pool some keys of each database. It reports whether there are any.
// Pinned is how many candidates have turned out to wait for a heavy LAZY command.
func (e *Engine) sample(policy EvictionPolicy, pinned int) bool {
	offered := false
	for _, db := range e.dbs {
		if db.Len() == 0 || (policy >= VolatileLRU && db.table.VolatileLen() == 0) {
			continue
		}
		offered = true
		switch count := e.Settings.MaxMemorySamples; policy {
		case VolatileTTL:
			found, _ := db.table.Soonest(pinned % db.table.VolatileLen())
			e.offer(db, found, math.MaxInt64-found.Deadline)
		case AllKeysRandom:
			e.offer(db, db.table.Random(e.Rand), e.Rand.Int64())
		case VolatileRandom:
			e.offer(db, db.table.RandomVolatile(e.Rand), e.Rand.Int64())
		case VolatileLRU, VolatileLFU:
			for range count {
				e.offerByUsage(db, db.table.RandomVolatile(e.Rand))
			}
		default:
			// Neighbours in hash order are as good as random, and share cache lines.
			offer := func(found keyspace.Glimpse) { e.offerByUsage(db, found); count-- }
			if db.table.Scan(uint64(e.Rand.Uint32()), count, offer) == 0 && count > 0 {
				db.table.Scan(0, count, offer)
			}
		}
	}
	return offered
}

func (e *Engine) offerByUsage(db *DB, found keyspace.Glimpse) {
	if e.Settings.MaxMemoryPolicy.CountsFrequency() {
		e.offer(db, found, int64(0xff-e.frequency(found.Usage)))
	} else {
		e.offer(db, found, e.idleMs(found.Usage))
	}
}

func (e *Engine) offer(db *DB, found keyspace.Glimpse, score int64) {
	ev := &e.eviction
	if len(ev.pool) == poolSize {
		if score <= ev.pool[0].score {
			return
		}
		ev.spareKeys = append(ev.spareKeys, ev.pool[0].key)
		ev.pool = slices.Delete(ev.pool, 0, 1)
	}
	var key []byte
	if last := len(ev.spareKeys) - 1; last >= 0 {
		key, ev.spareKeys = ev.spareKeys[last][:0], ev.spareKeys[:last]
	}
	at, _ := slices.BinarySearchFunc(ev.pool, score, func(c candidate, score int64) int { return cmp.Compare(c.score, score) })
	ev.pool = slices.Insert(ev.pool, at, candidate{db: db, key: append(key, found.Key...), usage: found.Usage, score: score})
}
