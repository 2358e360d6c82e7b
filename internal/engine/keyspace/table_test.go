package keyspace

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

type modelValue struct {
	text     string
	deadline int64
}

// modelled is a table and the plain map that it must equal.
type modelled struct {
	t      *testing.T
	random *rand.Rand
	space  *Space
	table  *Table
	model  map[string]modelValue
	keys   int
	// deletes is the percentage of changes that delete.
	deletes int
}

func newModelled(t *testing.T, seed uint64, keys int) *modelled {
	m := &modelled{t: t, random: rand.New(rand.NewPCG(seed, 0)), space: NewSpace(seed), model: map[string]modelValue{}, keys: keys, deletes: 10}
	m.table = m.space.NewTable()
	t.Cleanup(m.space.Close)
	return m
}

func (m *modelled) change() {
	n := m.random.IntN(m.keys)
	key := fmt.Sprint("key", n, strings.Repeat("long", n%997/996*100))
	entry, want := m.table.Find([]byte(key)), m.model[key]
	if got := (modelValue{string(entry.Value().Packed), entry.Deadline()}); got != want {
		m.t.Fatalf("%.20s is %.20v, not %.20v", key, got, want)
	}
	text := strings.Repeat(fmt.Sprint(m.random.IntN(10)), m.random.IntN(1+m.random.IntN(200))+m.random.IntN(2000)/1999*70_000)
	switch choice := m.random.IntN(100); {
	case choice < m.deletes:
		entry.Delete()
		delete(m.model, key)
		return
	case choice%4 == 0:
		copy(entry.Resize(codec.String, len(want.text)+len(text))[len(want.text):], text)
		want.text += text
	case choice%4 == 1 && entry.Exists():
		want.deadline = m.random.Int64N(2) * m.random.Int64N(1000)
		entry.SetDeadline(want.deadline)
	default:
		want = modelValue{text, m.random.Int64N(2) * m.random.Int64N(1000)}
		entry.Put(Value{Kind: codec.String, Packed: []byte(text)}, want.deadline)
	}
	m.model[key] = want
}

func (m *modelled) changes(count int) {
	for range count {
		m.change()
	}
}

func TestTableMatchesAMap(t *testing.T) {
	m := newModelled(t, 1, 20_000)
	for _, m.deletes = range []int{5, 99, 30, 100} {
		for range 70 {
			m.changes(1000)
			m.space.Maintain()
		}
		seen, volatile, soonest := 0, 0, int64(1000)
		m.table.Scan(0, m.keys, func(Glimpse) { seen++ })
		for _, v := range m.model {
			if v.deadline != 0 {
				volatile, soonest = volatile+1, min(soonest, v.deadline)
			}
		}
		first, _ := m.table.Soonest(0)
		if seen != len(m.model) || m.table.Len() != seen || m.table.VolatileLen() != volatile || (volatile > 0 && first.Deadline != soonest) {
			t.Fatalf("%d keys, %d volatile, soonest %d; want %d, %d, %d", seen, m.table.VolatileLen(), first.Deadline, len(m.model), volatile, soonest)
		}
	}
	for m.table.Retire(); m.space.Maintain(); {
		continue
	}
	if m.space.UsedBytes() != 0 {
		t.Errorf("%d bytes are still counted", m.space.UsedBytes())
	}
}

func TestScanVisitsWhatStaysExactlyOnce(t *testing.T) {
	m := newModelled(t, 2, 10_000)
	for i := range 3000 {
		entry := m.table.Find(fmt.Append(nil, "stays", i))
		entry.Put(Value{Kind: codec.String}, 0)
	}
	visits := map[string]int{}
	for cursor, round := uint64(0), 0; round == 0 || cursor != 0; round++ {
		cursor = m.table.Scan(cursor, 50, func(found Glimpse) { visits[string(found.Key)]++ })
		m.deletes = round / 20 % 2 * 100
		m.changes(1000)
	}
	for i := range 3000 {
		if n := visits[fmt.Sprint("stays", i)]; n != 1 {
			t.Fatalf("key %d was visited %d times", i, n)
		}
	}
}

// TestCapturesShowTheCut applies full and delta captures to a map, as the store
// would, while the table grows and shrinks under them.
func TestCapturesShowTheCut(t *testing.T) {
	m := newModelled(t, 3, 15_000)
	stored, deltas := map[string]modelValue{}, 0
	for round := range 30 {
		m.deletes = []int{5, 10, 90}[round/4%3]
		m.changes([]int{100, 2000, 9000}[round%3])
		want, capture := maps.Clone(m.model), m.space.Capture(round%7 == 0)
		next := maps.Clone(stored)
		if capture.Full {
			clear(next)
		} else {
			deltas++
		}
		for _, item := range capture.Tables[0].Deleted() {
			delete(next, string(item.Key))
		}
		var batch Batch
		for start := uint64(0); !batch.Last(); start = batch.End {
			capture.Tables[0].Next(&batch)
			m.changes(m.random.IntN(300))
			m.space.Maintain()
			for _, item := range batch.Items {
				if uint64(item.Hash) < start || uint64(item.Hash) >= batch.End {
					t.Fatalf("hash %d is in the batch from %d to %d", item.Hash, start, batch.End)
				}
				next[string(item.Key)] = modelValue{string(item.Value.Packed), item.Deadline}
			}
		}
		if !maps.Equal(next, want) {
			t.Fatalf("round %d: the store has %d keys, the cut had %d", round, len(next), len(want))
		}
		succeeds := round%5 != 4
		if capture.Close(succeeds); succeeds {
			stored = next
		}
	}
	if deltas < 5 {
		t.Errorf("only %d captures were deltas", deltas)
	}
}

func TestCompactionKeepsUpWithDeletesDuringACapture(t *testing.T) {
	const keys = 40_000
	m := newModelled(t, 4, keys)
	name := func(i int) []byte { return fmt.Append(nil, "key", i) }
	value := func(key []byte) string { return strings.Repeat(string(key), 100)[:400] }
	for i := range 2 * keys {
		entry := m.table.Find(name(i))
		entry.Put(Value{Kind: codec.String, Packed: []byte(value(name(i)))}, 0)
	}
	capture, seen := m.space.Capture(true), 0
	var batch Batch
	read := func() {
		capture.Tables[0].Next(&batch)
		for _, item := range batch.Items {
			if seen++; string(item.Value.Packed) != value(item.Key) {
				t.Fatalf("%s is %.20q", item.Key, item.Value.Packed)
			}
		}
	}
	for i, at := range m.random.Perm(2 * keys)[:3*keys/2] {
		entry := m.table.Find(name(at))
		entry.Delete()
		if m.space.CompactFor(400); i%300 == 0 && !batch.Last() {
			read()
		}
		if lost := m.space.ReclaimableBytes(); lost > 2*minReclaimBytes {
			t.Fatalf("%d bytes are lost to sparse pages", lost)
		}
	}
	for !batch.Last() {
		read()
	}
	if seen != 2*keys {
		t.Errorf("the capture had %d keys", seen)
	}
}
