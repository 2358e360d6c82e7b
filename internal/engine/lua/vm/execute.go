package vm

import "math"

// stepsPerOperation is what an instruction counts for if quick could not do it.
const stepsPerOperation = 4

// execute runs the innermost frame until it returns. Lua calls Lua within this
// loop; only library functions and metamethods nest in Go.
func (m *VM) execute() {
	for depth := len(m.frames); len(m.frames) >= depth; {
		f := m.frame()
		in := m.quick(f)
		a := f.base + int(in.A)
		switch in.Op {
		case OpCall:
			m.endList(a+1, in.B)
			m.begin(m.callee(a), a, int(in.C))
		case OpTailCall:
			m.endList(a+1, in.B)
			m.tailCall(a)
		case OpReturn:
			m.endList(a, in.B)
			m.finish(a, m.top-a)
		case OpVarargs:
			m.reserve(a + f.varargs)
			m.deliver(a, int(in.C), f.base-f.varargs, f.varargs)
		case OpSetItems:
			m.endList(a+1, in.B)
			t := m.stack[a].Table()
			m.Spend(m.top - a)
			t.growItems(int(in.C) + m.top - a - 1)
			copy(t.items[in.C:], m.stack[a+1:m.top])
		case OpLoop, OpForNext:
			m.poll()
			f.pc--
		default:
			m.top = f.base + int(f.function.Proto.Registers)
			m.Spend(stepsPerOperation)
			m.operate(f, in)
		}
	}
}

// endList sets the top after count values from first on. That of an open list is set already.
func (m *VM) endList(first int, count uint8) {
	if count != Open {
		m.top = first + int(count)
	}
}

// operate does an instruction that may run a metamethod. That can move the stack
// and the frames, so neither r nor f is used after the operation.
func (m *VM) operate(f *frame, in *Instruction) {
	r, constants := (*registers)(m.stack[f.base:]), f.function.Proto.Constants
	a, b, c := f.base+int(in.A), f.base+int(in.B), f.base+int(in.C)
	if in.D&ConstantOperand != 0 {
		c = nowhere
	}
	var result Value
	switch in.Op {
	case OpBox:
		result = newBox(r[in.A])
	case OpGlobal:
		result = m.field(f.function.Env.Value(), &constants[in.C], &in.D, nowhere)
	case OpField:
		result = m.field(r[in.B], &constants[in.C], &in.D, b)
	case OpMethod:
		object := r[in.B]
		result = m.field(object, &constants[in.C], &in.D, b)
		m.stack[a+1] = object
	case OpIndex:
		result = m.index(r[in.B], *operand(in, in.C, r, constants), b)
	case OpNewTable:
		m.Spend(int(in.C) + int(in.B))
		result = NewTable(int(in.C), int(in.B)).Value()
	case OpAdd, OpSubtract, OpMultiply, OpDivide, OpModulo, OpPower:
		result = m.arithmetic(in.Op, r[in.B], *operand(in, in.C, r, constants), b, c)
	case OpNegate:
		result = m.arithmetic(in.Op, r[in.B], r[in.B], b, b)
	case OpLength:
		result = m.length(r[in.B], b)
	case OpConcat:
		result = m.concat(b, b+int(in.C))
	case OpCountVarargs:
		result = Int(f.varargs)
	case OpClosure:
		result = newClosure(f.function, f.function.Proto.Inner[in.C], r, in.A)
	default:
		m.perform(f, in, r, constants)
		return
	}
	m.stack[a] = result
}

// perform is operate for the instructions that have no result.
func (m *VM) perform(f *frame, in *Instruction, r *registers, constants []Value) {
	a, jump := f.base+int(in.A), false
	switch in.Op {
	case OpSetGlobal:
		m.assign(f.function.Env.Value(), constants[in.C], r[in.B], nowhere)
	case OpSetField:
		m.assignField(r[in.A], constants[in.C], r[in.B], &in.D, a)
	case OpSetIndex:
		m.assign(r[in.A], *operand(in, in.C, r, constants), r[in.B], a)
	case OpEqual:
		jump = in.jumps(m.equal(r[in.A], *operand(in, int32(in.B), r, constants)))
	case OpLess:
		jump = in.jumps(m.Less(r[in.A], *operand(in, int32(in.B), r, constants)))
	case OpLessOrEqual:
		jump = in.jumps(m.lessOrEqual(r[in.A], *operand(in, int32(in.B), r, constants)))
	case OpForStart:
		m.startFor(r[in.A:])
		jump = true
	case OpEachStart:
		m.startEach(r[in.A:])
		jump = true
	case OpEachNext:
		m.Spend(f.pc - int(in.C))
		jump = m.nextOfEach(a, int(in.B))
	}
	if jump {
		m.frame().pc = int(in.C)
	}
}

