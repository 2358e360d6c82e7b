package compiler

import (
	"math"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

// itemsPerStore is how many items of a constructor wait in registers at most.
const itemsPerStore = 32

// push evaluates an expression into a new register, and returns that.
func (g *generator) push(e expression) uint8 {
	to := g.top
	g.store(e, to)
	return g.reserve(1)
}

// store evaluates an expression into a register: the first free one, or a
// variable's, which is then written last of all. It leaves no register taken.
func (g *generator) store(e expression, to uint8) {
	g.descend()
	top := g.top
	switch e := e.(type) {
	case constant:
		g.emit(vm.Instruction{Op: vm.OpConstant, A: to, C: g.constant(e.value)})
	case single:
		g.store(e.expression, to)
	case varargs:
		g.emit(vm.Instruction{Op: vm.OpVarargs, A: to, C: 1})
	case local:
		g.load(e.variable, to)
	case *global:
		g.line = e.line
		g.emit(vm.Instruction{Op: vm.OpGlobal, A: to, C: g.constant(vm.String(e.name))})
	case *index:
		g.index(e, to)
	case *unary:
		operand := g.register(e.operand)
		g.line = e.line
		g.emit(vm.Instruction{Op: e.op, A: to, B: operand})
		g.note(operand, e.operand)
	case *binary:
		g.binary(e, to)
	case *function:
		g.closure(e, to)
	case *call:
		g.move(to, g.call(e, vm.OpCall, 1))
	case *table:
		g.move(to, g.table(e))
	}
	g.top = top
	g.depth--
}

func (g *generator) move(to, from uint8) {
	if to != from {
		g.emit(vm.Instruction{Op: vm.OpMove, A: to, B: from})
	}
}

func (g *generator) load(v *variable, to uint8) {
	place := g.capture(v)
	from := place.Index
	if !place.InRegister {
		g.emit(vm.Instruction{Op: vm.OpCaptured, A: to, B: place.Index})
		from = to
	}
	if v.boxed() {
		g.emit(vm.Instruction{Op: vm.OpUnbox, A: to, B: from})
	} else {
		g.move(to, from)
	}
}

// operand is where an instruction that is yet to come will find a value.
//
// Lua reads a local variable when the instruction runs, so in n + f() it sees
// what f has assigned to n. A boxed one is therefore fetched late too, by ready.
type operand struct {
	index int32
	flags uint8 // vm.ConstantOperand, or 0 for a register
	late  *variable
}

// operand evaluates an expression into any register.
func (g *generator) operand(e expression) operand {
	if inner, ok := e.(single); ok {
		e = inner.expression
	}
	switch v, isLocal := e.(local); {
	case !isLocal || v.owner != g.function:
		return operand{index: int32(g.push(e))}
	case v.boxed():
		return operand{index: int32(g.reserve(1)), late: v.variable}
	default:
		return operand{index: int32(v.register)}
	}
}

// operandOrConstant is operand for a place that can also name the constants up to limit.
func (g *generator) operandOrConstant(e expression, limit int32) operand {
	if literal, ok := e.(constant); ok {
		if at := g.constant(literal.value); at <= limit {
			return operand{index: at, flags: vm.ConstantOperand}
		}
	}
	return g.operand(e)
}

// ready completes an operand, and returns its index.
func (g *generator) ready(o operand) int32 {
	if o.late != nil {
		g.load(o.late, uint8(o.index))
	}
	return o.index
}

// register evaluates an expression into any register, for use at once.
func (g *generator) register(e expression) uint8 { return uint8(g.ready(g.operand(e))) }

func (g *generator) index(e *index, to uint8) {
	object, key := g.operand(e.object), g.operandOrConstant(e.key, math.MaxInt32)
	in := vm.Instruction{Op: vm.OpIndex, A: to, B: uint8(g.ready(object)), C: g.ready(key), D: key.flags}
	if _, named := fieldName(e.key); named {
		in.Op, in.D = vm.OpField, 0
	}
	g.line = e.line
	g.emit(in)
	g.note(in.B, e.object)
}

func (g *generator) binary(e *binary, to uint8) {
	switch precedenceOf(e.operator) {
	case ofAnd, ofOr:
		result := g.push(e.left)
		done := g.emit(vm.Instruction{Op: vm.OpTest, A: result, D: sense(e.operator == "or")})
		g.top = result
		g.push(e.right)
		g.land(done)
		g.move(to, result)
	case ofComparison:
		holds := g.jumpIf(true, e, nil)
		g.store(constant{vm.Bool(false)}, to)
		done := g.jump()
		g.land(holds...)
		g.store(constant{vm.Bool(true)}, to)
		g.land(done)
	case ofConcat:
		g.concat(e, to)
	default:
		op := vm.OpAdd + vm.Op(strings.Index("+-*/%^", string(e.operator)))
		left, right := g.operand(e.left), g.operandOrConstant(e.right, math.MaxInt32)
		in := vm.Instruction{Op: op, A: to, B: uint8(g.ready(left)), C: g.ready(right), D: right.flags}
		g.line = e.line
		g.emit(in)
		g.note(in.B, e.left)
		g.note(uint8(in.C), e.right)
	}
}

// concat joins a whole chain with one instruction.
func (g *generator) concat(e *binary, to uint8) {
	parts, rest := []expression{e.left}, e.right
	for next, ok := rest.(*binary); ok && next.operator == ".."; next, ok = rest.(*binary) {
		parts, rest = append(parts, next.left), next.right
	}
	parts = append(parts, rest)
	first := g.top
	for _, part := range parts {
		g.push(part)
	}
	g.line = e.line
	g.emit(vm.Instruction{Op: vm.OpConcat, A: to, B: first, C: int32(len(parts))})
	for i, part := range parts {
		g.note(first+uint8(i), part)
	}
}

func sense(whenTrue bool) uint8 {
	if whenTrue {
		return vm.WhenTrue
	}
	return 0
}

// jumpIf evaluates a condition, and adds to pending the jumps that are taken if
// its truth is the one wanted. Otherwise the code goes straight on.
func (g *generator) jumpIf(wanted bool, e expression, pending jumps) jumps {
	g.descend()
	top := g.top
	defer func() { g.top, g.depth = top, g.depth-1 }()
	switch e := e.(type) {
	case constant:
		if e.value.IsTrue() == wanted {
			pending = append(pending, g.jump())
		}
		return pending
	case *unary:
		if e.op == vm.OpNot {
			return g.jumpIf(!wanted, e.operand, pending)
		}
	case *binary:
		switch level := precedenceOf(e.operator); {
		case level == ofComparison:
			return append(pending, g.compare(wanted, e))
		case (level == ofOr && wanted) || (level == ofAnd && !wanted): // either side is enough
			return g.jumpIf(wanted, e.right, g.jumpIf(wanted, e.left, pending))
		case level == ofOr || level == ofAnd:
			settled := g.jumpIf(!wanted, e.left, nil)
			pending = g.jumpIf(wanted, e.right, pending)
			g.land(settled...)
			return pending
		}
	}
	return append(pending, g.emit(vm.Instruction{Op: vm.OpTest, A: g.register(e), D: sense(wanted)}))
}

// compare returns the jump that is taken if a comparison has the result wanted.
func (g *generator) compare(wanted bool, e *binary) int {
	op := vm.OpEqual
	switch e.operator {
	case "~=":
		wanted = !wanted
	case "<", ">":
		op = vm.OpLess
	case "<=", ">=":
		op = vm.OpLessOrEqual
	}
	var left, right operand
	if e.operator[0] == '>' {
		right = g.operandOrConstant(e.left, math.MaxUint8)
		left = g.operand(e.right)
	} else {
		left = g.operand(e.left)
		right = g.operandOrConstant(e.right, math.MaxUint8)
	}
	g.line = e.line
	return g.emit(vm.Instruction{Op: op, A: uint8(g.ready(left)), B: uint8(g.ready(right)), D: right.flags | sense(wanted)})
}

// call leaves so many results from the first free register on, and returns that one without taking it.
func (g *generator) call(e *call, op vm.Op, results int) uint8 {
	base := g.top
	if e.method == "" {
		g.push(e.callee)
	} else {
		object := g.register(e.callee)
		g.top, g.line = base, e.line
		g.emit(vm.Instruction{Op: vm.OpMethod, A: g.reserve(2), B: object, C: g.constant(vm.String(e.method))})
		g.note(object, e.callee)
	}
	count := g.pushAll(e.args, base+1)
	g.top, g.line = base, e.line
	g.emit(vm.Instruction{Op: op, A: base, B: count, C: int32(results)})
	if e.method == "" {
		g.note(base, e.callee)
	} else {
		g.noteName(base, vm.Method, e.method)
	}
	return base
}

// spread leaves so many values of a call or ... from the first free register on,
// without taking them. For any other expression it does nothing, and reports false.
func (g *generator) spread(e expression, count int) bool {
	switch e := e.(type) {
	case *call:
		g.descend()
		g.call(e, vm.OpCall, count)
		g.depth--
	case varargs:
		g.emit(vm.Instruction{Op: vm.OpVarargs, A: g.top, C: int32(count)})
	default:
		return false
	}
	return true
}

// pushAll pushes all the values of a list. It returns how many registers are then in use from first on, or vm.Open.
func (g *generator) pushAll(list []expression, first uint8) uint8 {
	for i, e := range list {
		if i == len(list)-1 && g.spread(e, vm.Open) {
			return vm.Open
		}
		g.push(e)
	}
	return g.top - first
}

// pushExactly pushes a list, cut or padded to count values, and returns the first register.
func (g *generator) pushExactly(list []expression, count int) uint8 {
	first := g.top
	for i, e := range list {
		if missing := max(count-i, 0); i == len(list)-1 && g.spread(e, missing) {
			g.reserve(missing)
		} else {
			g.push(e)
		}
	}
	for int(g.top-first) < count {
		g.push(constant{vm.Nil()})
	}
	g.top = first + uint8(count)
	return first
}

// table builds one in a new register, and returns that.
func (g *generator) table(e *table) uint8 {
	t := g.reserve(1)
	g.line = e.line
	creation := g.emit(vm.Instruction{Op: vm.OpNewTable, A: t})
	stored, fields := 0, 0
	storeItems := func(count uint8) {
		g.emit(vm.Instruction{Op: vm.OpSetItems, A: t, B: count, C: int32(stored)})
		stored, g.top = stored+int(g.top-t-1), t+1
	}
	for i, entry := range e.entries {
		switch top := g.top; {
		case entry.key != nil:
			place := target{object: operand{index: int32(t)}, key: g.operandOrConstant(entry.key, math.MaxInt32)}
			g.setIndex(place, g.register(entry.value), entry.line)
			g.top, fields = top, fields+1
		case i == len(e.entries)-1 && g.spread(entry.value, vm.Open):
			storeItems(vm.Open)
		case g.push(entry.value) == t+itemsPerStore:
			storeItems(itemsPerStore)
		}
	}
	if waiting := g.top - t - 1; waiting > 0 {
		storeItems(waiting)
	}
	g.proto.Code[creation].B, g.proto.Code[creation].C = uint8(min(fields, math.MaxUint8)), int32(stored)
	return t
}
