package list

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
)

const dequeHeaderBytes = 48

// deque is the form of a big list: a tree of pages, with the outermost two kept
// apart so that pushes and pops reach the tree only once for each page.
//
// No page in use is empty. Any of the three parts may be nil.
type deque struct {
	owner  pages.Owner
	ends   [2]*page // by side; they have no children
	middle *page
	// spare is the page that was last emptied. A queue passes it from one end to
	// the other, and so allocates nothing.
	spare *page
	// copiedBytes bounds what changes in the middle have copied because a clone had it.
	copiedBytes int
}

func (d *deque) weight() weight {
	return d.ends[Head].weight().plus(d.middle.weight()).plus(d.ends[Tail].weight())
}

// Len returns the number of items.
func (d *deque) Len() int { return d.weight().items }

// Bytes returns the memory held.
func (d *deque) Bytes() int {
	return dequeHeaderBytes + d.weight().heldBytes + d.spare.weight().heldBytes
}

// Clone returns an independent copy in constant time.
func (d *deque) Clone() keyspace.Object {
	d.owner = pages.NewOwner()
	return &deque{owner: pages.NewOwner(), ends: d.ends, middle: d.middle}
}

// locate returns the page that holds an item, and the item's index in that page.
func (d *deque) locate(index int) (*page, int) {
	inHead, inMiddle := d.ends[Head].weight().items, d.middle.weight().items
	switch {
	case index < inHead:
		return d.ends[Head], index
	case index < inHead+inMiddle:
		return find(d.middle, index-inHead)
	}
	return d.ends[Tail], index - inHead - inMiddle
}

func (d *deque) push(at Side, item tape.Item) {
	if p := d.ends[at]; p == nil || !p.takes(at, item.Size()) {
		if p != nil {
			d.ends[at] = own(d.owner, p)
			d.ends[at].tighten()
			d.retireEnd(at)
		}
		d.ends[at] = d.emptyPage(at, item.Size())
	} else if p.owner != d.owner {
		d.ends[at] = own(d.owner, p)
	}
	d.ends[at].push(at, item)
}

// pageBytes returns the size for a new page. It keeps the slack at the ends a
// small part of the list.
func (d *deque) pageBytes() int { return min(max(d.weight().itemBytes/8, minPageBytes), maxPageBytes) }

// emptyPage returns a page with room for at least one item of the given size.
func (d *deque) emptyPage(toward Side, itemBytes int) *page {
	room := d.pageBytes() - tape.EmptyBytes
	// Items tend to be alike, and then a whole number of them leaves no slack.
	room = max(room-room%itemBytes, itemBytes)
	p := d.spare
	if d.spare = nil; p == nil || cap(p.buffer) <= max(itemBytes, room-room/16) {
		return newPage(d.owner, room, toward)
	}
	p.owner = d.owner
	p.reset(toward)
	return p
}

// retireEnd moves the page at one end, if there is one, into the tree.
func (d *deque) retireEnd(at Side) {
	if at == Head {
		d.middle = join(d.owner, d.ends[Head], d.middle)
	} else {
		d.middle = join(d.owner, d.middle, d.ends[Tail])
	}
	d.ends[at] = nil
}

// exposeEnd discards the outermost pages of the tree that lie wholly within n
// items, and makes the next one the end. It returns how many items went.
func (d *deque) exposeEnd(at Side, n int) int {
	var gone *page
	if at == Head {
		gone, d.ends[Head], d.middle = split(d.owner, d.middle, n)
	} else {
		d.middle, d.ends[Tail], gone = split(d.owner, d.middle, d.middle.total.items-1-n)
	}
	return gone.weight().items
}

// drop removes n items from one end, in logarithmic time however many they are.
func (d *deque) drop(at Side, n int) {
	for n > 0 {
		switch p, inMiddle := d.ends[at], d.middle.weight().items; {
		case p != nil && n < p.count:
			d.ends[at] = own(d.owner, p)
			d.ends[at].drop(at, n)
			return
		case p != nil:
			d.ends[at], n = nil, n-p.count
			d.recycle(p)
		case n < inMiddle:
			n -= d.exposeEnd(at, n)
		case n == inMiddle:
			d.middle = nil
			return
		default:
			d.middle, n = nil, n-inMiddle
			d.ends[at], d.ends[at.other()] = d.ends[at.other()], nil
		}
	}
}

func (d *deque) recycle(p *page) {
	if p.owner == d.owner && !p.borrowed && cap(p.buffer) <= min(2*d.pageBytes(), maxPageBytes) {
		d.spare = p
	}
}

// rewrite hands change the page that holds an item, and the item's index in
// it. The pages that change returns take that page's place, but for empty ones.
func (d *deque) rewrite(index int, change func(p *page, index int) [3]*page) {
	d.retireEnd(Head)
	d.retireEnd(Tail)
	tree, p, after := split(d.owner, d.middle, index)
	if p.borrowed {
		d.copiedBytes += cap(p.buffer)
	}
	for _, piece := range change(p, index-tree.weight().items) {
		if piece == nil || piece.count == 0 {
			continue
		}
		if tree != nil && after != nil {
			piece.tighten()
		}
		tree = weld(d.owner, tree, piece)
	}
	d.middle = weld(d.owner, tree, after)
	for _, at := range [...]Side{Head, Tail} {
		if d.middle != nil {
			d.exposeEnd(at, 0)
		}
	}
}

// splice puts item before the one at index, or with replaced 1, in its place.
func (d *deque) splice(index, replaced int, item tape.Item) {
	d.rewrite(index, func(p *page, index int) [3]*page {
		items, from := p.tape(), p.seek(index)
		to := items.Skip(from, replaced)
		if growth := item.Size() - (to.Offset() - from.Offset()); max(len(items), len(items)+growth) <= maxPageBytes {
			p.reserve(growth)
			p.changed(p.tape().Splice(from, to, item), 1-replaced)
			return [3]*page{p}
		}
		alone := newPage(d.owner, item.Size(), Tail)
		alone.push(Tail, item)
		return [3]*page{d.excerpt(p, 0, index), alone, d.excerpt(p, index+replaced, p.count)}
	})
}

// excerpt returns a page with the items of p from first up to end: p itself if that is all of them.
func (d *deque) excerpt(p *page, first, end int) *page {
	if end-first == p.count {
		return p
	}
	from, to := p.seek(first), p.seek(end)
	part := newPage(d.owner, to.Offset()-from.Offset(), Tail)
	part.extend(p.tape(), from, to, end-first)
	return part
}

// removeInPage removes the item at index, which equals unwanted, and the later
// ones of its page that do, up to limit in all. It returns how many went, and
// the index at which the next page's items now begin.
func (d *deque) removeInPage(index int, unwanted tape.Item, limit int) (removed, next int) {
	d.rewrite(index, func(p *page, offset int) [3]*page {
		if p.count == 1 { // it may be too long to copy
			removed, next = 1, index
			return [3]*page{}
		}
		p.unshare()
		var kept tape.Tape
		kept, removed = p.tape().Remove(p.seek(offset), unwanted, limit)
		p.changed(kept, -removed)
		next = index - offset + p.count
		return [3]*page{p}
	})
	return removed, next
}
