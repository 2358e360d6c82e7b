package document

import (
	"bytes"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
)

// The commonest write replaces one value, and copying its path each time would take
// several times as long as the rest of the command. So a key owns the nodes that Overwrite
// has copied for it, and changes those in place until it is cloned. No other
// edit makes a node with an owner, so such a node lies at one place in one document.

// Overwrite returns a key's value with v at a location. Unlike other edits it may change
// what the key holds, so no Value from that is valid afterwards, and the result must be stored.
func (ed *Editor) Overwrite(stored keyspace.Value, at Location, v Value) keyspace.Value {
	root := Of(stored)
	// Everything below the innermost tree is packed, and is made anew.
	var innermost Value
	old, steps := root, 0
	for ; steps < len(at) && old.tree != nil; steps++ {
		innermost, old = old, old.At(int(at[steps])).Value
	}
	next := ed.Rewrite(old, at[steps:], func(Value) Value { return v })
	if steps == 0 || isWorthPacking(innermost.Size()-old.Size()+next.Size()) {
		return ed.Rewrite(root, at[:steps], func(Value) Value { return next }).Replacing(stored)
	}
	l := stored.Object.(*large)
	if l.owner == noOwner {
		l.owner = pages.NewOwner()
	}
	l.root = l.root.overwrite(l.kind, int(at[0]), &overwriting{l.owner, at[1:steps], next})
	return stored
}

const noOwner pages.Owner = 0

// overwriting is the value for an entry, or with a location, for a place in the tree that is the entry.
type overwriting struct {
	owner pages.Owner
	at    Location
	value Value
}

// overwrite changes the entry at a position, and returns the node that takes n's place.
func (n *node) overwrite(kind Kind, position int, o *overwriting) *node {
	if n.owner != o.owner {
		n = new(*n)
		n.owner, n.children, n.data, n.outside = o.owner, slices.Clone(n.children), bytes.Clone(n.data), slices.Clone(n.outside)
	}
	if n.children == nil {
		return n.overwriteInPage(kind, position, o)
	}
	i, position := n.childAt(position)
	child := &n.children[i]
	n.size, n.memory = n.size-child.size, n.memory-child.memory
	child.node = child.overwrite(kind, position, o)
	n.size, n.memory = n.size+child.size, n.memory+child.memory
	return n
}

func (n *node) overwriteInPage(kind Kind, position int, o *overwriting) *node {
	r := n.run(kind)
	r.skip(position)
	var name []byte
	if r.named {
		name, r.data = cutString(r.data)
	}
	switch isOutside := r.data[0] == tagOutside; {
	case isOutside && (len(o.at) > 0 || !isInline(o.value)):
		v := &n.outside[r.data[1]]
		n.size, n.memory = n.size-v.Size(), n.memory-v.Memory()
		*v = o.applyTo(*v)
		n.size, n.memory = n.size+v.Size(), n.memory+v.Memory()
	case !isOutside && width(r.data) == len(o.value.packed):
		copy(r.data, o.value.packed)
	default:
		var buffer [1]*node
		n = n.splicePage(buffer[:0], kind, position, position+1, []Entry{{name, o.value}})[0]
		n.owner = o.owner
	}
	return n
}

// applyTo returns what takes the place of a value that lies outside its page.
func (o *overwriting) applyTo(old Value) Value {
	if len(o.at) == 0 {
		return o.value.kept()
	}
	t := old.tree
	if t.root.owner != o.owner {
		t = new(*t)
	}
	t.root = t.root.overwrite(t.kind, int(o.at[0]), &overwriting{o.owner, o.at[1:], o.value})
	return Value{tree: t}
}
