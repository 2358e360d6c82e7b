package hash

import (
	"iter"

	"github.com/zeebo/xxh3"

	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Field returns the value of a field of v, which is a hash. The result may be
// spelled out in space, and is otherwise valid as long as v.
func Field(v keyspace.Value, field, space []byte) ([]byte, bool) {
	h := View(v)
	return h.Get(field, space)
}

// Type describes hashes to the engine.
func Type() *datatype.Type {
	return &datatype.Type{
		Kind: codec.Hash, Encoding: encoding, Elements: elements, Encode: encode, Decode: decode,
		Len: func(v keyspace.Value) int { h := View(v); return h.Len() },
	}
}

func encoding(v keyspace.Value) string {
	if v.Object != nil {
		return "hashtable"
	}
	return "listpack"
}

func elements(v keyspace.Value) iter.Seq[codec.Element] {
	return func(yield func(codec.Element) bool) {
		h := View(v)
		for field, value := range h.All(make([]byte, PairDigits)) {
			if !yield(codec.Element{Member: field, Value: value}) {
				return
			}
		}
	}
}

func encode(enc *codec.Encoder, v keyspace.Value) {
	h := View(v)
	enc.Type(codec.TypeHash)
	enc.Length(uint64(h.Len()))
	for field, value := range h.All(make([]byte, PairDigits)) {
		enc.String(field)
		enc.String(value)
	}
}

func decode(dec *codec.Decoder, t codec.Type, limits *settings.Settings, scratch []byte) keyspace.Value {
	h := Open(keyspace.Value{}, scratch)
	var seen fieldFilter
	for element := range dec.Elements(t) {
		absent := h.large == nil && seen.add(element.Member)
		if !h.set(element.Member, element.Value, absent, limits) {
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
