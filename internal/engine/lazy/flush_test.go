package lazy

import (
	"slices"
	"strconv"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/stats"
)

// A FLUSHDB must cost what is queued in its own database, however long the queue of the others
// is. Here their items are taken out of reach, so that a walk over them fails.
func TestAFlushLooksOnlyAtItsOwnDatabase(t *testing.T) {
	var q Queue
	add := func(db, count int) (items []*Item) {
		for i := range count {
			it := &Item{DB: db}
			q.Add(it, []Access{{DB: db, Key: []byte(strconv.Itoa(i)), Write: true}})
			items = append(items, it)
		}
		return items
	}
	add(0, 1000)
	own := add(1, 3)
	q.oldest, q.newest, q.keys = nil, nil, nil
	for name := range q.byName[0] {
		q.byName[0][name] = nil
	}
	if found := q.In(1); !slices.Equal(found, own) {
		t.Errorf("found %d items, want the database's own %d in order", len(found), len(own))
	}
}

// A map that was once large stays slow to walk, so each further FLUSHDB would pay for the longest queue there has been.
func TestAFlushLeavesNoIndexBehind(t *testing.T) {
	var s Scheduler
	s.Init(&recorder{bounds: Bounds{Commands: 1000, Bytes: 1 << 20}}, new(stats.Stats))
	for i := range 100 {
		enqueue(&s, "k"+strconv.Itoa(i))
	}
	s.DiscardIn(0)
	if _, kept := s.queue.byName[0]; kept || s.queue.Len() != 0 {
		t.Errorf("the index is kept: %v; %d items are left", kept, s.queue.Len())
	}
}
