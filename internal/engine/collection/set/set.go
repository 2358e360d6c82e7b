// Package set is the set type, in its three forms. Any number of goroutines may
// read a set that none is changing.
package set

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math/rand/v2"
	"slices"
	"sort"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/collection/packed"
	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// large is the form of a big set.
type large struct{ *pages.Map }

func (l large) Clone() keyspace.Object { return large{l.Fork()} }

// Set is a set in any of its three forms. The first byte of a small one tells
// which it is: 0 is followed by packed members, and 2, 4 or 8 by sorted
// little-endian integers of that width.
type Set struct {
	small []byte
	large *pages.Map
}

// View returns a set that may only be read.
func View(v keyspace.Value) Set {
	if l, ok := v.Object.(large); ok {
		return Set{large: l.Map}
	}
	return Set{small: v.Packed}
}

// Open returns a set that may be changed. A small one is copied to scratch.
func Open(v keyspace.Value, scratch []byte) Set {
	s := View(v)
	s.small = append(scratch[:0], s.small...)
	return s
}

// Value returns what to store.
func (s *Set) Value() keyspace.Value {
	switch {
	case s.large != nil:
		return keyspace.Value{Kind: codec.Set, Object: large{s.large}}
	case len(s.small) <= 1:
		return keyspace.Value{Kind: codec.Set}
	}
	return keyspace.Value{Kind: codec.Set, Packed: s.small}
}

// width returns the size of the integers, or 0 if the set is in another form.
func (s *Set) width() int {
	if len(s.small) == 0 {
		return 0
	}
	return int(s.small[0])
}

func (s *Set) members() []byte { return s.small[min(1, len(s.small)):] }

// Len returns the number of members.
func (s *Set) Len() int {
	switch {
	case s.large != nil:
		return s.large.Len()
	case s.width() > 0:
		return len(s.members()) / s.width()
	}
	return packed.Count(s.members())
}

func (s *Set) integer(i int) int64 {
	switch data := s.small[1+i*s.width():]; s.width() {
	case 2:
		return int64(int16(binary.LittleEndian.Uint16(data)))
	case 4:
		return int64(int32(binary.LittleEndian.Uint32(data)))
	default:
		return int64(binary.LittleEndian.Uint64(data))
	}
}

// locate returns the bytes of a small set that hold member. If it is missing,
// start is where it belongs.
func (s *Set) locate(member []byte) (start, end int, found bool) {
	if width := s.width(); width > 0 {
		n, isInteger := protocol.ParseInt(member)
		count := s.Len()
		i := sort.Search(count, func(i int) bool { return s.integer(i) >= n })
		return 1 + i*width, 1 + (i+1)*width, isInteger && i < count && s.integer(i) == n
	}
	for rest := s.members(); len(rest) > 0; {
		start = len(s.small) - len(rest)
		var candidate []byte
		if candidate, rest = packed.Next(rest); bytes.Equal(candidate, member) {
			return start, len(s.small) - len(rest), true
		}
	}
	return len(s.small), 0, false
}

// Has reports whether member is in the set.
func (s *Set) Has(member []byte) bool {
	var found bool
	if s.large != nil {
		_, found = s.large.Get(member)
	} else {
		_, _, found = s.locate(member)
	}
	return found
}

// All yields the members, each valid until the next.
func (s *Set) All() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		switch {
		case s.large != nil:
			s.large.All()(func(member, _ []byte) bool { return yield(member) })
		case s.width() > 0:
			var digits [20]byte
			for i := 0; i < s.Len() && yield(strconv.AppendInt(digits[:0], s.integer(i), 10)); {
				i++
			}
		default:
			packed.All(s.members())(yield)
		}
	}
}

// AppendRandom appends any member of a set that is not empty.
func (s *Set) AppendRandom(dst []byte, random *rand.Rand) []byte {
	var member []byte
	switch {
	case s.large != nil:
		member, _ = s.large.Random(random)
	case s.width() > 0:
		return strconv.AppendInt(dst, s.integer(random.IntN(s.Len())), 10)
	default:
		rest := s.members()
		for range random.IntN(s.Len()) + 1 {
			member, rest = packed.Next(rest)
		}
	}
	return append(dst, member...)
}

