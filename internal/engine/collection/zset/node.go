package zset

import (
	"bytes"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/packed"
	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
)

const (
	// fanout makes a node and its links fill the allocator's size classes.
	fanout     = 62
	nodeBytes  = 704
	linksBytes = 1024

	// maxInlineBytes is the length beyond which a second copy of a member costs
	// more than referring to the map's.
	maxInlineBytes = 40
	// spilled marks an offset as an index into long.
	spilled          = 1 << 15
	sliceHeaderBytes = 24
)

// node is a page of the tree: a sorted run of keys, each a score and a member.
// The scores lie together, so a search reads a member only to break a tie.
//
// A leaf's keys are the entries. A branch has one key for each child, which is
// above all in the children before it and no greater than any in its own. Its
// first key takes no part in a search. That one equals the parent's key for the
// branch, so keys can move between neighbours as they do between leaves.
type node struct {
	links   *links   // nil in a leaf
	data    []byte   // packed members, in order of arrival
	long    [][]byte // members too long for data, which the map has pinned
	owner   pages.Owner
	count   int
	offsets [fanout]uint16
	scores  [fanout]float64
}

// links is a branch's children, and the number of entries under each.
type links struct {
	children [fanout]*node
	sizes    [fanout]int
}

func (n *node) bytes() int {
	size := nodeBytes + cap(n.data) + sliceHeaderBytes*cap(n.long)
	if n.links == nil {
		return size
	}
	for _, member := range n.long {
		size += len(member) // a branch's key may outlive the map's entry
	}
	return size + linksBytes
}

func (n *node) clone(owner pages.Owner) *node {
	own := *n
	own.owner, own.data, own.long = owner, slices.Clone(n.data), slices.Clone(n.long)
	if n.links != nil {
		ownLinks := *n.links
		own.links = &ownLinks
	}
	return &own
}

// size returns the number of entries under the node.
func (n *node) size() int { return n.sizeBefore(n.count) }

// sizeBefore returns the number of entries under the first i keys.
func (n *node) sizeBefore(i int) int {
	if n.links == nil {
		return i
	}
	sum := 0
	for _, size := range n.links.sizes[:i] {
		sum += size
	}
	return sum
}

func (n *node) member(i int) []byte {
	offset := n.offsets[i]
	if offset >= spilled {
		return n.long[offset-spilled]
	}
	member, _ := packed.Next(n.data[offset:])
	return member
}

// search returns the first key from low on that is not below the given one,
// and whether it is equal.
func (n *node) search(low int, member []byte, score float64) (int, bool) {
	// Reading the scores in order beats bisecting them: the processor fetches
	// their cache lines together, and mispredicts one branch.
	scores := n.scores[:n.count]
	for low+8 <= len(scores) && scores[low+7] < score {
		low += 8
	}
	for low < len(scores) && scores[low] < score {
		low++
	}
	if low == len(scores) || scores[low] > score {
		return low, false
	}
	for high := len(scores); low < high; {
		middle, order := (low+high)/2, 1
		if scores[middle] == score {
			order = bytes.Compare(n.member(middle), member)
		}
		switch {
		case order == 0:
			return middle, true
		case order < 0:
			low = middle + 1
		default:
			high = middle
		}
	}
	return low, false
}

// open makes room for a key at i. The caller sets its offset and its link.
func (n *node) open(i int, score float64) {
	copy(n.scores[i+1:], n.scores[i:n.count])
	copy(n.offsets[i+1:], n.offsets[i:n.count])
	if l := n.links; l != nil {
		copy(l.children[i+1:], l.children[i:n.count])
		copy(l.sizes[i+1:], l.sizes[i:n.count])
	}
	n.scores[i] = score
	n.count++
}

// insert adds a key at i. It copies the member, which must be short.
func (n *node) insert(i int, member []byte, score float64) {
	n.open(i, score)
	n.offsets[i] = uint16(len(n.data))
	n.data = packed.Append(pages.Grow(n.data, len(member)+2), member)
}

