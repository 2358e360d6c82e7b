package stream

import (
	"encoding/binary"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/packed"
	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
)

const (
	// largeBytes is the size above which a buffer is allocated to fit and never
	// copied just to shed its slack.
	largeBytes = 8 << 10
	// smallBytes is the size up to which a buffer is kept however little it holds,
	// so that a stream whose entries are deleted as they arrive does not allocate.
	smallBytes = 512
	// entryHeaderBytes bounds all that an entry has besides its names and values.
	entryHeaderBytes = 4 * binary.MaxVarintLen64
)

// page is a run of entries in one buffer. All numbers are uvarints.
//
//	page:   names, entry ...
//	names:  size, then size, bytes for each name
//	entry:  milliseconds after the base ID
//	        sequence number, less the base ID's if the milliseconds are the same
//	        twice the size of the rest, plus 1 if it has other names than the page
//	        [names] value ...
//
// No entry depends on another, so the first goes by moving start, which is
// possible even while the buffer is shared.
type page struct {
	owner pages.Owner // of data
	data  []byte
	start int // of the first entry
	count int
	// base is no greater than any entry's ID, and last is the last entry's.
	base, last ID
}

// open starts the page anew with the names that its entries may share. It
// keeps the buffer, which must be writable.
func (p *page) open(base ID, shared fields) {
	p.data = p.data[:0]
	p.reserve(binary.MaxVarintLen64 + shared.encodedBytes(shared.names))
	p.data = shared.appendNames(p.data)
	p.start, p.count, p.base = len(p.data), 0, base
}

func (p *page) reserve(size int) {
	if size > largeBytes {
		p.data = slices.Grow(p.data, size)
	} else {
		p.data = pages.Grow(p.data, size)
	}
}

func (p *page) names() []byte {
	names, _ := packed.Next(p.data)
	return names
}

// add appends an entry to a writable page. It has names only if they are not the page's.
func (p *page) add(id ID, f fields) {
	p.reserve(entryHeaderBytes + f.encodedBytes(f.names) + f.encodedBytes(f.values))
	ms, seq := id.Ms-p.base.Ms, id.Seq
	if ms == 0 {
		seq -= p.base.Seq
	}
	data := binary.AppendUvarint(binary.AppendUvarint(p.data, ms), seq)
	body, hasNames := len(data), uint64(0)
	if f.names != nil {
		data, hasNames = f.appendNames(data), 1
	}
	for i := 0; i < len(f.values); i += f.stride {
		data = appendValue(data, f.values[i])
	}
	var head [binary.MaxVarintLen64]byte
	p.data = slices.Insert(data, body, binary.AppendUvarint(head[:0], uint64(len(data)-body)<<1|hasNames)...)
	p.count++
	p.last = id
}

// header returns the ID of the entry at offset, its third number, and all that follows that.
func (p *page) header(offset int) (id ID, head uint64, rest []byte) {
	id.Ms, rest = nextUvarint(p.data[offset:])
	id.Seq, rest = nextUvarint(rest)
	if id.Ms == 0 {
		id.Seq += p.base.Seq
	}
	id.Ms += p.base.Ms
	head, rest = nextUvarint(rest)
	return id, head, rest
}

// step returns the ID of the entry at offset, and the offset of the next.
func (p *page) step(offset int) (ID, int) {
	id, head, rest := p.header(offset)
	return id, len(p.data) - len(rest) + int(head>>1)
}

// entry is step for the whole entry.
func (p *page) entry(offset int) (Entry, int) {
	id, head, rest := p.header(offset)
	entry := Entry{ID: id, values: rest}
	if head&1 != 0 {
		entry.names, entry.values = packed.Next(rest)
	} else {
		entry.names = p.names()
	}
	return entry, len(p.data) - len(rest) + int(head>>1)
}

// seek returns the offset of the first entry that is not less than id, or of
// the page's end, and the ID of the entry before that.
func (p *page) seek(id ID) (offset int, before ID) {
	for offset = p.start; offset < len(p.data); {
		found, next := p.step(offset)
		if !found.Less(id) {
			break
		}
		offset, before = next, found
	}
	return offset, before
}

// ascend yields the entries from low to high, and reports whether to go on to the next page.
func (p *page) ascend(low, high ID, yield func(Entry) bool) bool {
	if p.count == 0 || p.last.Less(low) {
		return true
	}
	for offset, _ := p.seek(low); offset < len(p.data); {
		var entry Entry
		if entry, offset = p.entry(offset); high.Less(entry.ID) || !yield(entry) {
			return false
		}
	}
	return true
}

// descend is ascend in reverse.
func (p *page) descend(low, high ID, yield func(Entry) bool) bool {
	offsets := make([]int, 0, 128)
	for offset := p.start; offset < len(p.data); {
		id, next := p.step(offset)
		if high.Less(id) {
			break
		}
		offsets, offset = append(offsets, offset), next
	}
	for _, offset := range slices.Backward(offsets) {
		if entry, _ := p.entry(offset); entry.ID.Less(low) || !yield(entry) {
			return false
		}
	}
	return true
}

func (p *page) first() ID {
	id, _ := p.step(p.start)
	return id
}

func (p *page) dropFirst() {
	_, p.start = p.step(p.start)
	p.count--
}

// remove deletes an entry that is in the page.
func (p *page) remove(owner pages.Owner, id ID) {
	if id == p.first() {
		p.dropFirst()
	} else {
		if p.owner != owner {
			p.compact(owner)
		}
		offset, before := p.seek(id)
		_, next := p.step(offset)
		p.data = slices.Delete(p.data, offset, next)
		if p.count--; id == p.last {
			p.last = before
		}
	}
	if p.count > 0 && cap(p.data) > smallBytes && p.namesEnd()+len(p.data)-p.start < cap(p.data)/2 {
		p.compact(owner)
	}
}

func (p *page) clear() {
	if cap(p.data) > smallBytes {
		p.data = nil
	}
	*p = page{owner: p.owner, data: p.data[:0]}
}

func (p *page) namesEnd() int {
	_, rest := packed.Next(p.data)
	return len(p.data) - len(rest)
}

// compact moves the page to a buffer of its own that just holds it.
func (p *page) compact(owner pages.Owner) {
	start := p.namesEnd()
	p.owner, p.data, p.start = owner, slices.Concat(p.data[:start], p.data[p.start:]), start
}
