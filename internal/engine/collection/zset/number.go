package zset

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// A packed score starts with a tag:
//
//	below scaledTag                  the score itself
//	scaledTag + 8*places + width-1   width bytes follow: the score times 10^places, an integer
//	rawTag                           8 bytes follow: the bits of the double
const (
	scaledTag     = 208
	rawTag        = 255
	maxScoreBytes = 9
)

var powersOfTen = [...]float64{1, 10, 100, 1000, 10000}

func appendScore(dst []byte, score float64) []byte {
	for places, power := range powersOfTen {
		scaled := math.RoundToEven(score * power)
		if math.Abs(scaled) > 1<<53 || scaled/power != score {
			continue
		}
		if places == 0 && scaled >= 0 && scaled < scaledTag {
			return append(dst, byte(scaled))
		}
		return appendInteger(dst, byte(scaledTag+8*places), int64(scaled))
	}
	return binary.LittleEndian.AppendUint64(append(dst, rawTag), math.Float64bits(score))
}

// scoreBytes returns the length of the packed score that starts with tag.
func scoreBytes(tag byte) int {
	if tag < scaledTag {
		return 1
	}
	return 2 + int(tag%8)
}

func readScore(data []byte) float64 {
	tag := data[0]
	switch {
	case tag < scaledTag:
		return float64(tag)
	case tag == rawTag:
		return math.Float64frombits(binary.LittleEndian.Uint64(data[1:]))
	case tag < scaledTag+8:
		return float64(readInteger(data))
	}
	return float64(readInteger(data)) / powersOfTen[(tag-scaledTag)/8]
}

// appendInteger appends a tag, whose low three bits it sets to the width less
// one, and then n in zigzag form, lowest byte first.
func appendInteger(dst []byte, tag byte, n int64) []byte {
	zigzag := uint64(n<<1 ^ n>>63)
	width := (bits.Len64(zigzag|1) + 7) / 8
	dst = append(dst, tag+byte(width-1))
	for range width {
		dst, zigzag = append(dst, byte(zigzag)), zigzag>>8
	}
	return dst
}

func readInteger(data []byte) int64 {
	var zigzag uint64
	for i := 1 + int(data[0]%8); i > 0; i-- {
		zigzag = zigzag<<8 | uint64(data[i])
	}
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}
