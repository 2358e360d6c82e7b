package codec

import "encoding/binary"

// This file reads the packed forms that came before the listpack.
//
//	ziplist:  total bytes (4) | offset of the last item (4) | item count (2) | item ... | 0xff
//	item:     size of the item before | tag | payload
//
//	00xxxxxx          a string, its length in 6 bits
//	01xxxxxx +1       a string, its length in 14 bits, big-endian
//	10000000 +4       a string, its length in 32 bits, big-endian
//	0xc0, 0xd0, 0xe0  a signed integer of 2, 4 or 8 bytes
//	0xf0, 0xfe        a signed integer of 3 bytes, or of 1
//	0xf1 to 0xfd      the integers 0 to 12
//
//	zipmap:   pair count (1) | pair ... | 0xff
//	pair:     size | field | size | spare byte count (1) | value | spare bytes
//
// In both, a size is one byte, or 254 and four more.
const (
	ziplistHeaderBytes = 10
	// zipLarge announces a four-byte size, or is a zipmap's count that does not fit.
	zipLarge = 254
)

// cutZipSize splits data after the size that it starts with.
func cutZipSize(data []byte) (size int, rest []byte, ok bool) {
	switch {
	case len(data) > 0 && data[0] < zipLarge:
		return int(data[0]), data[1:], true
	case len(data) >= 5 && data[0] == zipLarge:
		return int(binary.LittleEndian.Uint32(data[1:])), data[5:], true
	}
	return 0, nil, false
}

func (d *Decoder) walkZiplist(blob []byte, yield func([]byte) bool) {
	if !framed(blob, ziplistHeaderBytes) {
		d.Corrupt("a ziplist of the wrong size")
		return
	}
	var digits [maxDigits]byte
	count, lastSize, end := 0, 0, len(blob)-1
	for rest := blob[ziplistHeaderBytes:end]; len(rest) > 0; count++ {
		sizeBefore, data, ok := cutZipSize(rest)
		item := parseZiplistItem(data)
		if !ok || sizeBefore != lastSize || item.size == 0 {
			d.Corrupt("a malformed ziplist item")
			return
		}
		if !yield(item.bytes(&digits)) {
			return
		}
		lastSize, rest = len(rest)-len(data)+item.size, data[item.size:]
	}
	last, declared := int(binary.LittleEndian.Uint32(blob[4:])), int(binary.LittleEndian.Uint16(blob[8:]))
	if last != end-lastSize || (declared != uncounted && declared != count) {
		d.Corrupt("a ziplist that differs from its header")
	}
}

func parseZiplistItem(data []byte) packedItem {
	if len(data) == 0 {
		return packedItem{}
	}
	switch tag := data[0]; {
	case tag < 0x40:
		return textItem(data, 1, int(tag))
	case tag < 0x80 && len(data) >= 2:
		return textItem(data, 2, int(tag&0x3f)<<8|int(data[1]))
	case tag == 0x80 && len(data) >= 5:
		return textItem(data, 5, int(binary.BigEndian.Uint32(data[1:])))
	case tag == 0xc0 || tag == 0xd0 || tag == 0xe0:
		return integerItem(data, 2<<(tag>>4&3))
	case tag == 0xf0:
		return integerItem(data, 3)
	case tag == 0xfe:
		return integerItem(data, 1)
	case tag >= 0xf1 && tag <= 0xfd:
		return packedItem{number: int64(tag - 0xf1), size: 1}
	}
	return packedItem{}
}

// walkZipmap yields each field and then its value.
func (d *Decoder) walkZipmap(blob []byte, yield func([]byte) bool) {
	if len(blob) < 2 || blob[len(blob)-1] != packEnd {
		d.Corrupt("a zipmap of the wrong size")
		return
	}
	count := 0
	for rest := blob[1 : len(blob)-1]; len(rest) > 0; count++ {
		field, value, next, ok := cutZipmapPair(rest)
		if !ok {
			d.Corrupt("a malformed zipmap pair")
			return
		}
		if rest = next; !yield(field) || !yield(value) {
			return
		}
	}
	if declared := int(blob[0]); declared != zipLarge && declared != count {
		d.Corrupt("a zipmap with the wrong pair count")
	}
}

func cutZipmapPair(data []byte) (field, value, rest []byte, ok bool) {
	size, data, ok := cutZipSize(data)
	if !ok || size > len(data) {
		return nil, nil, nil, false
	}
	field = data[:size:size]
	if size, data, ok = cutZipSize(data[size:]); !ok || len(data) == 0 {
		return nil, nil, nil, false
	}
	spare, data := int(data[0]), data[1:]
	if size+spare > len(data) {
		return nil, nil, nil, false
	}
	return field, data[:size:size], data[size+spare:], true
}
