package codec

import (
	"encoding/binary"
	"math"

	"github.com/lazuli-db/lazuli/protocol"
)

// listpackBuilder writes listpacks. Streams are the only values that have no
// simpler encoding.
type listpackBuilder struct {
	data  []byte
	items int
}

// reset starts a listpack, leaving room for its size and its number of items.
func (b *listpackBuilder) reset() { b.data, b.items = append(b.data[:0], 0, 0, 0, 0, 0, 0), 0 }

// finish returns the listpack, which is valid until the next reset.
func (b *listpackBuilder) finish() []byte {
	b.data = append(b.data, 0xff)
	binary.LittleEndian.PutUint32(b.data, uint32(len(b.data)))
	binary.LittleEndian.PutUint16(b.data[4:], uint16(min(b.items, math.MaxUint16))) // the highest means "count them"
	return b.data
}

func (b *listpackBuilder) integer(n int64) {
	start := len(b.data)
	fits := func(bits int) bool { return n<<(64-bits)>>(64-bits) == n }
	tagged := func(tag byte, width int) []byte {
		return binary.LittleEndian.AppendUint64(append(b.data, tag), uint64(n))[:start+1+width]
	}
	switch {
	case 0 <= n && n < 1<<7:
		b.data = append(b.data, byte(n))
	case fits(13):
		b.data = append(b.data, 0xc0|byte(n>>8)&0x1f, byte(n))
	case fits(16):
		b.data = tagged(0xf1, 2)
	case fits(24):
		b.data = tagged(0xf2, 3)
	case fits(32):
		b.data = tagged(0xf3, 4)
	default:
		b.data = tagged(0xf4, 8)
	}
	b.endItem(start)
}

// text adds a string, as an integer if it spells one.
func (b *listpackBuilder) text(text []byte) {
	if n, isInteger := protocol.ParseInt(text); isInteger {
		b.integer(n)
		return
	}
	start := len(b.data)
	switch size := len(text); {
	case size < 1<<6:
		b.data = append(b.data, 0x80|byte(size))
	case size < 1<<12:
		b.data = append(b.data, 0xe0|byte(size>>8), byte(size))
	default:
		b.data = binary.LittleEndian.AppendUint32(append(b.data, 0xf0), uint32(size))
	}
	b.data = append(b.data, text...)
	b.endItem(start)
}

// endItem adds the size of the item that begins at start, in groups of seven
// bits that are read backwards.
func (b *listpackBuilder) endItem(start int) {
	size, extra := len(b.data)-start, 0
	// Past the first, each width ends one short of what it could hold. Readers rely on that.
	for _, most := range [...]int{1<<7 - 1, 1<<14 - 2, 1<<21 - 2, 1<<28 - 2} {
		if size <= most {
			break
		}
		extra++
	}
	b.data = append(b.data, byte(size>>(7*extra)))
	for extra--; extra >= 0; extra-- {
		b.data = append(b.data, 0x80|byte(size>>(7*extra)))
	}
	b.items++
}
