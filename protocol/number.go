// Package protocol parses RESP requests and encodes RESP2 and RESP3 replies.
//
// The parser accepts input split at any byte, never copies an argument, and
// holds memory in proportion to the bytes received, whatever length they
// declare. A Reader or Writer belongs to one goroutine at a time.
package protocol

import (
	"math"
	"strconv"
)

// ParseInt parses a 64-bit integer in its one canonical spelling, as Redis
// does: no plus sign, spaces or leading zeros.
func ParseInt(text []byte) (int64, bool) {
	const maxDigits = 19
	negative := len(text) > 0 && text[0] == '-'
	if negative {
		text = text[1:]
	}
	if len(text) == 0 || len(text) > maxDigits {
		return 0, false
	}
	if text[0] == '0' {
		return 0, len(text) == 1 && !negative
	}
	var magnitude uint64
	for _, char := range text {
		if char-'0' > 9 {
			return 0, false
		}
		magnitude = magnitude*10 + uint64(char-'0')
	}
	if negative {
		return -int64(magnitude), magnitude <= 1<<63
	}
	return int64(magnitude), magnitude < 1<<63
}

// AppendDouble appends the shortest text that parses back to f, in the
// notation that Redis 7.2 picks.
func AppendDouble(dst []byte, f float64) []byte {
	switch {
	case math.IsNaN(f):
		return append(dst, "nan"...)
	case math.IsInf(f, 1):
		return append(dst, "inf"...)
	case math.IsInf(f, -1):
		return append(dst, "-inf"...)
	case f == 0 && math.Signbit(f):
		return append(dst, "-0"...)
	case f == math.Trunc(f) && math.Abs(f) <= 1<<62:
		return strconv.AppendInt(dst, int64(f), 10)
	}
	start := len(dst)
	dst = strconv.AppendFloat(dst, f, 'e', -1, 64)
	digits, mark := 0, start
	for ; dst[mark] != 'e'; mark++ {
		if dst[mark] >= '0' {
			digits++
		}
	}
	exponent := 0
	for _, char := range dst[mark+2:] {
		exponent = exponent*10 + int(char-'0')
	}
	lastDigitPower := exponent - digits + 1
	if dst[mark+1] == '-' {
		lastDigitPower = -exponent - digits + 1
	}
	if (lastDigitPower > -7 && lastDigitPower < 8) || (lastDigitPower < 0 && exponent < 4) {
		return strconv.AppendFloat(dst[:start], f, 'f', -1, 64)
	}
	return strconv.AppendInt(dst[:mark+2], int64(exponent), 10)
}
