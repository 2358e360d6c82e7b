package cjson

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	lua "github.com/yuin/gopher-lua"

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

var punctuation = [256]token{'{': objectBegin, '}': objectEnd, '[': arrayBegin, ']': arrayEnd, ':': colon, ',': comma, 0: end}

type decoder struct {
	*codec
	call vm.Call
	text string
	at   int

	// The current token, where it starts or is wrong, and its value if it has one.
	token  token
	start  int
	scalar lua.LValue
}

func (j *codec) decode(c vm.Call) int {
	c.Require(c.GetTop() == 1, 1, "expected 1 argument")
	d := decoder{codec: j, call: c, text: c.Text(1)}
	if len(d.text) >= 2 && (d.text[0] == 0 || d.text[1] == 0) {
		c.Errorf("JSON parser does not support UTF-16 or UTF-32")
	}
	c.VM.Spend(len(d.text) / 16)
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
func (d *decoder) value(depth int) lua.LValue {
	if d.token != objectBegin && d.token != arrayBegin {
		d.expect(d.scalar != nil, "value")
		return d.scalar
	}
	if depth++; depth > min(d.decodeMaxDepth, hardMaxDepth) {
		d.call.Errorf("Found too many nested data structures (%d) at character %d", depth, d.at)
	}
	if d.token == objectBegin {
		return d.object(depth)
	}
	return d.list(depth)
}

func (d *decoder) object(depth int) *lua.LTable {
	table := d.call.VM.NewTable(0, 1)
	for more := d.advance() != objectEnd; more; more = d.another(objectEnd, "comma or object end") {
		d.expect(d.token == stringToken, "object key string")
		key := d.scalar
		d.expect(d.advance() == colon, "colon")
		d.advance()
		table.RawSet(key, d.value(depth))
	}
	return table
}

func (d *decoder) list(depth int) *lua.LTable {
	table, length := d.call.VM.NewTable(4, 0), 0
	for more := d.advance() != arrayEnd; more; more = d.another(arrayEnd, "comma or array end") {
		length++
		table.RawSetInt(length, d.value(depth))
	}
	return table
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
	d.call.VM.Spend(2)
	char := d.peek()
	for ; char == ' ' || char == '\t' || char == '\n' || char == '\r'; char = d.peek() {
		d.at++
	}
	d.start, d.scalar, d.token = d.at, nil, punctuation[char]
	switch {
	case d.token != "":
		d.at = min(d.at+1, len(d.text))
	case char == '"':
		d.token = d.readString()
	case d.skip("true"):
		d.token, d.scalar = boolToken, lua.LTrue
	case d.skip("false"):
		d.token, d.scalar = boolToken, lua.LFalse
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
	word := rest[:len(rest)-len(strings.TrimLeft(rest, "0123456789+-.abcdefinptxyABCDEFINPTXY"))]
	digits := strings.TrimPrefix(word, "-")
	irregular := word == "" || word[0] == '+' || strings.IndexAny(digits, "inIN") == 0 ||
		(len(digits) > 1 && digits[0] == '0' && strings.IndexByte("0123456789xX", digits[1]) >= 0)
	numeric := word != "" && (word[0] == '-' || word[0]-'0' < 10)
	if !numeric && (word == "" || !irregular || d.decodeNonFinite == "off") {
		return "invalid token"
	}
	if irregular && d.decodeNonFinite == "off" {
		return "invalid number"
	}
	for ; word != ""; word = word[:len(word)-1] {
		d.call.VM.Spend(len(word))
		if n, ok := vm.ParseNumber(word); ok {
			d.at, d.scalar = d.at+len(word), lua.LNumber(n)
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
		plain := d.at
		for char := d.peek(); char != '"' && char != '\\' && char != 0; char = d.peek() {
			d.at++
		}
		text := d.text[plain:d.at]
		if d.skip(`"`) {
			if unescaped != nil {
				text = string(append(unescaped, text...))
			}
			d.scalar = lua.LString(text)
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
