// Package stream is the structure behind the stream type: entries in order of
// ID, and consumer groups with the entries that they have pending.
//
// Entries sit in pointer-free pages. The newest page, the tail, is filled in a
// buffer that is used again; the others are indexed by a B+tree, as are groups,
// consumers and pending entries. Everything is copy-on-write by the rule of
// package pages, so Clone takes constant time.
//
// A Stream is not safe for concurrent use, but a stream and its clone may be
// used by different goroutines. Methods copy the bytes that they keep, and
// bytes that they return must not be written to.
package stream

import (
	"iter"
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
)

const (
	// maxPageBytes bounds the work of searching or copying a page, whatever the PageLimits.
	maxPageBytes      = 64 << 10
	streamHeaderBytes = 224
)

// PageLimits say when a page is full, by the size that Redis would give it. Zero is no limit.
type PageLimits struct{ Entries, Bytes int }

// Stream is a stream. Use New to make one.
type Stream struct {
	// LastID is the highest ID given out. It must not be less than an entry's.
	LastID ID
	// MaxDeletedID is the highest ID that Delete has removed.
	MaxDeletedID ID
	// EntriesAdded counts the entries ever added. It stops at its highest value.
	EntriesAdded uint64

	owner  pages.Owner
	length int
	sealed tree[ID, page] // by base ID; none is empty
	tail   page
	// tailAdded counts the entries that went into the tail, deleted or not.
	tailAdded int
	// tailNodeBytes is the size that they would have in Redis.
	tailNodeBytes int
	producers     *Producers
	groups        tree[name, Group]
	// heldBytes is what the values in the two trees point to.
	heldBytes int
}

// New returns an empty stream.
func New() *Stream { return &Stream{owner: pages.NewOwner()} }

// Len returns the number of entries.
func (s *Stream) Len() int { return s.length }

// Pages returns the number of pages.
func (s *Stream) Pages() int { return s.sealed.count + min(s.tail.count, 1) }

// Bytes returns the memory held.
func (s *Stream) Bytes() int {
	return streamHeaderBytes + cap(s.tail.data) + s.sealed.bytes + s.groups.bytes + s.heldBytes + s.producers.bytes()
}

// Clone returns an independent copy in constant time.
func (s *Stream) Clone() *Stream {
	clone := *s
	s.owner, clone.owner = pages.NewOwner(), pages.NewOwner()
	if s.producers != nil {
		producers := *s.producers
		clone.producers = &producers
	}
	return &clone
}

// Add appends an entry with an ID above LastID. Pairs alternates names and
// values, and has at least one of each.
func (s *Stream) Add(id ID, pairs [][]byte, limits PageLimits) {
	f := alternating(pairs)
	if s.tail.count == 0 || s.tailIsFull(f, limits) {
		s.openTail(id, f)
	} else if s.tail.owner != s.owner {
		s.tail.compact(s.owner)
	}
	if f.named(s.tail.names()) {
		f.names = nil
	}
	s.addToTail(id, f)
	if s.EntriesAdded < math.MaxUint64 {
		s.EntriesAdded++
	}
}

func (s *Stream) addToTail(id ID, f fields) {
	s.tail.add(id, f)
	s.tailAdded++
	s.tailNodeBytes += f.nodeEntryBytes(id, s.tail.base) + listpackIntegerBytes(int64(s.tailAdded)) - listpackIntegerBytes(int64(s.tailAdded-1))
	s.length++
	s.LastID = id
}

func (s *Stream) tailIsFull(next fields, limits PageLimits) bool {
	if limits.Entries > 0 && s.tailAdded >= limits.Entries {
		return true
	}
	size := s.tailNodeBytes + next.textBytes()
	return size >= maxPageBytes || (limits.Bytes > 0 && size >= limits.Bytes)
}

// openTail seals the tail, if it has entries, and starts another.
func (s *Stream) openTail(base ID, shared fields) {
	reusable := s.tail.owner == s.owner && cap(s.tail.data) <= largeBytes
	if full := s.tail; full.count > 0 {
		if reusable {
			full.compact(s.owner)
		}
		s.sealed.insert(s.owner, full.base, full)
		s.heldBytes += cap(full.data)
	}
	if !reusable {
		s.tail = page{owner: s.owner}
	}
	s.tail.open(base, shared)
	s.tailAdded, s.tailNodeBytes = 0, shared.nodeHeaderBytes()
}

