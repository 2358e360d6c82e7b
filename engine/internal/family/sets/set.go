package sets

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math/rand/v2"
	"slices"
	"sort"
	"strconv"

	"github.com/lazuli-db/lazuli/engine/internal/core"
	"github.com/lazuli-db/lazuli/engine/internal/packed"
	"github.com/lazuli-db/lazuli/engine/internal/pages"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// large is the form of a big set.
type large struct{ *pages.Map }

func (l large) Clone() core.Object { return large{l.Fork()} }

// set is a set in any of its three forms. The first byte of a small one tells
// which it is: 0 is followed by packed members, and 2, 4 or 8 by sorted
// little-endian integers of that width.
type set struct {
	small []byte
	large *pages.Map
}

// view returns a set that may only be read.
func view(v core.Value) set {
	if l, ok := v.Object.(large); ok {
		return set{large: l.Map}
	}
	return set{small: v.Packed}
}

// open returns a set that may be changed. A small one is copied to scratch.
func open(v core.Value, scratch []byte) set {
	s := view(v)
	s.small = append(scratch[:0], s.small...)
	return s
}

func (s *set) value() core.Value {
	switch {
	case s.large != nil:
		return core.Value{Kind: codec.Set, Object: large{s.large}}
	case len(s.small) <= 1:
		return core.Value{Kind: codec.Set}
	}
	return core.Value{Kind: codec.Set, Packed: s.small}
}

// width returns the size of the integers, or 0 if the set is in another form.
func (s *set) width() int {
	if len(s.small) == 0 {
		return 0
	}
	return int(s.small[0])
}

func (s *set) members() []byte { return s.small[min(1, len(s.small)):] }

func (s *set) len() int {
	switch {
	case s.large != nil:
		return s.large.Len()
	case s.width() > 0:
		return len(s.members()) / s.width()
	}
	return packed.Count(s.members())
}

func (s *set) integer(i int) int64 {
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
func (s *set) locate(member []byte) (start, end int, found bool) {
	if width := s.width(); width > 0 {
		n, isInteger := protocol.ParseInt(member)
		count := s.len()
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

func (s *set) has(member []byte) bool {
	var found bool
	if s.large != nil {
		_, found = s.large.Get(member)
	} else {
		_, _, found = s.locate(member)
	}
	return found
}

// all yields the members, each valid until the next.
func (s *set) all() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		switch {
		case s.large != nil:
			s.large.All()(func(member, _ []byte) bool { return yield(member) })
		case s.width() > 0:
			var digits [20]byte
			for i := 0; i < s.len() && yield(strconv.AppendInt(digits[:0], s.integer(i), 10)); {
				i++
			}
		default:
			packed.All(s.members())(yield)
		}
	}
}

// appendRandom appends any member of a set that is not empty.
func (s *set) appendRandom(dst []byte, random *rand.Rand) []byte {
	var member []byte
	switch {
	case s.large != nil:
		member, _ = s.large.Random(random)
	case s.width() > 0:
		return strconv.AppendInt(dst, s.integer(random.IntN(s.len())), 10)
	default:
		rest := s.members()
		for range random.IntN(s.len()) + 1 {
			member, rest = packed.Next(rest)
		}
	}
	return append(dst, member...)
}

func (s *set) remove(member []byte) bool {
	if s.large != nil {
		return s.large.Delete(member)
	}
	start, end, found := s.locate(member)
	if found {
		s.small = slices.Delete(s.small, start, end)
	}
	return found
}

func (s *set) add(member []byte, limits *core.Settings) bool {
	if s.large != nil {
		return s.large.Set(member, nil)
	}
	if s.has(member) {
		return false
	}
	count := s.len()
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

func (s *set) addInteger(n int64, member []byte) {
	width := 8
	if n == int64(int16(n)) {
		width = 2
	} else if n == int64(int32(n)) {
		width = 4
	}
	if width > s.width() {
		narrow := set{small: bytes.Clone(s.small)}
		s.small = append(s.small[:0], byte(width))
		for i := range narrow.len() {
			s.small = binary.LittleEndian.AppendUint64(s.small, uint64(narrow.integer(i)))[:1+(i+1)*width]
		}
	}
	var encoded [8]byte
	binary.LittleEndian.PutUint64(encoded[:], uint64(n))
	start, _, _ := s.locate(member)
	s.small = slices.Insert(s.small, start, encoded[:s.width()]...)
}

func (s *set) toStrings() {
	old := set{small: bytes.Clone(s.small)}
	s.small = append(s.small[:0], 0)
	for member := range old.all() {
		s.small = packed.Append(s.small, member)
	}
}

func (s *set) toLarge() {
	converted := pages.NewMap()
	for member := range s.all() {
		converted.Set(member, nil)
	}
	s.small, s.large = s.small[:0], converted
}

func setType() *core.Type {
	return &core.Type{
		Kind: codec.Set, Encoding: encoding, Encode: encode, Decode: decode,
		Len: func(v core.Value) int { s := view(v); return s.len() },
		Elements: func(v core.Value) iter.Seq[codec.Element] {
			return func(yield func(codec.Element) bool) {
				s := view(v)
				s.all()(func(member []byte) bool { return yield(codec.Element{Member: member}) })
			}
		},
	}
}

func encoding(v core.Value) string {
	switch s := view(v); {
	case s.large != nil:
		return "hashtable"
	case s.width() > 0:
		return "intset"
	}
	return "listpack"
}

func encode(enc *codec.Encoder, v core.Value) {
	s := view(v)
	enc.Type(codec.TypeSet)
	enc.Length(uint64(s.len()))
	for member := range s.all() {
		enc.String(member)
	}
}

func decode(dec *codec.Decoder, t codec.Type, limits *core.Settings, scratch []byte) core.Value {
	s := set{small: scratch}
	for element := range dec.Elements(t) {
		if !s.add(element.Member, limits) {
			dec.Corrupt("a set holds a member twice")
		}
	}
	return s.value()
}
