package geo

import (
	"math"
	"math/big"
	"sync"
)

// The functions of package math are an ulp or two off, and not alike on all
// processors. These are almost always correctly rounded, as C's are, so that a
// stored distance is the one that Redis stores.

// extended is the unevaluated sum of a number and a much smaller one.
type extended struct{ high, low float64 }

// anchor is the sine and cosine of a multiple of 1/anchorsPerRadian.
type anchor struct{ sin, cos extended }

const anchorsPerRadian = 64

// anchors covers the angles from 0 to pi.
var anchors = sync.OnceValue(func() []anchor {
	table := make([]anchor, int(math.Ceil(math.Pi*anchorsPerRadian))+1)
	for i := range table {
		table[i] = anchorAt(float64(i) / anchorsPerRadian)
	}
	return table
})

// anchorAt sums the Taylor series.
func anchorAt(angle float64) anchor {
	const precision, terms = 128, 44
	var sums [2]big.Float // of the even powers and of the odd
	term := big.NewFloat(1).SetPrec(precision)
	for power := range terms {
		if sum := &sums[power%2]; power%4 < 2 {
			sum.Add(sum, term)
		} else {
			sum.Sub(sum, term)
		}
		term.Quo(term.Mul(term, big.NewFloat(angle)), big.NewFloat(float64(power+1)))
	}
	split := func(x *big.Float) (e extended) {
		e.high, _ = x.Float64()
		e.low, _ = x.Sub(x, big.NewFloat(e.high)).Float64()
		return e
	}
	return anchor{sin: split(&sums[1]), cos: split(&sums[0])}
}

// nearestAnchor splits an angle from 0 to pi into an anchor and the exact rest.
func nearestAnchor(angle float64) (*anchor, float64) {
	i := int(angle*anchorsPerRadian + 0.5)
	return &anchors()[i], angle - float64(i)/anchorsPerRadian
}

// rotate returns a*cos(r) + b*sin(r), for a small r.
func rotate(a, b extended, r float64) extended {
	square := r * r
	cosLessOne := square * math.FMA(square, math.FMA(square, -1.0/720, 1.0/24), -1.0/2)
	sinLessR := r * square * math.FMA(square, math.FMA(square, -1.0/5040, 1.0/120), -1.0/6)
	// The two leading terms are added with their rounding errors kept.
	product := float64(b.high * r)
	high := a.high + product
	absorbed := high - a.high
	low := (a.high - (high - absorbed)) + (product - absorbed) + math.FMA(b.high, r, -product) + a.low
	return extended{high, math.FMA(a.high, cosLessOne, math.FMA(b.high, sinLessR, math.FMA(b.low, r, low)))}
}

// absSin returns the sine of the magnitude of an angle from -pi to pi.
func absSin(angle float64) float64 {
	at, rest := nearestAnchor(math.Abs(angle))
	sin := rotate(at.sin, at.cos, rest)
	return sin.high + sin.low
}

// cos returns the cosine of an angle from -pi to pi.
func cos(angle float64) float64 {
	at, rest := nearestAnchor(math.Abs(angle))
	cos := rotate(at.cos, at.sin, -rest)
	return cos.high + cos.low
}

// asin returns the arcsine of a number from 0 to 1, by one step of Newton's
// method from the estimate of package math.
func asin(y float64) float64 {
	if y > 0.9999 { // the sine is too flat here for that step
		const halfPiLow = 6.123233995736766e-17
		return math.Pi/2 - (2*asin(math.Sqrt((1-y)/2)) - halfPiLow)
	}
	estimate := math.Asin(y)
	at, rest := nearestAnchor(estimate)
	sin := rotate(at.sin, at.cos, rest)
	return estimate + (y-sin.high-sin.low)/math.Sqrt(math.FMA(-y, y, 1))
}
