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
// 4-byte handle of an Object. A short string with a short key, the commonest
// record, has flagShort and a header of two bytes:
//
//	flags and key length (1) | payload length (1) | [deadline (8)] | key | payload
type record []byte

const (
	kindMask     = 0x0f
	flagObject   = 0x10
	flagWide     = 0x20
	flagDeadline = 0x40
	flagShort    = 0x80
	// shortKeyMask takes the place of the kind and the first two flags.
	shortKeyMask = 0x3f

	shortHeaderBytes  = 2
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
	switch {
	case l.flags == byte(codec.String) && keyBytes <= shortKeyMask && payloadBytes <= 0xff:
		l.flags, l.keyStart = flagShort|byte(keyBytes), shortHeaderBytes
	case keyBytes > 0xff || payloadBytes > 0xffff:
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
	start, keyBytes, payloadBytes := shortHeaderBytes, int(flags&shortKeyMask), int(r[1])
	switch {
	case flags&flagShort != 0:
	case flags&flagWide == 0:
		start, keyBytes, payloadBytes = narrowHeaderBytes, int(r[1]), int(r[2])|int(r[3])<<8
	default:
		start = wideHeaderBytes
		keyBytes, payloadBytes = int(binary.LittleEndian.Uint32(r[1:])), int(binary.LittleEndian.Uint32(r[5:]))
	}
	start += int(flags&flagDeadline) / (flagDeadline / deadlineBytes)
	return layout{flags, start, start + keyBytes, start + keyBytes + payloadBytes}
}

// setHeader writes all but the key and the payload.
func (r record) setHeader(l layout, deadline int64) {
	r[0] = l.flags
	switch {
	case l.flags&flagShort != 0:
		r[1] = byte(l.end - l.payloadStart)
	case l.flags&flagWide == 0:
		r[1] = byte(l.payloadStart - l.keyStart)
		binary.LittleEndian.PutUint16(r[2:], uint16(l.end-l.payloadStart))
	default:
		binary.LittleEndian.PutUint32(r[1:], uint32(l.payloadStart-l.keyStart))
		binary.LittleEndian.PutUint32(r[5:], uint32(l.end-l.payloadStart))
	}
	if deadline != 0 {
		binary.LittleEndian.PutUint64(r[l.keyStart-deadlineBytes:], uint64(deadline))
	}
}

func (r record) kind() codec.Kind {
	if r[0]&flagShort != 0 {
		return codec.String
	}
	return codec.Kind(r[0] & kindMask)
}

func (r record) holdsObject() bool { return r[0]&(flagShort|flagObject) == flagObject }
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
	if r[0]&flagDeadline == 0 {
		return 0
	}
	return int64(binary.LittleEndian.Uint64(r[r.layout().keyStart-deadlineBytes:]))
}
