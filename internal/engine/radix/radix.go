// Package radix sorts long slices whose order is mostly decided by a number,
// several times faster than comparisons can. It holds no state.
package radix

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
)

const (
	digitBits = 8
	// fewItems is the length from which counting beats comparing.
	fewItems = 96
)

// Float returns a key that orders as f does. It must not be NaN.
func Float(f float64) uint64 {
	if f == 0 {
		f = 0 // drops the sign
	}
	key := math.Float64bits(f)
	return key ^ (uint64(int64(key)>>63) | 1<<63)
}

// Prefix returns a key that never contradicts the order of byte strings.
func Prefix(text []byte) uint64 {
	var first [8]byte
	copy(first[:], text)
	return binary.BigEndian.Uint64(first[:])
}

// Sort puts items in the order of compare, which must agree with key wherever two
// keys differ. It is not stable. Breathe is called for each step.
func Sort[T any](items []T, key func(*T) uint64, compare func(a, b T) int, breathe func()) {
	if len(items) < fewItems {
		breathe()
		slices.SortFunc(items, compare)
		return
	}
	low, high := uint64(math.MaxUint64), uint64(0)
	for i := range items {
		breathe()
		k := key(&items[i])
		low, high = min(low, k), max(high, k)
	}
	if low == high {
		slices.SortFunc(items, func(a, b T) int { breathe(); return compare(a, b) })
		return
	}
	// The digit is the top of the range that the keys really span. Each level
	// narrows that by a digit, which bounds the depth.
	shift := max(bits.Len64(high-low)-digitBits, 0)
	var next, end [1 << digitBits]int
	for i := range items {
		breathe()
		end[byte((key(&items[i])-low)>>shift)]++
	}
	for digit := 1; digit < len(end); digit++ {
		next[digit] = end[digit-1]
		end[digit] += end[digit-1]
	}
	start := 0
	for digit := range end {
		for at := next[digit]; at < end[digit]; at = next[digit] {
			breathe()
			home := &next[byte((key(&items[at])-low)>>shift)]
			items[at], items[*home] = items[*home], items[at]
			*home++
		}
		Sort(items[start:end[digit]], key, compare, breathe)
		start = end[digit]
	}
}
