package set

import (
	"iter"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// A big set does not fit the processor's cache, so each lookup in it waits for
// memory. The methods here take members a batch at a time, and let those waits overlap.

// bulkMembers is the size from which it pays to share a set's pages.
const bulkMembers = 1024

// IsBulky reports whether the set is big enough for Fork.
func (s *Set) IsBulky() bool { return s.large != nil && s.large.Len() >= bulkMembers }

// Fork returns an independent copy of a bulky set, in constant time.
func (s *Set) Fork() Set { return Set{large: s.large.Fork()} }

// Batches yields the members, at most pages.BatchEntries at a time. Each batch is valid until the next.
func (s *Set) Batches() iter.Seq[[][]byte] {
	return func(yield func([][]byte) bool) {
		size := 1 // an integer's digits do not outlast the next
		if s.large != nil {
			size = pages.BatchEntries
		}
		batch := make([][]byte, 0, size)
		for member := range s.All() {
			if batch = append(batch, member); len(batch) < size {
				continue
			}
			if !yield(batch) {
				return
			}
			batch = batch[:0]
		}
		if len(batch) > 0 {
			yield(batch)
		}
	}
}

// Among returns which of a batch of members the set has.
func (s *Set) Among(w *pages.Warmer, members [][]byte) (found pages.Picks) {
	if s.large != nil {
		w.WarmKeys(s.large, members)
	}
	for i, member := range members {
		if s.Has(member) {
			found |= 1 << i
		}
	}
	return found
}

// Purge removes from a bulky set the members that pick chooses from each batch.
func (s *Set) Purge(pick func(members [][]byte) pages.Picks, breathe func()) {
	s.large.Purge(func(members, _ [][]byte) pages.Picks { return pick(members) }, breathe)
}

// Loader returns the fast way to add many members to a bulky set, of which it may have some already.
func (s *Set) Loader(breathe func()) *pages.Loader {
	return pages.NewLoader(s.large, func(_, _ []byte) {}, breathe)
}

// decodePlain reads a count and so many members. With that count it lays the pages out in advance, which beats a Loader.
func (s Set) decodePlain(dec *codec.Decoder, limits *settings.Settings) keyspace.Value {
	add := func(member []byte) {
		if !s.Add(member, limits) {
			dec.Corrupt(errTwice)
		}
	}
	left := dec.Length()
	for ; left > 0 && !s.IsBulky() && dec.Err() == nil; left-- {
		add(dec.String())
	}
	var warmer pages.Warmer
	var text []byte
	var batch [][]byte
	for room := 0; left > 0 && dec.Err() == nil; left -= uint64(len(batch)) {
		// The count may be false, so room is made only in proportion to what has come.
		const growth = 32
		if count := s.Len(); count >= room && left > uint64(count) {
			room = count + int(min(left, uint64(count*(growth-1))))
			s.large = s.large.Spread(room)
		}
		text, batch = text[:0], batch[:0]
		for range min(left, pages.BatchEntries) {
			start := len(text)
			text = append(text, dec.String()...)
			batch = append(batch, text[start:])
		}
		warmer.WarmKeys(s.large, batch)
		for _, member := range batch {
			add(member)
		}
	}
	return s.Value()
}

// Settle gives a fork the form that adding its members to an empty set would.
func (s *Set) Settle(limits *settings.Settings) {
	if s.Len() > max(limits.SetMaxIntsetEntries, limits.SetMaxListpackEntries) {
		return
	}
	var rebuilt Set
	for member := range s.All() {
		rebuilt.Add(member, limits)
	}
	*s = rebuilt
}
