package lists

import (
	"iter"

	"github.com/lazuli-db/lazuli/engine/internal/chain"
	"github.com/lazuli-db/lazuli/engine/internal/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Builder makes a new list. It needs no lock.
type Builder struct {
	list   list
	limits *core.Settings
}

// NewBuilder returns an empty list. Its small form is built in scratch.
func NewBuilder(limits *core.Settings, scratch []byte) Builder {
	return Builder{list: open(core.Value{}, scratch), limits: limits}
}

// Append adds a copy of element at the tail.
func (b *Builder) Append(element []byte) {
	b.list.splice(b.list.len(), 0, chain.Of(element), b.limits)
}

// Value returns the list.
func (b *Builder) Value() core.Value { return b.list.value() }

// ElementsFrom yields the elements of v, which is a list, from index first on.
// Each is valid until the next.
func ElementsFrom(v core.Value, first int) iter.Seq[codec.Element] {
	return func(yield func(codec.Element) bool) {
		l, digits := view(v), make([]byte, chain.MaxDigits)
		for r := l.read(first, tail); r.passed < r.length; {
			if !yield(codec.Element{Member: r.next().Text(digits)}) {
				return
			}
		}
	}
}

func listType() *core.Type {
	return &core.Type{
		Kind: codec.List, Encoding: encoding, Encode: encode, Decode: decode,
		Len:      func(v core.Value) int { l := view(v); return l.len() },
		Elements: func(v core.Value) iter.Seq[codec.Element] { return ElementsFrom(v, 0) },
	}
}

func encoding(v core.Value) string {
	if v.Object != nil {
		return "quicklist"
	}
	return "listpack"
}

func encode(enc *codec.Encoder, v core.Value) {
	l := view(v)
	enc.Type(codec.TypeList)
	enc.Length(uint64(l.len()))
	for element := range ElementsFrom(v, 0) {
		enc.String(element.Member)
	}
}

func decode(dec *codec.Decoder, t codec.Type, limits *core.Settings, scratch []byte) core.Value {
	b := NewBuilder(limits, scratch)
	for element := range dec.Elements(t) {
		b.Append(element.Member)
	}
	return b.Value()
}
