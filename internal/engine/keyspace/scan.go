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
	count = max(count, 1)
	return t.walk(cursor, func(s *slot) bool {
		if count <= 0 && s.hash != lastHash {
			return false
		}
		visit(t.glimpse(s))
		lastHash = s.hash
		count--
		return true
	}) % hashLimit
}

// Random returns any key of a table that is not empty.
func (t *Table) Random(random *rand.Rand) Glimpse {
	const tries = 32
	for range tries {
		if g := t.segmentOf(random.Uint32()); g.count > 0 {
			if s := &g.slots[random.IntN(len(g.slots))]; !s.empty() {
				return t.glimpse(s)
			}
		}
	}
	var found Glimpse
	take := func(s *slot) bool { found = t.glimpse(s); return false }
	if t.walk(uint64(random.Uint32()), take) == hashLimit {
		t.walk(0, take)
	}
	return found
}
