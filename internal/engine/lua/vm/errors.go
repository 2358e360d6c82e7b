package vm

import (
	"errors"
	"fmt"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lazuli-db/lazuli/internal/engine/lua/compiler"
)

// Failure is a Lua error.
type Failure struct {
	Value lua.LValue
	// Chunk and Line say where it was raised, or from where the library
	// function was called that raised it. Chunk is "" if that is not Lua code.
	Chunk string
	Line  int
}

func (f *Failure) Error() string { return Describe(f.Value) }

// Raise throws value as an error.
func (m *VM) Raise(value lua.LValue) {
	failure := &Failure{Value: value}
	site, ok := siteAt(m.current, 0)
	if !ok {
		site, ok = siteAt(m.current, 1)
	}
	if ok {
		failure.Chunk, failure.Line = site.Chunk(), site.Line
	}
	// With a StackTrace in place, PCall does not spend time on making one.
	panic(&lua.ApiError{Type: lua.ApiErrorRun, Object: value, StackTrace: "-", Cause: failure})
}

func (m *VM) asFailure(err error) *Failure {
	if err == nil {
		return nil
	}
	var raised *lua.ApiError
	var failure *Failure
	switch {
	case !errors.As(err, &raised):
		return &Failure{Value: lua.LString(err.Error())}
	case errors.As(raised.Cause, &failure):
		return failure
	}
	return &Failure{Value: raised.Object}
}

// FunctionAt returns the function at a level of the call stack, where 0 is the running one.
func (c Call) FunctionAt(level int) (*lua.LFunction, bool) {
	function, _ := frameAt(c.LState, level)
	return function, function != nil
}

func frameAt(thread *lua.LState, level int) (function *lua.LFunction, currentLine int) {
	frame, ok := thread.GetStack(level)
	if !ok {
		return nil, 0
	}
	value, _ := thread.GetInfo("fl", frame, lua.LNil)
	function, _ = value.(*lua.LFunction)
	return function, frame.CurrentLine
}

func siteAt(thread *lua.LState, level int) (compiler.Site, bool) {
	function, currentLine := frameAt(thread, level)
	if function == nil || function.IsG {
		return compiler.Site{}, false
	}
	return compiler.SiteAt(function.Proto, currentLine), true
}

func where(site compiler.Site) string {
	return fmt.Sprintf("%s:%d: ", compiler.ShortName(site.Chunk()), site.Line)
}

// Where returns the prefix for an error at a level of the call stack.
func (c Call) Where(level int) string {
	if site, ok := siteAt(c.LState, level); ok {
		return where(site)
	}
	return ""
}

// ResultUnused reports whether the caller is known to throw the results away.
func (c Call) ResultUnused() bool {
	site, ok := siteAt(c.LState, 1)
	return ok && site.DiscardsResults()
}

// Errorf raises a message, prefixed with the caller's place.
func (c Call) Errorf(format string, args ...any) {
	c.VM.Raise(lua.LString(c.Where(1) + fmt.Sprintf(format, args...)))
}

func typeError(action, name string, value lua.LValue) string {
	if name == "" {
		return fmt.Sprintf("attempt to %s a %s value", action, value.Type())
	}
	return fmt.Sprintf("attempt to %s %s (a %s value)", action, name, value.Type())
}

// operandError raises the error of an operator for its index-th operand.
func (c Call) operandError(action string, index int, value lua.LValue) {
	name := ""
	if site, ok := siteAt(c.LState, 1); ok {
		name = site.OperandName(index)
	}
	c.Errorf("%s", typeError(action, name, value))
}

// fault rewords an error of the machine itself as Lua 5.1 has it.
func (m *VM) fault(thread *lua.LState) {
	// The machine's own prefix is of no use, since its line numbers are compiler.Site's.
	message := strings.TrimPrefix(lua.LVAsString(thread.Get(-1)), machinePrefix(thread))
	site, inLua := siteAt(thread, 0)
	var left, right string
	if count, _ := fmt.Sscanf(message, "attempt to compare %s with %s", &left, &right); count == 2 && left == right {
		message = "attempt to compare two " + left + " values"
	}
	switch {
	case message == "registry overflow":
		message = "stack overflow"
	case strings.HasPrefix(message, "too many recursions in "):
		message = "loop in " + strings.TrimPrefix(message, "too many recursions in ")
	case inLua:
		message = reword(thread, site, message)
	}
	if inLua {
		message = where(site) + message
	}
	m.Raise(lua.LString(message))
}

func machinePrefix(thread *lua.LState) string {
	for level := 0; ; level++ {
		switch function, currentLine := frameAt(thread, level); {
		case function == nil:
			return " "
		case !function.IsG:
			return fmt.Sprintf("%s:%d: ", function.Proto.SourceName, currentLine)
		}
	}
}

func reword(thread *lua.LState, site compiler.Site, message string) string {
	frame, _ := thread.GetStack(0)
	operand := func(index int) lua.LValue {
		value, isConstant := site.Constant(index)
		if !isConstant {
			_, value = thread.GetLocal(frame, index+1)
		}
		return value
	}
	switch {
	case strings.HasPrefix(message, "attempt to index"):
		if site.Opcode == lua.OP_GETTABLE {
			return typeError("index", site.OperandName(0), operand(site.B))
		}
		return typeError("index", site.OperandName(0), operand(site.A))
	case strings.HasPrefix(message, "attempt to call"):
		return typeError("call", site.OperandName(0), operand(site.A))
	case message == "__len undefined":
		return typeError("get length of", site.OperandName(0), operand(site.B))
	case message == "__unm undefined" || strings.HasPrefix(message, "cannot perform"):
		if _, ok := ToNumber(operand(site.B)); ok {
			return typeError("perform arithmetic on", site.OperandName(1), operand(site.C))
		}
		return typeError("perform arithmetic on", site.OperandName(0), operand(site.B))
	}
	return message
}
