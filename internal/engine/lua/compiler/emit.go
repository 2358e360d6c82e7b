package compiler

import (
	"math"
	"slices"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// An instruction has one of two forms. An operand of nine bits is a register,
// or a constant if its top bit is set.
//
//	| opcode 6 | A 8 | C 9 | B 9 |
//	| opcode 6 | A 8 |   Bx 18   |
const (
	opcodeShift = 26
	aShift      = 18
	cShift      = 9
	maxA        = 1<<8 - 1
	maxB        = 1<<9 - 1
	maxBx       = 1<<18 - 1
	jumpBias    = maxBx >> 1
	constantBit = 1 << 8

	maxRegisters = 250
	// all stands for a count of values that is known only when the code runs.
	all = lua.MultRet
)

// unit is what the functions of one chunk share.
type unit struct {
	names
	name      string
	operators *Operators
}

// generator builds one function. Registers are a stack: locals below, and the
// temporaries of the current statement above them.
type generator struct {
	*unit
	function  *function
	proto     *lua.FunctionProto
	constants map[lua.LValue]int
	free      int // the first free register
	line      int
	breaks    *[]int // the jumps out of the innermost loop
}

func generate(u *unit, node *ast.FunctionExpr) *lua.FunctionProto {
	f := u.functions[node]
	g := generator{unit: u, function: f, proto: protoWithGlobals(f.globals), constants: map[lua.LValue]int{}, line: node.Line()}
	for index, name := range g.proto.Constants {
		g.constants[name] = index
	}
	proto := g.proto
	proto.SourceName, proto.LineDefined = u.name, node.Line()
	proto.NumParameters, proto.NumUpvalues = uint8(len(node.ParList.Names)), uint8(len(f.upvalues))
	if f.usesVararg {
		proto.IsVarArg = lua.VarArgIsVarArg
	} else if f.arg != nil && f.arg.used {
		proto.IsVarArg = lua.VarArgIsVarArg | lua.VarArgNeedsArg
	}
	g.bind(node, g.reserve(len(u.declared[node])))
	g.block(node.Stmts)
	g.emit(lua.OP_RETURN, 0, 1, 0)
	return proto
}

// protoWithGlobals returns an empty function whose constants are names. The
// instructions for globals read them from a list that only lua.Compile can fill.
func protoWithGlobals(names []string) *lua.FunctionProto {
	var statements []ast.Stmt
	for _, name := range names {
		statements = append(statements, &ast.ReturnStmt{Exprs: []ast.Expr{&ast.StringExpr{Value: name}}})
	}
	proto, err := lua.Compile(statements, "")
	if err != nil {
		fail(1, "%v", err)
	}
	proto.Code, proto.DbgSourcePositions, proto.DbgCalls, proto.DbgLocals, proto.DbgUpvalues = nil, nil, nil, nil, nil
	proto.Constants, proto.FunctionPrototypes, proto.IsVarArg = slices.Clone(proto.Constants), nil, 0
	return proto
}

// reserve takes count registers and returns the first.
func (g *generator) reserve(count int) int {
	if g.free += count; g.free > maxRegisters {
		fail(g.line, "function or expression too complex")
	}
	// The machine loses a function's last register in a tail call.
	g.proto.NumUsedRegisters = max(g.proto.NumUsedRegisters, uint8(g.free+1))
	return g.free - count
}

func (g *generator) next() int { return len(g.proto.Code) }

func (g *generator) word(word int) int {
	pc := g.next()
	g.proto.Code = append(g.proto.Code, uint32(word))
	g.proto.DbgSourcePositions = append(g.proto.DbgSourcePositions, position(pc, g.line))
	return pc
}

func (g *generator) emit(opcode, a, b, c int) int {
	return g.word(opcode<<opcodeShift | a<<aShift | c<<cShift | b)
}

func (g *generator) emitWide(opcode, a, bx int) int {
	if bx > maxBx {
		fail(g.line, "constant table overflow")
	}
	return g.emit(opcode, a, bx, 0)
}

// jump emits a jump whose target aim sets later.
func (g *generator) jump() int { return g.emit(lua.OP_JMP, 0, 0, 0) }

func (g *generator) aim(target int, jumps ...int) {
	for _, pc := range jumps {
		distance := target - pc - 1
		if distance < -jumpBias || distance > jumpBias {
			fail(g.line, "control structure too long")
		}
		g.proto.Code[pc] |= uint32(distance + jumpBias)
	}
}

// land aims jumps at the next instruction.
func (g *generator) land(jumps ...int) { g.aim(g.next(), jumps...) }

func (g *generator) constant(value lua.LValue) int {
	index, known := g.constants[value]
	number, isNumber := value.(lua.LNumber)
	// A map takes -0 for 0.
	distinct := isNumber && number == 0 && math.Signbit(float64(number))
	if !known || distinct {
		index = len(g.proto.Constants)
		g.proto.Constants = append(g.proto.Constants, value)
	}
	if !distinct {
		g.constants[value] = index
	}
	return index
}

func (g *generator) pushConstant(value lua.LValue) int {
	register := g.reserve(1)
	g.emitWide(lua.OP_LOADK, register, g.constant(value))
	return register
}

func (g *generator) constantOperand(value lua.LValue) int {
	if index := g.constant(value); index < constantBit {
		return constantBit | index
	}
	return g.pushConstant(value)
}
