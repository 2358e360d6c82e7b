package hotkeys

import (
	"cmp"
	"container/heap"
	"slices"
)

const (
	// trackedKeys bounds a ranking. Any key with more than one part in so many
	// of the whole weight is certain to be in it.
	trackedKeys = 1024
	// maxNameBytes is how much of a key's name counts.
	maxNameBytes = 4 << 10
)

// ranking finds the heaviest keys in bounded memory, by the Space-Saving
// algorithm: a key that is not tracked takes the place of the lightest, and
// inherits its weight as an allowance for what it may have had before.
type ranking struct {
	byName  map[string]*tally
	tallies tallies
}

type tally struct {
	name string
	// weight is what the key is known to have, and allowance what more it may have.
	weight, allowance int64
	index             int
}

func newRanking() *ranking { return &ranking{byName: map[string]*tally{}} }

func (r *ranking) add(key []byte, weight int64) {
	key = key[:min(len(key), maxNameBytes)]
	t := r.byName[string(key)]
	if t == nil {
		if len(r.tallies) < trackedKeys {
			t = &tally{}
			heap.Push(&r.tallies, t)
		} else {
			t = r.tallies[0]
			delete(r.byName, t.name)
		}
		t.name, t.weight, t.allowance = string(key), 0, t.weight+t.allowance
		r.byName[t.name] = t
	}
	t.weight += weight
	heap.Fix(&r.tallies, t.index)
}

// top returns up to count keys, by their known weight.
func (r *ranking) top(count int) []*tally {
	sorted := slices.SortedFunc(slices.Values(r.tallies), func(a, b *tally) int {
		return cmp.Or(cmp.Compare(b.weight, a.weight), cmp.Compare(a.name, b.name))
	})
	return sorted[:min(count, len(sorted))]
}

// tallies is a heap, with the lightest first.
type tallies []*tally

func (ts *tallies) Len() int { return len(*ts) }

func (ts *tallies) Less(i, j int) bool {
	a, b := (*ts)[i], (*ts)[j]
	return a.weight+a.allowance < b.weight+b.allowance
}

func (ts *tallies) Swap(i, j int) {
	all := *ts
	all[i], all[j] = all[j], all[i]
	all[i].index, all[j].index = i, j
}

func (ts *tallies) Push(added any) {
	t, _ := added.(*tally)
	t.index, *ts = len(*ts), append(*ts, t)
}

func (ts *tallies) Pop() any { panic("hotkeys: a tally is replaced, never removed") }
