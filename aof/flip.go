package aof

import (
	"bytes"
	"hash/crc32"
	"math/bits"
)

// locateFlip finds the one byte whose change would explain why data does not have
// the checksum want. A value may hold a sector of zeros in its own right, so zeros
// alone do not prove that a write was torn. A lost sector changes the checksum at
// random, while a flipped bit changes it in a way that gives away its place.
//
// A CRC is linear: the difference of two checksums is the CRC of the difference of
// the data. If that is one byte followed by n zeros, running the register backward
// by n+1 bytes leaves just that byte in it. A random difference does so by chance,
// the more often the longer the data, so in long data only a single bit counts.
func locateFlip(data []byte, want uint32) (at int, found bool) {
	const anyByteLimit = 16 << 10 // one torn write in a thousand then passes for damage
	register := checksum(data) ^ want
	for at = len(data) - 1; at >= 0; at-- {
		for range 8 {
			carry := register >> 31
			register = (register^(crc32.Castagnoli&-carry))<<1 | carry
		}
		if register <= 0xff && (len(data) <= anyByteLimit || bits.OnesCount32(register) == 1) {
			return at, true
		}
	}
	return 0, false
}

// isFlipped reports whether a frame with a bad payload, which lies at that place
// in its file, differs in one byte from what was written. A byte in a sector of
// zeros does not count, since a torn write may have lost just that.
func isFlipped(frame []byte, at int64, header frameHeader) bool {
	payload := frame[headerBytes:][:header.length]
	if len(payload) == 0 || payload[len(payload)-1] == 0 {
		return false // its end never arrived
	}
	index, found := locateFlip(payload, header.checksum)
	if !found {
		return false
	}
	sector := max((at+int64(headerBytes+index))/sectorBytes*sectorBytes-at, 0)
	return !isZeros(frame[sector:min(sector+sectorBytes, int64(len(frame)))])
}

func isZeros(data []byte) bool { return len(bytes.TrimLeft(data, "\x00")) == 0 }
