package document

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"
)

// Parse reads JSON text, and also returns how many containers deep it is.
// Of members with the same name, the last gives the value and the first the place.
func (ed *Editor) Parse(text []byte) (v Value, depth int, err error) {
	p := parser{editor: ed, text: text, out: ed.parsed}
	start := len(p.out)
	v.tree = p.value(0)
	p.skipSpace()
	if p.at < len(text) {
		p.fail("trailing characters")
	}
	if p.err != nil {
		return Value{}, 0, p.err
	}
	ed.parsed = p.out
	if v.tree == nil {
		v.packed = p.out[start:]
	}
	if v.Size() > MaxBytes {
		return Value{}, 0, ErrTooLarge
	}
	return v, p.deepest, nil
}

type parser struct {
	editor      *Editor
	text, out   []byte
	at, deepest int
	err         error
}

func (p *parser) fail(problem string) {
	if p.err != nil {
		return
	}
	if p.at >= len(p.text) {
		problem = "unexpected end of JSON"
	}
	read := p.text[:min(p.at, len(p.text))]
	line, column := 1+bytes.Count(read, []byte{'\n'}), len(read)-bytes.LastIndexByte(read, '\n')
	p.err = fmt.Errorf("%s at line %d column %d", problem, line, column)
}

func (p *parser) peek() byte {
	if p.at < len(p.text) {
		return p.text[p.at]
	}
	return 0
}

func (p *parser) take(char byte) bool {
	if p.peek() != char {
		return false
	}
	p.at++
	return true
}

func (p *parser) skipSpace() {
	for char := p.peek(); char == ' ' || char == '\n' || char == '\t' || char == '\r'; char = p.peek() {
		p.at++
	}
}

// value appends a packed value to out, or else returns a tree.
func (p *parser) value(depth int) *tree {
	p.skipSpace()
	switch p.peek() {
	case '{':
		return p.container(Object, '}', depth+1)
	case '[':
		return p.container(Array, ']', depth+1)
	case '"':
		p.out = appendString(p.out, p.quoted())
	case 't':
		p.word("true", tagTrue)
	case 'f':
		p.word("false", tagFalse)
	case 'n':
		p.word("null", tagNull)
	default:
		p.number()
	}
	return nil
}

func (p *parser) word(word string, tag byte) {
	if !bytes.HasPrefix(p.text[p.at:], []byte(word)) {
		p.fail("expected value")
		return
	}
	p.at, p.out = p.at+len(word), append(p.out, tag)
}

func (p *parser) digits() {
	start := p.at
	for p.peek()-'0' < 10 {
		p.at++
	}
	if p.at == start {
		p.fail("expected value")
	}
}

func (p *parser) number() {
	start := p.at
	p.take('-')
	if !p.take('0') {
		p.digits()
	}
	integerEnd := p.at
	if p.take('.') {
		p.digits()
	}
	if p.take('e') || p.take('E') {
		if !p.take('+') {
			p.take('-')
		}
		p.digits()
	}
	text := p.text[start:p.at]
	if p.at == integerEnd && string(text) != "-0" {
		if n, err := strconv.ParseInt(string(text), 10, 64); err == nil {
			p.out = appendInt(p.out, n)
			return
		}
		if n, err := strconv.ParseUint(string(text), 10, 64); err == nil {
			p.out = binary.LittleEndian.AppendUint64(append(p.out, tagUint), n)
			return
		}
	}
	f, err := strconv.ParseFloat(string(text), 64)
	if err != nil {
		p.fail("number out of range")
	}
	p.out = appendFloat(p.out, f)
}

// quoted reads a string, and returns its bytes.
func (p *parser) quoted() []byte {
	text, used, problem := Unquote(p.text[p.at:])
	p.at += used
	if problem != "" {
		p.fail(problem)
	}
	return text
}

// Unquote reads the string that data starts with, which ends with the same quote as it
// begins. It returns how many bytes it has used, and what is wrong there, if anything.
func Unquote(data []byte) (text []byte, used int, problem string) {
	quote, plain, seen := data[0], 1, byte(0)
	for i := 1; i < len(data); {
		switch char := data[i]; {
		case char == quote:
			if plain == 1 {
				text = data[1:i]
			} else {
				text = append(text, data[plain:i]...)
			}
			if seen >= utf8.RuneSelf && !utf8.Valid(text) {
				return nil, i, "invalid UTF-8 in a string"
			}
			return text, i + 1, ""
		case char < ' ':
			return nil, i, "control character in a string"
		case char == '\\':
			r, size := unescape(data[i:], quote)
			if size == 0 {
				return nil, i, "invalid escape"
			}
			text = utf8.AppendRune(append(text, data[plain:i]...), r)
			i += size
			plain = i
		default:
			seen |= char
			i++
		}
	}
	return nil, len(data), "unterminated string"
}

