package scripting

import (
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
	"github.com/lazuli-db/lazuli/protocol"
)

// alreadyCounted is the field of an error table which says that the error
// statistics have it, as the reply of one of the script's commands.
const alreadyCounted = "ignore_error_stats_update"

// errorValue returns an error as scripts see it. A message of one word gets the code ERR.
func errorValue(message string) vm.Value {
	code, text, found := strings.Cut(message, " ")
	if !found {
		code, text = "ERR", message
	}
	return vm.Record("err", vm.String(code+" "+strings.Trim(text, "\r\n"))).Value()
}

func raise(c vm.Call, message string) { c.Raise(errorValue(message)) }

// replyParser turns the reply of a command into Lua values. The reply is the
// engine's own, so it is well formed, but one that outgrew the client's output
// limit stops short.
type replyParser struct {
	vm   *vm.VM
	rest []byte
}

func (p *replyParser) value() vm.Value {
	p.vm.Spend(4)
	p.need(1)
	end := slices.Index(p.rest, '\r') // quicker than bytes.IndexByte on so short a line
	kind, line := p.rest[0], p.rest[1:end]
	p.rest = p.rest[end+2:]
	switch kind {
	case '+':
		return vm.Record("ok", p.vm.NewString(line)).Value()
	case '-':
		failure := errorValue(string(line))
		failure.Table().SetField(alreadyCounted, vm.Bool(true))
		return failure
	case '_':
		return vm.Nil()
	case '#':
		return vm.Bool(line[0] == 't')
	case '(':
		return vm.Record("big_number", p.vm.NewString(line)).Value()
	case ',':
		number, _ := vm.ParseNumber(string(line))
		return vm.Record("double", vm.Number(number)).Value()
	}
	n, _ := protocol.ParseInt(line)
	switch {
	case kind == ':':
		return vm.Number(float64(n))
	case n < 0:
		return vm.Bool(false)
	}
	p.need(n)
	return p.counted(kind, int(n))
}

func (p *replyParser) need(size int64) {
	if int64(len(p.rest)) < size {
		p.vm.Raise(errorValue("ERR the command's reply is too large"))
	}
}

// counted reads a value whose header gives its length.
func (p *replyParser) counted(kind byte, count int) vm.Value {
	switch kind {
	case '$':
		return p.bulk(count)
	case '=':
		text := p.bulk(count).Text()
		verbatim := vm.Record("string", vm.String(text[len("txt:"):]))
		verbatim.SetField("format", vm.String(text[:len("txt")]))
		return vm.Record("verbatim_string", verbatim.Value()).Value()
	case '%':
		pairs := vm.NewTable(0, count)
		for range count {
			p.vm.RawSet(pairs, p.value(), p.value())
		}
		return vm.Record("map", pairs.Value()).Value()
	case '~':
		members := vm.NewTable(0, count)
		for range count {
			p.vm.RawSet(members, p.value(), vm.Bool(true))
		}
		return vm.Record("set", members.Value()).Value()
	case '|': // attributes, which scripts do not see
		for range 2 * count {
			p.value()
		}
		return p.value()
	}
	list := vm.NewTable(count, 0)
	for i := range count {
		list.SetItem(i+1, p.value())
	}
	return list.Value()
}

func (p *replyParser) bulk(size int) vm.Value {
	text := p.vm.NewString(p.rest[:size])
	p.rest = p.rest[size+2:]
	return text
}
