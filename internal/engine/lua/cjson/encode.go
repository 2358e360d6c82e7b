package cjson

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

// The characters that have a short escape, and the letter of each.
const (
	escaped       = "\"\\/\b\f\n\r\t"
	escapeLetters = `"\/bfnrt`
)

type encoder struct {
	*codec
	call vm.Call
	out  []byte
}

func (j *codec) encode(c vm.Call) int {
	c.Require(c.Count() == 1, 1, "expected 1 argument")
	e := encoder{j, c, c.Buffer()}
	e.value(c.Get(1), 0)
	return c.Return(c.Finish(e.out))
}

func (e *encoder) write(text string) { e.out = e.call.Append(e.out, text) }

func (e *encoder) refuse(value vm.Value, reason string) {
	e.call.Errorf("Cannot serialise %s: %s", value.Kind(), reason)
}

func (e *encoder) value(value vm.Value, depth int) {
	switch value.Kind() {
	case vm.KindString:
		e.text(value.Text())
	case vm.KindNumber:
		e.number(value.Float())
	case vm.KindBool:
		e.write(value.String())
	case vm.KindTable:
		depth++
		if depth > min(e.encodeMaxDepth, hardMaxDepth) {
			e.call.Errorf("Cannot serialise, excessive nesting (%d)", depth)
		}
		table := value.Table()
		e.call.Spend(table.Places())
		if length := e.listLength(table); length > 0 {
			e.list(table, length, depth)
		} else {
			e.object(table, depth)
		}
	default:
		if !value.IsNil() && value != e.null {
			e.refuse(value, "type not supported")
		}
		e.write("null")
	}
}

func (e *encoder) number(n float64) {
	switch text := vm.NonFinite(n); {
	case text == "" && e.precision == 14:
		e.out = vm.AppendNumber(e.out, n)
	case text == "":
		e.out = strconv.AppendFloat(e.out, n, 'g', e.precision, 64)
	case e.encodeNonFinite == "off":
		e.refuse(vm.Number(n), "must not be NaN or Inf")
	case e.encodeNonFinite == "null":
		e.write("null")
	case math.IsNaN(n):
		e.write("nan")
	default:
		e.write(text)
	}
}

func (e *encoder) text(text string) {
	e.out = append(e.out, '"')
	copied := 0
	for i := range len(text) {
		char := text[i]
		if char >= ' ' && char != '"' && char != '\\' && char != '/' && char != 0x7f {
			continue
		}
		e.write(text[copied:i])
		if at := strings.IndexByte(escaped, char); at >= 0 {
			e.out = append(e.out, '\\', escapeLetters[at])
		} else {
			e.out = fmt.Appendf(e.out, `\u%04x`, char)
		}
		copied = i + 1
	}
	e.write(text[copied:])
	e.out = append(e.out, '"')
}

// listLength returns the highest index of a table that is to be an array, or else 0.
func (e *encoder) listLength(table *vm.Table) int {
	count, highest := 0, 0.0
	for key := range table.All() {
		if !key.IsPosition() {
			return 0
		}
		count, highest = count+1, max(highest, key.Float())
	}
	if e.sparseRatio > 0 && highest > float64(count*e.sparseRatio) && highest > float64(e.sparseSafe) {
		if e.sparseAsObject == "off" {
			e.refuse(table.Value(), "excessively sparse array")
		}
		return 0
	}
	return int(min(highest, math.MaxInt32))
}

func (e *encoder) list(table *vm.Table, length, depth int) {
	separator := "["
	for i := range length {
		e.write(separator)
		e.value(table.Item(i+1), depth)
		separator = ","
	}
	e.write("]")
}

func (e *encoder) object(table *vm.Table, depth int) {
	e.write("{")
	separator := ""
	for key, value := range table.All() {
		e.write(separator)
		switch key.Kind() {
		case vm.KindString:
			e.text(key.Text())
		case vm.KindNumber:
			e.write(`"`)
			e.number(key.Float())
			e.write(`"`)
		default:
			e.refuse(key, "table key must be a number or string")
		}
		e.write(":")
		e.value(value, depth)
		separator = ","
	}
	e.write("}")
}