// floorPage returns the last page whose base ID is not above id, or nil.
func (s *Stream) floorPage(id ID) *page {
	if s.tail.count > 0 && !id.Less(s.tail.base) {
		return &s.tail
	}
	for _, p := range s.sealed.descend(id) {
		return p
	}
	return nil
}

// firstPage returns the first page of a stream that is not empty.
func (s *Stream) firstPage() *page {
	for _, p := range s.sealed.ascend(ID{}) {
		return p
	}
	return &s.tail
}

// FirstID returns the ID of the first entry, or zero if there is none.
func (s *Stream) FirstID() ID {
	if s.length == 0 {
		return ID{}
	}
	return s.firstPage().first()
}

// TopID returns the ID of the last entry, or zero if there is none.
func (s *Stream) TopID() ID {
	if s.length == 0 {
		return ID{}
	}
	return s.floorPage(MaxID()).last
}

// Get returns the entry with that ID.
func (s *Stream) Get(id ID) (Entry, bool) {
	p := s.floorPage(id)
	if p == nil || p.last.Less(id) {
		return Entry{}, false
	}
	offset, _ := p.seek(id)
	entry, _ := p.entry(offset)
	return entry, entry.ID == id
}

// Range yields the entries from low to high, both included, in order or in reverse.
func (s *Stream) Range(low, high ID, reverse bool) iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		if reverse {
			s.descend(low, high, yield)
		} else {
			s.ascend(low, high, yield)
		}
	}
}

func (s *Stream) ascend(low, high ID, yield func(Entry) bool) {
	from := low
	if p := s.floorPage(low); p != nil {
		from = p.base
	}
	for _, p := range s.sealed.ascend(from) {
		if !p.ascend(low, high, yield) {
			return
		}
	}
	s.tail.ascend(low, high, yield)
}

func (s *Stream) descend(low, high ID, yield func(Entry) bool) {
	if !s.tail.descend(low, high, yield) {
		return
	}
	for _, p := range s.sealed.descend(high) {
		if !p.descend(low, high, yield) {
			return
		}
	}
}

// Delete removes an entry and reports whether it was there.
func (s *Stream) Delete(id ID) bool {
	if _, found := s.Get(id); !found {
		return false
	}
	s.shrink(s.floorPage(id), func(p *page) { p.remove(s.owner, id) })
	if s.MaxDeletedID.Less(id) {
		s.MaxDeletedID = id
	}
	return true
}

// shrink lets change take entries from a page, and drops the page if none is left.
func (s *Stream) shrink(p *page, change func(p *page)) {
	s.length -= p.count
	if p == &s.tail {
		change(p)
		if s.length += p.count; p.count == 0 {
			p.clear()
		}
		return
	}
	p = s.sealed.edit(s.owner, p.base)
	s.heldBytes -= cap(p.data)
	if change(p); p.count == 0 {
		s.sealed.delete(s.owner, p.base)
		return
	}
	s.length += p.count
	s.heldBytes += cap(p.data)
}

// Trim says which of the oldest entries to remove. One goes if it is beyond
// MaxLen or below MinID.
type Trim struct {
	MaxLen int
	MinID  ID
	// WholePages leaves a page alone unless all of it may go. Limit, if not
	// zero, then bounds the number of entries removed.
	WholePages bool
	Limit      int
}

// KeepAll returns the Trim that removes nothing.
func KeepAll() Trim { return Trim{MaxLen: math.MaxInt} }

// Trim removes the oldest entries and returns their number.
func (s *Stream) Trim(trim Trim) int {
	before := s.length
	for s.length > 0 {
		p, excess := s.firstPage(), s.length-trim.MaxLen
		if p.count > excess && !p.last.Less(trim.MinID) {
			if !trim.WholePages && (excess > 0 || p.first().Less(trim.MinID)) {
				s.shrink(p, func(p *page) {
					for ; excess > 0 || p.first().Less(trim.MinID); excess-- {
						p.dropFirst()
					}
				})
			}
			break
		}
		if trim.WholePages && trim.Limit > 0 && before-s.length+p.count > trim.Limit {
			break
		}
		s.shrink(p, func(p *page) { p.count = 0 })
	}
	return before - s.length
}
