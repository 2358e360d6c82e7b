package keyspace

import (
	"encoding/binary"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

// record is a key with its value, followed by the slack of its block:
//
//	flags (1) | key length (1) | payload length (2) | [deadline (8)] | key | payload
//
// With flagWide both lengths take 4 bytes. With flagObject the payload is the
// 4-byte handle of an Object.
type record []byte

const (
	kindMask     = 0x07
	flagDeadline = 0x08
	flagObject   = 0x10
	flagWide     = 0x20

	narrowHeaderBytes = 4
	wideHeaderBytes   = 9
	deadlineBytes     = 8
	handleBytes       = 4
)

// layout says where the parts of a record lie.
type layout struct {
	flags                       byte
	keyStart, payloadStart, end int
}

func newLayout(flags byte, keyBytes, payloadBytes int, deadline int64) layout {
	l := layout{flags: flags & (kindMask | flagObject), keyStart: narrowHeaderBytes}
	if keyBytes > 0xff || payloadBytes > 0xffff {
		l.flags, l.keyStart = l.flags|flagWide, wideHeaderBytes
	}
	if deadline != 0 {
		l.flags, l.keyStart = l.flags|flagDeadline, l.keyStart+deadlineBytes
	}
	l.payloadStart = l.keyStart + keyBytes
	l.end = l.payloadStart + payloadBytes
	return l
}

func (r record) layout() layout {
	flags := r[0]
	start, keyBytes, payloadBytes := narrowHeaderBytes, int(r[1]), int(r[2])|int(r[3])<<8
	if flags&flagWide != 0 {
		start = wideHeaderBytes
		keyBytes, payloadBytes = int(binary.LittleEndian.Uint32(r[1:])), int(binary.LittleEndian.Uint32(r[5:]))
	}
	start += int(flags & flagDeadline) // the flag's value is the field's size
	return layout{flags, start, start + keyBytes, start + keyBytes + payloadBytes}
}

// setHeader writes all but the key and the payload.
func (r record) setHeader(l layout, deadline int64) {
	r[0] = l.flags
	if l.flags&flagWide != 0 {
		binary.LittleEndian.PutUint32(r[1:], uint32(l.payloadStart-l.keyStart))
		binary.LittleEndian.PutUint32(r[5:], uint32(l.end-l.payloadStart))
	} else {
		r[1] = byte(l.payloadStart - l.keyStart)
		binary.LittleEndian.PutUint16(r[2:], uint16(l.end-l.payloadStart))
	}
	if deadline != 0 {
		binary.LittleEndian.PutUint64(r[l.keyStart-deadlineBytes:], uint64(deadline))
	}
}

func (r record) kind() codec.Kind  { return codec.Kind(r[0] & kindMask) }
func (r record) holdsObject() bool { return r[0]&flagObject != 0 }
func (r record) handle() uint32    { return binary.LittleEndian.Uint32(r.payload()) }

func (r record) key() []byte {
	l := r.layout()
	return r[l.keyStart:l.payloadStart:l.payloadStart]
}

func (r record) payload() []byte {
	l := r.layout()
	return r[l.payloadStart:l.end:l.end]
}

func (r record) deadline() int64 {
	switch r[0] & (flagDeadline | flagWide) {
	case flagDeadline:
		return int64(binary.LittleEndian.Uint64(r[narrowHeaderBytes:]))
	case flagDeadline | flagWide:
		return int64(binary.LittleEndian.Uint64(r[wideHeaderBytes:]))
	}
	return 0
}
