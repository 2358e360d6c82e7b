package zset

import (
	"iter"

	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Type describes sorted sets to the engine.
func Type() *datatype.Type {
	return &datatype.Type{
		Kind: codec.SortedSet, Encoding: encoding, Elements: elements, Encode: encode, Decode: decode, Layout: layout,
		Len: func(v keyspace.Value) int { s := View(v); return s.Len() },
	}
}

func encoding(v keyspace.Value) string {
	if s := View(v); s.IsLarge() {
		return "skiplist"
	}
	return "listpack"
}

// elements yields in order of rank.
func elements(v keyspace.Value) iter.Seq[codec.Element] {
	return func(yield func(codec.Element) bool) {
		s := View(v)
		var e Entry // escapes, so it is declared once
		for e = range s.Range(s.Whole(), false) {
			if !yield(codec.Element{Member: e.Member(), Score: e.Score}) {
				return
			}
		}
	}
}

// encode writes the highest score first: both Redis and decode then insert
// every entry at the front, with no search.
func encode(enc *codec.Encoder, v keyspace.Value) {
	s := View(v)
	enc.Type(codec.TypeSortedSet)
	enc.Length(uint64(s.Len()))
	for e := range s.Range(s.Whole(), true) {
		enc.String(e.Member())
		enc.Double(e.Score)
	}
}

func decode(dec *codec.Decoder, t codec.Type, limits *settings.Settings, scratch []byte) keyspace.Value {
	s := Open(keyspace.Value{}, scratch)
	for element := range dec.Elements(t) {
		if _, found := s.Score(element.Member); found {
			dec.Corrupt("a sorted set holds a member twice")
			break
		}
		s.Insert(element.Member, element.Score, limits)
	}
	return s.Value()
}
