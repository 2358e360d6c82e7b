package hash

import (
	"iter"

	"github.com/zeebo/xxh3"

	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Type describes hashes to the engine.
func Type() *datatype.Type {
	return &datatype.Type{
		Kind: codec.Hash, Encoding: encoding, Elements: elements, Encode: encode, Decode: decode, Layout: layout, DecodeSeeded: decodeSeeded,
		Len:    func(v keyspace.Value) int { h := View(v); return h.Len() },
		Fields: &datatype.Fields{CountDue: countDue, Due: dueFields, Without: without},
	}
}

func encoding(v keyspace.Value) string {
	switch {
	case v.Object != nil:
		return "hashtable"
	case v.FieldDeadline() != 0:
		return "listpackex"
	}
	return "listpack"
}

func elements(v keyspace.Value) iter.Seq[codec.Element] {
	return func(yield func(codec.Element) bool) {
		h := View(v)
		h.walk(make([]byte, PairDigits), func(field, value []byte, deadline int64) bool {
			return yield(codec.Element{Member: field, Value: value, Deadline: deadline})
		})
	}
}

func encode(enc *codec.Encoder, v keyspace.Value) {
	h := View(v)
	t := enc.HashType(h.HasDeadlines())
	enc.Type(t)
	enc.HashHeader(t, h.Len())
	h.walk(make([]byte, PairDigits), func(field, value []byte, deadline int64) bool {
		enc.HashField(t, field, value, deadline)
		return true
	})
}

func decode(dec *codec.Decoder, t codec.Type, limits *settings.Settings, scratch []byte) keyspace.Value {
	return Open(keyspace.Value{}, scratch).fill(dec, t, limits)
}

func (h Hash) fill(dec *codec.Decoder, t codec.Type, limits *settings.Settings) keyspace.Value {
	var seen fieldFilter
	for element := range dec.Elements(t) {
		absent := h.large == nil && seen.add(element.Member)
		if !h.set(element.Member, element.Value, min(element.Deadline, MaxDeadline), absent, limits) {
			dec.Corrupt("a hash holds a field twice")
		}
	}
	return h.Value()
}

// fieldFilter spares a small hash that is being loaded nearly all of its
// searches for duplicates, which would take quadratic time.
type fieldFilter [64]uint64

// add reports whether the field is certainly new.
func (f *fieldFilter) add(field []byte) bool {
	sum := xxh3.Hash(field)
	word, mask := &f[sum%uint64(len(f))], uint64(1)<<(sum>>58)|uint64(1)<<(sum>>52&63)
	isNew := *word&mask != mask
	*word |= mask
	return isNew
}
