package protocol

import (
	"bytes"
	"fmt"
	"math"
	"strings"
	"unsafe"
)

const (
	maxLineBytes = 64 << 10

	// A client that has not authenticated may send only what AUTH and HELLO need.
	maxGuestArgs      = 10
	maxGuestBulkBytes = 16 << 10

	minBufferBytes = 4 << 10
	// maxIdleBufferBytes is the largest buffer kept between requests.
	maxIdleBufferBytes = 512 << 10
	// maxBurstBufferBytes is how far the buffer grows to take more whole requests per read.
	maxBurstBufferBytes = 64 << 10
	maxIdleArgs         = 4 << 10
	// lastingBytes is the length from which a new buffer costs less than a copy of the request.
	lastingBytes = 1 << 20
)

// Error is a request that breaks the protocol. Nothing after it can be parsed.
type Error string

func (e Error) Error() string { return "Protocol error: " + string(e) }

// Request is one command. Its slices point into the Reader's buffer and stay
// valid until Release.
type Request struct {
	Args [][]byte
	// Raw is the request as received, if that is exactly how AppendCommand
	// would encode it. Otherwise it is nil.
	Raw []byte
	// Lasting says that the bytes stay as they are even after Release. Those of a very long request do.
	Lasting bool
}

// Limits bounds what a Reader accepts.
type Limits struct {
	MaxBulkBytes int64
	// Guest applies the small limits of an unauthenticated client.
	Guest bool
}

type span struct{ start, end int }

// Reader turns a byte stream into requests. The caller reads into Space,
// reports the count to Fill, takes requests from Parse, and calls Release when
// it has finished with them. The zero value is ready for use.
type Reader struct {
	// Stored is for an append-only file, which has annotation lines and no inline requests.
	Stored bool

	buf        []byte
	start, end int  // buf[start:end] is not yet part of a returned request
	lent       bool // returned requests still point into buf
	given      bool // a Lasting request does
	filled     bool // the last read took all the space it was offered
	consumed   int64

	// The array request in progress. Offsets count from start.
	missingArgs int
	parsed      int
	needed      int // up to the end of the argument that is arriving
	irregular   bool
	spans       []span

	args     [][]byte
	requests []Request
}

// Space returns room for the next read. It is never empty.
func (r *Reader) Space() []byte {
	pending := r.end - r.start
	size := len(r.buf)
	switch {
	case size == 0:
		size = minBufferBytes
	case pending > size/2 && r.end == size, r.filled && size < maxBurstBufferBytes:
		// A length is only a claim, so the buffer stays in proportion to what has come.
		const maxGrowth = 8
		size = max(2*size, min(maxGrowth*size, r.needed+minBufferBytes))
		if r.needed > maxGrowth*len(r.buf) { // the last step copies most, so it is to be the longest
			size = min(size, max(2*len(r.buf), r.needed/maxGrowth+minBufferBytes))
		}
	case r.end > size-size/8 && pending <= size/2:
	default:
		return r.buf[r.end:]
	}
	target := r.buf
	if r.lent || r.given || size != len(r.buf) {
		target, r.given = uncleared(size), false
	}
	copy(target, r.buf[r.start:r.end])
	r.buf, r.start, r.end, r.filled = target, 0, pending, false
	return r.buf[r.end:]
}

// uncleared returns bytes of arbitrary contents. Clearing megabytes would touch all
// their pages at once. A Builder is the one public way to such memory.
func uncleared(size int) []byte {
	var builder strings.Builder
	builder.Grow(size)
	builder.WriteByte(0)
	return unsafe.Slice(unsafe.StringData(builder.String()), size)
}

// Fill records that n bytes were read into Space.
func (r *Reader) Fill(n int) {
	r.end += n
	r.filled = r.end == len(r.buf)
}

// Write copies data into the buffer. It never fails.
func (r *Reader) Write(data []byte) (int, error) {
	for rest := data; len(rest) > 0; {
		n := copy(r.Space(), rest)
		r.Fill(n)
		rest = rest[n:]
	}
	return len(data), nil
}

// Buffered returns how many bytes are waiting to become requests.
func (r *Reader) Buffered() int { return r.end - r.start }

// Unparsed returns those bytes. They are valid until the next Space.
func (r *Reader) Unparsed() []byte { return r.buf[r.start:r.end] }

// Capacity returns the size of the buffer.
func (r *Reader) Capacity() int { return len(r.buf) }

// Consumed returns how many bytes Parse has passed over since the start.
func (r *Reader) Consumed() int64 { return r.consumed }

// Release ends the life of every request returned so far.
func (r *Reader) Release() {
	r.lent = false
	r.args, r.requests = r.args[:0], r.requests[:0]
	if r.start != r.end {
		return
	}
	r.start, r.end = 0, 0
	if len(r.buf) > maxIdleBufferBytes || cap(r.args) > maxIdleArgs {
		r.Trim()
	}
}

