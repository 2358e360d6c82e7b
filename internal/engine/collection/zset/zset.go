// Package zset is the structure of a sorted set: members ordered by score, and
// by their bytes where scores are equal.
//
// A small set is one packed string. A large one is a pages.Map from member to
// score beside a counted B+tree, so a score costs O(1) and a rank O(log n).
// No result depends on the form or on the shape of the tree, except the order
// of Scan. A score is never NaN, and a negative zero is stored as zero.
//
// A Set is not safe for concurrent use, but a value and its clone may be used
// by different goroutines.
package zset

import (
	"iter"

	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// maxDigits is the length of the longest 64-bit integer.
const maxDigits = 20

// Entry is a member with its score. It is valid until its set changes.
type Entry struct {
	Score float64

	// The member is text, or if it was packed as an integer, digits[:width].
	text   []byte
	digits [maxDigits]byte
	width  uint8
}

// Member returns the member, which must not be written to.
func (e *Entry) Member() []byte {
	if e.width > 0 {
		return e.digits[:e.width]
	}
	return e.text
}

// Span is the ranks from From up to, but not including, To.
type Span struct{ From, To int }

// Len returns the number of ranks.
func (s Span) Len() int { return max(s.To-s.From, 0) }

// Set is a sorted set in either form. The zero Set is empty.
type Set struct {
	small small
	large *large
}

// View returns the set that v holds, for reading only.
func View(v keyspace.Value) Set {
	if l, ok := v.Object.(*large); ok {
		return Set{large: l}
	}
	return Set{small: v.Packed}
}

// Open returns the set that v holds, for changing. A small one is copied to
// scratch; a large one changes in place.
func Open(v keyspace.Value, scratch []byte) Set {
	s := View(v)
	s.small = append(scratch[:0], s.small...)
	return s
}

// Scratch returns the buffer that Open was given, as it has grown.
func (s *Set) Scratch() []byte { return s.small }

// Value returns the set as a key holds it.
func (s *Set) Value() keyspace.Value {
	switch {
	case s.Len() == 0:
		return keyspace.Value{Kind: codec.SortedSet}
	case s.large != nil:
		return keyspace.Value{Kind: codec.SortedSet, Object: s.large}
	}
	return keyspace.Value{Kind: codec.SortedSet, Packed: s.small}
}

// IsLarge reports which form the set has.
func (s *Set) IsLarge() bool { return s.large != nil }

// Len returns the number of members.
func (s *Set) Len() int {
	if s.large != nil {
		return s.large.Len()
	}
	return s.small.len()
}

// Whole returns the span of all members.
func (s *Set) Whole() Span { return Span{To: s.Len()} }

// Score returns the score of member.
func (s *Set) Score(member []byte) (float64, bool) {
	if s.large != nil {
		return s.large.score(member)
	}
	return s.small.score(member)
}

// Rank returns how many entries come before the given one, and whether the set has it.
func (s *Set) Rank(member []byte, score float64) (rank int, found bool) {
	if s.large != nil {
		at, found := s.large.order.locate(member, score)
		return s.large.order.rankOf(at), found
	}
	rank, _, found = s.small.locate(member, score)
	return rank, found
}

// At returns the entry at a rank that the set has.
func (s *Set) At(rank int) Entry {
	if s.large != nil {
		return s.large.order.entry(s.large.order.locateRank(rank))
	}
	return s.small.entry(s.small.skip(countBytes, rank))
}

// Range yields the entries in a span of ranks that the set has, from the last
// if reverse is set. The set must not change meanwhile.
func (s *Set) Range(span Span, reverse bool) iter.Seq[Entry] {
	return func(yield func(Entry) bool) { s.walk(span, reverse, yield) }
}

func (s *Set) walk(span Span, reverse bool, yield func(Entry) bool) {
	switch {
	case span.Len() == 0:
	case s.large != nil:
		s.large.order.root.walk(span, reverse, yield)
	default:
		s.small.walk(span, reverse, yield)
	}
}

// Scan visits about count entries from cursor on, and returns the next cursor,
// or 0 at the end. A small set is visited whole.
func (s *Set) Scan(cursor uint64, count int, visit func(Entry)) uint64 {
	if s.large != nil {
		return s.large.scores.Scan(cursor, count, func(member, score []byte) {
			visit(Entry{Score: readScore(score), text: member})
		})
	}
	for entry := range s.Range(s.Whole(), false) {
		visit(entry)
	}
	return 0
}

// Insert adds a copy of a member that the set does not have.
func (s *Set) Insert(member []byte, score float64, limits *settings.Settings) {
	if s.large == nil && !s.small.hasRoom(member, limits) {
		converted := newLarge()
		for entry := range s.Range(s.Whole(), false) {
			converted.put(entry.Member(), entry.Score)
		}
		s.small, s.large = s.small[:0], converted
	}
	if s.large != nil {
		s.large.put(member, score)
	} else {
		s.small = s.small.insert(member, score)
	}
}

// Move changes the score of a member, which must now be from.
func (s *Set) Move(member []byte, from, to float64) {
	if s.large != nil {
		s.large.unlink(member, from)
		s.large.put(member, to)
		return
	}
	s.Remove(member)
	s.small = s.small.insert(member, to)
}

// Remove deletes member and reports whether it was there.
func (s *Set) Remove(member []byte) bool {
	if s.large != nil {
		return s.large.remove(member)
	}
	offset, found := s.small.find(member)
	if found {
		s.small = s.small.cut(offset, 1)
	}
	return found
}

// RemoveRange deletes the entries in a span of ranks that the set has.
func (s *Set) RemoveRange(span Span) {
	switch {
	case span.Len() == 0:
	case span.Len() == s.Len():
		s.small, s.large = s.small[:0], nil
	case s.large != nil:
		for range span.Len() {
			s.large.removeAt(span.From)
		}
	default:
		s.small = s.small.cut(s.small.skip(countBytes, span.From), span.Len())
	}
}
