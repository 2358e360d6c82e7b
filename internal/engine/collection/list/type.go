package list

import (
	"iter"

	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Builder makes a new list. It needs no lock.
type Builder struct {
	list   List
	limits *settings.Settings
}

// NewBuilder returns an empty list. Its small form is built in scratch.
func NewBuilder(limits *settings.Settings, scratch []byte) Builder {
	return Builder{list: Open(keyspace.Value{}, scratch), limits: limits}
}

// Append adds a copy of element at the tail.
func (b *Builder) Append(element []byte) {
	b.list.Splice(b.list.Len(), 0, tape.Of(element), b.limits)
}

// Value returns the list.
func (b *Builder) Value() keyspace.Value { return b.list.Value() }

// ElementsFrom yields the elements of v, which is a list, from index first on.
// Each is valid until the next.
func ElementsFrom(v keyspace.Value, first int) iter.Seq[codec.Element] {
	return func(yield func(codec.Element) bool) {
		l, digits := View(v), make([]byte, tape.MaxDigits)
		for r := l.Read(first, Tail); r.passed < r.length; {
			if !yield(codec.Element{Member: r.Next().Text(digits)}) {
				return
			}
		}
	}
}

// Type describes lists to the engine.
func Type() *datatype.Type {
	return &datatype.Type{
		Kind: codec.List, Encoding: encoding, Encode: encode, Decode: decode, Layout: layout,
		Len:      func(v keyspace.Value) int { l := View(v); return l.Len() },
		Elements: func(v keyspace.Value) iter.Seq[codec.Element] { return ElementsFrom(v, 0) },
	}
}

func encoding(v keyspace.Value) string {
	if v.Object != nil {
		return "quicklist"
	}
	return "listpack"
}

func encode(enc *codec.Encoder, v keyspace.Value) {
	l := View(v)
	enc.Type(codec.TypeList)
	enc.Length(uint64(l.Len()))
	for element := range ElementsFrom(v, 0) {
		enc.String(element.Member)
	}
}

func decode(dec *codec.Decoder, t codec.Type, limits *settings.Settings, scratch []byte) keyspace.Value {
	b := NewBuilder(limits, scratch)
	for element := range dec.Elements(t) {
		b.Append(element.Member)
	}
	return b.Value()
}
