package codec

import (
	"encoding/binary"
	"errors"
)

// A payload is what DUMP and FUNCTION DUMP return:
//
//	body | RDB version (2, little-endian) | CRC-64 of all before (8, little-endian)
const (
	versionBytes  = 2
	checksumBytes = 8
)

// ErrPayload means that a payload is damaged, or of a version that is too new.
var ErrPayload = errors.New("payload version or checksum are wrong")

// SealPayload appends to body the footer that makes it a payload of PortableVersion.
func SealPayload(body []byte) []byte { return seal(body, PortableVersion) }

// Payload makes a payload of what has been written, in the oldest version that
// holds it. What Valkey has no form for gets Redis's version, which Valkey refuses.
func (e *Encoder) Payload() []byte { return seal(e.Buf, e.payloadVersion()) }

func (e *Encoder) payloadVersion() int {
	version, err := e.Dialect.Version(e.Needs)
	if err != nil {
		version = int(e.Needs)
	}
	return version
}

func seal(body []byte, version int) []byte {
	body = binary.LittleEndian.AppendUint16(body, uint16(version))
	return binary.LittleEndian.AppendUint64(body, updateChecksum(0, body))
}

// OpenPayload verifies the footer of a payload and returns what precedes it.
func OpenPayload(payload []byte) (body []byte, err error) {
	end := len(payload) - versionBytes - checksumBytes
	if end < 0 || !readable(PayloadVersion(payload)) {
		return nil, ErrPayload
	}
	summed := payload[:end+versionBytes]
	if updateChecksum(0, summed) != binary.LittleEndian.Uint64(payload[len(summed):]) {
		return nil, ErrPayload
	}
	return payload[:end:end], nil
}

// OpenValue makes the decoder read the value in a payload of DUMP, and returns its type.
func (d *Decoder) OpenValue(payload []byte) (Type, error) {
	body, err := OpenPayload(payload)
	if err != nil {
		return 0, err
	}
	d.Reset(body, nil)
	dialect, first := DialectOf(PayloadVersion(payload)), d.Byte()
	if dialect == Redis && first == opKeyMetadata {
		d.skipKeyMetadata()
		first = d.Byte()
	}
	return dialect.typeOf(first), nil
}

// PayloadVersion returns the RDB version of a payload, or 0 if it has no footer.
func PayloadVersion(payload []byte) int {
	end := len(payload) - versionBytes - checksumBytes
	if end < 0 {
		return 0
	}
	return int(binary.LittleEndian.Uint16(payload[end:]))
}
