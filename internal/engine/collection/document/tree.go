package document

import (
	"bytes"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
)

const (
	pageEntries = 16
	fanout      = 16
	// A longer value lies outside its page, so that changing its neighbour does not copy it.
	maxInlineBytes = 64

	treeBytes, nodeBytes, branchBytes, valueBytes = 48, 112, 24, 32
)

// tree is a large container: a B-tree of pages, in which entries are found by position.
// Nodes split, and go when they are empty, but are never merged.
type tree struct {
	kind  Kind
	root  *node
	names index // of an object
}

// node is a page, or has children. Only its owner changes it, if it has one.
type node struct {
	// count, size and memory are of all entries below: their number, packed size and memory.
	count, size, memory int
	// id is that of the first page. An object grows only at its end, so its
	// pages' ids ascend, and a member stays in the page that the index names.
	id       uint64
	owner    pages.Owner
	children []branch

	data    []byte
	outside []Value
}

// branch repeats what a search needs of a child, which saves a cache miss for each child that it passes.
type branch struct {
	*node
	count int
	id    uint64
}

func (t *tree) memory() int {
	if t.kind == Object {
		return treeBytes + t.root.memory + t.root.count*indexBytesPerName
	}
	return treeBytes + t.root.memory
}

func (n *node) run(kind Kind) run { return run{n.data, n.outside, kind == Object} }

// childAt returns the child that holds a position, and the position within it.
func (n *node) childAt(position int) (i, within int) {
	for ; position >= n.children[i].count; i++ {
		position -= n.children[i].count
	}
	return i, position
}

// pageAt returns the page that holds a position, and the position within it.
func (n *node) pageAt(position int) (*node, int) {
	for n.children != nil {
		i, within := n.childAt(position)
		n, position = n.children[i].node, within
	}
	return n, position
}

// pageWithID returns a page, and the position of its first entry.
func (n *node) pageWithID(id uint64) (page *node, first int) {
	for n.children != nil {
		i := 0
		for ; i+1 < len(n.children) && n.children[i+1].id <= id; i++ {
			first += n.children[i].count
		}
		n = n.children[i].node
	}
	return n, first
}

func (t *tree) find(name []byte) (int, Value) {
	hash := hashName(name)
	for _, s := range t.names.from(hash) {
		if s.hash != hash {
			break
		}
		page, first := t.root.pageWithID(s.page)
		r := page.run(Object)
		if i, v := r.find(name); v.Exists() {
			return first + i, v
		}
	}
	return 0, Value{}
}

func isInline(v Value) bool { return v.tree == nil && len(v.packed) <= maxInlineBytes }

// kept returns v in memory of its own. A packed value may lie in a record or an Editor.
func (v Value) kept() Value { return Value{packed: bytes.Clone(v.packed), tree: v.tree} }

func nameBytes(kind Kind, name []byte) int {
	if kind != Object {
		return 0
	}
	var header [5]byte
	return len(appendStringHeader(header[:0], len(name))) + len(name)
}

// newPage copies the names and the short values, and keeps the others.
func newPage(kind Kind, id uint64, entries []Entry) *node {
	n := &node{count: len(entries), id: id}
	var buffer [512]byte
	data := buffer[:0]
	for _, e := range entries {
		if kind == Object {
			data = appendString(data, e.Name)
		}
		if isInline(e.Value) {
			data = append(data, e.Value.packed...)
			continue
		}
		data = append(data, tagOutside, byte(len(n.outside)))
		n.outside = append(n.outside, e.Value)
		n.size += e.Value.Size() - 2
		n.memory += e.Value.Memory()
	}
	n.data = bytes.Clone(data)
	n.size += len(data)
	n.memory += nodeBytes + len(data) + valueBytes*len(n.outside)
	return n
}

// appendParents appends as few nodes as can hold the children.
func appendParents(dst, children []*node) []*node {
	for parents := (len(children) + fanout - 1) / fanout; parents > 0; parents-- {
		share := len(children) / parents
		n := &node{id: children[0].id, children: make([]branch, share), memory: nodeBytes + branchBytes*share}
		for i, child := range children[:share] {
			n.children[i] = branch{child, child.count, child.id}
			n.count, n.size, n.memory = n.count+child.count, n.size+child.size, n.memory+child.memory
		}
		dst, children = append(dst, n), children[share:]
	}
	return dst
}

// splice appends the nodes that take n's place, when its entries from one position up to another give way to added.
func (n *node) splice(dst []*node, kind Kind, from, to int, added []Entry) []*node {
	if n.children == nil {
		return n.splicePage(dst, kind, from, to, added)
	}
	var buffer [fanout + 1]*node
	children, placed := buffer[:0], false
	for i, child := range n.children {
		switch {
		case !placed && (from < child.count || i == len(n.children)-1):
			children, placed = child.splice(children, kind, from, min(to, child.count), added), true
		case !placed || to <= 0:
			children = append(children, child.node)
		case to < child.count:
			children = child.splice(children, kind, 0, to, nil)
		}
		from, to = from-child.count, to-child.count
	}
	return appendParents(dst, children)
}

func (n *node) splicePage(dst []*node, kind Kind, from, to int, added []Entry) []*node {
	var buffer [pageEntries + 1]Entry
	entries, r := buffer[:0], n.run(kind)
	for range from {
		entries = append(entries, r.next())
	}
	for _, e := range added {
		if !isInline(e.Value) {
			e.Value = e.Value.kept()
		}
		entries = append(entries, e)
	}
	r.skip(to - from)
	for len(r.data) > 0 {
		entries = append(entries, r.next())
	}
	for id, left := n.id, (len(entries)+pageEntries-1)/pageEntries; left > 0; id, left = id+1, left-1 {
		share := len(entries) / left
		if from == n.count { // appending leaves full pages behind
			share = min(len(entries), pageEntries)
		}
		dst, entries = append(dst, newPage(kind, id, entries[:share])), entries[share:]
	}
	return dst
}

// splice is Editor.Splice for a tree. Renames says that the names are not the same as before.
func (t *tree) splice(from, to int, added []Entry, renames bool) *tree {
	var buffer [2]*node
	level := t.root.splice(buffer[:0], t.kind, from, to, added)
	for len(level) > 1 {
		level = appendParents(nil, level)
	}
	if len(level) == 0 {
		return &tree{kind: t.kind, root: &node{}}
	}
	next := &tree{kind: t.kind, root: level[0], names: t.names}
	for len(next.root.children) == 1 {
		next.root = next.root.children[0].node
	}
	if t.kind != Object || !renames {
		return next
	}
	for i := from; i < to; i++ {
		page, _ := t.root.pageAt(i)
		next.names = next.names.without(slot{hashName(Value{tree: t}.At(i).Name), page.id}, 0)
	}
	if len(added) == 0 {
		return next
	}
	slots := make([]slot, len(added))
	for i, e := range added {
		page, _ := next.root.pageAt(from + i)
		slots[i] = slot{hashName(e.Name), page.id}
	}
	slices.SortFunc(slots, byHash)
	next.names = next.names.with(slots, 0)
	return next
}
