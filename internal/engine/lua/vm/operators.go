package vm

import (
	"math"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lazuli-db/lazuli/internal/engine/lua/compiler"
)

func (m *VM) installOperators() {
	m.operators = compiler.Operators{
		Concat: m.Function("?", concat), Length: m.Function("?", length), ForBounds: m.Function("?", forBounds),
	}
	// The machine would read "010" as octal, but asks for a metamethod first.
	m.stringMetatable = m.NewTable(0, 0)
	for event, operate := range map[string]func(a, b float64) float64{
		"__add": func(a, b float64) float64 { return a + b },
		"__sub": func(a, b float64) float64 { return a - b },
		"__mul": func(a, b float64) float64 { return a * b },
		"__div": func(a, b float64) float64 { return a / b },
		"__mod": func(a, b float64) float64 { return a - float64(math.Floor(a/b)*b) },
		"__pow": math.Pow,
		"__unm": func(a, _ float64) float64 { return -a },
	} {
		m.stringMetatable.RawSetString(event, m.Function("?", func(c Call) int { return stringArithmetic(c, event, operate) }))
	}
	m.main.SetMetatable(lua.LString(""), m.stringMetatable)
}

// SetStringMethods makes the functions of a read-only library the methods of all strings.
func (m *VM) SetStringMethods(view *lua.LTable) {
	m.stringMetatable.RawSetString("__index", m.Contents(view))
	m.stringMetatable.RawSetString("__metatable", m.ReadOnly(m.Record("__index", view)))
}

func stringArithmetic(c Call, event string, operate func(a, b float64) float64) int {
	left, right := c.Get(1), c.Get(-1)
	a, leftOK := ToNumber(left)
	b, rightOK := ToNumber(right)
	if leftOK && rightOK {
		return c.Return(lua.LNumber(operate(a, b)))
	}
	if method := c.GetMetaField(right, event); method != lua.LNil && right.Type() != lua.LTString {
		return c.Return(c.Invoke(method, left, right))
	}
	if leftOK {
		c.operandError("perform arithmetic on", 1, right)
	}
	c.operandError("perform arithmetic on", 0, left)
	return 0
}

// concat works from the right, and joins each run of strings and numbers at once.
func concat(c Call) int {
	for top := c.GetTop(); top > 1; top = c.GetTop() {
		first := top + 1
		for first > 1 && lua.LVCanConvToString(c.Get(first-1)) {
			first--
		}
		var joined lua.LValue
		if first < top {
			joined = join(c, first, top)
		} else {
			first, joined = top-1, concatByMetamethod(c, top-1)
		}
		c.Replace(first, joined)
		c.SetTop(first)
	}
	return 1
}

func join(c Call, first, last int) lua.LString {
	var digits [24]byte
	size := 0
	for i := first; i <= last; i++ {
		if text, ok := c.Get(i).(lua.LString); ok {
			size += len(text)
		} else {
			size += len(digits)
		}
	}
	c.VM.Allocate(size)
	var joined strings.Builder
	joined.Grow(size)
	for i := first; i <= last; i++ {
		switch part := c.Get(i).(type) {
		case lua.LString:
			joined.WriteString(string(part))
		case lua.LNumber:
			joined.Write(AppendNumber(digits[:0], float64(part)))
		}
	}
	return lua.LString(joined.String())
}

func concatByMetamethod(c Call, at int) lua.LValue {
	left, right := c.Get(at), c.Get(at+1)
	method := c.GetMetaField(left, "__concat")
	if method == lua.LNil {
		method = c.GetMetaField(right, "__concat")
	}
	if method == lua.LNil {
		if lua.LVCanConvToString(left) {
			at++
		}
		c.operandError("concatenate", at-1, c.Get(at))
	}
	return c.Invoke(method, left, right)
}

func length(c Call) int {
	if table, ok := c.Get(1).(*lua.LTable); ok {
		return c.ReturnInt(Length(table))
	}
	return c.ReturnInt(c.ObjLen(c.Get(1)))
}

func forBounds(c Call) int {
	for i, role := range [...]string{"initial value", "limit", "step"} {
		if bound := c.Get(i + 1); bound.Type() != lua.LTNumber {
			n, ok := ToNumber(bound)
			if !ok {
				c.Errorf("'for' %s must be a number", role)
			}
			c.Replace(i+1, lua.LNumber(n))
		}
	}
	return 3
}
