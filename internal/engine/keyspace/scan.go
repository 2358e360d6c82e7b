package keyspace

import (
	"math/rand/v2"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Glimpse describes a key met on a walk. Key points into the space.
type Glimpse struct {
	Key      []byte
	Kind     codec.Kind
	Deadline int64
	// FieldDeadline is the soonest among the fields of a hash.
	FieldDeadline int64
	Usage         uint32
}

func (t *Table) glimpse(s *slot) Glimpse {
	r := t.space.record(s.ref())
	return Glimpse{Key: r.key(), Kind: r.kind(), Deadline: r.deadline(), FieldDeadline: t.space.fieldDeadline(r), Usage: s.meta >> usageShift}
}

// walk visits the slots from position on, in order, until visit returns false.
// It returns the hash of the slot that was refused, or hashLimit.
func (t *Table) walk(position uint64, visit func(*slot) bool) uint64 {
	for position < hashLimit {
		g := t.segmentOf(uint32(position))
		for i := g.seek(uint32(position)); i < len(g.slots); i++ {
			if s := &g.slots[i]; !s.empty() && !visit(s) {
				return uint64(s.hash)
			}
		}
		_, position = g.span(uint32(position))
	}
	return hashLimit
}

// Scan visits about count keys from cursor on and returns the next cursor, or
// 0 at the end. A key that is there throughout a scan is visited exactly once.
// The visitor must not change the table.
func (t *Table) Scan(cursor uint64, count int, visit func(Glimpse)) uint64 {
	var lastHash uint32
	count, warmed := max(count, 1), 0
	return t.walk(cursor, func(s *slot) bool {
		if count <= 0 && s.hash != lastHash {
			return false
		}
		if warmed--; warmed <= 0 {
			warmed = t.warmFrom(s.hash, count)
		}
		visit(t.glimpse(s))
		lastHash = s.hash
		count--
		return true
	}) % hashLimit
}

// warmFrom pulls up to count records from a hash on into the CPU's cache, and returns how many.
// Records lie in no order, so a walk would otherwise wait for each in turn.
func (t *Table) warmFrom(hash uint32, count int) int {
	var firstBytes [32]*byte
	g, found := t.segmentOf(hash), 0
	for i := g.seek(hash); i < len(g.slots) && found < min(count, len(firstBytes)); i++ {
		if s := &g.slots[i]; !s.empty() {
			firstBytes[found] = &t.space.record(s.ref())[0]
			found++
		}
	}
	var sum byte
	for _, first := range firstBytes[:found] {
		sum += *first
	}
	t.space.warmed = sum
	return found
}

// Random returns a key of a table that is not empty, each as likely as any other.
func (t *Table) Random(random *rand.Rand) Glimpse { return t.glimpse(t.randomSlot(random)) }

// randomSlot draws until it hits a key. Sparse segments merge, so few draws miss.
func (t *Table) randomSlot(random *rand.Rand) *slot {
	for {
		g, i := t.segments[random.IntN(len(t.segments))], random.IntN(t.widest)
		if i < len(g.slots) && !g.slots[i].empty() {
			return &g.slots[i]
		}
	}
}

// Sample visits about count keys of a table that is not empty, each as likely as
// any other. They are neighbours in hash order, which is as good as random and
// shares cache lines.
func (t *Table) Sample(random *rand.Rand, count int, visit func(Glimpse)) {
	counting := func(found Glimpse) { visit(found); count-- }
	if t.Scan(uint64(t.randomSlot(random).hash), count, counting) == 0 && count > 0 {
		t.Scan(0, count, counting)
	}
}
