package stdlib

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/lua/exact"
	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

func openMath(seed int32) *vm.Table {
	random := new(rand48)
	random.seed(seed)
	functions := map[string]vm.Native{
		"frexp": frexp, "ldexp": ldexp, "modf": modf, "random": random.draw,
		"randomseed": func(c vm.Call) int { random.seed(int32(c.Int(1))); return 0 },
		"min":        extreme(func(a, b float64) bool { return a < b }),
		"max":        extreme(func(a, b float64) bool { return a > b }),
	}
	const radiansPerDegree = math.Pi / 180
	for name, f := range map[string]func(float64) float64{
		"abs": math.Abs, "ceil": math.Ceil, "floor": math.Floor, "sqrt": math.Sqrt,
		"exp": exact.Exp, "log": exact.Log, "log10": exact.Log10,
		"sin": math.Sin, "cos": math.Cos, "tan": math.Tan, "sinh": math.Sinh, "cosh": math.Cosh, "tanh": math.Tanh,
		"asin": math.Asin, "acos": math.Acos, "atan": math.Atan,
		"deg": func(x float64) float64 { return x / radiansPerDegree },
		"rad": func(x float64) float64 { return x * radiansPerDegree },
	} {
		functions[name] = func(c vm.Call) int { return c.ReturnNumber(f(c.Number(1))) }
	}
	for name, f := range map[string]func(x, y float64) float64{
		"atan2": math.Atan2, "fmod": math.Mod, "mod": math.Mod, "pow": exact.Pow,
	} {
		functions[name] = func(c vm.Call) int { return c.ReturnNumber(f(c.Number(1), c.Number(2))) }
	}
	library := vm.Library(functions)
	library.SetField("pi", vm.Number(math.Pi))
	library.SetField("huge", vm.Number(math.Inf(1)))
	return library
}

func frexp(c vm.Call) int {
	fraction, exponent := math.Frexp(c.Number(1))
	return c.Return(vm.Number(fraction), vm.Int(exponent))
}

func ldexp(c vm.Call) int { return c.ReturnNumber(math.Ldexp(c.Number(1), c.Int(2))) }

func modf(c vm.Call) int {
	whole, fraction := math.Modf(c.Number(1))
	if math.IsInf(whole, 0) {
		fraction = 0
	}
	return c.Return(vm.Number(whole), vm.Number(fraction))
}

func extreme(beats func(a, b float64) bool) vm.Native {
	return func(c vm.Call) int {
		best := c.Number(1)
		for i := 2; i <= c.Count(); i++ {
			if n := c.Number(i); beats(n, best) {
				best = n
			}
		}
		return c.ReturnNumber(best)
	}
}

// rand48 is POSIX's lrand48, so that a seed gives the numbers that it gives in Redis.
type rand48 uint64

func (r *rand48) seed(seed int32) { *r = rand48(uint32(seed))<<16 | 0x330e }

func (r *rand48) draw(c vm.Call) int {
	*r = (*r*0x5deece66d + 0xb) & (1<<48 - 1)
	fraction := float64((*r>>17)%math.MaxInt32) / math.MaxInt32
	low, count := 1, c.Count()
	switch count {
	case 0:
		return c.ReturnNumber(fraction)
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
