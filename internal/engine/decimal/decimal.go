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

// Sum returns x plus y as text without an exponent, or false if it is not finite.
func Sum(x, y Extended) ([]byte, bool) {
	if x.IsInf() || y.IsInf() {
		return nil, false
	}
	sum := new(big.Float).SetPrec(extendedPrecision).Add(x.value, y.value)
	if sum.MantExp(nil) > extendedMaxExponent {
		return nil, false
	}
	text := bytes.TrimSuffix(bytes.TrimRight(sum.Append(nil, 'f', 17), "0"), []byte("."))
	if string(text) == "-0" {
		text = text[1:]
	}
	return text, true
}
