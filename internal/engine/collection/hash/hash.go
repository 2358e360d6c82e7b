// Package hash is the hash type, in its two forms. Any number of goroutines may
// read a hash that none is changing.
package hash

import (
	"encoding/binary"
	"iter"
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

const (
	countBytes = 2
	// No setting takes the small form beyond these.
	maxSmallFields = math.MaxUint16
	maxSmallBytes  = 1 << 30

	// PairDigits is the space in which a field and its value can be spelled out.
	PairDigits = 2 * tape.MaxDigits
)

// large is the form of a big hash.
type large struct{ *pages.Map }

func (l large) Clone() keyspace.Object { return large{l.Fork()} }

// Hash is a hash in either form. A small one is the number of fields, as two
// little-endian bytes, and a tape of each field and its value, oldest first.
type Hash struct {
	small []byte
	large *pages.Map
}

// noFields stands in for a missing key. It is never written to.
var noFields = [countBytes + tape.EmptyBytes]byte{}

// View returns a hash that may only be read.
func View(v keyspace.Value) Hash {
	if l, ok := v.Object.(large); ok {
		return Hash{large: l.Map}
	}
	if len(v.Packed) == 0 {
		return Hash{small: noFields[:]}
	}
	return Hash{small: v.Packed}
}

// Open returns a hash that may be changed. A small one is copied to scratch.
func Open(v keyspace.Value, scratch []byte) Hash {
	h := View(v)
	h.small = append(scratch[:0], h.small...)
	return h
}

// Value returns what to store.
func (h *Hash) Value() keyspace.Value {
	switch {
	case h.large != nil:
		return keyspace.Value{Kind: codec.Hash, Object: large{h.large}}
	case h.Len() == 0:
		return keyspace.Value{Kind: codec.Hash}
	}
	return keyspace.Value{Kind: codec.Hash, Packed: h.small}
}

// Scratch returns the buffer that Open was given, which may have grown.
func (h *Hash) Scratch() []byte { return h.small }

// IsLarge reports whether the hash has the form in which a random field is found in constant time.
func (h *Hash) IsLarge() bool { return h.large != nil }

// Len returns the number of fields.
func (h *Hash) Len() int {
	if h.large != nil {
		return h.large.Len()
	}
	return int(binary.LittleEndian.Uint16(h.small))
}

func (h *Hash) pairs() tape.Tape { return h.small[countBytes:] }

// Get returns a field's value, which may be spelled out in space.
func (h *Hash) Get(field, space []byte) ([]byte, bool) {
	if h.large != nil {
		return h.large.Get(field)
	}
	at, found := h.pairs().Lookup(tape.Of(field))
	if !found {
		return nil, false
	}
	return h.pairs().Next(&at).Text(space), true
}

// nextPair reads a pair of a small hash. Space must be PairDigits long.
func (h *Hash) nextPair(at *tape.Cursor, space []byte) (field, value []byte) {
	field = h.pairs().Next(at).Text(space)
	return field, h.pairs().Next(at).Text(space[tape.MaxDigits:])
}

// All yields the pairs, each valid until the next. Space must be PairDigits long.
func (h *Hash) All(space []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(field, value []byte) bool) {
		if h.large != nil {
			h.large.All()(yield)
			return
		}
		for at := (tape.Cursor{}); !h.pairs().AtEnd(at); {
			if !yield(h.nextPair(&at, space)) {
				return
			}
		}
	}
}

// assignment is a planned change to one field of a small hash.
type assignment struct {
	field, value tape.Item
	// from and to enclose the old value, or are both the end if the field is new.
	from, to tape.Cursor
	growth   int
}

func (a *assignment) isNew() bool { return a.from == a.to }

// plan works out how to set a field. It reports false if that takes the large
// form. A field that is known to be absent is not looked for.
func (h *Hash) plan(field, value []byte, absent bool, limits *settings.Settings) (assignment, bool) {
	if h.large != nil || max(len(field), len(value)) > limits.HashMaxListpackValue {
		return assignment{}, false
	}
	pairs, found := h.pairs(), false
	a := assignment{field: tape.Of(field), value: tape.Of(value), from: pairs.End(), to: pairs.End()}
	if !absent {
		a.from, found = pairs.Lookup(a.field)
	}
	count := h.Len()
	if found {
		a.to = pairs.Skip(a.from, 1)
		a.growth = a.value.Size() - (a.to.Offset() - a.from.Offset())
	} else {
		a.growth = a.field.Size() + a.value.Size()
		count++
	}
	return a, count <= min(limits.HashMaxListpackEntries, maxSmallFields) && len(h.small)+a.growth <= maxSmallBytes
}

// apply carries out a plan. The hash must have the capacity for its growth.
func (h *Hash) apply(a *assignment) {
	if a.isNew() {
		h.resize(h.pairs().Append(a.field).Append(a.value), +1)
	} else {
		h.resize(h.pairs().Splice(a.from, a.to, a.value), 0)
	}
}

// resize takes note of a change that was made in place.
func (h *Hash) resize(pairs tape.Tape, addedFields int) {
	binary.LittleEndian.PutUint16(h.small, uint16(h.Len()+addedFields))
	h.small = h.small[:countBytes+len(pairs)]
}

// SetInPlace is Set for a hash that is viewed where it is stored. Resize must
// make those bytes longer and return them. Nothing is done unless the hash is
// small, stays so, and does not shrink.
func (h *Hash) SetInPlace(field, value []byte, limits *settings.Settings, resize func(size int) []byte) (isNew, done bool) {
	a, fits := h.plan(field, value, false, limits)
	if !fits || a.growth < 0 {
		return false, false
	}
	size := len(h.small)
	h.small = resize(size + a.growth)[:size]
	h.apply(&a)
	return a.isNew(), true
}

// Set gives a field a value, and reports whether the field is new.
func (h *Hash) Set(field, value []byte, limits *settings.Settings) bool {
	return h.set(field, value, false, limits)
}

func (h *Hash) set(field, value []byte, absent bool, limits *settings.Settings) bool {
	if a, fits := h.plan(field, value, absent, limits); fits {
		h.small = slices.Grow(h.small, max(a.growth, 0))
		h.apply(&a)
		return a.isNew()
	}
	if h.large == nil {
		h.toLarge()
	}
	return h.large.Set(field, value)
}

// Remove takes out a field, and reports whether it was there.
func (h *Hash) Remove(field []byte) bool {
	if h.large != nil {
		return h.large.Delete(field)
	}
	pairs := h.pairs()
	from, found := pairs.Lookup(tape.Of(field))
	if found {
		to := pairs.Skip(from, 1)
		pairs.Previous(&from)
		h.resize(pairs.Splice(from, to), -1)
	}
	return found
}

func (h *Hash) toLarge() {
	converted := pages.NewMap()
	for field, value := range h.All(make([]byte, PairDigits)) {
		converted.Set(field, value)
	}
	h.small, h.large = h.small[:0], converted
}
