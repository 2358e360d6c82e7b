package scripting

import (
	"fmt"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
	"github.com/lazuli-db/lazuli/protocol"
)

const (
	maxReplyDepth = 1000
	// A small table that refers to itself or to others many times stands for an
	// endless reply. Each value counts for so many bytes beside its own, and
	// each cut at maxReplyDepth for far more, to bound the time as well.
	bytesPerValue = 16
	bytesPerCut   = 1 << 20
)

var lineBreaks = strings.NewReplacer("\r", " ", "\n", " ")

// replier turns what a script returns or raises into a reply. It runs no Lua code.
type replier struct {
	*protocol.Writer
	// booleans is set if the script has chosen RESP3, where true and false are not 1 and nil.
	booleans bool
	room     int
	failed   bool
}

func (r *replier) result(value lua.LValue) {
	mark := r.Mark()
	if r.value(value, 0); r.room < 0 {
		r.Buf = r.Buf[:mark]
		r.error("ERR the script's reply is too large", false)
	}
}

func (r *replier) failure(failure *vm.Failure, scriptName string) {
	message, counted := failureText(failure)
	if failure.Chunk != "" {
		message += fmt.Sprintf(" script: %s, on %s:%d.", scriptName, failure.Chunk, failure.Line)
	}
	r.error(message, counted)
}

func failureText(failure *vm.Failure) (message string, counted bool) {
	table, ok := failure.Value.(*lua.LTable)
	if !ok {
		return "ERR " + vm.Describe(failure.Value), false
	}
	if message, ok = vm.ToString(table.RawGetString("err")); !ok {
		return "ERR unknown error", false
	}
	return message, table.RawGetString(alreadyCounted) == lua.LTrue
}

func (r *replier) error(message string, counted bool) {
	onError := r.OnError
	if counted {
		r.OnError = nil
	}
	r.Error(strings.TrimRight(message, "\r\n"))
	r.OnError, r.failed = onError, true
}

// fits takes room for text.
func (r *replier) fits(text lua.LString) bool {
	r.room -= len(text)
	return r.room >= 0
}

func (r *replier) value(value lua.LValue, depth int) {
	if r.room -= bytesPerValue; r.room < 0 {
		return
	}
	switch v := value.(type) {
	case lua.LString:
		if r.fits(v) {
			r.BulkString(string(v))
		}
	case lua.LNumber:
		r.Int64(vm.ToInteger(float64(v)))
	case lua.LBool:
		switch {
		case r.booleans:
			r.Bool(bool(v))
		case bool(v):
			r.Int(1)
		default:
			r.Null()
		}
	case *lua.LTable:
		if depth == maxReplyDepth {
			r.room -= bytesPerCut
			r.error("ERR reached lua stack limit", false)
		} else if !r.scalar(v) {
			r.aggregate(v, depth+1)
		}
	default:
		r.Null()
	}
}

// scalar writes a table that stands for a single value, or reports false.
func (r *replier) scalar(table *lua.LTable) bool {
	if text, ok := table.RawGetString("err").(lua.LString); ok && r.fits(text) {
		r.error(string(text), table.RawGetString(alreadyCounted) == lua.LTrue)
		return true
	}
	if text, ok := table.RawGetString("ok").(lua.LString); ok && r.fits(text) {
		r.Status(string(text))
		return true
	}
	if number, ok := table.RawGetString("double").(lua.LNumber); ok {
		r.Double(float64(number))
		return true
	}
	if digits, ok := table.RawGetString("big_number").(lua.LString); ok && r.fits(digits) {
		r.BigNumber(lineBreaks.Replace(string(digits)))
		return true
	}
	if verbatim, ok := table.RawGetString("verbatim_string").(*lua.LTable); ok {
		format, hasFormat := verbatim.RawGetString("format").(lua.LString)
		if text, ok := verbatim.RawGetString("string").(lua.LString); ok && hasFormat && r.fits(text) {
			r.Verbatim((string(format[:min(len(format), 3)]) + "   ")[:3], string(text))
			return true
		}
	}
	return false
}

func (r *replier) aggregate(table *lua.LTable, depth int) {
	if pairs, ok := table.RawGetString("map").(*lua.LTable); ok {
		r.Map(countFields(pairs))
		for key, value := range vm.Pairs(pairs) {
			r.value(key, depth)
			r.value(value, depth)
		}
		return
	}
	if members, ok := table.RawGetString("set").(*lua.LTable); ok {
		r.Set(countFields(members))
		for member := range vm.Pairs(members) {
			r.value(member, depth)
		}
		return
	}
	length := 0
	for vm.Item(table, length+1) != lua.LNil {
		length++
	}
	r.Array(length)
	for i := range length {
		r.value(vm.Item(table, i+1), depth)
	}
}

func countFields(table *lua.LTable) (count int) {
	for range vm.Pairs(table) {
		count++
	}
	return count
}
