package keyspace

import (
	"fmt"
	"slices"
	"testing"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

// sized is an object that takes as much memory as it is told to.
type sized struct{ bytes int }

func (s *sized) Len() int      { return 1 }
func (s *sized) Bytes() int    { return s.bytes }
func (s *sized) Clone() Object { return &sized{s.bytes} }

// changeOther makes the changes that the model lacks: those of objects, and moves between spaces.
func (m *modelled) changeOther(other *Table) {
	key := fmt.Append(nil, "other", m.random.IntN(200))
	entry, elsewhere := m.table.Find(key), other.Find(key)
	object, isObject := entry.Value().Object.(*sized)
	switch choice := m.random.IntN(7); {
	case choice == 0 && isObject:
		object.bytes = m.random.IntN(9000)
		entry.ObjectChanged()
	case choice == 1 && isObject:
		object.bytes = m.random.IntN(9000)
		entry.Put(entry.Value(), m.random.Int64N(2))
	case choice == 2:
		entry.Delete()
	case choice == 3:
		entry.Create(codec.String, m.random.IntN(100), 0)
	case choice == 4:
		elsewhere.Create(codec.String, m.random.IntN(2)<<20, 0)
		elsewhere.MoveTo(&entry)
	default:
		entry.Put(Value{Kind: codec.Set, Object: &sized{m.random.IntN(9000)}}, 0)
	}
}

func TestWeightsFollowEveryChange(t *testing.T) {
	const buckets = 10
	m, other := newModelled(t, 5, 5000), newModelled(t, 6, 1)
	lastDigit := func(key []byte) int { return int(key[len(key)-1]) % buckets }
	m.changes(5000)
	for _, m.deletes = range []int{5, 90, 30} {
		for range 50 {
			m.table.Weigh(buckets, lastDigit, 40)
			for range 100 {
				m.change()
				m.changeOther(other.table)
			}
			m.space.Maintain()
		}
		want := make([]int64, buckets)
		m.table.Scan(0, m.table.Len(), func(found Glimpse) {
			entry := m.table.Find(found.Key)
			want[lastDigit(found.Key)] += int64(entry.Bytes())
		})
		if got := m.table.Weigh(buckets, lastDigit, m.table.Len()); !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	}
}
