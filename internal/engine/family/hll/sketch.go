package hll

import (
	"encoding/binary"
	"iter"
	"slices"
)

// sketch is a HyperLogLog as a string holds it: 16384 registers, each the
// highest rank among the elements that fell to it.
//
//	"HYLL" | encoding (1) | unused (3) | cached count (8, little-endian) | registers
//
// The count's top bit says that it is stale. The dense encoding packs six bits
// per register, lowest first. The sparse one is a sequence of runs:
//
//	00nnnnnn             n+1 zeros
//	01nnnnnn nnnnnnnn    n+1 zeros
//	1rrrrrnn             n+1 registers of rank r+1
//
// Clients can write any string, so runs may not add up to the register count.
type sketch []byte

const (
	indexBits     = 14
	registerCount = 1 << indexBits
	registerBits  = 6
	registerMask  = 1<<registerBits - 1

	magic       = "HYLL"
	encodingAt  = 4
	countAt     = 8
	headerBytes = 16
	staleBit    = 0x80 // of the header's last byte

	denseEncoding  = 0
	sparseEncoding = 1
	denseBytes     = headerBytes + registerCount*registerBits/8
	maxSparseBytes = headerBytes + 2*registerCount

	longZerosTag  = 0x40
	rankTag       = 0x80
	maxShortZeros = 64
	maxRankRun    = 4
	maxSparseRank = 32
)

// emptySketch has seen nothing, and has a cached count of 0. It is never written to.
var emptySketch = run{length: registerCount}.appendTo(sketch{'H', 'Y', 'L', 'L', sparseEncoding, headerBytes - 1: 0})

// recognized reports whether the header is sound, which the other methods rely on.
func (s sketch) recognized() bool {
	if len(s) < headerBytes || string(s[:len(magic)]) != magic {
		return false
	}
	return s[encodingAt] == sparseEncoding || (s.dense() && len(s) == denseBytes)
}

func (s sketch) dense() bool { return s[encodingAt] == denseEncoding }

func (s sketch) cachedCount() (count int64, fresh bool) {
	return int64(binary.LittleEndian.Uint64(s[countAt:])), s[headerBytes-1]&staleBit == 0
}

func (s sketch) cacheCount(count int64) { binary.LittleEndian.PutUint64(s[countAt:], uint64(count)) }

func (s sketch) forgetCount() { s[headerBytes-1] |= staleBit }

// densePlace returns where two bytes start that hold a register, and how far up
// in them it is. They end with its last bit's byte, so they never pass the end.
func densePlace(index int) (at, shift int) {
	bit := 8*headerBytes + index*registerBits
	at = (bit+registerBits-1)>>3 - 1
	return at, bit - 8*at
}

// register reads a register of a dense sketch.
func (s sketch) register(index int) uint8 {
	at, shift := densePlace(index)
	return uint8(binary.LittleEndian.Uint16(s[at:])>>shift) & registerMask
}

func (s sketch) setRegister(index int, rank uint8) {
	at, shift := densePlace(index)
	binary.LittleEndian.PutUint16(s[at:], binary.LittleEndian.Uint16(s[at:])&^(registerMask<<shift)|uint16(rank)<<shift)
}

// run is consecutive registers of one rank in a sparse sketch.
type run struct {
	rank   uint8
	length int
	bytes  int // of its encoding, if it was read
}

// runAt reads the run at an offset inside the sketch.
func (s sketch) runAt(at int) run {
	switch tag := s[at]; {
	case tag >= rankTag:
		return run{rank: tag>>2&0x1f + 1, length: int(tag&3) + 1, bytes: 1}
	case tag < longZerosTag:
		return run{length: int(tag) + 1, bytes: 1}
	case at+1 < len(s):
		return run{length: int(tag&0x3f)<<8 + int(s[at+1]) + 1, bytes: 2}
	}
	// The run is cut short. No sound sketch has room for this one.
	return run{length: registerCount + 1, bytes: 1}
}

func (r run) appendTo(dst sketch) sketch {
	switch n := r.length - 1; {
	case r.length == 0:
		return dst
	case r.rank > 0:
		return append(dst, rankTag|(r.rank-1)<<2|byte(n))
	case r.length <= maxShortZeros:
		return append(dst, byte(n))
	default:
		return append(dst, longZerosTag|byte(n>>8), byte(n))
	}
}

func (s sketch) runs() iter.Seq[run] {
	return func(yield func(run) bool) {
		for at := headerBytes; at < len(s); {
			r := s.runAt(at)
			if at += r.bytes; !yield(r) {
				return
			}
		}
	}
}

// registers is a HyperLogLog unpacked, for merging.
type registers [registerCount]uint8

// absorb raises each register to its rank in s. It reports false if s is corrupt.
func (all *registers) absorb(s sketch) bool {
	rest := all[:]
	if s.dense() {
		for packed := s[headerBytes:]; len(packed) >= 3 && len(rest) >= 4; packed, rest = packed[3:], rest[4:] {
			a, b, c, d := unpack(packed)
			rest[0], rest[1] = higher(rest[0], a), higher(rest[1], b)
			rest[2], rest[3] = higher(rest[2], c), higher(rest[3], d)
		}
		return true
	}
	for r := range s.runs() {
		if r.length > len(rest) {
			return false
		}
		for i := 0; r.rank > 0 && i < r.length; i++ {
			rest[i] = max(rest[i], r.rank)
		}
		rest = rest[r.length:]
	}
	return len(rest) == 0
}

// unpack returns the four dense registers in the first three bytes.
func unpack(packed []byte) (a, b, c, d uint32) {
	n := uint32(packed[0]) | uint32(packed[1])<<8 | uint32(packed[2])<<16
	return n & registerMask, n >> 6 & registerMask, n >> 12 & registerMask, n >> 18
}

// higher compares whole words, which unlike bytes needs no branch.
func higher(old uint8, rank uint32) uint8 { return uint8(max(uint32(old), rank)) }

// pack returns the registers as a dense sketch with the header of s, whose memory it reuses.
func (all *registers) pack(s sketch) sketch {
	s = slices.Grow(s[:headerBytes], denseBytes-headerBytes)
	s[encodingAt] = denseEncoding
	for rest := all[:]; len(rest) >= 4; rest = rest[4:] {
		s = append(s, rest[0]|rest[1]<<6, rest[1]>>2|rest[2]<<4, rest[2]>>4|rest[3]<<2)
	}
	return s
}
