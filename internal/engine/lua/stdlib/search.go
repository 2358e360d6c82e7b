package stdlib

import (
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

// patternArg returns the second argument. In Lua 5.1 a pattern ends at a zero byte.
func patternArg(c vm.Call) string {
	pattern, _, _ := strings.Cut(c.Text(2), "\x00")
	return pattern
}

func startArg(c vm.Call, subject string) int {
	return min(max(absolute(c.IntOr(3, 1), subject)-1, 0), len(subject))
}

func find(c vm.Call) int {
	subject, pattern := c.Text(1), patternArg(c)
	from := startArg(c, subject)
	if lua.LVAsBool(c.Get(4)) || !strings.ContainsAny(pattern, "^$*+?.([%-") {
		wanted := c.Text(2)
		at := strings.Index(subject[from:], wanted)
		if at < 0 {
			c.VM.Spend(len(subject) / 64)
			return c.Return(lua.LNil)
		}
		c.VM.Spend(at / 64)
		return c.Return(lua.LNumber(from+at+1), lua.LNumber(from+at+len(wanted)))
	}
	m := matcher{call: c, subject: subject}
	pattern, anchored := strings.CutPrefix(pattern, "^")
	start, end := m.search(from, pattern, anchored)
	if end == noMatch {
		return c.Return(lua.LNil)
	}
	return c.Return(lua.LNumber(start+1), lua.LNumber(end)) + m.pushCaptures(m.count, start, end)
}

func match(c vm.Call) int {
	m := matcher{call: c, subject: c.Text(1)}
	pattern, anchored := strings.CutPrefix(patternArg(c), "^")
	start, end := m.search(startArg(c, m.subject), pattern, anchored)
	if end == noMatch {
		return c.Return(lua.LNil)
	}
	return m.pushCaptures(max(m.count, 1), start, end)
}

func matchAll(c vm.Call) int {
	subject, pattern, from := c.Text(1), patternArg(c), 0
	return c.Return(c.VM.Function("?", func(c vm.Call) int {
		m := matcher{call: c, subject: subject}
		start, end := m.search(from, pattern, false)
		if end == noMatch {
			return 0
		}
		from = max(end, start+1)
		return m.pushCaptures(max(m.count, 1), start, end)
	}))
}

func substitute(c vm.Call) int {
	m := matcher{call: c, subject: c.Text(1)}
	pattern, anchored := strings.CutPrefix(patternArg(c), "^")
	limit := c.IntOr(4, len(m.subject)+1)
	if anchored {
		limit = min(limit, 1)
	}
	template, isTemplate := vm.ToString(c.Get(3))
	kind := c.Get(3).Type()
	c.Require(isTemplate || kind == lua.LTTable || kind == lua.LTFunction, 3, "string/function/table expected")
	var out []byte
	count, copied := 0, 0
	for from := 0; count < limit; count++ {
		start, end := m.search(from, pattern, anchored)
		if end == noMatch {
			break
		}
		if out = c.Append(out, m.subject[copied:start]); isTemplate {
			out = m.expand(out, template, start, end)
		} else {
			out = c.Append(out, m.lookUp(c.Get(3), start, end))
		}
		copied, from = end, max(end, start+1)
	}
	return c.Return(lua.LString(c.Append(out, m.subject[copied:])), lua.LNumber(count))
}

func (m *matcher) expand(out []byte, template string, start, end int) []byte {
	for {
		plain, rest, found := strings.Cut(template, "%")
		out = m.call.Append(out, plain)
		switch {
		case !found:
			return out
		case rest == "":
			return append(out, 0)
		case rest[0] == '0':
			out = m.call.Append(out, m.subject[start:end])
		case isDigit(rest[0]):
			out = m.call.Append(out, vm.Describe(m.capture(int(rest[0]-'1'), start, end)))
		default:
			out = append(out, rest[0])
		}
		template = rest[1:]
	}
}

// lookUp asks a table or a function what replaces a match.
func (m *matcher) lookUp(source lua.LValue, start, end int) string {
	c := m.call
	var value lua.LValue
	if source.Type() == lua.LTTable {
		value = c.GetTable(source, m.capture(0, start, end))
	} else {
		c.Push(source)
		c.Call(m.pushCaptures(max(m.count, 1), start, end), 1)
		value = c.Get(-1)
		c.Pop(1)
	}
	if lua.LVIsFalse(value) {
		return m.subject[start:end]
	}
	text, ok := vm.ToString(value)
	if !ok {
		c.Errorf("invalid replacement value (a %s)", value.Type())
	}
	return text
}
