package bloom

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
)

// BF.SCANDUMP gives a filter as a header, and then its bit arrays in chunks.
// The header is a filterHeader and a layerHeader for each layer, little-endian and unpadded.
type (
	filterHeader struct {
		Items                      uint64
		Layers, Options, Expansion uint32
	}
	layerHeader struct {
		Bytes, Bits, Items     uint64
		ErrorRate, BitsPerItem float64
		Hashes                 uint32
		Capacity               uint64
		Power                  uint8
	}
)

// ChunkBytes is the most that Chunk returns.
const ChunkBytes = 256 << 10

// Why a header or a chunk is refused.
var (
	ErrBadHeader = errors.New("received bad data")
	ErrBadOffset = errors.New("invalid offset - no link found")
	ErrLongChunk = errors.New("invalid chunk - Too big for current filter")
)

// Header describes all of the filter but its bits.
func (f *Filter) Header() []byte {
	// Append fails only for a type without a fixed size.
	data, _ := binary.Append(nil, binary.LittleEndian, filterHeader{f.items, uint32(len(f.layers)), uint32(f.options), uint32(f.expansion)})
	for i := range f.layers {
		l := &f.layers[i]
		data, _ = binary.Append(data, binary.LittleEndian, layerHeader{
			uint64(l.array.size), l.bits, l.items, l.errorRate, l.bitsPerItem, uint32(l.hashes), l.capacity, uint8(l.power),
		})
	}
	return data
}

// Describe returns the lines of BF.DEBUG: the items, and then each layer.
func (f *Filter) Describe() []string {
	lines := []string{fmt.Sprint("size:", f.items)}
	for i := range f.layers {
		l := &f.layers[i]
		lines = append(lines, fmt.Sprintf("bytes:%d bits:%d hashes:%d hashwidth:64 capacity:%d size:%d ratio:%.6g",
			l.array.size, l.bits, l.hashes, l.capacity, l.items, l.errorRate))
	}
	return lines
}

// FromHeader returns the filter that a Header describes, with no bit set.
func FromHeader(data []byte) (*Filter, error) {
	var head filterHeader
	used, err := binary.Decode(data, binary.LittleEndian, &head)
	if err != nil || head.Layers > MaxLayers {
		return nil, ErrBadHeader
	}
	f := &Filter{items: head.Items, options: uint64(head.Options), expansion: uint64(head.Expansion), owner: pages.NewOwner()}
	for range head.Layers {
		var h layerHeader
		n, err := binary.Decode(data[used:], binary.LittleEndian, &h)
		if err != nil || h.Bytes > uint64(MaxBytes-f.arrayBytes()) {
			return nil, ErrBadHeader
		}
		used += n
		f.layers = append(f.layers, layer{
			capacity: h.Capacity, items: h.Items, hashes: uint64(h.Hashes), errorRate: h.ErrorRate,
			bitsPerItem: h.BitsPerItem, bits: h.Bits, power: uint64(h.Power), array: newBitArray(int(h.Bytes), f.owner),
		})
	}
	if used != len(data) || !f.isSound() {
		return nil, ErrBadHeader
	}
	return f, nil
}

// locate finds an offset into all bit arrays in a row. The array is nil if there is no such byte.
func (f *Filter) locate(offset int64) (*bitArray, int) {
	for i := 0; i < len(f.layers) && offset >= 0; i++ {
		a := &f.layers[i].array
		if offset < int64(a.size) {
			return a, int(offset)
		}
		offset -= int64(a.size)
	}
	return nil, 0
}

// Chunk returns bytes of one bit array from an offset on, or none at the end.
func (f *Filter) Chunk(offset int64) []byte {
	a, at := f.locate(offset)
	if a == nil {
		return nil
	}
	return a.appendRange(nil, at, min(at+ChunkBytes, a.size))
}

// LoadChunk puts a Chunk back.
func (f *Filter) LoadChunk(offset int64, data []byte) error {
	a, at := f.locate(offset)
	switch {
	case a == nil:
		return ErrBadOffset
	case len(data) > a.size-at:
		return ErrLongChunk
	}
	a.write(at, data, f.owner)
	return nil
}
