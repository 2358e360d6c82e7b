package compiler

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

// unit is what the functions of a chunk share.
type unit struct {
	name string
	// texts has one copy of each string, since the machine recognizes the name of a field by its address.
	texts map[string]vm.Value
	depth int
}

// generator writes the code of one function. Registers are a stack: the
// variables, and above them the values that an expression is working on.
type generator struct {
	*unit
	function  *function
	proto     *vm.Proto
	constants map[vm.Value]int32
	top       uint8 // the first free register
	line      int32 // for the instructions that follow
	breaks    jumps // out of the innermost loop
}

// jumps is instructions whose target is not yet known.
type jumps []int

func generate(u *unit, f *function) *vm.Proto {
	p := &vm.Proto{Chunk: u.name, Parameters: uint8(len(f.parameters)), HasVarargs: f.hasVarargs}
	g := generator{unit: u, function: f, proto: p, constants: map[vm.Value]int32{}, line: max(f.line, 1)}
	g.bind(g.reserve(len(f.parameters)), f.parameters...)
	if f.arg != nil && f.arg.used {
		g.bind(g.pushArgTable(), f.arg)
	}
	g.statements(f.body)
	g.emit(vm.Instruction{Op: vm.OpReturn})
	// Growing has left spare room, which a cached script would keep.
	p.Code, p.Lines, p.Constants, p.Names = slices.Clone(p.Code), slices.Clone(p.Lines), slices.Clone(p.Constants), slices.Clone(p.Names)
	return p
}

// pushArgTable makes the value of arg: {n = select('#', ...), ...}.
func (g *generator) pushArgTable() uint8 {
	if g.function.usesVarargs {
		return g.push(constant{vm.Nil()})
	}
	arg := g.push(&table{entries: []entry{{value: varargs{}}}, line: g.line})
	count := g.reserve(1)
	g.emit(vm.Instruction{Op: vm.OpCountVarargs, A: count})
	g.emit(vm.Instruction{Op: vm.OpSetField, A: arg, B: count, C: g.constant(vm.String("n"))})
	g.top = count
	return arg
}

// emit adds an instruction, and returns its place.
func (g *generator) emit(in vm.Instruction) int {
	g.proto.Code, g.proto.Lines = append(g.proto.Code, in), append(g.proto.Lines, g.line)
	return len(g.proto.Code) - 1
}

func (g *generator) here() int32 { return int32(len(g.proto.Code)) }

func (g *generator) jump() int { return g.emit(vm.Instruction{Op: vm.OpJump}) }

// land makes jumps go to the next instruction.
func (g *generator) land(pending ...int) {
	for _, at := range pending {
		g.proto.Code[at].C = g.here()
	}
}

// reserve takes registers, and returns the first.
func (g *generator) reserve(count int) uint8 {
	if int(g.top)+count > vm.MaxRegisters {
		fail(g.line, "function or expression too complex")
	}
	first := g.top
	g.top += uint8(count)
	g.proto.Registers = max(g.proto.Registers, g.top)
	return first
}

// bind makes variables of the values in the registers from first on.
func (g *generator) bind(first uint8, variables ...*variable) {
	for i, v := range variables {
		v.register = first + uint8(i)
		if v.boxed() {
			g.emit(vm.Instruction{Op: vm.OpBox, A: v.register})
		}
	}
}

func (g *generator) constant(value vm.Value) int32 {
	if value.IsString() {
		if first, ok := g.texts[value.Text()]; ok {
			value = first
		} else {
			g.texts[value.Text()] = value
		}
	}
	at, ok := g.constants[value]
	if !ok {
		at = int32(len(g.proto.Constants))
		g.constants[value], g.proto.Constants = at, append(g.proto.Constants, value)
	}
	return at
}

// descend counts a level of the tree. The caller decrements depth when it leaves.
func (g *generator) descend() {
	g.depth++
	if g.depth > maxTreeDepth {
		fail(g.line, errTooDeep)
	}
}

// note records, for error messages, what the source calls an operand of the last instruction.
func (g *generator) note(register uint8, e expression) {
	switch e := e.(type) {
	case single:
		g.note(register, e.expression)
	case local:
		if e.owner == g.function {
			g.noteName(register, vm.Local, e.name)
		} else {
			g.noteName(register, vm.Upvalue, e.name)
		}
	case *global:
		g.noteName(register, vm.Global, e.name)
	case *index:
		if name, ok := fieldName(e.key); ok {
			g.noteName(register, vm.Field, name.Text())
		} else {
			g.noteName(register, vm.Field, "?")
		}
	}
}

func (g *generator) noteName(register uint8, scope vm.Scope, name string) {
	g.proto.Names = append(g.proto.Names, vm.OperandName{PC: g.here() - 1, Register: register, Scope: scope, Name: name})
}

// fieldName returns a key that is a constant string.
func fieldName(key expression) (vm.Value, bool) {
	literal, _ := key.(constant)
	return literal.value, literal.value.IsString()
}

// capture says where the running function has a variable, or its box.
func (g *generator) capture(v *variable) vm.Capture {
	if v.owner == g.function {
		return vm.Capture{InRegister: true, Index: v.register}
	}
	return vm.Capture{Index: uint8(slices.Index(g.function.captures, v))}
}

func (g *generator) closure(f *function, to uint8) {
	inner := generate(g.unit, f)
	for _, v := range f.captures {
		inner.Captures = append(inner.Captures, g.capture(v))
	}
	g.emit(vm.Instruction{Op: vm.OpClosure, A: to, C: int32(len(g.proto.Inner))})
	g.proto.Inner = append(g.proto.Inner, inner)
}