// Remove takes out a member, and reports whether it was there.
func (s *Set) Remove(member []byte) bool {
	if s.large != nil {
		return s.large.Delete(member)
	}
	start, end, found := s.locate(member)
	if found {
		s.small = slices.Delete(s.small, start, end)
	}
	return found
}

// Add puts in a copy of member, and reports whether it is new.
func (s *Set) Add(member []byte, limits *settings.Settings) bool {
	if s.large != nil {
		return s.large.Set(member, nil)
	}
	if s.Has(member) {
		return false
	}
	count := s.Len()
	n, isInteger := protocol.ParseInt(member)
	integers := isInteger && (count == 0 || s.width() > 0)
	switch {
	case integers && count < limits.SetMaxIntsetEntries:
		s.addInteger(n, member)
	case (!integers || count == 0) && count < limits.SetMaxListpackEntries && len(member) <= limits.SetMaxListpackValue:
		if s.width() > 0 || count == 0 {
			s.toStrings()
		}
		s.small = packed.Append(s.small, member)
	default:
		s.toLarge()
		s.large.Set(member, nil)
	}
	return true
}

func (s *Set) addInteger(n int64, member []byte) {
	width := 8
	if n == int64(int16(n)) {
		width = 2
	} else if n == int64(int32(n)) {
		width = 4
	}
	if width > s.width() {
		narrow := Set{small: bytes.Clone(s.small)}
		s.small = append(s.small[:0], byte(width))
		for i := range narrow.Len() {
			s.small = binary.LittleEndian.AppendUint64(s.small, uint64(narrow.integer(i)))[:1+(i+1)*width]
		}
	}
	var encoded [8]byte
	binary.LittleEndian.PutUint64(encoded[:], uint64(n))
	start, _, _ := s.locate(member)
	s.small = slices.Insert(s.small, start, encoded[:s.width()]...)
}

func (s *Set) toStrings() {
	old := Set{small: bytes.Clone(s.small)}
	s.small = append(s.small[:0], 0)
	for member := range old.All() {
		s.small = packed.Append(s.small, member)
	}
}

func (s *Set) toLarge() {
	converted := pages.NewMap()
	for member := range s.All() {
		converted.Set(member, nil)
	}
	s.small, s.large = s.small[:0], converted
}

// Scratch returns the buffer that Open was given, which may have grown.
func (s *Set) Scratch() []byte { return s.small }

// Scan visits about count members from cursor on, or all of a small set. It returns the next cursor, or 0.
func (s *Set) Scan(cursor uint64, count int, visit func(member []byte)) uint64 {
	if s.large != nil {
		return s.large.Scan(cursor, count, func(member, _ []byte) { visit(member) })
	}
	for member := range s.All() {
		visit(member)
	}
	return 0
}

// Type describes sets to the engine.
func Type() *datatype.Type {
	return &datatype.Type{
		Kind: codec.Set, Encoding: encoding, Encode: encode, Decode: decode, Layout: layout, DecodeSeeded: decodeSeeded,
		Len: func(v keyspace.Value) int { s := View(v); return s.Len() },
		Elements: func(v keyspace.Value) iter.Seq[codec.Element] {
			return func(yield func(codec.Element) bool) {
				s := View(v)
				s.All()(func(member []byte) bool { return yield(codec.Element{Member: member}) })
			}
		},
	}
}

func encoding(v keyspace.Value) string {
	switch s := View(v); {
	case s.large != nil:
		return "hashtable"
	case s.width() > 0:
		return "intset"
	}
	return "listpack"
}

func encode(enc *codec.Encoder, v keyspace.Value) {
	s := View(v)
	enc.Type(codec.TypeSet)
	enc.Length(uint64(s.Len()))
	for member := range s.All() {
		enc.String(member)
	}
}

const errTwice = "a set holds a member twice"

func decode(dec *codec.Decoder, t codec.Type, limits *settings.Settings, scratch []byte) keyspace.Value {
	if t == codec.TypeSet {
		return Set{small: scratch}.decodePlain(dec, limits)
	}
	return Set{small: scratch}.fill(dec, t, limits)
}

func (s Set) fill(dec *codec.Decoder, t codec.Type, limits *settings.Settings) keyspace.Value {
	for element := range dec.Elements(t) {
		if !s.Add(element.Member, limits) {
			dec.Corrupt(errTwice)
		}
	}
	return s.Value()
}
