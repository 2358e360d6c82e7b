package vm

import (
	"fmt"
	"maps"
	"slices"
)

// Call is one call of a library function. Its part of the stack starts with the
// arguments, which count from 1, and the function pushes its results after them.
// The methods that read an argument raise an error if it has the wrong type.
type Call struct {
	*VM
	base int
}

// Library returns a table of functions.
func Library(functions map[string]Native) *Table {
	library := NewTable(0, len(functions))
	for _, name := range slices.Sorted(maps.Keys(functions)) {
		library.SetField(name, NewFunction(functions[name]))
	}
	return library
}

// Count returns how many values the call has on the stack.
func (c Call) Count() int { return c.top - c.base }

// Truncate drops the values after the first count.
func (c Call) Truncate(count int) { c.top = min(c.top, c.base+count) }

// Values returns all the call's values. The slice is valid until the next push or call.
func (c Call) Values() []Value { return c.stack[c.base:c.top] }

// Get returns the n-th value, or nil if there are fewer.
func (c Call) Get(n int) Value {
	if at := c.base + n - 1; at < c.top {
		return c.stack[at]
	}
	return Nil()
}

// Insert makes a value the n-th, and moves up those from there on.
func (c Call) Insert(n int, value Value) { c.insert(c.base+n-1, value) }

// Return pushes the results and returns their count.
func (c Call) Return(results ...Value) int {
	for _, result := range results {
		c.Push(result)
	}
	return len(results)
}

// ReturnNumber returns one number.
func (c Call) ReturnNumber(n float64) int {
	c.Push(Number(n))
	return 1
}

// ReturnInt returns one whole number.
func (c Call) ReturnInt(n int) int { return c.ReturnNumber(float64(n)) }

// ReturnString returns one string.
func (c Call) ReturnString(text string) int {
	c.Push(String(text))
	return 1
}

// ResultUnused reports whether the caller throws the results away.
func (c Call) ResultUnused() bool { return c.frame().wanted == 0 }

// InvokeFrom calls the n-th value with all those after it, drops them, and returns the first result.
func (c Call) InvokeFrom(n int) Value {
	at := c.base + n - 1
	c.call(at, 1)
	c.top = at
	return c.stack[at]
}

// Protected calls the n-th value with all those after it, and leaves its
// results in their place, or nothing if it fails.
func (c Call) Protected(n int) *Failure {
	failure := c.protect(c.base+n-1, Open)
	c.raiseIfHalted()
	return failure
}

// Errorf raises a message, prefixed with the caller's place.
func (c Call) Errorf(format string, args ...any) {
	c.Raise(String(c.Where(1) + fmt.Sprintf(format, args...)))
}

// Require raises an error about an argument unless ok.
func (c Call) Require(ok bool, n int, problem string) {
	if !ok {
		c.BadArgument(n, problem)
	}
}

// BadArgument raises an error about an argument. It names the function as the caller did.
func (c Call) BadArgument(n int, problem string) {
	name, named := c.luaFrameAt(1).nameOf(c.base - 1)
	switch {
	case !named:
		name.Name = "?"
	case name.Scope == Method && n == 1:
		c.Errorf("calling '%s' on bad self (%s)", name.Name, problem)
	case name.Scope == Method:
		n--
	}
	c.Errorf("bad argument #%d to '%s' (%s)", n, name.Name, problem)
}

func (c Call) wrongType(n int, want Kind) {
	got := "no value"
	if n <= c.Count() {
		got = c.Get(n).Kind().String()
	}
	c.BadArgument(n, want.String()+" expected, got "+got)
}

// Value returns an argument that must be there.
func (c Call) Value(n int) Value {
	c.Require(n <= c.Count(), n, "value expected")
	return c.Get(n)
}

// Number returns an argument that is a number, or a string that reads as one.
func (c Call) Number(n int) float64 {
	value := c.Get(n)
	if value.IsNumber() {
		return value.Float()
	}
	number, ok := c.ToNumber(value)
	if !ok {
		c.wrongType(n, KindNumber)
	}
	return number
}

// Int returns a numeric argument without its fraction. It saturates far from
// the ends of int, so sums of a few cannot overflow.
func (c Call) Int(n int) int {
	const limit = 1 << 53
	switch number := c.Number(n); {
	case number > limit:
		return limit
	case number > -limit:
		return int(number)
	}
	return -limit
}

// IntOr is Int for an optional argument.
func (c Call) IntOr(n, otherwise int) int {
	if c.Get(n).IsNil() {
		return otherwise
	}
	return c.Int(n)
}

// Text returns an argument that is a string or a number.
func (c Call) Text(n int) string {
	value := c.Get(n)
	if value.IsString() {
		return value.Text()
	}
	if !value.IsNumber() {
		c.wrongType(n, KindString)
	}
	return c.NumberText(value.Float()).Text()
}

// TextOr is Text for an optional argument.
func (c Call) TextOr(n int, otherwise string) string {
	if c.Get(n).IsNil() {
		return otherwise
	}
	return c.Text(n)
}

// Callback returns an argument that is a function.
func (c Call) Callback(n int) Value {
	if c.Get(n).Function() == nil {
		c.wrongType(n, KindFunction)
	}
	return c.Get(n)
}

// Table returns a table argument, for reading only.
func (c Call) Table(n int) *Table {
	table := c.Get(n).Table()
	if table == nil {
		c.wrongType(n, KindTable)
	}
	return table
}

// WritableTable returns a table argument that is not read-only.
func (c Call) WritableTable(n int) *Table {
	table := c.Table(n)
	if table.readOnly {
		c.fail(errReadOnly)
	}
	return table
}
