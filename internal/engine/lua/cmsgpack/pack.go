// Package cmsgpack is the Lua library of that name, for MessagePack without
// its binary and extension types. It keeps no state, and allocates by the bytes
// it has read, never by a declared count.
package cmsgpack

import (
	"encoding/binary"
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

// The first byte of a value. Each of the sized kinds is followed by the same
// with twice the width.
const (
	fixMap    = 0x80
	fixArray  = 0x90
	fixString = 0xa0
	null      = 0xc0
	no        = 0xc2
	yes       = 0xc3
	float     = 0xca
	double    = 0xcb
	uint8Tag  = 0xcc
	int8Tag   = 0xd0
	string8   = 0xd9
	array16   = 0xdc
	map16     = 0xde
	fixMinus  = 0xe0
)

// maxPackDepth is where tables are cut off and packed as nil.
const maxPackDepth = 16

// Open returns the library.
func Open() *vm.Table {
	library := vm.Library(map[string]vm.Native{
		"pack":         pack,
		"unpack":       func(c vm.Call) int { return unpack(c, 0, 0) },
		"unpack_one":   func(c vm.Call) int { return unpack(c, 1, c.IntOr(2, 0)) },
		"unpack_limit": func(c vm.Call) int { return unpack(c, c.Int(2), c.IntOr(3, 0)) },
	})
	library.SetField("_NAME", vm.String("cmsgpack"))
	library.SetField("_VERSION", vm.String("lua-cmsgpack 0.4.0"))
	return library
}

func pack(c vm.Call) int {
	c.Require(c.Count() > 0, 0, "MessagePack pack needs input.")
	out := c.Buffer()
	for n := range c.Count() {
		out = appendValue(c, out, c.Get(n+1), 0)
	}
	return c.Return(c.Finish(out))
}

func appendValue(c vm.Call, out []byte, value vm.Value, depth int) []byte {
	c.Grow(len(out), 1)
	switch value.Kind() {
	case vm.KindString:
		text := value.Text()
		switch {
		case len(text) < 32:
			out = append(out, fixString|byte(len(text)))
		case len(text) <= math.MaxUint8:
			out = append(out, string8, byte(len(text)))
		default:
			out = appendWideCount(out, string8+1, len(text))
		}
		return c.Append(out, text)
	case vm.KindBool:
		if value.IsTrue() {
			return append(out, yes)
		}
		return append(out, no)
	case vm.KindNumber:
		return appendNumber(out, value.Float())
	case vm.KindTable:
		if depth < maxPackDepth {
			return appendTable(c, out, value.Table(), depth+1)
		}
	}
	return append(out, null)
}

func appendWideCount(out []byte, tag16 byte, count int) []byte {
	if count <= math.MaxUint16 {
		return binary.BigEndian.AppendUint16(append(out, tag16), uint16(count))
	}
	return binary.BigEndian.AppendUint32(append(out, tag16+1), uint32(count))
}

func appendCount(out []byte, fixTag, tag16 byte, count int) []byte {
	if count < 16 {
		return append(out, fixTag|byte(count))
	}
	return appendWideCount(out, tag16, count)
}

func appendNumber(out []byte, n float64) []byte {
	whole := vm.ToInteger(n)
	switch {
	case float64(whole) == n:
	case float64(float32(n)) == n:
		return binary.BigEndian.AppendUint32(append(out, float), math.Float32bits(float32(n)))
	default:
		return binary.BigEndian.AppendUint64(append(out, double), math.Float64bits(n))
	}
	if -32 <= whole && whole < fixMap {
		return append(out, byte(whole))
	}
	tag, magnitude := byte(uint8Tag), uint64(whole)
	if whole < 0 {
		tag, magnitude = int8Tag, ^uint64(whole)<<1
	}
	width := 1
	for ; magnitude>>(8*width) != 0; width *= 2 {
		tag++
	}
	var word [8]byte
	binary.BigEndian.PutUint64(word[:], uint64(whole))
	return append(append(out, tag), word[8-width:]...)
}

func appendTable(c vm.Call, out []byte, table *vm.Table, depth int) []byte {
	count, highest, isList := 0, 0.0, true
	c.Spend(table.Places())
	for key := range table.All() {
		count++
		isList = isList && key.IsPosition()
		if isList {
			highest = max(highest, key.Float())
		}
	}
	if isList && highest == float64(count) {
		out = appendCount(out, fixArray, array16, count)
		for i := range count {
			out = appendValue(c, out, table.Item(i+1), depth)
		}
		return out
	}
	out = appendCount(out, fixMap, map16, count)
	for key, value := range table.All() {
		out = appendValue(c, appendValue(c, out, key, depth), value, depth)
	}
	return out
}
