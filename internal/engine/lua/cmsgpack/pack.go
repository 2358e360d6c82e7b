// Package cmsgpack is the Lua library of that name, for MessagePack without
// its binary and extension types. It keeps no state, and allocates by the bytes
// it has read, never by a declared count.
package cmsgpack

import (
	"encoding/binary"
	"math"

	lua "github.com/yuin/gopher-lua"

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
func Open(m *vm.VM) *lua.LTable {
	library := m.Library(map[string]vm.Function{
		"pack":         pack,
		"unpack":       func(c vm.Call) int { return unpack(c, 0, 0) },
		"unpack_one":   func(c vm.Call) int { return unpack(c, 1, c.IntOr(2, 0)) },
		"unpack_limit": func(c vm.Call) int { return unpack(c, c.Int(2), c.IntOr(3, 0)) },
	})
	library.RawSetString("_NAME", lua.LString("cmsgpack"))
	library.RawSetString("_VERSION", lua.LString("lua-cmsgpack 0.4.0"))
	return library
}

func pack(c vm.Call) int {
	c.Require(c.GetTop() > 0, 0, "MessagePack pack needs input.")
	var out []byte
	for n := range c.GetTop() {
		out = appendValue(c, out, c.Get(n+1), 0)
	}
	return c.Return(lua.LString(out))
}

func appendValue(c vm.Call, out []byte, value lua.LValue, depth int) []byte {
	c.VM.Grow(len(out), 1)
	switch v := value.(type) {
	case lua.LString:
		switch {
		case len(v) < 32:
			out = append(out, fixString|byte(len(v)))
		case len(v) <= math.MaxUint8:
			out = append(out, string8, byte(len(v)))
		default:
			out = appendWideCount(out, string8+1, len(v))
		}
		return c.Append(out, string(v))
	case lua.LBool:
		if v {
			return append(out, yes)
		}
		return append(out, no)
	case lua.LNumber:
		return appendNumber(out, float64(v))
	case *lua.LTable:
		if depth < maxPackDepth {
			return appendTable(c, out, c.VM.Contents(v), depth+1)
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

func appendTable(c vm.Call, out []byte, table *lua.LTable, depth int) []byte {
	count, highest, isList := 0, 0.0, true
	for key := range vm.Pairs(table) {
		index, _ := key.(lua.LNumber)
		count, highest = count+1, max(highest, float64(index))
		isList = isList && index >= 1 && float64(index) == math.Trunc(float64(index))
	}
	if isList && highest == float64(count) {
		out = appendCount(out, fixArray, array16, count)
		for i := range count {
			out = appendValue(c, out, vm.Item(table, i+1), depth)
		}
		return out
	}
	out = appendCount(out, fixMap, map16, count)
	for key, value := range vm.Pairs(table) {
		out = appendValue(c, appendValue(c, out, key, depth), value, depth)
	}
	return out
}
