package document

import (
	"bytes"
	"math"
	"strconv"
	"strings"
)

// Printer writes JSON text, spelled as Redis spells it. The zero Printer writes it compactly.
type Printer struct {
	Buf []byte
	// Indent goes before a line once for each level, Newline at its end, and Space after a colon.
	Indent, Newline, Space []byte
	// Limit, if not 0, is a length of Buf beyond which the text may be left incomplete.
	Limit int

	depth int
}

// Overflowed reports whether the text has passed the Limit.
func (p *Printer) Overflowed() bool { return p.Limit > 0 && len(p.Buf) > p.Limit }

// Open starts an array or an object.
func (p *Printer) Open(bracket byte) {
	p.Buf = append(p.Buf, bracket)
	p.depth++
}

// Next starts the entry at a position.
func (p *Printer) Next(position int) {
	if position > 0 {
		p.Buf = append(p.Buf, ',')
	}
	p.breakLine()
}

// Name writes a member's name, after Next.
func (p *Printer) Name(name []byte) {
	p.Buf = append(append(appendQuoted(p.Buf, name), ':'), p.Space...)
}

// Close ends an array or an object of so many entries.
func (p *Printer) Close(bracket byte, entries int) {
	p.depth--
	if entries > 0 {
		p.breakLine()
	}
	p.Buf = append(p.Buf, bracket)
}

func (p *Printer) breakLine() {
	if len(p.Newline)+len(p.Indent) == 0 || p.Overflowed() {
		return
	}
	p.Buf = append(p.Buf, p.Newline...)
	for i := 0; i < p.depth && !p.Overflowed(); i++ {
		p.Buf = append(p.Buf, p.Indent...)
	}
}

// Value writes a value, or null for the zero Value.
func (p *Printer) Value(v Value) {
	switch {
	case p.Overflowed():
	case !v.Exists() || v.Kind() == Null:
		p.Buf = append(p.Buf, "null"...)
	case v.Kind() == String:
		p.Buf = appendQuoted(p.Buf, v.Text())
	case v.Kind() == Array:
		p.container(v, '[', ']')
	case v.Kind() == Object:
		p.container(v, '{', '}')
	case v.Kind() == Boolean:
		p.Buf = strconv.AppendBool(p.Buf, v.Bool())
	case v.Kind() == Number:
		p.Buf = appendNumber(p.Buf, v.Float())
	case v.packed[0] == tagUint:
		p.Buf = strconv.AppendUint(p.Buf, v.word(), 10)
	default:
		n, _ := v.Int()
		p.Buf = strconv.AppendInt(p.Buf, n, 10)
	}
}

func (p *Printer) container(v Value, opener, closer byte) {
	p.Open(opener)
	count := 0
	for i, e := range v.Entries() {
		if p.Overflowed() {
			break
		}
		p.Next(i)
		if opener == '{' {
			p.Name(e.Name)
		}
		p.Value(e.Value)
		count++
	}
	p.Close(closer, count)
}

// appendNumber writes the shortest text that reads back as f, and never as an integer: 3.0, 1e16, 1.5e-7.
func appendNumber(dst []byte, f float64) []byte {
	start := len(dst)
	if size := math.Abs(f); size == 0 || (1e-5 <= size && size < 1e16) {
		dst = strconv.AppendFloat(dst, f, 'f', -1, 64)
		if bytes.IndexByte(dst[start:], '.') < 0 {
			dst = append(dst, ".0"...)
		}
		return dst
	}
	dst = strconv.AppendFloat(dst, f, 'e', -1, 64)
	mark := start + bytes.IndexByte(dst[start:], 'e') + 1
	exponent, _ := strconv.Atoi(string(dst[mark:]))
	return strconv.AppendInt(dst[:mark], int64(exponent), 10)
}

func appendQuoted(dst, text []byte) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	plain := 0
	for i, char := range text {
		if char >= ' ' && char != '"' && char != '\\' {
			continue
		}
		dst, plain = append(dst, text[plain:i]...), i+1
		if short := strings.IndexByte(escaped, char); short >= 0 {
			dst = append(dst, '\\', escapeLetters[short])
		} else {
			dst = append(dst, '\\', 'u', '0', '0', hex[char>>4], hex[char&15])
		}
	}
	return append(append(dst, text[plain:]...), '"')
}
