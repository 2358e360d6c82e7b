package stream

import (
	"encoding/binary"
	"iter"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/collection/packed"
	"github.com/lazuli-db/lazuli/protocol"
)

// Entry is a view of one entry, valid until the stream's entries change.
type Entry struct {
	ID     ID
	names  []byte // a packed sequence
	values []byte
}

// Len returns the number of fields.
func (e Entry) Len() int { return packed.Count(e.names) }

// Fields yields each field's name and value.
func (e Entry) Fields() iter.Seq2[[]byte, Value] {
	return func(yield func([]byte, Value) bool) {
		for names, values := e.names, e.values; len(names) > 0; {
			var name []byte
			var value Value
			name, names = packed.Next(names)
			if value, values = nextValue(values); !yield(name, value) {
				return
			}
		}
	}
}

// Value is the value of a field.
type Value struct {
	text    []byte // nil for an integer
	integer int64
}

// Text returns the value's bytes. Those of an integer are appended to space,
// which should be empty.
func (v Value) Text(space []byte) []byte {
	if v.text != nil {
		return v.text
	}
	return strconv.AppendInt(space, v.integer, 10)
}

// A value starts with a uvarint. If that is even, half as many bytes of text
// follow. If it is longInteger, eight bytes of an integer do. Any other is an
// integer itself: 3 plus twice its zigzag form.
const (
	longInteger     = 1
	maxShortInteger = 1 << 53
)

func appendValue(dst, text []byte) []byte {
	switch n, isInteger := protocol.ParseInt(text); {
	case !isInteger:
		return append(binary.AppendUvarint(dst, uint64(len(text))<<1), text...)
	case n > maxShortInteger || n < -maxShortInteger:
		return binary.LittleEndian.AppendUint64(append(dst, longInteger), uint64(n))
	default:
		return binary.AppendUvarint(dst, 3+uint64(n<<1^n>>63)<<1)
	}
}

func nextValue(data []byte) (Value, []byte) {
	switch head, rest := nextUvarint(data); {
	case head&1 == 0:
		return Value{text: rest[:head>>1]}, rest[head>>1:]
	case head == longInteger:
		return Value{integer: int64(binary.LittleEndian.Uint64(rest))}, rest[8:]
	default:
		zigzag := int64(head-3) >> 1
		return Value{integer: zigzag>>1 ^ -(zigzag & 1)}, rest
	}
}

func nextUvarint(data []byte) (uint64, []byte) {
	if data[0] < 0x80 {
		return uint64(data[0]), data[1:]
	}
	n, width := binary.Uvarint(data)
	return n, data[width:]
}

// fields is what a new entry holds: its names are every stride-th of names
// from the first on, and likewise the values.
type fields struct {
	names, values [][]byte
	stride        int
}

// alternating returns the fields that a command lists as name, value, name, value ...
func alternating(pairs [][]byte) fields { return fields{names: pairs, values: pairs[1:], stride: 2} }

// encodedBytes returns a bound on what every stride-th item takes in a page.
func (f fields) encodedBytes(items [][]byte) int {
	size := 0
	for i := 0; i < len(items); i += f.stride {
		size += uvarintBytes(len(items[i])<<1) + len(items[i])
	}
	return size
}

func uvarintBytes(n int) int {
	size := 1
	for ; n >= 0x80; n >>= 7 {
		size++
	}
	return size
}

// appendNames appends the names as one packed item that holds a packed sequence.
func (f fields) appendNames(dst []byte) []byte {
	size := 0
	for i := 0; i < len(f.names); i += f.stride {
		size += uvarintBytes(len(f.names[i])) + len(f.names[i])
	}
	dst = binary.AppendUvarint(dst, uint64(size))
	for i := 0; i < len(f.names); i += f.stride {
		dst = packed.Append(dst, f.names[i])
	}
	return dst
}

// named reports whether the names are those of a packed sequence.
func (f fields) named(names []byte) bool {
	i := 0
	for ; i < len(f.names) && len(names) > 0; i += f.stride {
		var name []byte
		if name, names = packed.Next(names); string(name) != string(f.names[i]) {
			return false
		}
	}
	return i >= len(f.names) && len(names) == 0
}
