package codec

import (
	"encoding/binary"
	"io"
)

// StreamPayload is Payload in bounded memory, for the value that encode writes to e. Write gets
// the payload in parts, and must not keep them. Unless summed is set, only their length is right.
func (e *Encoder) StreamPayload(encode func(), summed bool, write func(part []byte)) {
	var sum uint64
	e.Spill = func(part []byte) {
		if summed {
			sum = updateChecksum(sum, part)
		}
		write(part)
	}
	encode()
	e.Spill(binary.LittleEndian.AppendUint16(e.Buf, uint16(e.payloadVersion())))
	write(binary.LittleEndian.AppendUint64(nil, sum))
}

// Pace has a decoder that was given all its input at once call pause before each part of that.
func (d *Decoder) Pace(pause func()) {
	const partBytes = 16 << 10
	rest := d.window
	d.passed = d.Offset()
	d.window = nil
	d.more = func() ([]byte, error) {
		if len(rest) == 0 {
			return nil, io.EOF
		}
		pause()
		part := rest[:min(len(rest), partBytes)]
		rest = rest[len(part):]
		return part, nil
	}
}
