package tape

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"strconv"

	"github.com/lazuli-db/lazuli/protocol"
)

// A tag says how an item's body is laid out. Those below tagInteger are the
// length of a string.
const (
	// tagInteger and the next seven: a little-endian integer of 1 to 8 bytes.
	tagInteger = 128
	// tagLong: a string between its length as a uvarint and the same in reverse.
	tagLong = tagInteger + 8
	// tagTiny and all above it: the integers from 0 on, with no body.
	tagTiny = tagLong + 1

	maxTiny = 255 - tagTiny
)

// MaxDigits is the longest that an integer item is as text.
const MaxDigits = 20

// Item is a string, held as a number if it is the canonical spelling of one.
// It shares its bytes with the text or the tape that it came from.
type Item struct {
	text   []byte
	number int64
	tag    byte
}

// Of returns the item for text.
func Of(text []byte) Item {
	n, isInteger := protocol.ParseInt(text)
	switch {
	case isInteger:
		return OfInt(n)
	case len(text) < tagInteger:
		return Item{text: text, tag: byte(len(text))}
	}
	return Item{text: text, tag: tagLong}
}

// OfInt returns the item for an integer.
func OfInt(n int64) Item {
	if uint64(n) <= maxTiny {
		return Item{number: n, tag: tagTiny + byte(n)}
	}
	return Item{number: n, tag: tagInteger + byte(bits.Len64(uint64(n^n>>63))/8)}
}

// Int returns the integer that OfInt was given.
func (it Item) Int() int64 { return it.number }

func (it Item) isInteger() bool { return it.tag >= tagInteger && it.tag != tagLong }

// Size returns how many bytes the item adds to a tape.
func (it Item) Size() int {
	if it.tag == tagLong {
		return 1 + len(it.text) + 2*uvarintBytes(len(it.text))
	}
	return 1 + fixedBodyBytes(it.tag)
}

// Equal reports whether two items are the same string.
func (it Item) Equal(other Item) bool {
	return it.tag == other.tag && it.number == other.number && bytes.Equal(it.text, other.text)
}

// Text returns the string. An integer is spelled out in space, if that has room.
func (it Item) Text(space []byte) []byte {
	if it.isInteger() {
		return strconv.AppendInt(space[:0], it.number, 10)
	}
	return it.text
}

// Reply writes the item as a bulk string.
func (it Item) Reply(w *protocol.Writer) {
	if it.isInteger() {
		w.BulkInt(it.number)
	} else {
		w.Bulk(it.text)
	}
}

func uvarintBytes(n int) int { return (bits.Len(uint(n)|1) + 6) / 7 }

// fixedBodyBytes returns the size of the body for any tag but tagLong.
func fixedBodyBytes(tag byte) int {
	switch {
	case tag < tagInteger:
		return int(tag)
	case tag < tagLong:
		return int(tag-tagInteger) + 1
	}
	return 0
}

// longBodyAtStart returns the size of the long body that data starts with.
func longBodyAtStart(data []byte) int {
	length, width := binary.Uvarint(data)
	return int(length) + 2*width
}

// longBodyAtEnd returns the size of the long body that data ends with.
func longBodyAtEnd(data []byte) int {
	for length, width := 0, 1; ; width++ {
		part := data[len(data)-width]
		if length |= int(part&0x7f) << (7 * (width - 1)); part < 0x80 {
			return length + 2*width
		}
	}
}

// putBody fills body, which is one byte shorter than Size.
func (it Item) putBody(body []byte) {
	switch {
	case it.tag < tagInteger:
		copy(body, it.text)
	case it.tag == tagLong:
		width := binary.PutUvarint(body, uint64(len(it.text)))
		copy(body[width:], it.text)
		for i := range width {
			body[len(body)-1-i] = body[i]
		}
	default:
		for i := range body {
			body[i] = byte(it.number >> (8 * i))
		}
	}
}

func decode(tag byte, body []byte) Item {
	switch {
	case tag < tagInteger:
		return Item{text: body, tag: tag}
	case tag >= tagTiny:
		return Item{number: int64(tag - tagTiny), tag: tag}
	case tag == tagLong:
		_, width := binary.Uvarint(body)
		return Item{text: body[width : len(body)-width], tag: tag}
	}
	n := int64(int8(body[len(body)-1]))
	for i := len(body) - 2; i >= 0; i-- {
		n = n<<8 | int64(body[i])
	}
	return Item{number: n, tag: tag}
}
