package compiler

import (
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

// statements leaves the variables that they declare in their registers.
func (g *generator) statements(body []statement) {
	for _, s := range body {
		g.statement(s)
	}
}

func (g *generator) block(body []statement) {
	top := g.top
	g.statements(body)
	g.top = top
}

func (g *generator) statement(s statement) {
	switch s := s.(type) {
	case *call:
		g.call(s, vm.OpCall, 0)
	case *declaration:
		g.bind(g.pushExactly(s.values, len(s.variables)), s.variables...)
	case *localFunction:
		g.localFunction(s)
	case *assignment:
		top := g.top
		g.assignment(s)
		g.top = top
	case *doBlock:
		g.block(s.body)
	case *conditional:
		g.conditional(s)
	case *whileLoop:
		g.loop(func() { g.whileLoop(s) })
	case *repeatLoop:
		g.loop(func() { g.repeatLoop(s) })
	case *forLoop:
		g.loop(func() { g.forLoop(s) })
	case *returnStatement:
		g.returnValues(s.values)
	case breakStatement:
		g.breaks = append(g.breaks, g.jump())
	}
}

// localFunction binds the variable first, as the function may capture it.
func (g *generator) localFunction(s *localFunction) {
	v := s.variable
	if !v.boxed() {
		g.bind(g.reserve(1), v)
		g.closure(s.function, v.register)
		return
	}
	g.bind(g.push(constant{vm.Nil()}), v)
	g.setVariable(v, g.push(s.function))
	g.top = v.register + 1
}

// target is the left side of an assignment, with its table and key evaluated if it has them.
type target struct {
	expression
	object, key operand
}

func (g *generator) assignment(s *assignment) {
	if len(s.targets) == 1 && len(s.values) == 1 {
		if v, ok := s.targets[0].(local); ok && v.owner == g.function && !v.boxed() {
			g.store(s.values[0], v.register)
		} else {
			g.assign(g.target(s.targets[0], nil), g.register(s.values[0]), s.line)
		}
		return
	}
	if len(s.targets) > vm.MaxRegisters {
		fail(s.line, "too many variables in assignment")
	}
	targets := make([]target, len(s.targets))
	for i, e := range s.targets {
		targets[i] = g.target(e, s.targets)
	}
	first := g.pushExactly(s.values, len(targets))
	for i, t := range slices.Backward(targets) {
		g.assign(t, first+uint8(i), s.line)
	}
}

// target evaluates a table and a key. It copies a variable that the same statement assigns to, as in t[i], i = 1, 2.
func (g *generator) target(e expression, assigned []expression) target {
	place, ok := e.(*index)
	if !ok {
		return target{expression: e}
	}
	evaluate := func(part expression, constantLimit int32) operand {
		if inner, ok := part.(single); ok {
			part = inner.expression
		}
		if _, isLocal := part.(local); isLocal && slices.Contains(assigned, part) {
			return operand{index: int32(g.push(part))}
		}
		return g.operandOrConstant(part, constantLimit)
	}
	return target{e, evaluate(place.object, -1), evaluate(place.key, math.MaxInt32)}
}

func (g *generator) assign(t target, value uint8, line int32) {
	g.line = line
	switch e := t.expression.(type) {
	case local:
		g.setVariable(e.variable, value)
	case *global:
		g.emit(vm.Instruction{Op: vm.OpSetGlobal, B: value, C: g.constant(vm.String(e.name))})
	case *index:
		g.setIndex(t, value, line)
		g.note(uint8(t.object.index), e.object)
	}
}

func (g *generator) setIndex(t target, value uint8, line int32) {
	in := vm.Instruction{Op: vm.OpSetIndex, A: uint8(g.ready(t.object)), B: value, C: g.ready(t.key), D: t.key.flags}
	if t.key.flags == vm.ConstantOperand && g.proto.Constants[in.C].IsString() {
		in.Op, in.D = vm.OpSetField, 0
	}
	g.line = line
	g.emit(in)
}

func (g *generator) setVariable(v *variable, value uint8) {
	if !v.boxed() {
		g.move(v.register, value)
		return
	}
	place := g.capture(v)
	box := place.Index
	if !place.InRegister {
		box = g.reserve(1)
		g.emit(vm.Instruction{Op: vm.OpCaptured, A: box, B: place.Index})
		g.top = box
	}
	g.emit(vm.Instruction{Op: vm.OpSetBox, A: box, B: value})
}

func (g *generator) conditional(s *conditional) {
	var done jumps
	for i, b := range s.branches {
		next := g.jumpIf(false, b.condition, nil)
		g.block(b.body)
		if i < len(s.branches)-1 || len(s.otherwise) > 0 {
			done = append(done, g.jump())
		}
		g.land(next...)
	}
	g.block(s.otherwise)
	g.land(done...)
}

// loop gives the code that generate writes its own registers, and its own place to break to.
func (g *generator) loop(generate func()) {
	top, outer := g.top, g.breaks
	g.breaks = nil
	generate()
	g.land(g.breaks...)
	g.top, g.breaks = top, outer
}

func (g *generator) whileLoop(s *whileLoop) {
	start := g.here()
	g.breaks = g.jumpIf(false, s.condition, nil)
	g.statements(s.body)
	g.line = s.line
	g.emit(vm.Instruction{Op: vm.OpLoop, C: start})
}

func (g *generator) repeatLoop(s *repeatLoop) {
	start := g.here()
	g.statements(s.body)
	g.breaks = g.jumpIf(true, s.condition, g.breaks)
	g.line = s.line
	g.emit(vm.Instruction{Op: vm.OpLoop, C: start})
}

func (g *generator) forLoop(s *forLoop) {
	const values = 3 // a start, limit and step, or a function and its two arguments
	state := g.pushExactly(s.values, values)
	first, next := vm.OpForStart, vm.OpForNext
	if !s.numeric {
		first, next = vm.OpEachStart, vm.OpEachNext
		// The function is called where the variables are, however few those may be.
		g.reserve(vm.EachState)
		g.top = state + vm.EachState
	}
	g.line = s.doLine
	entry := g.emit(vm.Instruction{Op: first, A: state})
	body := g.here()
	variables := g.reserve(len(s.variables))
	g.bind(variables, s.variables...)
	g.statements(s.body)
	g.land(entry)
	g.line = s.line
	g.emit(vm.Instruction{Op: next, A: state, B: uint8(len(s.variables)), C: body})
	if !s.numeric {
		g.noteName(variables, vm.Local, "(for generator)")
	}
}

func (g *generator) returnValues(values []expression) {
	top := g.top
	in := vm.Instruction{Op: vm.OpReturn, A: top}
	var only expression
	if len(values) == 1 {
		only = values[0]
	}
	switch only := only.(type) {
	case *call:
		g.call(only, vm.OpTailCall, vm.Open)
		in.B = vm.Open
	case local:
		in.A, in.B = g.register(only), 1
	default:
		in.B = g.pushAll(values, top)
	}
	g.emit(in)
	g.top = top
}
