package protocol

import "strconv"

// Writer encodes replies into a buffer. The zero value writes RESP2.
type Writer struct {
	// Buf holds what has been written. The owner may take or truncate it.
	Buf []byte
	// RESP3 selects the RESP3 form of the types that have one.
	RESP3 bool
	// Muted makes every method write nothing.
	Muted bool
	// OnError, if set, sees each error reply, muted or not.
	OnError func(message string)
}

func appendHeader(dst []byte, kind byte, n int64) []byte {
	switch {
	case uint64(n) < 10:
		return append(dst, kind, byte('0'+n), '\r', '\n')
	case uint64(n) < 100:
		return append(dst, kind, byte('0'+n/10), byte('0'+n%10), '\r', '\n')
	}
	return append(strconv.AppendInt(append(dst, kind), n, 10), '\r', '\n')
}

func appendBulk[T string | []byte](dst []byte, text T) []byte {
	return append(append(appendHeader(dst, '$', int64(len(text))), text...), '\r', '\n')
}

// AppendCommand appends args as a request.
func AppendCommand[T string | []byte](dst []byte, args ...T) []byte {
	dst = appendHeader(dst, '*', int64(len(args)))
	for _, arg := range args {
		dst = appendBulk(dst, arg)
	}
	return dst
}

// makeRoom doubles a large buffer that cannot take a string of that size. Append
// would grow it by a quarter at a time, and leave four times its size in garbage.
func (w *Writer) makeRoom(size int) {
	const largeBytes, framingBytes = 64 << 10, 32
	if cap(w.Buf)-len(w.Buf) < size+framingBytes && len(w.Buf) >= largeBytes {
		w.Buf = append(make([]byte, 0, 2*len(w.Buf)+size), w.Buf...)
	}
}

func (w *Writer) header(kind byte, n int) {
	if !w.Muted {
		w.Buf = appendHeader(w.Buf, kind, int64(n))
	}
}

func (w *Writer) either(resp2, resp3 string) {
	switch {
	case w.Muted:
	case w.RESP3:
		w.Buf = append(w.Buf, resp3...)
	default:
		w.Buf = append(w.Buf, resp2...)
	}
}

// line writes a one-line reply. Line breaks in text would end it early, so
// they become spaces.
func (w *Writer) line(kind byte, text string) {
	if w.Muted {
		return
	}
	start := len(w.Buf) + 1
	w.Buf = append(append(w.Buf, kind), text...)
	for i, char := range w.Buf[start:] {
		if char == '\r' || char == '\n' {
			w.Buf[start+i] = ' '
		}
	}
	w.Buf = append(w.Buf, '\r', '\n')
}

// OK writes the status OK.
func (w *Writer) OK() {
	if !w.Muted {
		w.Buf = append(w.Buf, "+OK\r\n"...)
	}
}

// Status writes a simple string.
func (w *Writer) Status(text string) { w.line('+', text) }

// Error writes an error. The message starts with its code, such as ERR.
func (w *Writer) Error(message string) {
	if w.OnError != nil {
		w.OnError(message)
	}
	w.line('-', message)
}

// Int writes an integer.
func (w *Writer) Int(n int) { w.Int64(int64(n)) }

// Int64 writes an integer.
func (w *Writer) Int64(n int64) {
	if !w.Muted {
		w.Buf = appendHeader(w.Buf, ':', n)
	}
}

// Flag writes the integer 1 or 0.
func (w *Writer) Flag(set bool) {
	if set {
		w.Int(1)
	} else {
		w.Int(0)
	}
}

// Bool writes a boolean, which RESP2 shows as 1 or 0.
func (w *Writer) Bool(value bool) {
	if value {
		w.either(":1\r\n", "#t\r\n")
	} else {
		w.either(":0\r\n", "#f\r\n")
	}
}

// Bulk writes a copy of data as a bulk string.
func (w *Writer) Bulk(data []byte) {
	if !w.Muted {
		w.makeRoom(len(data))
		w.Buf = appendBulk(w.Buf, data)
	}
}

// BulkString writes a bulk string.
func (w *Writer) BulkString(text string) {
	if !w.Muted {
		w.Buf = appendBulk(w.Buf, text)
	}
}

// BulkInt writes a number as a bulk string.
func (w *Writer) BulkInt(n int64) {
	var digits [20]byte
	w.Bulk(strconv.AppendInt(digits[:0], n, 10))
}

// Double writes a floating-point number, which RESP2 shows as a bulk string.
func (w *Writer) Double(f float64) {
	switch {
	case w.Muted:
	case w.RESP3:
		w.Buf = append(AppendDouble(append(w.Buf, ','), f), '\r', '\n')
	default:
		var text [32]byte
		w.Bulk(AppendDouble(text[:0], f))
	}
}

// BigNumber writes a decimal integer of any size.
func (w *Writer) BigNumber(digits string) {
	if w.RESP3 {
		w.line('(', digits)
	} else {
		w.BulkString(digits)
	}
}

// Verbatim writes text for people to read. The format has three letters.
func (w *Writer) Verbatim(format, text string) {
	switch {
	case w.Muted:
	case w.RESP3:
		w.header('=', len(format)+1+len(text))
		w.Buf = append(append(append(append(w.Buf, format...), ':'), text...), '\r', '\n')
	default:
		w.BulkString(text)
	}
}

// Null writes a missing value.
func (w *Writer) Null() { w.either("$-1\r\n", "_\r\n") }

// NullArray writes a missing array.
func (w *Writer) NullArray() { w.either("*-1\r\n", "_\r\n") }

// Array starts an array of n elements.
func (w *Writer) Array(n int) { w.header('*', n) }

// Map starts a map of n pairs, which RESP2 shows as a flat array.
func (w *Writer) Map(n int) {
	if w.RESP3 {
		w.header('%', n)
	} else {
		w.header('*', 2*n)
	}
}

// Set starts a set of n elements.
func (w *Writer) Set(n int) { w.aggregate('~', n) }

// Push starts an out-of-band message of n elements.
func (w *Writer) Push(n int) { w.aggregate('>', n) }

func (w *Writer) aggregate(resp3Kind byte, n int) {
	if !w.RESP3 {
		resp3Kind = '*'
	}
	w.header(resp3Kind, n)
}

// Strings writes an array of bulk strings.
func (w *Writer) Strings(texts ...string) {
	w.Array(len(texts))
	for _, text := range texts {
		w.BulkString(text)
	}
}

// Raw writes bytes that are already encoded.
func (w *Writer) Raw(encoded []byte) {
	if !w.Muted {
		w.Buf = append(w.Buf, encoded...)
	}
}

// Mark returns the current position, for Prepend.
func (w *Writer) Mark() int { return len(w.Buf) }

// Prepend moves the header that write produces in front of everything written
// since mark. It serves aggregates whose length is known only at their end.
func (w *Writer) Prepend(mark int, write func()) {
	end := len(w.Buf)
	write()
	var space [64]byte
	header := append(space[:0], w.Buf[end:]...)
	copy(w.Buf[mark+len(header):], w.Buf[mark:end])
	copy(w.Buf[mark:], header)
}

// ArrayAt makes an array of the n elements written since mark.
func (w *Writer) ArrayAt(mark, n int) { w.Prepend(mark, func() { w.Array(n) }) }
