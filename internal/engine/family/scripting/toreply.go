package scripting

import (
	"fmt"
	"strings"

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

// replier turns what a script returns or raises into a reply. It runs no Lua code.
type replier struct {
	*protocol.Writer
	// booleans is set if the script has chosen RESP3, where true and false are not 1 and nil.
	booleans bool
	room     int
	failed   bool
}

func (r *replier) result(value vm.Value) {
	mark := r.Mark()
	r.value(value, 0)
	if r.room < 0 {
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
	table := failure.Value.Table()
	if table == nil {
		return "ERR " + failure.Value.String(), false
	}
	message, ok := vm.ToString(table.Field("err"))
	if !ok {
		return "ERR unknown error", false
	}
	return message, table.Field(alreadyCounted) == vm.Bool(true)
}

func (r *replier) error(message string, counted bool) {
	onError := r.OnError
	if counted {
		r.OnError = nil
	}
	r.Error(oneLine(strings.TrimRight(message, "\r\n"))) // so that it is counted under the code that the client sees
	r.OnError, r.failed = onError, true
}

func oneLine(text string) string {
	return strings.ReplaceAll(strings.ReplaceAll(text, "\r", " "), "\n", " ")
}

// fits takes room for a value, and reports whether it is a string that there was room for.
func (r *replier) fits(text vm.Value) bool {
	r.room -= len(text.Text())
	return text.IsString() && r.room >= 0
}

func (r *replier) value(value vm.Value, depth int) {
	r.room -= bytesPerValue
	if r.room < 0 {
		return
	}
	switch value.Kind() {
	case vm.KindString:
		if r.fits(value) {
			r.BulkString(value.Text())
		}
	case vm.KindNumber:
		r.Int64(vm.ToInteger(value.Float()))
	case vm.KindBool:
		switch {
		case r.booleans:
			r.Bool(value.IsTrue())
		case value.IsTrue():
			r.Int(1)
		default:
			r.Null()
		}
	case vm.KindTable:
		if depth == maxReplyDepth {
			r.room -= bytesPerCut
			r.error("ERR reached lua stack limit", false)
		} else if !r.scalar(value.Table()) {
			r.aggregate(value.Table(), depth+1)
		}
	default:
		r.Null()
	}
}

// scalar writes a table that stands for a single value, or reports false.
func (r *replier) scalar(table *vm.Table) bool {
	if text := table.Field("err"); r.fits(text) {
		r.error(text.Text(), table.Field(alreadyCounted) == vm.Bool(true))
		return true
	}
	if text := table.Field("ok"); r.fits(text) {
		r.Status(text.Text())
		return true
	}
	if number := table.Field("double"); number.IsNumber() {
		r.Double(number.Float())
		return true
	}
	if digits := table.Field("big_number"); r.fits(digits) {
		r.BigNumber(oneLine(digits.Text()))
		return true
	}
	if verbatim := table.Field("verbatim_string").Table(); verbatim != nil {
		if format, text := verbatim.Field("format"), verbatim.Field("string"); format.IsString() && r.fits(text) {
			r.Verbatim((format.Text()[:min(len(format.Text()), 3)] + "   ")[:3], text.Text())
			return true
		}
	}
	return false
}

func (r *replier) aggregate(table *vm.Table, depth int) {
	if pairs := table.Field("map").Table(); pairs != nil {
		r.Map(r.countFields(pairs))
		for key, value := range pairs.All() {
			r.value(key, depth)
			r.value(value, depth)
		}
		return
	}
	if members := table.Field("set").Table(); members != nil {
		r.Set(r.countFields(members))
		for member := range members.All() {
			r.value(member, depth)
		}
		return
	}
	length := 0
	for !table.Item(length + 1).IsNil() {
		length++
	}
	r.Array(length)
	for i := range length {
		r.value(table.Item(i+1), depth)
	}
}

// countFields takes room for the empty places that it passes, as those take time too.
func (r *replier) countFields(table *vm.Table) (count int) {
	for range table.All() {
		count++
	}
	r.room -= table.Places() - count
	return count
}