// The characters that have a short escape, and the letter of each.
const escaped, escapeLetters = "\"\\\b\f\n\r\t/", `"\bfnrt/`

// unescape reads an escape. The size is 0 if it is not one.
func unescape(data []byte, quote byte) (r rune, size int) {
	if len(data) < 2 {
		return 0, 0
	}
	if data[1] == quote {
		return rune(quote), 2
	}
	if i := bytes.IndexByte([]byte(escapeLetters), data[1]); i >= 0 {
		return rune(escaped[i]), 2
	}
	first, ok := codeUnit(data)
	switch {
	case !ok:
		return 0, 0
	case !utf16.IsSurrogate(first):
		return first, 6
	}
	second, _ := codeUnit(data[6:])
	r = utf16.DecodeRune(first, second)
	if r == utf8.RuneError {
		return 0, 0
	}
	return r, 12
}

func codeUnit(data []byte) (rune, bool) {
	if len(data) < 6 || data[0] != '\\' || data[1] != 'u' {
		return 0, false
	}
	n, err := strconv.ParseUint(string(data[2:6]), 16, 16)
	return rune(n), err == nil
}

// building is a container that is being read. Its latest entries lie packed in
// the parser's output, and if that is all of them at the end, they stay there.
type building struct {
	kind  Kind
	start int // of the entries in the output
	// earlier has the entries that were moved out, if any were.
	earlier Value
	// seen has a bit for each name so far, which saves most searches for a repeated one.
	seen [16]uint64
}

func (p *parser) container(kind Kind, closer byte, depth int) *tree {
	if depth > MaxDepth {
		p.err = ErrTooDeep
		return nil
	}
	p.at, p.deepest = p.at+1, max(p.deepest, depth)
	header := len(p.out)
	p.out = appendContainerHeader(p.out, kind, 0)
	b := building{kind: kind, start: len(p.out)}
	p.skipSpace()
	for more := !p.take(closer); more && p.err == nil; {
		p.entry(&b, depth)
		p.skipSpace()
		more = p.take(',')
		if !more && !p.take(closer) {
			p.fail("expected `,` or `" + string(rune(closer)) + "`")
		}
	}
	switch {
	case p.err != nil:
	case b.earlier.Exists():
		p.moveOut(&b, len(p.out))
		p.out = append(p.out[:header], b.earlier.packed...)
	default:
		binary.LittleEndian.PutUint16(p.out[header+1:], uint16(len(p.out)-b.start))
	}
	return b.earlier.tree
}

func (p *parser) entry(b *building, depth int) {
	var name []byte
	entryStart := len(p.out)
	if b.kind == Object {
		name = p.name()
		p.out = appendString(p.out, name)
	}
	if p.err != nil {
		return
	}
	valueStart := len(p.out)
	v := Value{tree: p.value(depth)}
	switch {
	case p.err != nil:
	case v.tree != nil || (b.kind == Object && b.repeats(name, p.out[b.start:entryStart])):
		if v.tree == nil {
			v.packed = p.out[valueStart:]
		}
		p.moveOut(b, entryStart)
		if b.kind == Object {
			b.note(name)
			b.earlier = p.editor.Put(b.earlier, name, v)
		} else {
			end := b.earlier.Len()
			b.earlier = p.editor.Splice(b.earlier, end, end, Entry{Value: v})
		}
	case containerHeader+len(p.out)-b.start > maxPackedBytes:
		p.moveOut(b, len(p.out))
	}
}

func (p *parser) name() []byte {
	p.skipSpace()
	if p.peek() != '"' {
		p.fail("key must be a string")
		return nil
	}
	name := p.quoted()
	p.skipSpace()
	if !p.take(':') {
		p.fail("expected `:`")
	}
	return name
}

// note sets a name's bit, and reports whether it was set before.
func (b *building) note(name []byte) bool {
	hash := hashName(name)
	word, bit := &b.seen[hash/64%uint64(len(b.seen))], uint64(1)<<(hash%64)
	before := *word&bit != 0
	*word |= bit
	return before
}

func (b *building) repeats(name, latest []byte) bool {
	if !b.note(name) {
		return false
	}
	r := run{data: latest, named: true}
	_, v := r.find(name)
	if !v.Exists() && b.earlier.Exists() {
		_, v = b.earlier.Find(name)
	}
	return v.Exists()
}

// moveOut adds the entries in the output, up to end, to the earlier ones, and drops the rest.
func (p *parser) moveOut(b *building, end int) {
	if !b.earlier.Exists() {
		b.earlier = p.editor.Empty(b.kind)
	}
	if end > b.start {
		count := b.earlier.Len()
		b.earlier = p.editor.Splice(b.earlier, count, count, appendEntries(nil, b.kind, p.out[b.start:end])...)
	}
	p.out = p.out[:b.start]
}
