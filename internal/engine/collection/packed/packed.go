// Package packed is the small form of a collection: strings laid end to end,
// each after its length as a uvarint.
//
// It trusts its input, which only the engine builds. It holds no state.
package packed

import (
	"encoding/binary"
	"iter"
	"math/bits"
)

// Append adds item to the end of a sequence.
func Append(sequence, item []byte) []byte {
	return append(binary.AppendUvarint(sequence, uint64(len(item))), item...)
}

// Size returns how many bytes Append adds for item.
func Size(item []byte) int { return (bits.Len(uint(len(item))|1)+6)/7 + len(item) }

// Next splits a sequence that is not empty after its first item.
func Next(sequence []byte) (item, rest []byte) {
	size, width := uint64(sequence[0]), 1
	if size >= 0x80 {
		size, width = binary.Uvarint(sequence)
	}
	end := width + int(size)
	return sequence[width:end:end], sequence[end:]
}

// Count returns the number of items.
func Count(sequence []byte) int {
	count := 0
	for ; len(sequence) > 0; count++ {
		_, sequence = Next(sequence)
	}
	return count
}

// All yields the items.
func All(sequence []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for rest := sequence; len(rest) > 0; {
			var item []byte
			if item, rest = Next(rest); !yield(item) {
				return
			}
		}
	}
}
