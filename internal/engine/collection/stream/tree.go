package stream

import (
	"iter"
	"reflect"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
)

const (
	// fanout is the most keys in a node.
	fanout = 64
	// Neighbours with no more than mergedKeys between them become one node.
	mergedKeys = fanout * 3 / 4
	// keptKeys is the largest root that an emptied tree holds on to, so that
	// filling and draining it again and again does not allocate.
	keptKeys = 16

	nodeHeaderBytes = 80
	pointerBytes    = 8
)

type ordered[K any] interface{ Compare(other K) int }

// tree is a copy-on-write B+tree. Copying the struct clones it, provided that
// neither copy is changed under an Owner that was used before. The zero value
// is empty. A pointer to a value is valid until a key is added or removed.
type tree[K ordered[K], V any] struct {
	root  *node[K, V]
	count int
	bytes int
}

// node has a value or a child for each key. A child's key is a lower bound on
// the keys beneath it, except that the first child's means nothing.
type node[K ordered[K], V any] struct {
	owner    pages.Owner
	keys     []K
	values   []V
	children []*node[K, V]
}

func (n *node[K, V]) isLeaf() bool { return n.children == nil }

func (n *node[K, V]) bytes() int {
	return nodeHeaderBytes + cap(n.children)*pointerBytes +
		cap(n.keys)*int(reflect.TypeFor[K]().Size()) + cap(n.values)*int(reflect.TypeFor[V]().Size())
}

// search returns the place of the first key that is not less than key.
func (n *node[K, V]) search(key K) (int, bool) {
	low, high := 0, len(n.keys)
	if !n.isLeaf() {
		low = 1
	}
	// The first probe is at the end, where most keys arrive.
	for probe := high - 1; low < high; probe = (low + high) / 2 {
		switch order := n.keys[probe].Compare(key); {
		case order == 0:
			return probe, true
		case order < 0:
			low = probe + 1
		default:
			high = probe
		}
	}
	return low, false
}

// floor returns the place of the last key that is not greater than key: of
// the child that covers it, or in a leaf possibly -1.
func (n *node[K, V]) floor(key K) int {
	i, found := n.search(key)
	if !found {
		i--
	}
	return i
}

// get returns the value of key for reading, or nil.
func (t *tree[K, V]) get(key K) *V {
	n := t.root
	if n == nil {
		return nil
	}
	for !n.isLeaf() {
		n = n.children[n.floor(key)]
	}
	if i, found := n.search(key); found {
		return &n.values[i]
	}
	return nil
}

// edit returns the value of key for writing, or nil.
func (t *tree[K, V]) edit(owner pages.Owner, key K) *V {
	if t.root == nil {
		return nil
	}
	n := t.own(owner, &t.root)
	for !n.isLeaf() {
		n = t.own(owner, &n.children[n.floor(key)])
	}
	if i, found := n.search(key); found {
		return &n.values[i]
	}
	return nil
}

// own makes the node at link writable.
func (t *tree[K, V]) own(owner pages.Owner, link **node[K, V]) *node[K, V] {
	if shared := *link; shared.owner != owner {
		*link = t.copyOf(owner, shared, 0)
		t.bytes -= shared.bytes()
	}
	return *link
}

// copyOf returns a new node with what n has from place start on.
func (t *tree[K, V]) copyOf(owner pages.Owner, n *node[K, V], start int) *node[K, V] {
	copied := &node[K, V]{owner: owner, keys: slices.Clone(n.keys[start:])}
	if n.isLeaf() {
		copied.values = slices.Clone(n.values[start:])
	} else {
		copied.children = slices.Clone(n.children[start:])
	}
	t.bytes += copied.bytes()
	return copied
}

// insert adds a key that is not in the tree.
func (t *tree[K, V]) insert(owner pages.Owner, key K, value V) {
	if t.root == nil {
		t.root = &node[K, V]{owner: owner}
		t.bytes += t.root.bytes()
	}
	n := t.own(owner, &t.root)
	if len(n.keys) == fanout {
		n = &node[K, V]{owner: owner, keys: make([]K, 1), children: []*node[K, V]{n}}
		t.root = n
		t.bytes += n.bytes()
	}
	for rightmost := true; !n.isLeaf(); {
		i := n.floor(key)
		if child := t.own(owner, &n.children[i]); len(child.keys) == fanout {
			t.split(n, i, rightmost && i == len(n.keys)-1 && child.floor(key) == fanout-1)
			i = n.floor(key)
		}
		n, rightmost = n.children[i], rightmost && i == len(n.keys)-1
	}
	i, _ := n.search(key)
	t.bytes -= n.bytes()
	n.keys, n.values = insertAt(n.keys, i, key), insertAt(n.values, i, value)
	t.bytes += n.bytes()
	t.count++
}

