// Package decimal reads and writes floating-point numbers as Redis's commands
// do. It holds no state.
package decimal

import (
	"bytes"
	"math"
	"math/big"
	"strconv"
)

// Parse reads a double in any form that C's strtod takes, but for NaN, leading
// space, and values that overflow or vanish.
func Parse(text []byte) (float64, bool) {
	if f, ok := parseInteger(text); ok {
		return f, true
	}
	if bytes.IndexByte(text, '_') >= 0 {
		return 0, false
	}
	hex := bytes.ContainsAny(text, "xX")
	if hex && !bytes.ContainsAny(text, "pP") {
		text = append(bytes.Clone(text), "p0"...) // Go insists on an exponent
	}
	f, err := strconv.ParseFloat(string(text), 64)
	if err != nil || math.IsNaN(f) {
		return 0, false
	}
	if f == 0 && !hex {
		if end := bytes.IndexAny(text, "eE"); end >= 0 {
			text = text[:end]
		}
		return f, !bytes.ContainsAny(text, "123456789")
	}
	return f, true
}

func parseInteger(text []byte) (float64, bool) {
	const exactDigits = 15
	var n uint64
	for _, char := range text {
		if char-'0' > 9 {
			return 0, false
		}
		n = n*10 + uint64(char-'0')
	}
	return float64(n), len(text) > 0 && len(text) <= exactDigits
}

// INCRBYFLOAT computes in x86's long double, which is why 0.1 plus 0.2 is 0.3 there.
const (
	extendedPrecision   = 64
	extendedMaxExponent = 16384
	extendedMinExponent = -16444
	extendedMaxText     = 5 << 10
)

// Extended is a number of extended precision.
type Extended struct{ value *big.Float }

// ParseExtended is Parse in extended precision.
func ParseExtended(text []byte) (Extended, bool) {
	if f, ok := Parse(text); ok && math.IsInf(f, 0) {
		return Extended{big.NewFloat(f)}, true
	}
	base := 10
	if bytes.ContainsAny(text, "xX") {
		base = 0
	} else if bytes.ContainsAny(text, "pP") {
		return Extended{}, false
	}
	if len(text) >= extendedMaxText || bytes.IndexByte(text, '_') >= 0 {
		return Extended{}, false
	}
	// Parsing with spare bits keeps the rounding to the final precision correct.
	value, _, err := big.ParseFloat(string(text), base, 4*extendedPrecision, big.ToNearestEven)
	if err != nil || value.IsInf() {
		return Extended{}, false
	}
	exponent := value.SetPrec(extendedPrecision).MantExp(nil)
	return Extended{value}, exponent <= extendedMaxExponent && exponent >= extendedMinExponent
}

// IsInf reports whether x is infinite.
func (x Extended) IsInf() bool { return x.value.IsInf() }

// ExtendedRange returns the lowest and the highest finite number.
func ExtendedRange() (low, high Extended) {
	top := new(big.Float).SetUint64(math.MaxUint64)
	top.SetMantExp(top, extendedMaxExponent-extendedPrecision)
	return Extended{new(big.Float).Neg(top)}, Extended{top}
}

// Less reports whether x is less than y.
func (x Extended) Less(y Extended) bool { return x.value.Cmp(y.value) < 0 }

// Plus returns the sum of two finite numbers, which is infinite if it overflows.
func (x Extended) Plus(y Extended) Extended {
	sum := new(big.Float).SetPrec(extendedPrecision).Add(x.value, y.value)
	if sum.MantExp(nil) > extendedMaxExponent {
		sum.SetInf(sum.Signbit())
	}
	return Extended{sum}
}

// Minus is Plus for the difference.
func (x Extended) Minus(y Extended) Extended { return x.Plus(Extended{new(big.Float).Neg(y.value)}) }

// Text spells a finite number without an exponent.
func (x Extended) Text() []byte {
	text := bytes.TrimSuffix(bytes.TrimRight(x.value.Append(nil, 'f', 17), "0"), []byte("."))
	if string(text) == "-0" {
		return text[1:]
	}
	return text
}

// Sum returns x plus y as text, or false if that is not finite.
func Sum(x, y Extended) ([]byte, bool) {
	if x.IsInf() || y.IsInf() {
		return nil, false
	}
	sum := x.Plus(y)
	if sum.IsInf() {
		return nil, false
	}
	return sum.Text(), true
}
