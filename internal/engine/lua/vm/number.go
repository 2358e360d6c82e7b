package vm

import (
	"errors"
	"math"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// Space is the characters that C's isspace accepts.
const Space = " \t\n\v\f\r"

// ParseNumber reads a number as C's strtod does, with only spaces around it.
func ParseNumber(text string) (float64, bool) {
	if n, ok := parseDigits(text); ok {
		return n, true
	}
	if text = strings.Trim(text, Space); strings.Contains(text, "_") {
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

func parseDigits(text string) (float64, bool) {
	const exactDigits = 15
	if text == "" || len(text) > exactDigits {
		return 0, false
	}
	n := 0
	for i := range len(text) {
		if text[i]-'0' > 9 {
			return 0, false
		}
		n = 10*n + int(text[i]-'0')
	}
	return float64(n), true
}

// ToNumber converts a number, or a string that reads as one.
func ToNumber(value lua.LValue) (float64, bool) {
	switch v := value.(type) {
	case lua.LNumber:
		return float64(v), true
	case lua.LString:
		return ParseNumber(string(v))
	}
	return 0, false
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

// ToString converts a string or a number.
func ToString(value lua.LValue) (string, bool) {
	switch v := value.(type) {
	case lua.LString:
		return string(v), true
	case lua.LNumber:
		var digits [24]byte
		return string(AppendNumber(digits[:0], float64(v))), true
	}
	return "", false
}

// Describe is Lua's tostring, without the metamethod.
func Describe(value lua.LValue) string {
	if text, ok := ToString(value); ok {
		return text
	}
	return value.String()
}
