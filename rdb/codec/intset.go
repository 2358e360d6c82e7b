package codec

import (
	"encoding/binary"
	"slices"
)

// walkIntset yields, as decimal text, the members of a set of integers:
//
//	bytes per member (4) | count (4) | members in ascending order
func (d *Decoder) walkIntset(blob []byte, yield func([]byte) bool) {
	const headerBytes = 8
	if len(blob) < headerBytes {
		d.Corrupt("an intset of the wrong size")
		return
	}
	width, count := int(binary.LittleEndian.Uint32(blob)), int(binary.LittleEndian.Uint32(blob[4:]))
	if (width != 2 && width != 4 && width != 8) || len(blob) != headerBytes+count*width {
		d.Corrupt("an intset of the wrong size")
		return
	}
	var digits [maxDigits]byte
	previous, first := int64(0), true
	for member := range slices.Chunk(blob[headerBytes:], width) {
		n := signedLittleEndian(member)
		if !first && n <= previous {
			d.Corrupt("an intset that is out of order")
			return
		}
		if previous, first = n, false; !yield(packedItem{number: n}.bytes(&digits)) {
			return
		}
	}
}
