package stdlib

import (
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

// patternArg returns the second argument. In Lua 5.1 a pattern ends at a zero byte.
func patternArg(c vm.Call) string {
	pattern, _, _ := strings.Cut(c.Text(2), "\x00")
	c.Spend(len(c.Text(2)) / 8)
	return pattern
}

func startArg(c vm.Call, subject string) int {
	return min(max(absolute(c.IntOr(3, 1), subject)-1, 0), len(subject))
}

func find(c vm.Call) int {
	subject, pattern := c.Text(1), patternArg(c)
	from := startArg(c, subject)
	if c.Get(4).IsTrue() || !strings.ContainsAny(pattern, "^$*+?.([%-") {
		wanted := c.Text(2)
		at := strings.Index(subject[from:], wanted)
		if at < 0 {
			c.Spend(len(subject) / 64)
			return c.Return(vm.Nil())
		}
		c.Spend(at / 64)
		return c.Return(vm.Int(from+at+1), vm.Int(from+at+len(wanted)))
	}
	m := matcher{call: c, subject: subject}
	pattern, anchored := strings.CutPrefix(pattern, "^")
	start, end := m.search(from, pattern, anchored)
	if end == noMatch {
		return c.Return(vm.Nil())
	}
	return c.Return(vm.Int(start+1), vm.Int(end)) + m.pushCaptures(m.count, start, end)
}

func match(c vm.Call) int {
	m := matcher{call: c, subject: c.Text(1)}
	pattern, anchored := strings.CutPrefix(patternArg(c), "^")
	start, end := m.search(startArg(c, m.subject), pattern, anchored)
	if end == noMatch {
		return c.Return(vm.Nil())
	}
	return m.pushCaptures(max(m.count, 1), start, end)
}

func matchAll(c vm.Call) int {
	m, pattern, from := matcher{subject: c.Text(1)}, patternArg(c), 0
	return c.Return(vm.NewFunction(func(c vm.Call) int {
		m.call = c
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
	kind := c.Get(3).Kind()
	c.Require(isTemplate || kind == vm.KindTable || kind == vm.KindFunction, 3, "string/function/table expected")
	out := c.Buffer()
	count, copied := 0, 0
	for from := 0; count < limit; count++ {
		start, end := m.search(from, pattern, anchored)
		if end == noMatch {
			break
		}
		out = c.Append(out, m.subject[copied:start])
		if isTemplate {
			out = m.expand(out, template, start, end)
		} else {
			out = c.Append(out, m.lookUp(c.Get(3), start, end))
		}
		copied, from = end, max(end, start+1)
	}
	return c.Return(c.Finish(c.Append(out, m.subject[copied:])), vm.Int(count))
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
			out, _ = m.call.AppendValue(out, m.capture(int(rest[0]-'1'), start, end))
		default:
			out = append(out, rest[0])
		}
		template = rest[1:]
	}
}

// lookUp asks a table or a function what replaces a match.
func (m *matcher) lookUp(source vm.Value, start, end int) string {
	c := m.call
	var value vm.Value
	if source.Kind() == vm.KindTable {
		value = c.Index(source, m.capture(0, start, end))
	} else {
		c.Push(source)
		callee := c.Count()
		m.pushCaptures(max(m.count, 1), start, end)
		value = c.InvokeFrom(callee)
	}
	if !value.IsTrue() {
		return m.subject[start:end]
	}
	text, ok := vm.ToString(value)
	if !ok {
		c.Errorf("invalid replacement value (a %s)", value.Kind())
	}
	return text
}
