package evict

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

// PoolSize is how many candidates a Pool keeps.
const PoolSize = 16

// Candidate is a key that sampling has met.
type Candidate struct {
	DB  int
	Key []byte

	usage uint32
	score int64 // the higher, the sooner it goes
}

// Stands reports whether the key, found again, is still worth evicting. It may
// have gone, lost its deadline or been used since it was sampled.
func (c *Candidate) Stands(entry *keyspace.Entry, policy settings.EvictionPolicy) bool {
	return entry.Exists() && entry.Usage() == c.usage && (!policy.IsVolatile() || entry.Deadline() != 0)
}

// Pool keeps the best candidates, best last. The zero value is empty.
type Pool struct {
	candidates []Candidate
	spareKeys  [][]byte
}

// Take removes the best candidate from a pool that has been offered one. Its
// key is valid until the next Sample.
func (p *Pool) Take() Candidate {
	last := len(p.candidates) - 1
	best := p.candidates[last]
	p.candidates, p.spareKeys = p.candidates[:last], append(p.spareKeys, best.Key)
	return best
}

// Sample offers the pool some keys of a database, and reports whether it has
// any that the policy may evict. Pinned is how many of the best candidates have
// turned out not to be evictable for now.
func (p *Pool) Sample(db int, table *keyspace.Table, m Meter, random *rand.Rand, pinned int) bool {
	policy, count := m.Settings.MaxMemoryPolicy, m.Settings.MaxMemorySamples
	if table.Len() == 0 || (policy.IsVolatile() && table.VolatileLen() == 0) {
		return false
	}
	switch policy {
	case settings.VolatileTTL:
		found, _ := table.Soonest(pinned % table.VolatileLen())
		p.offer(db, found, math.MaxInt64-found.Deadline)
	case settings.AllKeysRandom:
		p.offer(db, table.Random(random), random.Int64())
	case settings.VolatileRandom:
		p.offer(db, table.RandomVolatile(random), random.Int64())
	case settings.VolatileLRU, settings.VolatileLFU:
		for range count {
			p.offerByUsage(db, table.RandomVolatile(random), m)
		}
	default:
		table.Sample(random, count, func(found keyspace.Glimpse) { p.offerByUsage(db, found, m) })
	}
	return true
}

func (p *Pool) offerByUsage(db int, found keyspace.Glimpse, m Meter) {
	if m.countsFrequency() {
		p.offer(db, found, int64(0xff-m.Frequency(found.Usage)))
	} else {
		p.offer(db, found, m.IdleMs(found.Usage))
	}
}

func (p *Pool) offer(db int, found keyspace.Glimpse, score int64) {
	if len(p.candidates) == PoolSize {
		if score <= p.candidates[0].score {
			return
		}
		p.spareKeys = append(p.spareKeys, p.candidates[0].Key)
		p.candidates = slices.Delete(p.candidates, 0, 1)
	}
	var key []byte
	if last := len(p.spareKeys) - 1; last >= 0 {
		key, p.spareKeys = p.spareKeys[last][:0], p.spareKeys[:last]
	}
	at, _ := slices.BinarySearchFunc(p.candidates, score, func(c Candidate, score int64) int { return cmp.Compare(c.score, score) })
	p.candidates = slices.Insert(p.candidates, at, Candidate{DB: db, Key: append(key, found.Key...), usage: found.Usage, score: score})
}
