// Package bit is the Lua library of that name: operations on signed 32-bit
// integers, with the interface of LuaBitOp. It keeps no state.
package bit

import (
	"fmt"
	"math"
	"math/bits"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

// Open returns the library.
func Open() *vm.Table {
	return vm.Library(map[string]vm.Native{
		"tobit":   unary(func(x uint32) uint32 { return x }),
		"bnot":    unary(func(x uint32) uint32 { return ^x }),
		"bswap":   unary(bits.ReverseBytes32),
		"band":    fold(func(x, y uint32) uint32 { return x & y }),
		"bor":     fold(func(x, y uint32) uint32 { return x | y }),
		"bxor":    fold(func(x, y uint32) uint32 { return x ^ y }),
		"lshift":  shift(func(x uint32, by int) uint32 { return x << by }),
		"rshift":  shift(func(x uint32, by int) uint32 { return x >> by }),
		"arshift": shift(func(x uint32, by int) uint32 { return uint32(int32(x) >> by) }),
		"rol":     shift(bits.RotateLeft32),
		"ror":     shift(func(x uint32, by int) uint32 { return bits.RotateLeft32(x, -by) }),
		"tohex":   toHex,
	})
}

// word rounds an argument and takes it modulo 2^32. The sum leaves just that
// in the low bits of the mantissa.
func word(c vm.Call, n int) uint32 { return uint32(math.Float64bits(c.Number(n) + (1<<52 + 1<<51))) }

func result(c vm.Call, x uint32) int { return c.ReturnInt(int(int32(x))) }

func unary(operate func(uint32) uint32) vm.Native {
	return func(c vm.Call) int { return result(c, operate(word(c, 1))) }
}

func fold(operate func(x, y uint32) uint32) vm.Native {
	return func(c vm.Call) int {
		x := word(c, 1)
		for n := 2; n <= c.Count(); n++ {
			x = operate(x, word(c, n))
		}
		return result(c, x)
	}
}

func shift(operate func(x uint32, by int) uint32) vm.Native {
	return func(c vm.Call) int { return result(c, operate(word(c, 1), int(word(c, 2)%32))) }
}

func toHex(c vm.Call) int {
	x, digits, format := word(c, 1), 8, "%08x"
	if c.Count() > 1 {
		digits = int(int32(word(c, 2)))
	}
	if digits < 0 {
		digits, format = -digits, "%08X"
	}
	return c.ReturnString(fmt.Sprintf(format, x)[8-min(digits, 8):])
}
