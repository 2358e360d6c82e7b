package codec

import (
	"encoding/binary"
	"iter"
	"strconv"
)

// A listpack is Redis's packed sequence of strings and integers:
//
//	listpack:  total bytes (4) | item count (2) | item ... | 0xff
//	item:      tag | payload | the size of those two, readable backwards
//
//	0xxxxxxx       an integer of 7 bits
//	10xxxxxx       a string, its length in 6 bits
//	110xxxxx +1    a signed integer of 13 bits
//	1110xxxx +1    a string, its length in 12 bits
//	0xf0 +4        a string, its length in 32 bits
//	0xf1 to 0xf4   a signed integer of 2, 3, 4 or 8 bytes
const (
	listpackHeaderBytes = 6
	// packEnd closes a listpack, a ziplist and a zipmap.
	packEnd = 0xff
	// uncounted stands in a header for a count that does not fit.
	uncounted = 0xffff
	// maxDigits is the length of the longest int64 in decimal.
	maxDigits = 20
)

// packedItem is an item of a listpack or a ziplist.
type packedItem struct {
	text   []byte // nil for an integer
	number int64
	size   int // in the blob; 0 if the item is malformed
}

// bytes returns the item as text. An integer is written into digits.
func (item packedItem) bytes(digits *[maxDigits]byte) []byte {
	if item.text != nil {
		return item.text
	}
	return strconv.AppendInt(digits[:0], item.number, 10)
}

// listpackItems yields the items of a listpack. A string is part of blob; an
// integer is decimal text that is valid until the next item. A fault ends the
// sequence and is reported through Corrupt.
func (d *Decoder) listpackItems(blob []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) { d.walkListpack(blob, yield) }
}

func (d *Decoder) walkListpack(blob []byte, yield func([]byte) bool) {
	if !framed(blob, listpackHeaderBytes) {
		d.Corrupt("a listpack of the wrong size")
		return
	}
	var digits [maxDigits]byte
	count := 0
	for rest := blob[listpackHeaderBytes : len(blob)-1]; len(rest) > 0; count++ {
		item := parseListpackItem(rest)
		trailer := backLengthBytes(rest[item.size:], item.size)
		if item.size == 0 || trailer == 0 {
			d.Corrupt("a malformed listpack item")
			return
		}
		if !yield(item.bytes(&digits)) {
			return
		}
		rest = rest[item.size+trailer:]
	}
	if declared := int(binary.LittleEndian.Uint16(blob[4:])); declared != uncounted && declared != count {
		d.Corrupt("a listpack with the wrong item count")
	}
}

// framed reports whether blob has a header that starts with its size, and an end mark.
func framed(blob []byte, headerBytes int) bool {
	return len(blob) > headerBytes && int(binary.LittleEndian.Uint32(blob)) == len(blob) && blob[len(blob)-1] == packEnd
}

// parseListpackItem reads the tag and payload that data starts with.
func parseListpackItem(data []byte) packedItem {
	switch tag := data[0]; {
	case tag < 0x80:
		return packedItem{number: int64(tag), size: 1}
	case tag < 0xc0:
		return textItem(data, 1, int(tag&0x3f))
	case len(data) < 2:
	case tag < 0xe0:
		return packedItem{number: int64(int16(tag)<<11|int16(data[1])<<3) >> 3, size: 2}
	case tag < 0xf0:
		return textItem(data, 2, int(tag&0x0f)<<8|int(data[1]))
	case tag == 0xf0 && len(data) >= 5:
		return textItem(data, 5, int(binary.LittleEndian.Uint32(data[1:])))
	case tag >= 0xf1 && tag <= 0xf3:
		return integerItem(data, int(tag-0xf1)+2)
	case tag == 0xf4:
		return integerItem(data, 8)
	}
	return packedItem{}
}

func textItem(data []byte, tagBytes, length int) packedItem {
	end := tagBytes + length
	if end > len(data) {
		return packedItem{}
	}
	return packedItem{text: data[tagBytes:end:end], size: end}
}

func integerItem(data []byte, width int) packedItem {
	if 1+width > len(data) {
		return packedItem{}
	}
	return packedItem{number: signedLittleEndian(data[1 : 1+width]), size: 1 + width}
}

// signedLittleEndian reads an integer of up to eight bytes.
func signedLittleEndian(data []byte) int64 {
	var padded [8]byte
	copy(padded[:], data)
	spare := 64 - 8*len(data)
	return int64(binary.LittleEndian.Uint64(padded[:])) << spare >> spare
}

// backLengthBytes returns the length of the trailer that data starts with, or
// 0 if that does not spell size. It holds seven bits a byte, highest first,
// and every byte but the first has its top bit set.
func backLengthBytes(data []byte, size int) int {
	width := 1
	if size > 127 {
		// Redis moves to each further byte one size earlier than it has to.
		for width = 2; width < 5 && size >= 1<<(7*width)-1; {
			width++
		}
	}
	if len(data) < width || int(data[0]) != size>>(7*(width-1)) {
		return 0
	}
	for i := 1; i < width; i++ {
		if data[i] != byte(size>>(7*(width-1-i)))|0x80 {
			return 0
		}
	}
	return width
}
