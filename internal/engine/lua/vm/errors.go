package vm

import (
	"fmt"
	"strings"
)

const (
	errMemory   = "not enough memory"
	errStack    = "stack overflow"
	errReadOnly = "Attempt to modify a readonly table"
)

// Failure is a Lua error.
type Failure struct {
	Value Value
	// Chunk and Line say where it was raised, or from where the library
	// function was called that raised it. Chunk is "" if that is not Lua code.
	Chunk string
	Line  int
}

func (f *Failure) Error() string { return f.Value.String() }

// Raise throws value as an error.
func (m *VM) Raise(value Value) {
	failure := &Failure{Value: value}
	f := m.luaFrameAt(0)
	if f == nil {
		f = m.luaFrameAt(1)
	}
	if f != nil {
		failure.Chunk, failure.Line = f.function.Proto.Chunk, f.line()
	}
	panic(failure)
}

// frameAt returns the frame at a level of the call stack, where 0 is the running
// one. It is nil for a level that does not exist, or that a tail call has replaced.
func (m *VM) frameAt(level int) *frame {
	for i := len(m.frames) - 1; i >= 0 && level >= 0; i-- {
		if level == 0 {
			return &m.frames[i]
		}
		level -= 1 + m.frames[i].tailCalls
	}
	return nil
}

func (m *VM) luaFrameAt(level int) *frame {
	if f := m.frameAt(level); f != nil && f.function.Proto != nil {
		return f
	}
	return nil
}

func (f *frame) line() int { return int(f.function.Proto.Lines[max(f.pc-1, 0)]) }

// nameOf returns what the frame's current instruction calls the value at a place of the stack.
func (f *frame) nameOf(at int) (OperandName, bool) {
	if f == nil {
		return OperandName{}, false
	}
	return f.function.Proto.operandName(f.pc-1, at-f.base)
}

// FunctionAt returns the function at a level of the call stack, or nil.
func (m *VM) FunctionAt(level int) *Function {
	if f := m.frameAt(level); f != nil {
		return f.function
	}
	return nil
}

// Where returns the prefix for an error at a level of the call stack.
func (m *VM) Where(level int) string {
	if f := m.luaFrameAt(level); f != nil {
		return fmt.Sprintf("%s:%d: ", ShortName(f.function.Proto.Chunk), f.line())
	}
	return ""
}

// ShortName returns a chunk's name as error messages show it.
func ShortName(name string) string {
	const shownBytes = 43
	if strings.HasPrefix(name, "@") || strings.HasPrefix(name, "=") {
		return name[1:min(len(name), 60)]
	}
	shown, _, _ := strings.Cut(name[:min(len(name), shownBytes)], "\n")
	if shown != name {
		shown += "..."
	}
	return `[string "` + shown + `"]`
}

// fail raises an error of the machine itself.
func (m *VM) fail(message string) { m.Raise(String(m.Where(0) + message)) }

func (m *VM) typeError(action string, value Value, at int) {
	if name, ok := m.luaFrameAt(0).nameOf(at); ok && m.frame().instruction().Op != OpEachNext {
		m.fail(fmt.Sprintf("attempt to %s %s '%s' (a %s value)", action, name.Scope, name.Name, value.Kind()))
	}
	m.fail(fmt.Sprintf("attempt to %s a %s value", action, value.Kind()))
}

func (f *frame) instruction() Instruction { return f.function.Proto.Code[f.pc-1] }

func (m *VM) orderError(left, right Value) {
	if left.Kind() == right.Kind() {
		m.fail(fmt.Sprintf("attempt to compare two %s values", left.Kind()))
	}
	m.fail(fmt.Sprintf("attempt to compare %s with %s", left.Kind(), right.Kind()))
}
