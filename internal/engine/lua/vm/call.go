package vm

import (
	"maps"
	"slices"

	lua "github.com/yuin/gopher-lua"
)

// Call is one call of a library function. Arguments count from 1. The methods
// that read one raise an error if it has the wrong type. Of the embedded
// state, those that convert values or raise errors must not be used: they are
// not faithful to Lua 5.1.
type Call struct {
	*lua.LState
	VM   *VM
	name string
}

// Function is a library function. It returns how many results it has pushed.
type Function func(c Call) int

// Function wraps a library function. The name is for error messages.
func (m *VM) Function(name string, function Function) *lua.LFunction {
	return m.main.NewFunction(func(thread *lua.LState) int { return function(Call{thread, m, name}) })
}

// Library returns a table of functions.
func (m *VM) Library(functions map[string]Function) *lua.LTable {
	library := m.NewTable(0, len(functions))
	for _, name := range slices.Sorted(maps.Keys(functions)) {
		library.RawSetString(name, m.Function(name, functions[name]))
	}
	return library
}

// Return pushes the results and returns their count.
func (c Call) Return(results ...lua.LValue) int {
	for _, result := range results {
		c.Push(result)
	}
	return len(results)
}

// ReturnInt returns one number.
func (c Call) ReturnInt(n int) int { return c.Return(lua.LNumber(n)) }

// ReturnString returns one string.
func (c Call) ReturnString(text string) int { return c.Return(lua.LString(text)) }

// Invoke calls a function and returns its first result.
func (c Call) Invoke(function lua.LValue, args ...lua.LValue) lua.LValue {
	c.Push(function)
	c.Call(c.Return(args...), 1)
	result := c.Get(-1)
	c.Pop(1)
	return result
}

// Require raises an error about an argument unless ok.
func (c Call) Require(ok bool, n int, problem string) {
	if ok {
		return
	}
	if site, inLua := siteAt(c.LState, 1); inLua && site.OperandName(0) == "method '"+c.name+"'" {
		if n--; n == 0 {
			c.Errorf("calling '%s' on bad self", c.name)
		}
	}
	c.Errorf("bad argument #%d to '%s' (%s)", n, c.name, problem)
}

func (c Call) wrongType(n int, want string) {
	got := "no value"
	if n <= c.GetTop() {
		got = c.Get(n).Type().String()
	}
	c.Require(false, n, want+" expected, got "+got)
}

// Value returns an argument that must be there.
func (c Call) Value(n int) lua.LValue {
	c.Require(n <= c.GetTop(), n, "value expected")
	return c.Get(n)
}

// Number returns an argument that is a number, or a string that reads as one.
func (c Call) Number(n int) float64 {
	number, ok := ToNumber(c.Get(n))
	if !ok {
		c.wrongType(n, "number")
	}
	return number
}

// Int returns a numeric argument without its fraction. It saturates far from
// the ends of int, so sums of a few cannot overflow.
func (c Call) Int(n int) int {
	const limit = 1 << 53
	return int(max(ToInteger(min(c.Number(n), limit)), -limit))
}

// IntOr is Int for an optional argument.
func (c Call) IntOr(n, otherwise int) int {
	if c.Get(n) == lua.LNil {
		return otherwise
	}
	return c.Int(n)
}

// Text returns an argument that is a string or a number.
func (c Call) Text(n int) string {
	text, ok := ToString(c.Get(n))
	if !ok {
		c.wrongType(n, "string")
	}
	return text
}

// TextOr is Text for an optional argument.
func (c Call) TextOr(n int, otherwise string) string {
	if c.Get(n) == lua.LNil {
		return otherwise
	}
	return c.Text(n)
}

// Callback returns an argument that is a function.
func (c Call) Callback(n int) *lua.LFunction {
	function, ok := c.Get(n).(*lua.LFunction)
	if !ok {
		c.wrongType(n, "function")
	}
	return function
}

func (c Call) table(n int) *lua.LTable {
	table, ok := c.Get(n).(*lua.LTable)
	if !ok {
		c.wrongType(n, "table")
	}
	return table
}

// Table returns the contents of a table argument, for reading only.
func (c Call) Table(n int) *lua.LTable { return c.VM.Contents(c.table(n)) }

// WritableTable returns a table argument that is not read-only.
func (c Call) WritableTable(n int) *lua.LTable {
	table := c.table(n)
	if c.VM.Contents(table) != table {
		c.VM.Raise(lua.LString(errReadOnly))
	}
	return table
}

// Append adds text to a string that is being built, within the limit on its size.
func (c Call) Append(buffer []byte, text string) []byte {
	c.VM.Grow(len(buffer)+len(text), len(text))
	if len(text) > cap(buffer)-len(buffer) {
		// Doubling leaves less garbage than append's smaller steps.
		buffer = slices.Grow(buffer, max(len(text), min(len(buffer), c.VM.MaxStringBytes-len(buffer))))
	}
	return append(buffer, text...)
}
