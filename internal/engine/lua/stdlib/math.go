package stdlib

import (
	"math"

	lua "github.com/yuin/gopher-lua"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

func openMath(m *vm.VM, seed int32) *lua.LTable {
	random := new(rand48)
	random.seed(seed)
	functions := map[string]vm.Function{
		"frexp": frexp, "ldexp": ldexp, "modf": modf, "random": random.draw,
		"randomseed": func(c vm.Call) int { random.seed(int32(c.Int(1))); return 0 },
		"min":        extreme(func(a, b float64) bool { return a < b }),
		"max":        extreme(func(a, b float64) bool { return a > b }),
	}
	const radiansPerDegree = math.Pi / 180
	for name, f := range map[string]func(float64) float64{
		"abs": math.Abs, "ceil": math.Ceil, "floor": math.Floor, "sqrt": math.Sqrt,
		"exp": math.Exp, "log": math.Log, "log10": log10,
		"sin": math.Sin, "cos": math.Cos, "tan": math.Tan, "sinh": math.Sinh, "cosh": math.Cosh, "tanh": math.Tanh,
		"asin": math.Asin, "acos": math.Acos, "atan": math.Atan,
		"deg": func(x float64) float64 { return x / radiansPerDegree },
		"rad": func(x float64) float64 { return x * radiansPerDegree },
	} {
		functions[name] = func(c vm.Call) int { return c.Return(lua.LNumber(f(c.Number(1)))) }
	}
	for name, f := range map[string]func(x, y float64) float64{
		"atan2": math.Atan2, "fmod": math.Mod, "mod": math.Mod, "pow": math.Pow,
	} {
		functions[name] = func(c vm.Call) int { return c.Return(lua.LNumber(f(c.Number(1), c.Number(2)))) }
	}
	library := m.Library(functions)
	library.RawSetString("pi", lua.LNumber(math.Pi))
	library.RawSetString("huge", lua.LNumber(math.Inf(1)))
	return library
}

// log10 is exact for powers of ten, as C's is. Scripts count digits with it.
func log10(x float64) float64 {
	result := math.Log10(x)
	if power := math.Round(result); math.Abs(power) < 300 && math.Pow10(int(power)) == x {
		return power
	}
	return result
}

func frexp(c vm.Call) int {
	fraction, exponent := math.Frexp(c.Number(1))
	return c.Return(lua.LNumber(fraction), lua.LNumber(exponent))
}

func ldexp(c vm.Call) int { return c.Return(lua.LNumber(math.Ldexp(c.Number(1), c.Int(2)))) }

func modf(c vm.Call) int {
	whole, fraction := math.Modf(c.Number(1))
	if math.IsInf(whole, 0) {
		fraction = 0
	}
	return c.Return(lua.LNumber(whole), lua.LNumber(fraction))
}

func extreme(beats func(a, b float64) bool) vm.Function {
	return func(c vm.Call) int {
		best := c.Number(1)
		for i := 2; i <= c.GetTop(); i++ {
			if n := c.Number(i); beats(n, best) {
				best = n
			}
		}
		return c.Return(lua.LNumber(best))
	}
}

// rand48 is POSIX's lrand48, so that a seed gives the numbers that it gives in Redis.
type rand48 uint64

func (r *rand48) seed(seed int32) { *r = rand48(uint32(seed))<<16 | 0x330e }

func (r *rand48) draw(c vm.Call) int {
	*r = (*r*0x5deece66d + 0xb) & (1<<48 - 1)
	fraction := float64((*r>>17)%math.MaxInt32) / math.MaxInt32
	low, count := 1, c.GetTop()
	switch count {
	case 0:
		return c.Return(lua.LNumber(fraction))
	case 1:
	case 2:
		low = c.Int(1)
	default:
		c.Errorf("wrong number of arguments")
	}
	high := c.Int(count)
	c.Require(low <= high, count, "interval is empty")
	return c.ReturnInt(low + int(fraction*float64(high-low+1)))
}