// newClosure puts the closure into its register before it captures, so that a local function can capture itself.
func newClosure(outer *Function, p *Proto, r *registers, register uint8) Value {
	closure := allocateClosure(len(p.Captures))
	closure.Proto, closure.Env = p, outer.Env
	r[register] = closure.Value()
	for i, capture := range p.Captures {
		if capture.InRegister {
			closure.captured[i] = r[capture.Index]
		} else {
			closure.captured[i] = outer.captured[capture.Index]
		}
	}
	return closure.Value()
}

// allocateClosure makes the usual closure in one piece. A script defines all its functions anew in each run.
func allocateClosure(captures int) *Function {
	switch {
	case captures == 0:
		return new(Function)
	case captures == 1:
		closure := new(struct {
			Function
			room [1]Value
		})
		closure.captured = closure.room[:]
		return &closure.Function
	case captures <= 3:
		closure := new(struct {
			Function
			room [3]Value
		})
		closure.captured = closure.room[:captures]
		return &closure.Function
	}
	return &Function{captured: make([]Value, captures)}
}

func (m *VM) startFor(state []Value) {
	for i, role := range [ForState]string{"initial value", "limit", "step"} {
		n, ok := m.ToNumber(state[i])
		if !ok {
			m.fail("'for' " + role + " must be a number")
		}
		state[i] = Number(n)
	}
	state[0] = Number(state[0].Float() - state[2].Float())
}

// The places in the state of a generic loop.
const (
	eachIterator = iota
	eachSubject
	eachControl
	// eachCursor is a number if the machine walks the table itself, and else nil.
	eachCursor
)

func (m *VM) startEach(state []Value) {
	state[eachCursor] = Nil()
	pairs := state[eachIterator] == m.NextPair && state[eachControl].IsNil()
	items := state[eachIterator] == m.NextItem && state[eachControl] == Int(0)
	if (pairs || items) && state[eachSubject].Table() != nil {
		state[eachCursor] = Int(0)
	}
}

// nextOfEach sets the variables of the generic loop whose state is at a place of the stack, or reports its end.
func (m *VM) nextOfEach(at, variables int) bool {
	state, first := m.stack[at:], at+EachState
	if state[eachCursor].IsNil() {
		copy(state[EachState:], state[:eachCursor])
		m.top = first + eachCursor
		m.call(first, variables)
		m.stack[at+eachControl] = m.stack[first]
		return !m.stack[first].IsNil()
	}
	t, cursor := state[eachSubject].Table(), int(state[eachCursor].Float())
	var key, value Value
	after := cursor + 1
	if state[eachIterator] == m.NextItem {
		key, value = Int(after), t.Item(after)
	} else {
		key, value, after = t.next(cursor)
		m.Spend(after - cursor)
	}
	// The compiler leaves three registers for the call above, however few the variables.
	state[eachCursor], state[EachState], state[EachState+1] = Int(after), key, value
	for i := 2; i < variables; i++ {
		state[EachState+i] = Nil()
	}
	return !value.IsNil()
}

// nextPair is Lua's next.
func nextPair(c Call) int {
	t := c.Table(1)
	c.spendOnText(c.Get(2))
	cursor, ok := t.cursorAfter(c.Get(2))
	if !ok {
		c.fail("invalid key to 'next'")
	}
	key, value, after := t.next(cursor)
	c.Spend(after - cursor)
	if key.IsNil() {
		return c.Return(key)
	}
	return c.Return(key, value)
}

func nextItem(c Call) int {
	index := c.Int(2) + 1
	if value := c.Table(1).Item(index); !value.IsNil() {
		return c.Return(Int(index), value)
	}
	return 0
}

// remember notes the place of a field in an instruction, if it fits.
func remember(hint *uint8, place int) {
	if place <= math.MaxUint8 {
		*hint = uint8(place)
	}
}
