package zsets

import (
	"iter"

	"github.com/lazuli-db/lazuli/engine/internal/core"
	"github.com/lazuli-db/lazuli/engine/internal/zset"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

func sortedSetType() *core.Type {
	return &core.Type{
		Kind: codec.SortedSet, Encoding: encoding, Elements: elements, Encode: encode, Decode: decode,
		Len: func(v core.Value) int { s := zset.View(v); return s.Len() },
	}
}

func encoding(v core.Value) string {
	if s := zset.View(v); s.IsLarge() {
		return "skiplist"
	}
	return "listpack"
}

// elements yields in order of rank.
func elements(v core.Value) iter.Seq[codec.Element] {
	return func(yield func(codec.Element) bool) {
		s := zset.View(v)
		var e zset.Entry // escapes, so it is declared once
		for e = range s.Range(s.Whole(), false) {
			if !yield(codec.Element{Member: e.Member(), Score: e.Score}) {
				return
			}
		}
	}
}

// encode writes the highest score first: both Redis and decode then insert
// every entry at the front, with no search.
func encode(enc *codec.Encoder, v core.Value) {
	s := zset.View(v)
	enc.Type(codec.TypeSortedSet)
	enc.Length(uint64(s.Len()))
	for e := range s.Range(s.Whole(), true) {
		enc.String(e.Member())
		enc.Double(e.Score)
	}
}

func decode(dec *codec.Decoder, t codec.Type, limits *core.Settings, scratch []byte) core.Value {
	s := zset.Open(core.Value{}, scratch)
	for element := range dec.Elements(t) {
		if _, found := s.Score(element.Member); found {
			dec.Corrupt("a sorted set holds a member twice")
			break
		}
		s.Insert(element.Member, element.Score, limits)
	}
	return s.Value()
}
