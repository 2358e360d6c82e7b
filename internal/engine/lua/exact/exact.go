// Package exact has powers and logarithms that are rounded correctly, as C's
// nearly always are. Those of package math may be off in the last digits, which
// shows in a script that hashes, or that compares a result with one from Redis.
//
// It works in pairs of floats, to about 80 bits, and keeps no state.
package exact

import "math"

// wide is the sum of two floats, of which the low one is below the last bit of the high one.
type wide struct{ high, low float64 }

func sum(a, b float64) wide {
	high := a + b
	fromB := high - a
	return wide{high, (a - (high - fromB)) + (b - fromB)}
}

func (a wide) plus(b wide) wide {
	s := sum(a.high, b.high)
	return sum(s.high, s.low+(a.low+b.low))
}

func (a wide) times(b wide) wide {
	high := float64(a.high * b.high) // the conversion forbids fusing it into a later sum
	low := math.FMA(a.high, b.high, -high) + (a.high*b.low + a.low*b.high)
	total := high + low
	return wide{total, low - (total - high)}
}

func (a wide) inverse() wide {
	first := 1 / a.high
	rest := math.FMA(-first, a.high, 1) - first*a.low
	return sum(first, float64(first*rest))
}

func of(x float64) wide { return wide{x, 0} }

// The low halves are what rounding to a float takes from the constants.
func ln2() wide    { return wide{math.Ln2, math.Ln2 - 0x1.62e42fefa39efp-1} }
func log10e() wide { return wide{math.Log10E, math.Log10E - 0x1.bcb7b1526e50ep-2} }
func sixth() wide  { return wide{1.0 / 6, 1.0/6 - 0x1.5555555555555p-3} }

// expm1 returns e^x - 1, for an x of at most ln(2)/2 in size. It sums the series
// for a small part of x, and then doubles that part until it is x.
func expm1(x wide) wide {
	const halvings = 6
	x = wide{x.high / (1 << halvings), x.low / (1 << halvings)}
	h := x.high
	tail := h * (1.0/24 + h*(1.0/120+h*(1.0/720+h*(1.0/5040+h*(1.0/40320+h/362880)))))
	y := sixth().plus(of(tail)).times(x).plus(of(0.5)).times(x).times(x).plus(x)
	for range halvings {
		y = y.times(y).plus(wide{2 * y.high, 2 * y.low})
	}
	return y
}

// maxExponent is past the powers of e that a float can hold, in both directions.
const maxExponent = 750

func exp(x wide) float64 {
	twos := math.Round(x.high / math.Ln2)
	rest := x.plus(ln2().times(of(-twos)))
	return math.Ldexp(expm1(rest).plus(of(1)).high, int(twos))
}

// log corrects the float logarithm of a positive, finite x by one step of Newton's method.
func log(x float64) wide {
	fraction, twos := math.Frexp(x)
	if fraction < math.Sqrt2/2 {
		fraction, twos = 2*fraction, twos-1
	}
	guess := math.Log(fraction)
	miss := expm1(of(-guess)).times(of(fraction)).plus(of(fraction - 1))
	return ln2().times(of(float64(twos))).plus(sum(guess, miss.high))
}

func isPositiveAndFinite(x float64) bool { return 0 < x && x <= math.MaxFloat64 }

// Exp returns e to the power of x.
func Exp(x float64) float64 {
	if math.Abs(x) < maxExponent {
		return exp(of(x))
	}
	return math.Exp(x)
}

// Log returns the natural logarithm.
func Log(x float64) float64 {
	if isPositiveAndFinite(x) {
		return log(x).high
	}
	return math.Log(x)
}

// Log10 returns the decimal logarithm.
func Log10(x float64) float64 {
	if isPositiveAndFinite(x) {
		return log(x).times(log10e()).high
	}
	return math.Log10(x)
}

// Pow returns x to the power of y.
func Pow(x, y float64) float64 {
	size, whole := math.Abs(x), y == math.Trunc(y)
	if !isPositiveAndFinite(size) || !isPositiveAndFinite(math.Abs(y)) || size == 1 || (x < 0 && !whole) {
		return math.Pow(x, y) // whose special cases are C's
	}
	// Multiplying is quicker, and exact where the result can be, but must stay clear of the ends of the range.
	const safeTwos = 900
	if _, twos := math.Frexp(x); whole && math.Abs(y)*(math.Abs(float64(twos))+1) < safeTwos {
		return wholePower(x, int(y))
	}
	logarithm := log(size)
	result := math.Exp(logarithm.high * y) // right if it is 0 or infinite
	if math.Abs(logarithm.high*y) < maxExponent {
		result = exp(logarithm.times(of(y)))
	}
	if x < 0 && math.Mod(y, 2) != 0 {
		return -result
	}
	return result
}

func wholePower(x float64, y int) float64 {
	result, square := of(1), of(x)
	for n := max(y, -y); n > 0; n >>= 1 {
		if n&1 != 0 {
			result = result.times(square)
		}
		if n > 1 {
			square = square.times(square)
		}
	}
	if y < 0 {
		result = result.inverse()
	}
	return result.high
}
