package codec

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strconv"
)

// CorruptError is input that is not valid RDB data.
type CorruptError struct {
	Offset int64
	Reason string
}

func (e *CorruptError) Error() string { return fmt.Sprintf("%s at offset %d", e.Reason, e.Offset) }

// Decoder reads RDB data. After its first error every method returns zero
// values, so a caller checks Err once, and in any loop that a count leads.
// Returned bytes are valid until the next call.
type Decoder struct {
	window []byte
	more   func() ([]byte, error)
	passed int64 // bytes up to the end of window
	err    error

	joined   []byte // a string that spans windows
	expanded []byte // a string that was compressed, or stored as an integer
	member   []byte
	value    []byte

	module    ModuleID // of the value being read, if inModule
	inModule  bool
	templates map[uint64]template
}

// Reset makes the decoder read data, and then what more returns, until that
// is io.EOF. More may be nil, and may reuse its buffer.
func (d *Decoder) Reset(data []byte, more func() ([]byte, error)) {
	d.window, d.more, d.passed, d.err = data, more, int64(len(data)), nil
	d.inModule, d.templates = false, nil
}

// Err returns the first error.
func (d *Decoder) Err() error { return d.err }

// Offset returns how many bytes have been read.
func (d *Decoder) Offset() int64 { return d.passed - int64(len(d.window)) }

// Corrupt rejects the input, for a reason that the caller has found.
func (d *Decoder) Corrupt(reason string) {
	d.fail(&CorruptError{Offset: d.Offset(), Reason: reason})
}

func (d *Decoder) fail(err error) {
	if d.err == nil {
		d.passed = d.Offset()
		d.err, d.window, d.more = err, nil, nil
	}
}

// Done reports whether the input is used up.
func (d *Decoder) Done() bool {
	for len(d.window) == 0 && d.more != nil {
		chunk, err := d.more()
		d.window, d.passed = chunk, d.passed+int64(len(chunk))
		if errors.Is(err, io.EOF) {
			d.more = nil
		} else if err != nil {
			d.fail(err)
		}
	}
	return len(d.window) == 0
}

// Raw reads n bytes. It returns nil if they are not there.
func (d *Decoder) Raw(n uint64) []byte {
	if n <= uint64(len(d.window)) {
		data := d.window[:n:n]
		d.window = d.window[n:]
		return data
	}
	d.joined = d.joined[:0]
	for n > 0 {
		if d.Done() {
			d.Corrupt("unexpected end of data")
			return nil
		}
		take := min(n, uint64(len(d.window)))
		d.joined, d.window, n = append(d.joined, d.window[:take]...), d.window[take:], n-take
	}
	return d.joined
}

func (d *Decoder) fixed(n uint64) (data [8]byte) {
	copy(data[:], d.Raw(n))
	return data
}

// Byte reads one byte.
func (d *Decoder) Byte() byte { return d.fixed(1)[0] }

// Uint64 reads eight little-endian bytes.
func (d *Decoder) Uint64() uint64 {
	data := d.fixed(8)
	return binary.LittleEndian.Uint64(data[:])
}

// length reads a number, or with special set, the number of a string encoding.
func (d *Decoder) length() (n uint64, special bool) {
	first := d.Byte()
	switch {
	case first < 0x40:
		return uint64(first), false
	case first < 0x80:
		return uint64(first&0x3f)<<8 | uint64(d.Byte()), false
	case first == 0x80:
		data := d.fixed(4)
		return uint64(binary.BigEndian.Uint32(data[:])), false
	case first == 0x81:
		data := d.fixed(8)
		return binary.BigEndian.Uint64(data[:]), false
	case first < 0xc0:
		d.Corrupt("unknown length encoding")
		return 0, false
	}
	return uint64(first & 0x3f), true
}

// Length reads a count or any other unsigned number.
func (d *Decoder) Length() uint64 {
	n, special := d.length()
	if special {
		d.Corrupt("a string encoding where a length belongs")
		return 0
	}
	return n
}

// String reads a string in any of its encodings.
func (d *Decoder) String() []byte {
	n, special := d.length()
	if special {
		return d.encodedString(n)
	}
	return d.Raw(n)
}

// The special encodings of a string. Those below stringLZF are integers of 1, 2 and 4 bytes.
const stringLZF = 3

func (d *Decoder) encodedString(encoding uint64) []byte {
	switch {
	case encoding < stringLZF:
		d.expanded = strconv.AppendInt(d.expanded[:0], signedLittleEndian(d.Raw(1<<encoding)), 10)
	case encoding == stringLZF:
		compressedBytes, size := d.Length(), d.Length()
		var ok bool
		if d.expanded, ok = expandLZF(d.expanded, d.Raw(compressedBytes), size); !ok {
			d.Corrupt("a malformed compressed string")
		}
	default:
		d.Corrupt("unknown string encoding")
	}
	if d.err != nil {
		return nil
	}
	return d.expanded
}
