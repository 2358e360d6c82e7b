package zset

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/protocol"
)

// small is the packed form: no bytes at all, or a count and the entries in order.
//
//	count (2 bytes) | member | score | member | score ...
//
// A member starts with a uvarint. Below textTag, that is the tag of a packed
// integer; otherwise it is textTag plus the length of the text that follows.
type small []byte

const (
	countBytes = 2
	textTag    = 8
	// maxSmallBytes holds whatever the settings are: every change copies the whole.
	maxSmallBytes = 1 << 20
	// usualMemberBytes and usualEntries size buffers on the stack to fit the default limits.
	usualMemberBytes = 80
	usualEntries     = 128
)

func appendMember(dst, member []byte) []byte {
	if n, ok := protocol.ParseInt(member); ok {
		return appendInteger(dst, 0, n)
	}
	return append(binary.AppendUvarint(dst, uint64(textTag+len(member))), member...)
}

func (s small) len() int {
	if len(s) == 0 {
		return 0
	}
	return int(binary.LittleEndian.Uint16(s))
}

func (s small) addToCount(change int) { binary.LittleEndian.PutUint16(s, uint16(s.len()+change)) }

func (s small) hasRoom(member []byte, limits *settings.Settings) bool {
	return s.len() < min(limits.ZsetMaxListpackEntries, math.MaxUint16) &&
		len(member) <= limits.ZsetMaxListpackValue && len(s)+len(member) <= maxSmallBytes
}

// memberBounds returns where the bytes of the member at offset start, after
// its tag, and where they end, at its score.
func (s small) memberBounds(offset int) (start, end int) {
	tag, start := int(s[offset]), offset+1
	if tag < textTag {
		return start, start + tag + 1
	}
	for shift := 7; s[start-1] >= 0x80; shift, start = shift+7, start+1 {
		tag += (int(s[start]) - 1) << shift // the 1 is the previous byte's continuation bit
	}
	return start, start + tag - textTag
}

// skip returns the offset of the entry that is count entries after the one at offset.
func (s small) skip(offset, count int) int {
	for range count {
		_, end := s.memberBounds(offset)
		offset = end + scoreBytes(s[end])
	}
	return offset
}

func (s small) entry(offset int) Entry {
	start, end := s.memberBounds(offset)
	e := Entry{Score: readScore(s[end:])}
	if s[offset] < textTag {
		e.width = uint8(len(strconv.AppendInt(e.digits[:0], readInteger(s[offset:]), 10)))
	} else {
		e.text = s[start:end:end]
	}
	return e
}

// find returns the offset of the entry for member.
func (s small) find(member []byte) (int, bool) {
	if len(member) > len(s)+maxDigits {
		return 0, false
	}
	var space [usualMemberBytes]byte
	want := appendMember(space[:0], member)
	last := want[len(want)-1] // members tend to share their first bytes
	for offset := countBytes; offset < len(s); {
		_, end := s.memberBounds(offset)
		if s[end-1] == last && bytes.Equal(s[offset:end], want) {
			return offset, true
		}
		offset = end + scoreBytes(s[end])
	}
	return 0, false
}

func (s small) score(member []byte) (float64, bool) {
	offset, found := s.find(member)
	if !found {
		return 0, false
	}
	_, end := s.memberBounds(offset)
	return readScore(s[end:]), true
}

// locate returns the rank and the offset at which an entry is or belongs.
func (s small) locate(member []byte, score float64) (rank, offset int, found bool) {
	for offset = countBytes; offset < len(s); rank++ {
		_, end := s.memberBounds(offset)
		if other := readScore(s[end:]); other > score {
			break
		} else if other == score {
			tied := s.entry(offset)
			if order := bytes.Compare(tied.Member(), member); order >= 0 {
				return rank, offset, order == 0
			}
		}
		offset = end + scoreBytes(s[end])
	}
	return rank, offset, false
}

func (s small) insert(member []byte, score float64) small {
	if len(s) == 0 {
		s = append(s, make([]byte, countBytes)...)
	}
	var space [usualMemberBytes + maxScoreBytes]byte
	entry := appendScore(appendMember(space[:0], member), score)
	_, offset, _ := s.locate(member, score)
	s = append(s, entry...)
	copy(s[offset+len(entry):], s[offset:])
	copy(s[offset:], entry)
	s.addToCount(1)
	return s
}

// cut removes count entries from offset on.
func (s small) cut(offset, count int) small {
	s.addToCount(-count)
	return append(s[:offset], s[s.skip(offset, count):]...)
}

func (s small) walk(span Span, reverse bool, yield func(Entry) bool) {
	offsets := make([]uint32, 0, usualEntries)
	for offset := s.skip(countBytes, span.From); len(offsets) < span.Len(); offset = s.skip(offset, 1) {
		offsets = append(offsets, uint32(offset))
	}
	if reverse {
		slices.Reverse(offsets)
	}
	for _, offset := range offsets {
		if !yield(s.entry(int(offset))) {
			return
		}
	}
}