// insertAt is slices.Insert that does not grow beyond a full node.
func insertAt[T any](items []T, i int, item T) []T {
	if len(items) == cap(items) {
		items = append(make([]T, 0, min(2*len(items), fanout)), items...)
	}
	return slices.Insert(items, i, item)
}

// split divides the full child i of parent, both writable. Keys that are
// appended in order leave the nodes behind them nearly full.
func (t *tree[K, V]) split(parent *node[K, V], i int, appending bool) {
	left, kept := parent.children[i], fanout/2
	if appending {
		kept = fanout - 1
	}
	right := t.copyOf(parent.owner, left, kept)
	left.remove(kept, fanout)
	t.bytes -= parent.bytes()
	parent.keys, parent.children = insertAt(parent.keys, i+1, right.keys[0]), insertAt(parent.children, i+1, right)
	t.bytes += parent.bytes()
}

func (n *node[K, V]) remove(start, end int) {
	n.keys = slices.Delete(n.keys, start, end)
	if n.isLeaf() {
		n.values = slices.Delete(n.values, start, end)
	} else {
		n.children = slices.Delete(n.children, start, end)
	}
}

// delete removes a key that is in the tree.
func (t *tree[K, V]) delete(owner pages.Owner, key K) {
	t.deleteUnder(t.own(owner, &t.root), key)
	for len(t.root.children) == 1 {
		t.bytes -= t.root.bytes()
		t.root = t.root.children[0]
	}
	if t.count--; t.count == 0 && cap(t.root.keys) > keptKeys {
		*t = tree[K, V]{}
	}
}

func (t *tree[K, V]) deleteUnder(n *node[K, V], key K) {
	i := n.floor(key)
	if n.isLeaf() {
		n.remove(i, i+1)
		return
	}
	child := t.own(n.owner, &n.children[i])
	switch t.deleteUnder(child, key); {
	case len(child.keys) == 0:
		t.bytes -= child.bytes()
		n.remove(i, i+1)
	case i > 0 && len(n.children[i-1].keys)+len(child.keys) <= mergedKeys:
		t.merge(n, i-1)
	case i+1 < len(n.keys) && len(child.keys)+len(n.children[i+1].keys) <= mergedKeys:
		t.merge(n, i)
	}
}

// merge joins children i and i+1 of a writable parent.
func (t *tree[K, V]) merge(parent *node[K, V], i int) {
	left, right := t.own(parent.owner, &parent.children[i]), parent.children[i+1]
	t.bytes -= left.bytes() + right.bytes()
	seam := len(left.keys)
	left.keys = append(left.keys, right.keys...)
	if left.isLeaf() {
		left.values = append(left.values, right.values...)
	} else {
		left.children, left.keys[seam] = append(left.children, right.children...), parent.keys[i+1]
	}
	t.bytes += left.bytes()
	parent.remove(i+1, i+2)
}

// ascend yields the keys that are not less than from, with values for reading.
func (t *tree[K, V]) ascend(from K) iter.Seq2[K, *V] {
	return func(yield func(K, *V) bool) {
		if t.root != nil {
			t.root.ascend(from, yield)
		}
	}
}

func (n *node[K, V]) ascend(from K, yield func(K, *V) bool) bool {
	if n.isLeaf() {
		for i, _ := n.search(from); i < len(n.keys); i++ {
			if !yield(n.keys[i], &n.values[i]) {
				return false
			}
		}
		return true
	}
	for _, child := range n.children[n.floor(from):] {
		if !child.ascend(from, yield) {
			return false
		}
	}
	return true
}

// descend yields the keys that are not greater than from, highest first.
func (t *tree[K, V]) descend(from K) iter.Seq2[K, *V] {
	return func(yield func(K, *V) bool) {
		if t.root != nil {
			t.root.descend(from, yield)
		}
	}
}

func (n *node[K, V]) descend(from K, yield func(K, *V) bool) bool {
	for i := n.floor(from); i >= 0; i-- {
		if n.isLeaf() {
			if !yield(n.keys[i], &n.values[i]) {
				return false
			}
		} else if !n.children[i].descend(from, yield) {
			return false
		}
	}
	return true
}