// Trim gives up the buffer if nothing in it is needed.
func (r *Reader) Trim() {
	if !r.lent && r.start == r.end {
		*r = Reader{Stored: r.Stored, consumed: r.consumed}
	}
}

// Parse returns up to limit complete requests. With an error, the requests
// before the bad one are still returned.
func (r *Reader) Parse(limit int, limits Limits) ([]Request, error) {
	first := len(r.requests)
	var err error
	for complete := true; complete && r.start < r.end && len(r.requests)-first < limit; {
		if data := r.buf[r.start:r.end]; data[0] == '*' {
			complete, err = r.parseArray(data, limits)
		} else {
			complete, err = r.parseInline(data)
		}
	}
	r.lent = len(r.requests) > 0
	return r.requests[first:], err
}

func (r *Reader) advance(n int) {
	r.start += n
	r.consumed += int64(n)
	r.parsed, r.needed, r.irregular, r.spans = 0, 0, false, r.spans[:0]
}

func (r *Reader) parseInline(data []byte) (bool, error) {
	if r.Stored && data[0] != '#' {
		return false, Error(fmt.Sprintf("expected '*', got %q", data[0]))
	}
	end := bytes.IndexByte(data[r.parsed:], '\n')
	if end < 0 {
		if r.parsed = len(data); r.parsed > maxLineBytes {
			return false, Error("too big inline request")
		}
		return false, nil
	}
	if end += r.parsed; r.Stored {
		r.advance(end + 1)
		return true, nil
	}
	args, err := SplitLine(data[:end])
	if err != nil {
		return false, Error("unbalanced quotes in request")
	}
	if len(args) > 0 {
		r.requests = append(r.requests, Request{Args: args})
	}
	r.advance(end + 1)
	return true, nil
}

func (r *Reader) parseArray(data []byte, limits Limits) (bool, error) {
	if r.parsed == 0 {
		count, next, valid := r.parseLength(data, 0)
		switch {
		case next == 0 && len(data) > maxLineBytes:
			return false, Error("too big mbulk count string")
		case next == 0:
			return false, nil
		case !valid || count > math.MaxInt32:
			return false, Error("invalid multibulk length")
		case limits.Guest && count > maxGuestArgs:
			return false, Error("unauthenticated multibulk length")
		case count <= 0:
			r.advance(next)
			return true, nil
		}
		r.missingArgs, r.parsed = int(count), next
	}
	for ; r.missingArgs > 0; r.missingArgs-- {
		size, next, valid := r.parseLength(data, r.parsed)
		switch {
		case next == 0 && len(data)-r.parsed > maxLineBytes:
			return false, Error("too big bulk count string")
		case next == 0:
			return false, nil
		case data[r.parsed] != '$':
			return false, Error(fmt.Sprintf("expected '$', got '%c'", data[r.parsed]))
		case !valid || size < 0 || size > limits.MaxBulkBytes:
			return false, Error("invalid bulk length")
		case limits.Guest && size > maxGuestBulkBytes:
			return false, Error("unauthenticated bulk length")
		case size > int64(len(data)-next-2):
			r.needed = next + int(min(size, math.MaxInt32)) + 2
			return false, nil
		}
		end := next + int(size)
		if data[end] != '\r' || data[end+1] != '\n' {
			r.irregular = true
		}
		r.spans = append(r.spans, span{next, end})
		r.parsed = end + 2
	}
	first := len(r.args)
	for _, arg := range r.spans {
		r.args = append(r.args, data[arg.start:arg.end:arg.end])
	}
	request := Request{Args: r.args[first:len(r.args):len(r.args)]}
	if !r.irregular {
		request.Raw = data[:r.parsed]
	}
	if r.parsed >= lastingBytes {
		request.Lasting, r.given = true, true
	}
	r.requests = append(r.requests, request)
	r.advance(r.parsed)
	return true, nil
}

// parseLength reads the number on the line whose type byte is data[at]. It
// returns where the next line starts, or 0 while this one is incomplete.
func (r *Reader) parseLength(data []byte, at int) (n int64, next int, valid bool) {
	// Nearly every length has one or two digits.
	if len(data) > at+4 {
		line := data[at : at+5]
		if high := line[1] - '0'; high <= 9 {
			if line[2] == '\r' && line[3] == '\n' {
				return int64(high), at + 4, true
			}
			if low := line[2] - '0'; low <= 9 && high > 0 && line[3] == '\r' && line[4] == '\n' {
				return int64(high*10 + low), at + 5, true
			}
		}
	}
	width := bytes.IndexByte(data[at:], '\r')
	if width < 0 || at+width+1 == len(data) {
		return 0, 0, false
	}
	if data[at+width+1] != '\n' {
		r.irregular = true
	}
	n, valid = ParseInt(data[at+min(1, width) : at+width])
	return n, at + width + 2, valid
}
