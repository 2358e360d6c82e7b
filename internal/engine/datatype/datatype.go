// Package datatype describes the data types to code that does not know them,
// such as snapshots, DUMP and OBJECT.
package datatype

import (
	"iter"
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/internal/pieces"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Type is what code outside a family may do with its values. The functions
// are called outside the lock too, on frozen values.
type Type struct {
	Kind codec.Kind
	// Len returns the number of elements.
	Len func(v keyspace.Value) int
	// Encoding returns the name that OBJECT ENCODING gives.
	Encoding func(v keyspace.Value) string
	// Elements yields a collection's elements, each valid until the next.
	// Strings and streams have none.
	Elements func(v keyspace.Value) iter.Seq[codec.Element]
	// Fields is set for the hash.
	Fields *Fields
	// Encode writes the value in RDB form, type byte first.
	Encode func(enc *codec.Encoder, v keyspace.Value)
	// ReadsModule is set for a type that Redis has from a module, and says which
	// values of codec.TypeModule Decode can read.
	ReadsModule func(id codec.ModuleID) bool
	// Decode reads a value of type t, and reports faults to dec. A packed result
	// may be built in scratch, or be dec's own bytes.
	Decode func(dec *codec.Decoder, t codec.Type, limits *settings.Settings, scratch []byte) keyspace.Value

	// Layout, if set, is Encode for a big value, page by page, so that a snapshot
	// can store only the pages that have changed. It reports false for a form that has none.
	Layout func(l *pieces.Layout, v keyspace.Value) bool
	// DecodeSeeded is Decode for a type whose order of elements follows from its Layout's Seed.
	DecodeSeeded func(dec *codec.Decoder, t codec.Type, limits *settings.Settings, seed uint64) keyspace.Value
}

// Table finds a type by its kind. Once filled, it is safe for concurrent use.
type Table struct{ byKind [math.MaxUint8 + 1]*Type }

// Add registers a type.
func (tb *Table) Add(t *Type) { tb.byKind[t.Kind] = t }

// Of returns the type of a value that exists.
func (tb *Table) Of(v keyspace.Value) *Type { return tb.byKind[v.Kind] }

// HasModule reports whether some type reads a module's values.
func (tb *Table) HasModule(id codec.ModuleID) bool { return tb.ofModule(id) != nil }

func (tb *Table) ofModule(id codec.ModuleID) *Type {
	for _, t := range &tb.byKind {
		if t != nil && t.ReadsModule != nil && t.ReadsModule(id) {
			return t
		}
	}
	return nil
}

// Decode reads one RDB value of type t. An empty collection comes back as the zero Value.
func (tb *Table) Decode(dec *codec.Decoder, t codec.Type, limits *settings.Settings, scratch []byte) (keyspace.Value, error) {
	kind := tb.byKind[t.Kind()]
	if t == codec.TypeModule {
		kind = tb.ofModule(dec.ModuleID())
	}
	if kind == nil {
		dec.Corrupt("unknown value type")
		return keyspace.Value{}, dec.Err()
	}
	v := kind.Decode(dec, t, limits, scratch[:0])
	if dec.Err() != nil || IsEmpty(v) {
		return keyspace.Value{}, dec.Err()
	}
	return v, nil
}

// IsEmpty reports whether storing v deletes its key.
func IsEmpty(v keyspace.Value) bool {
	switch {
	case v.Kind == codec.String || v.Kind == codec.Stream:
		return false
	case v.Object != nil:
		return v.Object.Len() == 0
	}
	return len(v.Packed) == 0
}

// DecodeSeeded is Decode for a value that was stored from a layout with that seed.
func (tb *Table) DecodeSeeded(dec *codec.Decoder, t codec.Type, limits *settings.Settings, seed uint64) (keyspace.Value, error) {
	if kind := tb.byKind[t.Kind()]; kind != nil && kind.DecodeSeeded != nil {
		return kind.DecodeSeeded(dec, t, limits, seed), dec.Err()
	}
	return tb.Decode(dec, t, limits, nil)
}

// Layout returns the pages of a frozen value, or nil if it is better stored whole. Breathe may be nil.
func (tb *Table) Layout(v keyspace.Value, breathe func()) *pieces.Layout {
	if !v.IsBig() || tb.Of(v).Layout == nil {
		return nil
	}
	l := pieces.NewLayout(codec.Encoder{Version: codec.StoreVersion})
	l.Breathe = breathe
	if !tb.Of(v).Layout(l, v) {
		return nil
	}
	l.Form = l.Form<<8 | uint64(l.Head()[0]) // the RDB type
	return l
}
