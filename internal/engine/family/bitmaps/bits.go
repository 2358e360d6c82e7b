package bitmaps

import (
	"encoding/binary"
	"math/bits"
)

func bitAt(data []byte, offset int64) bool {
	return offset/8 < int64(len(data)) && data[offset/8]&(0x80>>(offset%8)) != 0
}

// span is the bits from first to last, both included. Unless it is empty, it
// lies inside its string.
type span struct{ first, last int64 }

func (s span) empty() bool { return s.first > s.last }

// count returns how many of the span's bits are set.
func (s span) count(data []byte) int {
	if s.empty() {
		return 0
	}
	data = data[s.first/8 : s.last/8+1]
	before, after := data[0]&^(0xff>>(s.first%8)), data[len(data)-1]&(0x7f>>(s.last%8))
	total := countLines(data) - bits.OnesCount8(before) - bits.OnesCount8(after)
	for data = data[len(data)&^(lineBytes-1):]; len(data) >= 8; data = data[8:] {
		total += bits.OnesCount64(word(data))
	}
	for _, b := range data {
		total += bits.OnesCount8(b)
	}
	return total
}

const lineBytes = 64

// countLinesPortably counts the set bits of data, less what is left after its last whole line.
func countLinesPortably(data []byte) (total int) {
	for data = data[:len(data)&^(lineBytes-1)]; len(data) >= 32; data = data[32:] {
		a, b, c, d := word(data), word(data[8:]), word(data[16:]), word(data[24:])
		total += bits.OnesCount64(a) + bits.OnesCount64(b) + bits.OnesCount64(c) + bits.OnesCount64(d)
	}
	return total
}

// find returns the offset of the span's first bit that is set, or clear, or else -1.
func (s span) find(data []byte, set bool) int64 {
	if s.empty() {
		return -1
	}
	var flip uint64 // turns the wanted bits into ones
	if !set {
		flip = ^flip
	}
	found, rest := (data[s.first/8]^byte(flip))&(0xff>>(s.first%8)), data[s.first/8+1:s.last/8+1]
	for found == 0 && len(rest) >= 32 && (word(rest)^flip)|(word(rest[8:])^flip)|(word(rest[16:])^flip)|(word(rest[24:])^flip) == 0 {
		rest = rest[32:]
	}
	for found == 0 && len(rest) > 0 {
		found, rest = rest[0]^byte(flip), rest[1:]
	}
	// If nothing was found, this is the bit after the last byte.
	if offset := 8*(s.last/8-int64(len(rest))) + int64(bits.LeadingZeros8(found)); offset <= s.last {
		return offset
	}
	return -1
}

func word(data []byte) uint64 { return binary.LittleEndian.Uint64(data) }

// field is an integer of up to 64 bits at any offset, highest bit first.
type field struct {
	offset int64
	width  int
	signed bool
}

// endByte returns the length of the shortest string that holds the field.
func (f field) endByte() int64 { return (f.offset + int64(f.width) + 7) / 8 }

func (f field) bounds() (low, high int64) {
	if f.signed {
		return -1 << (f.width - 1), 1<<(f.width-1) - 1
	}
	return 0, 1<<f.width - 1
}

// wrap returns what the field reads as when it holds the low bits of n.
func (f field) wrap(n int64) int64 {
	spare := 64 - f.width
	if f.signed {
		return n << spare >> spare
	}
	return int64(uint64(n) << spare >> spare)
}

func (f field) get(data []byte) int64 {
	var window [9]byte
	copy(window[:], data[min(f.offset/8, int64(len(data))):])
	skip := f.offset % 8
	aligned := binary.BigEndian.Uint64(window[:])<<skip | uint64(window[8])>>(8-skip)
	return f.wrap(int64(aligned >> (64 - f.width)))
}

// flip inverts the field's bits that are set in mask. Data must hold the field.
func (f field) flip(data []byte, mask int64) {
	var window [9]byte
	skip, aligned := f.offset%8, uint64(mask)<<(64-f.width)
	binary.BigEndian.PutUint64(window[:], aligned>>skip)
	window[8] = byte(aligned << (8 - skip))
	data = data[f.offset/8 : f.endByte()]
	for i := range data {
		data[i] ^= window[i]
	}
}
