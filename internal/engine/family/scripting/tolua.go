package scripting

import (
	"bytes"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
	"github.com/lazuli-db/lazuli/protocol"
)

// alreadyCounted is the field of an error table which says that the error
// statistics have it, as the reply of one of the script's commands.
const alreadyCounted = "ignore_error_stats_update"

// errorTable returns an error as scripts see it. A message of one word gets the code ERR.
func errorTable(m *vm.VM, message string) *lua.LTable {
	code, text, found := strings.Cut(message, " ")
	if !found {
		code, text = "ERR", message
	}
	return m.Record("err", lua.LString(code+" "+strings.Trim(text, "\r\n")))
}

func raise(c vm.Call, message string) { c.VM.Raise(errorTable(c.VM, message)) }

// replyParser turns the reply of a command into Lua values. The reply is the
// engine's own, so it is well formed, but one that outgrew the client's output
// limit stops short.
type replyParser struct {
	vm   *vm.VM
	rest []byte
}

func (p *replyParser) value() lua.LValue {
	p.vm.Spend(4)
	p.need(1)
	end := bytes.IndexByte(p.rest, '\r')
	kind, line := p.rest[0], p.rest[1:end]
	p.rest = p.rest[end+2:]
	switch kind {
	case '+':
		return p.vm.Record("ok", lua.LString(line))
	case '-':
		table := errorTable(p.vm, string(line))
		table.RawSetString(alreadyCounted, lua.LTrue)
		return table
	case '_':
		return lua.LNil
	case '#':
		return lua.LBool(line[0] == 't')
	case '(':
		return p.vm.Record("big_number", lua.LString(line))
	case ',':
		number, _ := vm.ParseNumber(string(line))
		return p.vm.Record("double", lua.LNumber(number))
	}
	n, _ := protocol.ParseInt(line)
	switch {
	case kind == ':':
		return lua.LNumber(n)
	case n < 0:
		return lua.LFalse
	}
	p.need(n)
	return p.counted(kind, int(n))
}

func (p *replyParser) need(size int64) {
	if int64(len(p.rest)) < size {
		p.vm.Raise(errorTable(p.vm, "ERR the command's reply is too large"))
	}
}

// counted reads a value whose header gives its length.
func (p *replyParser) counted(kind byte, count int) lua.LValue {
	switch kind {
	case '$':
		return p.bulk(count)
	case '=':
		text := p.bulk(count)
		verbatim := p.vm.Record("string", text[len("txt:"):])
		verbatim.RawSetString("format", text[:len("txt")])
		return p.vm.Record("verbatim_string", verbatim)
	case '%':
		pairs := p.vm.NewTable(0, count)
		for range count {
			pairs.RawSet(p.value(), p.value())
		}
		return p.vm.Record("map", pairs)
	case '~':
		members := p.vm.NewTable(0, count)
		for range count {
			members.RawSet(p.value(), lua.LTrue)
		}
		return p.vm.Record("set", members)
	case '|': // attributes, which scripts do not see
		for range 2 * count {
			p.value()
		}
		return p.value()
	}
	list := p.vm.NewTable(count, 0)
	for i := range count {
		list.RawSetInt(i+1, p.value())
	}
	return list
}

func (p *replyParser) bulk(size int) lua.LString {
	text := lua.LString(p.rest[:size])
	p.rest = p.rest[size+2:]
	return text
}
