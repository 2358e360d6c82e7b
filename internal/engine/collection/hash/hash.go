// Package hash is the hash type, in its two forms. Any number of goroutines may
// read a hash that none is changing.
package hash

import (
	"encoding/binary"
	"iter"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

const (
	countBytes = 2
	// A row of a small hash has so many items.
	plainWidth, timedWidth = 2, 3
	// No setting takes the small form beyond these.
	maxSmallFields = keyspace.TimedMark - 1
	maxSmallBytes  = 1 << 30

	// PairDigits is the space in which a field and its value can be spelled out.
	PairDigits = 2 * tape.MaxDigits
)

// Hash is a hash in either form. A small one is the number of fields, as two
// little-endian bytes, and a tape with a row for each field, oldest first:
//
//	count | field, value ...
//	keyspace.TimedMark | soonest deadline | count | field, value, deadline ...
//
// It has the second shape only while some field has a deadline.
type Hash struct {
	small []byte // beside the large form, only a buffer
	large *large
	// header is the number of bytes before the count.
	header int
	// soonestGone says that the header may be earlier than any deadline.
	soonestGone bool
	// nowMs hides the fields whose deadlines are before it.
	nowMs int64
}

// noFields stands in for a missing key. It is never written to.
var noFields = [countBytes + tape.EmptyBytes]byte{}

// View returns a hash that may only be read.
func View(v keyspace.Value) Hash {
	if l, ok := v.Object.(*large); ok {
		return Hash{large: l}
	}
	switch {
	case len(v.Packed) == 0:
		return Hash{small: noFields[:]}
	case binary.LittleEndian.Uint16(v.Packed) == keyspace.TimedMark:
		return Hash{small: v.Packed, header: keyspace.TimedHeaderBytes}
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
		return keyspace.Value{Kind: codec.Hash, Object: h.large}
	case h.Len() == 0:
		return keyspace.Value{Kind: codec.Hash}
	case h.soonestGone:
		h.tidy()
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
	return int(binary.LittleEndian.Uint16(h.small[h.header:]))
}

func (h *Hash) rows() tape.Tape { return h.small[h.header+countBytes:] }

func (h *Hash) width() int {
	if h.header > 0 {
		return timedWidth
	}
	return plainWidth
}

// Get returns a field's value, which may be spelled out in space.
func (h *Hash) Get(field, space []byte) ([]byte, bool) {
	value, _, found := h.Lookup(field, space)
	return value, found
}

// Lookup is Get with the field's deadline.
func (h *Hash) Lookup(field, space []byte) (value []byte, deadline int64, found bool) {
	if h.large != nil {
		value, found = h.large.Get(field)
		value, deadline = split(value)
	} else if at, inRows := h.rows().LookupRow(tape.Of(field), h.width()); inRows {
		value, found = h.rows().Next(&at).Text(space), true
		deadline = h.nextDeadline(&at)
	}
	if h.hides(deadline) {
		return nil, 0, false
	}
	return value, deadline, found
}

// nextDeadline reads the end of a row of a small hash.
func (h *Hash) nextDeadline(at *tape.Cursor) int64 {
	if h.header == 0 {
		return 0
	}
	return h.rows().Next(at).Int()
}

// nextRow reads a row of a small hash. Space must be PairDigits long.
func (h *Hash) nextRow(at *tape.Cursor, space []byte) (field, value []byte, deadline int64) {
	rows := h.rows()
	field = rows.Next(at).Text(space)
	value = rows.Next(at).Text(space[tape.MaxDigits:])
	return field, value, h.nextDeadline(at)
}

// walk visits every field, hidden or not, until visit returns false.
func (h *Hash) walk(space []byte, visit func(field, value []byte, deadline int64) bool) {
	if h.large != nil {
		h.large.All()(func(field, stored []byte) bool {
			value, deadline := split(stored)
			return visit(field, value, deadline)
		})
		return
	}
	for at := (tape.Cursor{}); !h.rows().AtEnd(at); {
		if !visit(h.nextRow(&at, space)) {
			return
		}
	}
}

// All yields the pairs, each valid until the next. Space must be PairDigits long.
func (h *Hash) All(space []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(field, value []byte) bool) {
		h.walk(space, func(field, value []byte, deadline int64) bool { return h.hides(deadline) || yield(field, value) })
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
	rows, found := h.rows(), false
	a := assignment{field: tape.Of(field), value: tape.Of(value), from: rows.End(), to: rows.End()}
	if !absent {
		a.from, found = rows.LookupRow(a.field, h.width())
	}
	count := h.Len()
	if found {
		a.to = rows.Skip(a.from, 1)
		a.growth = a.value.Size() - (a.to.Offset() - a.from.Offset())
	} else {
		a.growth = a.field.Size() + a.value.Size() + h.width() - plainWidth // "no deadline" is one byte
		count++
	}
	return a, count <= min(limits.HashMaxListpackEntries, maxSmallFields) && len(h.small)+a.growth <= maxSmallBytes
}

// apply carries out a plan. The hash must have the capacity for its growth.
func (h *Hash) apply(a *assignment) {
	switch {
	case !a.isNew():
		h.resize(h.rows().Splice(a.from, a.to, a.value), 0)
	case h.header == 0:
		h.resize(h.rows().Append(a.field).Append(a.value), +1)
	default:
		h.resize(h.rows().Append(a.field).Append(a.value).Append(tape.OfInt(0)), +1)
	}
}

// resize takes note of a change that was made in place.
func (h *Hash) resize(rows tape.Tape, addedFields int) {
	binary.LittleEndian.PutUint16(h.small[h.header:], uint16(h.Len()+addedFields))
	h.small = h.small[:h.header+countBytes+len(rows)]
}

// SetInPlace is Set for a hash that is viewed where it is stored. Resize must
// make those bytes longer and return them. Nothing is done unless the hash is
// small and without deadlines, stays so, and does not shrink.
func (h *Hash) SetInPlace(field, value []byte, limits *settings.Settings, resize func(size int) []byte) (isNew, done bool) {
	if h.header > 0 {
		return false, false
	}
	a, fits := h.plan(field, value, false, limits)
	if !fits || a.growth < 0 {
		return false, false
	}
	size := len(h.small)
	h.small = resize(size + a.growth)[:size]
	h.apply(&a)
	return a.isNew(), true
}

// Set gives a field a value and a deadline, and reports whether the field is new.
func (h *Hash) Set(field, value []byte, deadline int64, limits *settings.Settings) bool {
	return h.set(field, value, deadline, false, limits)
}

func (h *Hash) set(field, value []byte, deadline int64, absent bool, limits *settings.Settings) bool {
	if deadline != 0 && h.large == nil && h.header == 0 {
		h.reshape(keyspace.TimedHeaderBytes)
	}
	a, fits := h.plan(field, value, absent, limits)
	if !fits {
		if h.large == nil {
			h.toLarge()
		}
		return h.large.put(field, value, deadline, &h.small)
	}
	h.small = slices.Grow(h.small, max(a.growth, 0))
	h.apply(&a)
	switch {
	case h.header == 0:
	case a.isNew():
		h.replaceDeadline(h.rows().Skip(a.from, 2), deadline)
	default:
		h.replaceDeadline(h.rows().Skip(a.from, 1), deadline)
	}
	return a.isNew()
}

// Remove takes out a field, and reports whether it was there.
func (h *Hash) Remove(field []byte) bool {
	if h.large != nil {
		return h.large.remove(field)
	}
	rows := h.rows()
	from, found := rows.LookupRow(tape.Of(field), h.width())
	if !found {
		return false
	}
	to := rows.Skip(from, 1)
	if deadline := h.nextDeadline(&to); deadline != 0 {
		h.noteDeadline(deadline, 0)
	}
	rows.Previous(&from)
	h.resize(rows.Splice(from, to), -1)
	return true
}

func (h *Hash) toLarge() {
	converted := pages.NewMap()
	var scratch []byte
	h.walk(make([]byte, PairDigits), func(field, value []byte, deadline int64) bool {
		converted.Set(field, join(&scratch, value, deadline))
		return true
	})
	*h = Hash{small: h.small[:0], large: largeOf(converted)}
}