// insertPinned adds a key at i, and keeps the member.
func (n *node) insertPinned(i int, member []byte, score float64) {
	n.open(i, score)
	const spare = 4 // append would leave up to half unused
	if len(n.long) == cap(n.long) {
		n.long = append(slices.Grow([][]byte(nil), len(n.long)+spare), n.long...)
	}
	n.offsets[i], n.long = spilled+uint16(len(n.long)), append(n.long, member)
}

// adopt adds key j of another node at i. The two share a long member.
func (n *node) adopt(i int, from *node, j int) {
	if from.offsets[j] < spilled {
		n.insert(i, from.member(j), from.scores[j])
	} else {
		n.insertPinned(i, from.long[from.offsets[j]-spilled], from.scores[j])
	}
}

// link adds a child, which must have a key, to a branch at i.
func (n *node) link(i int, child *node) {
	n.adopt(i, child, 0)
	n.relink(i, child)
}

// relink replaces child i and keeps its key.
func (n *node) relink(i int, child *node) {
	n.links.children[i], n.links.sizes[i] = child, child.size()
}

// extend appends the keys of another node from low up to high, with their links.
func (n *node) extend(from *node, low, high int) {
	if low >= high {
		return
	}
	n.data = pages.Grow(n.data, len(from.data)*(high-low)/from.count)
	if n.links != nil {
		copy(n.links.children[n.count:], from.links.children[low:high])
		copy(n.links.sizes[n.count:], from.links.sizes[low:high])
	}
	for j := low; j < high; j++ {
		n.adopt(n.count, from, j)
	}
}

// remove deletes key i, with its link.
func (n *node) remove(i int) {
	offset, width := n.offsets[i], uint16(1)
	if offset >= spilled {
		n.long = slices.Delete(n.long, int(offset-spilled), int(offset-spilled)+1)
	} else {
		_, rest := packed.Next(n.data[offset:])
		width = uint16(len(n.data)-len(rest)) - offset
		n.data = append(n.data[:offset], rest...)
	}
	copy(n.scores[i:], n.scores[i+1:n.count])
	copy(n.offsets[i:], n.offsets[i+1:n.count])
	if l := n.links; l != nil {
		copy(l.children[i:], l.children[i+1:n.count])
		copy(l.sizes[i:], l.sizes[i+1:n.count])
		l.children[n.count-1] = nil
	}
	n.count--
	// The offsets above this one, up to the end of its kind, come down. The
	// comparison is written so that it compiles without a branch.
	reach := (offset | (spilled - 1)) - offset
	for j, other := range n.offsets[:n.count] {
		if other-offset <= reach {
			other -= width
		}
		n.offsets[j] = other
	}
}

// walk yields the entries under the node whose ranks within it are in span,
// and reports whether to go on.
func (n *node) walk(span Span, reverse bool, yield func(Entry) bool) bool {
	if n.links == nil {
		from, to := max(span.From, 0), min(span.To, n.count)
		for step := range to - from {
			i := from + step
			if reverse {
				i = to - 1 - step
			}
			if !yield(Entry{Score: n.scores[i], text: n.member(i)}) {
				return false
			}
		}
		return true
	}
	first := span.From
	if reverse {
		first = span.To - 1
	}
	sizes := n.links.sizes[:n.count]
	i, start := 0, 0 // a child, and the rank of its first entry
	for ; i < len(sizes)-1 && start+sizes[i] <= first; i++ {
		start += sizes[i]
	}
	for n.links.children[i].walk(Span{span.From - start, span.To - start}, reverse, yield) {
		switch {
		case reverse && i > 0 && start > span.From:
			i, start = i-1, start-sizes[i-1]
		case !reverse && i < len(sizes)-1 && start+sizes[i] < span.To:
			i, start = i+1, start+sizes[i]
		default:
			return true
		}
	}
	return false
}
