package vm

import (
	"fmt"
	"slices"
)

const (
	maxStack = 256 << 10
	// registerWindow is how many values the stack always has from a frame's base
	// on, so that a register's number needs no check of its bounds.
	registerWindow = 256
	// keptStack and keptFrames are the most that stay allocated between runs.
	keptStack  = 4 << 10
	keptFrames = 256
	// stepsPerCall is what a call counts for, beside the code of its function.
	stepsPerCall = 4
)

// thread is the state of the main line of a script, or of one coroutine.
type thread struct {
	stack []Value
	// top is the end of the arguments of a call, or of an open list of values.
	top int
	// reach is the end of what may have been written to the stack.
	reach     int
	frames    []frame
	maxFrames int
}

// frame is a call that has not returned. On the stack, it is:
//
//	function, arguments that ... stands for, registers or arguments of a library function
//	^ result                                 ^ base
type frame struct {
	function     *Function
	result, base int
	pc           int // of the next instruction
	wanted       int // results, or Open
	varargs      int // which end at base
	tailCalls    int // frames that this one has replaced
}

func (t *thread) frame() *frame { return &t.frames[len(t.frames)-1] }

// reset lets go of all that a run has left on the stack.
func (t *thread) reset() {
	clear(t.stack[:t.reach])
	t.top, t.reach = 0, 0
	for i, used := 0, t.frames[:cap(t.frames)]; i < len(used) && used[i].function != nil; i++ {
		used[i].function = nil
	}
	if len(t.stack) > keptStack || cap(t.frames) > keptFrames {
		t.stack, t.frames = nil, nil
	}
}

// reserve makes the stack usable up to end. It may move the stack, as may any call.
func (m *VM) reserve(end int) {
	if end > m.reach {
		m.extendStack(end)
	}
}

func (m *VM) extendStack(end int) {
	const spare = 8
	if end > maxStack {
		m.fail(errStack)
	}
	m.reach = end + spare
	if missing := m.reach + registerWindow - len(m.stack); missing > 0 {
		m.stack = slices.Grow(m.stack, missing)
		m.stack = m.stack[:cap(m.stack)]
	}
}

// Push adds a value to the stack.
func (m *VM) Push(value Value) {
	if m.top >= m.reach {
		m.extendStack(m.top + 1)
	}
	m.stack[m.top] = value
	m.top++
}

// insert puts a value at a place of the stack, and moves up those from there on.
func (m *VM) insert(at int, value Value) {
	m.Push(value)
	copy(m.stack[at+1:m.top], m.stack[at:])
	m.stack[at] = value
}

// callee returns the function to run for the value at a place of the stack,
// which is followed by its arguments. For an object, that is its metamethod.
func (m *VM) callee(at int) *Function {
	value := m.stack[at]
	if function := value.Function(); function != nil {
		return function
	}
	method := m.Metamethod(value, "__call")
	if method.Function() == nil {
		m.typeError("call", value, at)
	}
	m.insert(at, method)
	return method.Function()
}

// begin starts a call. It reports true if Lua code is now to run, and false if
// a library function has already left its results.
func (m *VM) begin(function *Function, at, wanted int) bool {
	if len(m.frames) == m.maxFrames {
		m.fail(errStack)
	}
	p := function.Proto
	if p == nil {
		m.Spend(stepsPerCall)
		m.pushFrame(function, at, at+1, wanted)
		count := function.native(Call{m, at + 1})
		m.finish(m.top-count, count)
		return false
	}
	base, given, parameters := at+1, m.top-at-1, int(p.Parameters)
	varargs := 0
	if p.HasVarargs && given > parameters {
		base, varargs = m.top, given-parameters
	}
	m.reserve(base + int(p.Registers))
	if varargs > 0 {
		copy(m.stack[base:base+parameters], m.stack[at+1:])
	}
	for i := given; i < parameters; i++ {
		m.stack[base+i] = Nil()
	}
	m.pushFrame(function, at, base, wanted).varargs = varargs
	// Loops pay for themselves. What else runs is at most the whole code.
	m.Spend(stepsPerCall + len(p.Code)/4)
	return true
}

func (m *VM) pushFrame(function *Function, result, base, wanted int) *frame {
	m.frames = append(m.frames, frame{})
	f := m.frame()
	f.function, f.result, f.base, f.wanted = function, result, base, wanted
	return f
}

// finish ends the innermost call, whose results are count values from first on.
func (m *VM) finish(first, count int) {
	f := m.frame()
	m.frames = m.frames[:len(m.frames)-1]
	m.deliver(f.result, f.wanted, first, count)
}

// deliver copies values to a lower or separate place of the stack, cut or padded to the number wanted.
func (m *VM) deliver(to, wanted, first, count int) {
	if wanted == Open {
		wanted = count
		m.steps -= count
	}
	stack := m.stack
	for i := range wanted {
		if i < count {
			stack[to+i] = stack[first+i]
		} else {
			stack[to+i] = Nil()
		}
	}
	m.top = to + wanted
}

// tailCall starts a call in place of the innermost. A library function is called
// as usual, so that its errors can say where that was.
func (m *VM) tailCall(at int) {
	function := m.callee(at)
	if function.Proto == nil {
		m.begin(function, at, Open)
		return
	}
	replaced := *m.frame()
	m.frames = m.frames[:len(m.frames)-1]
	m.deliver(replaced.result, Open, at, m.top-at)
	m.begin(function, replaced.result, replaced.wanted)
	m.frame().tailCalls = replaced.tailCalls + 1
}

// call runs the value at a place of the stack with all that is above it, and leaves the results from there on.
func (m *VM) call(at, wanted int) {
	if m.begin(m.callee(at), at, wanted) {
		m.execute()
	}
}

// Invoke calls a function and returns its first result.
func (m *VM) Invoke(function Value, args ...Value) Value {
	at := m.top
	m.Push(function)
	for _, arg := range args {
		m.Push(arg)
	}
	m.call(at, 1)
	m.top = at
	return m.stack[at]
}

// protect is call, but catches an error, and then leaves nothing.
func (m *VM) protect(at, wanted int) (failure *Failure) {
	depth := len(m.frames)
	defer func() {
		switch cause := recover().(type) {
		case nil:
			return
		case *Failure:
			failure = cause
		default:
			// A fault of the machine or a library ends the script, but not the server.
			m.Halt(String(fmt.Sprintf("internal error in Lua: %v", cause)))
			failure = &Failure{Value: m.halted}
		}
		m.frames, m.top = m.frames[:depth], at
	}()
	m.call(at, wanted)
	return nil
}
