package hashes

import (
	"encoding/binary"
	"iter"
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/engine/internal/chain"
	"github.com/lazuli-db/lazuli/engine/internal/core"
	"github.com/lazuli-db/lazuli/engine/internal/pages"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

const (
	countBytes = 2
	// No setting takes the small form beyond these.
	maxSmallFields = math.MaxUint16
	maxSmallBytes  = 1 << 30

	// pairDigits is the space in which a field and its value can be spelled out.
	pairDigits = 2 * chain.MaxDigits
)

// large is the form of a big hash.
type large struct{ *pages.Map }

func (l large) Clone() core.Object { return large{l.Fork()} }

// hash is a hash in either form. A small one is the number of fields, as two
// little-endian bytes, and a chain of each field and its value, oldest first.
type hash struct {
	small []byte
	large *pages.Map
}

// noFields stands in for a missing key. It is never written to.
var noFields = [countBytes + chain.EmptyBytes]byte{}

// view returns a hash that may only be read.
func view(v core.Value) hash {
	if l, ok := v.Object.(large); ok {
		return hash{large: l.Map}
	}
	if len(v.Packed) == 0 {
		return hash{small: noFields[:]}
	}
	return hash{small: v.Packed}
}

// open returns a hash that may be changed. A small one is copied to scratch.
func open(v core.Value, scratch []byte) hash {
	h := view(v)
	h.small = append(scratch[:0], h.small...)
	return h
}

func (h *hash) value() core.Value {
	switch {
	case h.large != nil:
		return core.Value{Kind: codec.Hash, Object: large{h.large}}
	case h.len() == 0:
		return core.Value{Kind: codec.Hash}
	}
	return core.Value{Kind: codec.Hash, Packed: h.small}
}

func (h *hash) len() int {
	if h.large != nil {
		return h.large.Len()
	}
	return int(binary.LittleEndian.Uint16(h.small))
}

func (h *hash) pairs() chain.Chain { return h.small[countBytes:] }

// get returns a field's value, which may be spelled out in space.
func (h *hash) get(field, space []byte) ([]byte, bool) {
	if h.large != nil {
		return h.large.Get(field)
	}
	at, found := h.pairs().Lookup(chain.Of(field))
	if !found {
		return nil, false
	}
	return h.pairs().Next(&at).Text(space), true
}

// nextPair reads a pair of a small hash. Space must be pairDigits long.
func (h *hash) nextPair(at *chain.Cursor, space []byte) (field, value []byte) {
	field = h.pairs().Next(at).Text(space)
	return field, h.pairs().Next(at).Text(space[chain.MaxDigits:])
}

// all yields the pairs, each valid until the next. Space must be pairDigits long.
func (h *hash) all(space []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(field, value []byte) bool) {
		if h.large != nil {
			h.large.All()(yield)
			return
		}
		for at := (chain.Cursor{}); !h.pairs().AtEnd(at); {
			if !yield(h.nextPair(&at, space)) {
				return
			}
		}
	}
}

// assignment is a planned change to one field of a small hash.
type assignment struct {
	field, value chain.Item
	// from and to enclose the old value, or are both the end if the field is new.
	from, to chain.Cursor
	growth   int
}

func (a *assignment) isNew() bool { return a.from == a.to }

// plan works out how to set a field. It reports false if that takes the large
// form. A field that is known to be absent is not looked for.
func (h *hash) plan(field, value []byte, absent bool, limits *core.Settings) (assignment, bool) {
	if h.large != nil || max(len(field), len(value)) > limits.HashMaxListpackValue {
		return assignment{}, false
	}
	pairs, found := h.pairs(), false
	a := assignment{field: chain.Of(field), value: chain.Of(value), from: pairs.End(), to: pairs.End()}
	if !absent {
		a.from, found = pairs.Lookup(a.field)
	}
	count := h.len()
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
func (h *hash) apply(a *assignment) {
	if a.isNew() {
		h.resize(h.pairs().Append(a.field).Append(a.value), +1)
	} else {
		h.resize(h.pairs().Splice(a.from, a.to, a.value), 0)
	}
}

// resize takes note of a change that was made in place.
func (h *hash) resize(pairs chain.Chain, addedFields int) {
	binary.LittleEndian.PutUint16(h.small, uint16(h.len()+addedFields))
	h.small = h.small[:countBytes+len(pairs)]
}

// set gives a field a value, and reports whether the field is new.
func (h *hash) set(field, value []byte, absent bool, limits *core.Settings) bool {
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

func (h *hash) remove(field []byte) bool {
	if h.large != nil {
		return h.large.Delete(field)
	}
	pairs := h.pairs()
	from, found := pairs.Lookup(chain.Of(field))
	if found {
		to := pairs.Skip(from, 1)
		pairs.Previous(&from)
		h.resize(pairs.Splice(from, to), -1)
	}
	return found
}

func (h *hash) toLarge() {
	converted := pages.NewMap()
	for field, value := range h.all(make([]byte, pairDigits)) {
		converted.Set(field, value)
	}
	h.small, h.large = h.small[:0], converted
}
