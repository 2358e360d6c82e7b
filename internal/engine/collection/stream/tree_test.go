package stream

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
)

func (n *node[K, V]) countBytes() int {
	if n == nil {
		return 0
	}
	total := n.bytes()
	for _, child := range n.children {
		total += child.countBytes()
	}
	return total
}

func checkTree(t *testing.T, tr *tree[serial, int], model map[serial]int, pivot serial) {
	t.Helper()
	var above, below []serial
	for key, value := range tr.ascend(pivot + 1) {
		if above = append(above, key); *value != model[key] || tr.get(key) != value {
			t.Fatalf("key %d has %d, want %d", key, *value, model[key])
		}
	}
	for key := range tr.descend(pivot) {
		below = append(below, key)
	}
	slices.Reverse(below)
	if !slices.Equal(append(below, above...), slices.Sorted(maps.Keys(model))) || tr.count != len(model) {
		t.Fatalf("the tree has other keys than the model's %d", len(model))
	}
	if counted := tr.root.countBytes(); tr.bytes != counted {
		t.Fatalf("bytes is %d, want %d", tr.bytes, counted)
	}
}

// The tree grows to three levels and shrinks to nothing, twice.
func TestTreeMatchesAMapAndSparesItsClones(t *testing.T) {
	const keys = 12_000
	random := rand.New(rand.NewPCG(1, 2))
	var tr tree[serial, int]
	model := map[serial]int{}
	for round := range 4 {
		for batch := range slices.Chunk(random.Perm(keys), 1000) {
			clone, cloneModel, owner := tr, maps.Clone(model), pages.NewOwner()
			for _, n := range batch {
				if key := serial(n); round%2 == 0 {
					tr.insert(owner, key, n)
					model[key] = n
				} else {
					tr.delete(owner, key)
					delete(model, key)
				}
				if other := serial(random.IntN(keys)); tr.get(other) != nil {
					*tr.edit(owner, other)++
					model[other]++
				}
			}
			checkTree(t, &tr, model, serial(random.IntN(keys)))
			checkTree(t, &clone, cloneModel, serial(random.IntN(keys)))
		}
	}
}

func TestTreeStaysDense(t *testing.T) {
	const keys, pairBytes = 50_000, 16
	var tr tree[serial, int]
	owner := pages.NewOwner()
	for key := range serial(keys) {
		tr.insert(owner, key, 0)
	}
	if tr.bytes > keys*pairBytes*5/4 {
		t.Errorf("%d keys in order take %d bytes", tr.count, tr.bytes)
	}
	for key := range serial(keys) {
		if key%100 != 0 {
			tr.delete(owner, key)
		}
	}
	if tr.bytes > tr.count*pairBytes*4 {
		t.Errorf("%d stragglers take %d bytes", tr.count, tr.bytes)
	}
}
