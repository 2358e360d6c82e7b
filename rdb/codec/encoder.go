package codec

import (
	"encoding/binary"
	"math"
)

// spillBytes is how much an Encoder gathers before it calls Spill.
const spillBytes = 64 << 10

// Encoder appends RDB data to a buffer.
type Encoder struct {
	Buf []byte
	// Version is the RDB version that is wanted. A value that it cannot hold is
	// written as the oldest type of the Dialect that can, and raises Needs.
	Version int
	Dialect Dialect
	// Needs is what the values so far need.
	Needs Needs
	// Spill, if set, takes the buffer each time it fills, so that a value of
	// any size is encoded in bounded memory. It must not keep the slice.
	Spill func(chunk []byte)

	// file is set by a FileWriter, which puts each type ahead of the key's name.
	file *FileWriter
}

// Type starts a value.
func (e *Encoder) Type(t Type) {
	if t >= TypeValkeyHash {
		e.Needs = max(e.Needs, t.Needs())
	}
	if e.file != nil {
		e.file.startKey(t)
	} else {
		e.Buf = append(e.Buf, byte(t))
	}
}

// Length writes a count or any other unsigned number.
func (e *Encoder) Length(n uint64) {
	switch {
	case n < 1<<6:
		e.Buf = append(e.Buf, byte(n))
	case n < 1<<14:
		e.Buf = append(e.Buf, 0x40|byte(n>>8), byte(n))
	case n <= math.MaxUint32:
		e.Buf = binary.BigEndian.AppendUint32(append(e.Buf, 0x80), uint32(n))
	default:
		e.Buf = binary.BigEndian.AppendUint64(append(e.Buf, 0x81), n)
	}
}

// String writes data with its length.
func (e *Encoder) String(data []byte) {
	e.Length(uint64(len(data)))
	e.Raw(data)
}

// Raw writes data as it is.
func (e *Encoder) Raw(data []byte) {
	for e.Spill != nil && len(e.Buf)+len(data) > spillBytes {
		n := max(spillBytes-len(e.Buf), 0)
		e.Buf = append(e.Buf, data[:n]...)
		e.Spill(e.Buf)
		e.Buf, data = e.Buf[:0], data[n:]
	}
	e.Buf = append(e.Buf, data...)
}

// Uint64 writes eight little-endian bytes, the form of a time in milliseconds.
func (e *Encoder) Uint64(n uint64) { e.Buf = binary.LittleEndian.AppendUint64(e.Buf, n) }

// Double writes the score of a sorted set's member.
func (e *Encoder) Double(f float64) { e.Uint64(math.Float64bits(f)) }
