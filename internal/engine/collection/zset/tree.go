package zset

import "github.com/lazuli-db/lazuli/internal/engine/collection/pages"

const (
	// A node with fewer than minKeys after a removal is joined with a neighbour
	// if the two have at most joinKeys, and otherwise takes half of what they have.
	minKeys  = fanout / 4
	joinKeys = fanout * 3 / 4
	// maxHeight is more than branches of minKeys need for any set that fits in memory.
	maxHeight = 12
)

// tree is a B+tree whose branches count the entries under them. It is
// copy-on-write by the rule of package pages, which is why leaves do not link
// to their neighbours.
type tree struct {
	root  *node
	owner pages.Owner
	bytes int
	// copiedBytes counts the nodes that were copied because a clone had them.
	copiedBytes int
}

// position is the index taken at each level, from the root to a leaf. It is
// valid until the tree changes.
type position [maxHeight]uint8

// edges says whether a node is the first of its level, the last, or both.
type edges struct{ first, last bool }

func newTree() tree {
	owner := pages.NewOwner()
	return tree{root: &node{owner: owner}, owner: owner, bytes: nodeBytes}
}

// fork returns an independent copy in constant time.
func (t *tree) fork() tree {
	t.owner = pages.NewOwner()
	return tree{root: t.root, owner: pages.NewOwner(), bytes: t.bytes}
}

// locate returns where an entry is or belongs.
func (t *tree) locate(member []byte, score float64) (at position, found bool) {
	n, level := t.root, 0
	for ; n.links != nil; level++ {
		i, equal := n.search(1, member, score)
		if !equal {
			i--
		}
		at[level], n = uint8(i), n.links.children[i]
	}
	i, found := n.search(0, member, score)
	at[level] = uint8(i)
	return at, found
}

// locateRank returns the position of a rank that the tree has.
func (t *tree) locateRank(rank int) (at position) {
	n, level := t.root, 0
	for ; n.links != nil; level++ {
		i := 0
		for ; rank >= n.links.sizes[i]; i++ {
			rank -= n.links.sizes[i]
		}
		at[level], n = uint8(i), n.links.children[i]
	}
	at[level] = uint8(rank)
	return at
}

func (t *tree) rankOf(at position) int {
	rank := 0
	for n, level := t.root, 0; ; level++ {
		if rank += n.sizeBefore(int(at[level])); n.links == nil {
			return rank
		}
		n = n.links.children[at[level]]
	}
}

func (t *tree) entry(at position) Entry {
	n, level := t.root, 0
	for ; n.links != nil; level++ {
		n = n.links.children[at[level]]
	}
	return Entry{Score: n.scores[at[level]], text: n.member(int(at[level]))}
}

// writable returns the node in slot, after replacing it by a copy if it is shared.
func (t *tree) writable(slot **node) *node {
	if shared := *slot; shared.owner != t.owner {
		*slot = shared.clone(t.owner)
		t.copiedBytes += shared.bytes()
		t.bytes += (*slot).bytes() - shared.bytes()
	}
	return *slot
}

// newNode returns an empty leaf or branch, as like is.
func (t *tree) newNode(like *node) *node {
	n := &node{owner: t.owner}
	if like.links != nil {
		n.links = new(links)
	}
	return n
}

// insert makes room at a position, and has add put an entry there.
func (t *tree) insert(at position, add func(leaf *node, i int)) {
	left, right := t.insertUnder(t.writable(&t.root), at[:], edges{true, true}, add)
	if right != nil {
		t.root = &node{owner: t.owner, links: new(links)}
		t.root.link(0, left)
		t.root.link(1, right)
		t.bytes += t.root.bytes()
	}
}

// insertUnder adds an entry under a writable node. If that has to split, it
// returns the two nodes that take its place.
func (t *tree) insertUnder(n *node, path []uint8, edge edges, add func(*node, int)) (left, right *node) {
	i := int(path[0])
	var newChild *node
	if n.links != nil {
		inner := edges{edge.first && i == 0, edge.last && i == n.count-1}
		var oldChild *node
		oldChild, newChild = t.insertUnder(t.writable(&n.links.children[i]), path[1:], inner, add)
		if newChild == nil {
			n.links.sizes[i]++
			return nil, nil
		}
		n.relink(i, oldChild)
		i++
	}
	t.bytes -= n.bytes()
	if n.count == fanout {
		left, right = t.split(n, i, edge)
		other := right
		if n = left; i > left.count || left.count == fanout {
			n, other, i = right, left, i-left.count
		}
		t.bytes += other.bytes()
	}
	if newChild != nil {
		n.link(i, newChild)
	} else {
		add(n, i)
	}
	t.bytes += n.bytes()
	return left, right
}

// split divides a full node that is to get a key at i. At either end of the
// tree a leaf stays whole, so entries that arrive in order leave no slack.
func (t *tree) split(n *node, i int, edge edges) (left, right *node) {
	switch {
	case n.links == nil && edge.last && i == fanout:
		return n, t.successor(n)
	case n.links == nil && edge.first && i == 0:
		return t.successor(n), n
	}
	left, right = t.newNode(n), t.newNode(n)
	left.extend(n, 0, fanout/2)
	right.extend(n, fanout/2, fanout)
	return left, right
}

// successor returns an empty leaf with room for members like those of a full one.
func (t *tree) successor(full *node) *node {
	const spareBytes = 2 // what insert asks for beyond a member
	return &node{owner: t.owner, data: append([]byte(nil), make([]byte, len(full.data)+spareBytes)...)[:0]}
}

// remove deletes the entry at a position.
func (t *tree) remove(at position) {
	root := t.writable(&t.root)
	t.removeUnder(root, at[:])
	if root.links != nil && root.count == 1 {
		t.root = root.links.children[0]
		t.bytes -= root.bytes()
	}
}

func (t *tree) removeUnder(n *node, path []uint8) {
	i := int(path[0])
	if n.links == nil {
		t.bytes -= n.bytes()
		n.remove(i)
		t.bytes += n.bytes()
		return
	}
	child := t.writable(&n.links.children[i])
	t.removeUnder(child, path[1:])
	n.links.sizes[i]--
	if child.count < minKeys {
		t.rebalance(n, min(i, n.count-2))
	}
}

// rebalance replaces children i and i+1 of a writable branch by one new node,
// or by two of equal size.
func (t *tree) rebalance(parent *node, i int) {
	a, b := parent.links.children[i], parent.links.children[i+1]
	t.bytes -= parent.bytes() + a.bytes() + b.bytes()
	total := a.count + b.count
	// gather returns a node with the keys from low up to high of a and b together.
	gather := func(low, high int) *node {
		n := t.newNode(a)
		n.extend(a, low, min(high, a.count))
		n.extend(b, max(low-a.count, 0), high-a.count)
		t.bytes += n.bytes()
		return n
	}
	parent.remove(i + 1)
	if total <= joinKeys {
		parent.relink(i, gather(0, total))
	} else {
		parent.relink(i, gather(0, total/2))
		parent.link(i+1, gather(total/2, total))
	}
	t.bytes += parent.bytes()
}
