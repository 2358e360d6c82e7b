package list

import (
	"math/rand/v2"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
)

const (
	// maxPageBytes bounds a page, unless it holds a single item.
	maxPageBytes = 16 << 10
	minPageBytes = 512
	// mergeBytes is how little two neighbours hold before they become one page.
	mergeBytes = maxPageBytes * 3 / 4

	pageHeaderBytes = 112
)

// weight sums up one or more pages.
type weight struct {
	items     int
	itemBytes int // as a tape holds them
	heldBytes int // with headers and slack
}

func (w weight) plus(other weight) weight {
	return weight{w.items + other.items, w.itemBytes + other.itemBytes, w.heldBytes + other.heldBytes}
}

// page is a run of a large list's items, and also a node of its tree. Only
// its owner may write to it, and to its buffer only if that is not borrowed.
type page struct {
	// buffer[start:] is a tape. It grows into the bytes before it or the capacity after it.
	buffer []byte
	start  int
	count  int
	owner  pages.Owner
	// writer is the owner that last wrote to the buffer. It outlasts a change to the tree.
	writer   pages.Owner
	borrowed bool

	priority    uint32
	left, right *page
	total       weight // of the page and all below it
}

// allocate returns an empty buffer with all the capacity that the allocator gives for size.
func allocate(size int) []byte { return slices.Grow([]byte(nil), size) }

// newPage returns a page without items that can grow by room bytes toward one side.
func newPage(owner pages.Owner, room int, toward Side) *page {
	p := &page{buffer: allocate(tape.EmptyBytes + room), owner: owner, priority: rand.Uint32()}
	p.reset(toward)
	return p
}

func (p *page) reset(toward Side) {
	p.start, p.count = 0, 0
	if toward == Head {
		p.start = cap(p.buffer) - tape.EmptyBytes
	}
	p.buffer = append(p.buffer[:p.start], 0)
}

func (p *page) tape() tape.Tape { return p.buffer[p.start:] }

func (p *page) itemBytes() int { return len(p.tape()) - tape.EmptyBytes }

func (p *page) seek(index int) tape.Cursor { return p.tape().Seek(index, p.count) }

// weight returns the total of the tree below and including p, which may be nil.
func (p *page) weight() weight {
	if p == nil {
		return weight{}
	}
	return p.total
}

// reweigh must follow any change to the page or its children.
func (p *page) reweigh() *page {
	own := weight{p.count, p.itemBytes(), pageHeaderBytes + cap(p.buffer)}
	p.total = own.plus(p.left.weight()).plus(p.right.weight())
	return p
}

// changed takes note of a change that was made in place.
func (p *page) changed(items tape.Tape, added int) {
	p.buffer = p.buffer[:p.start+len(items)]
	p.count, p.writer = p.count+added, p.owner
	p.reweigh()
}

func (p *page) room(at Side) int {
	if at == Head {
		return p.start
	}
	return cap(p.buffer) - len(p.buffer)
}

// takes reports whether the page can grow by size bytes at one side.
func (p *page) takes(at Side, size int) bool {
	return size <= min(p.room(at), maxPageBytes-len(p.tape()))
}

// unshare makes the buffer writable, with the same room on both sides.
func (p *page) unshare() {
	if p.borrowed {
		p.buffer, p.borrowed = append(make([]byte, 0, cap(p.buffer)), p.buffer...), false
		p.writer = p.owner
	}
}

// repack moves the items to a new buffer with room at the tail.
func (p *page) repack(room int) {
	p.buffer, p.start, p.borrowed = append(allocate(len(p.tape())+room), p.tape()...), 0, false
	p.writer = p.owner
	p.reweigh()
}

// reserve makes the buffer writable, with room at the tail.
func (p *page) reserve(room int) {
	if p.room(Tail) < room {
		p.repack(room)
	}
	p.unshare()
}

// tighten gives up more slack than the allocator's rounding explains.
func (p *page) tighten() {
	if size := len(p.tape()); size <= maxPageBytes && cap(p.buffer)-size > cap(p.buffer)/6+16 {
		p.repack(0)
	}
}

// push adds an item for which there is room.
func (p *page) push(at Side, item tape.Item) {
	p.unshare()
	if at == Tail {
		p.changed(p.tape().Append(item), +1)
		return
	}
	p.start -= item.Size()
	tape.Prepend(p.tape(), item)
	p.changed(p.tape(), +1)
}

// drop removes n items, fewer than there are.
func (p *page) drop(at Side, n int) {
	p.unshare()
	if at == Tail {
		p.changed(p.tape().KeepBefore(p.seek(p.count-n)), -n)
		return
	}
	first := p.seek(n)
	kept := p.tape().KeepAfter(first)
	p.start += first.Offset()
	p.changed(kept, -n)
}

// extend appends the count items that lie between two cursors of a tape.
func (p *page) extend(items tape.Tape, from, to tape.Cursor, count int) {
	p.reserve(to.Offset() - from.Offset())
	p.changed(p.tape().Extend(items, from, to), count)
}
