package cjson

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

// token is what error messages call a token. One that is malformed is called
// by what is wrong with it.
type token string

const (
	objectBegin token = "T_OBJ_BEGIN"
	objectEnd   token = "T_OBJ_END"
	arrayBegin  token = "T_ARR_BEGIN"
	arrayEnd    token = "T_ARR_END"
	stringToken token = "T_STRING"
	numberToken token = "T_NUMBER"
	boolToken   token = "T_BOOLEAN"
	nullToken   token = "T_NULL"
	colon       token = "T_COLON"
	comma       token = "T_COMMA"
	end         token = "T_END"
)

func punctuation(char byte) token {
	switch char {
	case '{':
		return objectBegin
	case '}':
		return objectEnd
	case '[':
		return arrayBegin
	case ']':
		return arrayEnd
	case ':':
		return colon
	case ',':
		return comma
	case 0:
		return end
	}
	return ""
}

type decoder struct {
	*codec
	call vm.Call
	text string
	at   int

	// The current token, where it starts or is wrong, and its value if it has one.
	token  token
	start  int
	scalar vm.Value
}

func (j *codec) decode(c vm.Call) int {
	c.Require(c.Count() == 1, 1, "expected 1 argument")
	d := decoder{codec: j, call: c, text: c.Text(1)}
	if len(d.text) >= 2 && (d.text[0] == 0 || d.text[1] == 0) {
		c.Errorf("JSON parser does not support UTF-16 or UTF-32")
	}
	c.Spend(len(d.text) / 16)
	d.advance()
	value := d.value(0)
	d.expect(d.advance() == end, "the end")
	return c.Return(value)
}

func (d *decoder) expect(ok bool, wanted string) {
	if !ok {
		d.call.Errorf("Expected %s but found %s at character %d", wanted, d.token, d.start+1)
	}
}

// value reads the value that begins with the current token.
func (d *decoder) value(depth int) vm.Value {
	if d.token != objectBegin && d.token != arrayBegin {
		d.expect(!d.scalar.IsNil(), "value")
		return d.scalar
	}
	depth++
	if depth > min(d.decodeMaxDepth, hardMaxDepth) {
		d.call.Errorf("Found too many nested data structures (%d) at character %d", depth, d.at)
	}
	if d.token == objectBegin {
		return d.object(depth)
	}
	return d.list(depth)
}

func (d *decoder) object(depth int) vm.Value {
	table := vm.NewTable(0, 1)
	for more := d.advance() != objectEnd; more; more = d.another(objectEnd, "comma or object end") {
		d.expect(d.token == stringToken, "object key string")
		key := d.scalar
		d.expect(d.advance() == colon, "colon")
		d.advance()
		table.Set(key, d.value(depth))
	}
	return table.Value()
}

func (d *decoder) list(depth int) vm.Value {
	table, length := vm.NewTable(0, 0), 0
	for more := d.advance() != arrayEnd; more; more = d.another(arrayEnd, "comma or array end") {
		length++
		table.SetItem(length, d.value(depth))
	}
	return table.Value()
}

// another moves to the next element, or past the closing bracket.
func (d *decoder) another(closer token, wanted string) bool {
	if d.advance() == closer {
		return false
	}
	d.expect(d.token == comma, wanted)
	d.advance()
	return true
}

// peek returns the next byte. As in C, a zero is the end.
func (d *decoder) peek() byte {
	if d.at >= len(d.text) {
		return 0
	}
	return d.text[d.at]
}

func (d *decoder) skip(word string) bool {
	found := strings.HasPrefix(d.text[d.at:], word)
	if found {
		d.at += len(word)
	}
	return found
}

func (d *decoder) advance() token {
	d.call.Spend(2)
	char := d.peek()
	for ; char == ' ' || char == '\t' || char == '\n' || char == '\r'; char = d.peek() {
		d.at++
	}
	d.start, d.scalar, d.token = d.at, vm.Nil(), punctuation(char)
	switch {
	case d.token != "":
		d.at = min(d.at+1, len(d.text))
	case char == '"':
		d.token = d.readString()
	case d.skip("true"):
		d.token, d.scalar = boolToken, vm.Bool(true)
	case d.skip("false"):
		d.token, d.scalar = boolToken, vm.Bool(false)
	case d.skip("null"):
		d.token, d.scalar = nullToken, d.null
	default:
		d.token = d.readNumber()
	}
	return d.token
}

// readNumber takes the longest text that C would read as a number.
func (d *decoder) readNumber() token {
	rest := d.text[d.at:]
	size := 0
	for size < len(rest) && (rest[size]-'0' < 10 || strings.IndexByte(".-+eEabcdfinptxyABCDFINPTXY", rest[size]) >= 0) {
		size++
	}
	word := rest[:size]
	digits := strings.TrimPrefix(word, "-")
	irregular := word == "" || word[0] == '+' || (digits != "" && (digits[0]|0x20 == 'i' || digits[0]|0x20 == 'n')) ||
		(len(digits) > 1 && digits[0] == '0' && strings.IndexByte("0123456789xX", digits[1]) >= 0)
	numeric := word != "" && (word[0] == '-' || word[0]-'0' < 10)
	if !numeric && (word == "" || !irregular || d.decodeNonFinite == "off") {
		return "invalid token"
	}
	if irregular && d.decodeNonFinite == "off" {
		return "invalid number"
	}
	for ; word != ""; word = word[:len(word)-1] {
		d.call.Spend(len(word))
		if n, ok := vm.ParseNumber(word); ok {
			d.at, d.scalar = d.at+len(word), vm.Number(n)
			return numberToken
		}
	}
	if numeric || rest[0] == '+' {
		return "invalid number"
	}
	return "invalid token"
}

func (d *decoder) readString() token {
	var unescaped []byte
	for d.at++; ; {
		text := plainPrefix(d.text[d.at:])
		d.at += len(text)
		if d.skip(`"`) {
			if unescaped != nil {
				text = d.call.NewString(append(unescaped, text...)).Text()
			}
			d.scalar = vm.String(text)
			return stringToken
		}
		escape := d.at
		char, problem := d.readEscape()
		if problem != "" {
			d.start = escape
			return problem
		}
		unescaped = utf8.AppendRune(append(unescaped, text...), char)
	}
}

// plainPrefix returns the start of a string's contents, up to its end or an escape.
func plainPrefix(text string) string {
	for i := range len(text) {
		if char := text[i]; char == '"' || char == '\\' || char == 0 {
			return text[:i]
		}
	}
	return text
}

func (d *decoder) readEscape() (char rune, problem token) {
	switch {
	case d.peek() == 0:
		return 0, "unexpected end of string"
	case strings.HasPrefix(d.text[d.at:], `\u`):
		char, ok := d.readCodeUnit()
		if ok && utf16.IsSurrogate(char) {
			low, _ := d.readCodeUnit()
			char = utf16.DecodeRune(char, low)
			ok = char != utf8.RuneError
		}
		if !ok {
			return 0, "invalid unicode escape code"
		}
		return char, ""
	}
	d.at++
	at := strings.IndexByte(escapeLetters, d.peek())
	if at < 0 {
		return 0, "invalid escape code"
	}
	d.at++
	return rune(escaped[at]), ""
}

func (d *decoder) readCodeUnit() (rune, bool) {
	const digits = 4
	if !d.skip(`\u`) || d.at+digits > len(d.text) {
		return 0, false
	}
	d.at += digits
	unit, err := strconv.ParseUint(d.text[d.at-digits:d.at], 16, 16)
	return rune(unit), err == nil
}
