package aof

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"
)

// A segment is a first line and then frames. Every line of ours starts with #,
// which Redis takes for an annotation, so a segment is a valid Redis AOF.
//
//	#LAZULI-AOF 1 00000001-000000000007\r\n
//	#C 000000001b 8f2a61c0 0193e4a7b2c 0000000000003f10 0000000000003e00 5be01d77\r\n
//	 | length     payload  time        offset           synced           header
//	 kind         CRC32C   (ms)                                          CRC32C
//
// Numbers in a frame header are hexadecimal. Offset is the stream offset of the
// payload's first byte, and synced the offset up to which the stream was known
// to be on disk when the frame was written. A frame of commands may be empty, to
// say only that.

// FormatVersion is the version of the segments that this package writes.
const FormatVersion = 1

const (
	segmentMagic   = "#LAZULI-AOF "
	headerTemplate = "#C 0000000000 00000000 00000000000 0000000000000000 0000000000000000 00000000\r\n"
	headerBytes    = len(headerTemplate)
)

// frameKind says what a frame's payload is.
type frameKind byte

const (
	// commandsFrame holds whole commands and transactions. Only these advance the offset.
	commandsFrame frameKind = 'C'
	// historyFrame holds one annotation line with the History from here on.
	historyFrame frameKind = 'H'
	// endFrame is empty, and ends a segment whose successor is safely on disk.
	endFrame frameKind = 'E'
)

type frameHeader struct {
	kind           frameKind
	length         int64
	checksum       uint32
	timeMs         int64
	offset, synced Offset
}

// The fields' places in a header.
var (
	lengthField   = field{3, 13}
	checksumField = field{14, 22}
	timeField     = field{23, 34}
	offsetField   = field{35, 51}
	syncedField   = field{52, 68}
	ownSumField   = field{69, 77}

	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

type field struct{ start, end int }

const hexDigits = "0123456789abcdef"

func (f field) put(line []byte, n uint64) {
	for i := f.end - 1; n != 0 && i >= f.start; i, n = i-1, n>>4 {
		line[i] = hexDigits[n&15]
	}
}

func (f field) get(line []byte) (n uint64) {
	for _, digit := range line[f.start:f.end] {
		n = n<<4 | uint64(digit&15+9*(digit>>6))&15
	}
	return n
}

func checksum(data []byte) uint32 { return crc32.Checksum(data, castagnoli) }

func (h *frameHeader) encode(line []byte) {
	copy(line, headerTemplate)
	line[1] = byte(h.kind)
	lengthField.put(line, uint64(h.length))
	checksumField.put(line, uint64(h.checksum))
	timeField.put(line, uint64(h.timeMs))
	offsetField.put(line, uint64(h.offset))
	syncedField.put(line, uint64(h.synced))
	ownSumField.put(line, uint64(checksum(line[:ownSumField.start])))
}

// decode reads a header from the start of line and reports whether it is intact.
func (h *frameHeader) decode(line []byte) bool {
	if len(line) < headerBytes {
		return false
	}
	*h = frameHeader{
		kind: frameKind(line[1]), length: int64(lengthField.get(line)), checksum: uint32(checksumField.get(line)),
		timeMs: int64(timeField.get(line)), offset: Offset(offsetField.get(line)), synced: Offset(syncedField.get(line)),
	}
	var tail [headerBytes]byte
	copy(tail[:], headerTemplate)
	ownSumField.put(tail[:], uint64(checksum(line[:ownSumField.start])))
	return bytes.Equal(tail[ownSumField.start:], line[ownSumField.start:headerBytes]) && h.offset >= 0
}

// resemblesHeader reports whether line is a header but for a few bytes.
func resemblesHeader(line []byte) bool {
	const tolerated = 8
	wrong := headerBytes - min(len(line), headerBytes)
	for i, char := range line[:headerBytes-wrong] {
		if want := headerTemplate[i]; char != want && (want != '0' || strings.IndexByte(hexDigits, char) < 0) {
			wrong++
		}
	}
	return len(line) >= headerBytes && wrong <= tolerated
}

// SegmentID names a segment. Chains and numbers only rise.
type SegmentID struct {
	// Chain groups segments that continue one another without a gap.
	Chain  uint64 `json:"chain"`
	Number uint64 `json:"number"`
}

const (
	segmentSuffix = ".aof"
	// pendingSuffix is for a segment that nothing relies on yet.
	pendingSuffix = ".pending"
	// writtenOffSuffix is for the empty file that marks a segment as a known gap.
	writtenOffSuffix = ".damaged"
)

func (id SegmentID) String() string { return fmt.Sprintf("%08d-%012d", id.Chain, id.Number) }

func (id SegmentID) next() SegmentID { return SegmentID{id.Chain, id.Number + 1} }

// Before reports whether a segment is older than another.
func (id SegmentID) Before(other SegmentID) bool {
	return id.Chain < other.Chain || (id.Chain == other.Chain && id.Number < other.Number)
}

func (id SegmentID) firstLine() string {
	return segmentMagic + strconv.Itoa(FormatVersion) + " " + id.String() + "\r\n"
}

func parseSegmentName(name, suffix string) (id SegmentID, ok bool) {
	_, err := fmt.Sscanf(name, "%8d-%12d", &id.Chain, &id.Number)
	return id, err == nil && name == id.String()+suffix
}
