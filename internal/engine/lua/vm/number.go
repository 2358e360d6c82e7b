package vm

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// Space is the characters that C's isspace accepts.
const Space = " \t\n\v\f\r"

// ParseNumber reads a number as C's strtod does, with only spaces around it.
func ParseNumber(text string) (float64, bool) {
	if n, ok := parsePlain(text); ok {
		return n, true
	}
	text = strings.Trim(text, Space)
	if strings.Contains(text, "_") {
		return 0, false
	}
	if strings.ContainsAny(text, "xX") && !strings.ContainsAny(text, "pP") {
		text += "p0"
	}
	if strings.EqualFold(text, "-nan") {
		return math.Copysign(math.NaN(), -1), true
	}
	n, err := strconv.ParseFloat(text, 64)
	return n, err == nil || errors.Is(err, strconv.ErrRange)
}

// parsePlain reads a short decimal with no exponent. Its digits and its power of
// ten are both exact in a float, so their quotient is rounded correctly.
func parsePlain(text string) (float64, bool) {
	const exactDigits = 15
	digits, negative := strings.CutPrefix(text, "-")
	if len(digits) > exactDigits || digits == "" || digits == "." {
		return 0, false
	}
	whole, point := 0, -1
	for i := range len(digits) {
		switch char := digits[i]; {
		case char-'0' <= 9:
			whole = 10*whole + int(char-'0')
		case char == '.' && point < 0:
			point = i
		default:
			return 0, false
		}
	}
	n := float64(whole)
	if point >= 0 {
		n /= math.Pow10(len(digits) - 1 - point)
	}
	if negative {
		n = -n
	}
	return n, true
}

// ToNumber converts a number, or a string that reads as one.
func (m *VM) ToNumber(value Value) (float64, bool) {
	if value.IsNumber() {
		return value.Float(), true
	}
	if !value.IsString() {
		return 0, false
	}
	m.Spend(len(value.Text()))
	return ParseNumber(value.Text())
}

// ToInteger drops the fraction. What is out of range becomes the lowest
// integer, as in Redis on amd64, whatever the processor.
func ToInteger(n float64) int64 {
	if math.Abs(n) < 1<<63 {
		return int64(n)
	}
	return math.MinInt64
}

// NonFinite returns C's text for an infinity or NaN, or else "".
func NonFinite(n float64) string {
	switch {
	case math.IsInf(n, 1):
		return "inf"
	case math.IsInf(n, -1):
		return "-inf"
	case !math.IsNaN(n):
		return ""
	case math.Signbit(n):
		return "-nan"
	}
	return "nan"
}

// AppendNumber appends n as Lua shows it, which is C's %.14g.
func AppendNumber(dst []byte, n float64) []byte {
	if whole := int64(n); math.Abs(n) < 1e14 && float64(whole) == n && (n != 0 || !math.Signbit(n)) {
		return strconv.AppendInt(dst, whole, 10)
	}
	if text := NonFinite(n); text != "" {
		return append(dst, text...)
	}
	return strconv.AppendFloat(dst, n, 'g', 14, 64)
}

// NumberText returns a number as a string.
func (m *VM) NumberText(n float64) Value {
	var digits [24]byte
	return m.NewString(AppendNumber(digits[:0], n))
}

// ToString converts a string or a number.
func ToString(value Value) (string, bool) {
	if value.IsNumber() {
		var digits [24]byte
		return string(AppendNumber(digits[:0], value.Float())), true
	}
	return value.Text(), value.IsString()
}
