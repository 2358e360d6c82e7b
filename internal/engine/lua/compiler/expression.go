package compiler

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// literal returns the value of a number or a string, or else Go's nil.
func literal(expression ast.Expr) lua.LValue {
	switch e := expression.(type) {
	case *ast.StringExpr:
		return lua.LString(e.Value)
	case *ast.NumberExpr:
		text := e.Value
		if strings.ContainsAny(text, "xX") {
			text += "p0"
		}
		number, err := strconv.ParseFloat(text, 64)
		if errors.Is(err, strconv.ErrSyntax) {
			fail(e.Line(), "malformed number near '%.80s'", e.Value)
		}
		return lua.LNumber(number)
	case *ast.UnaryMinusOpExpr:
		if number, ok := e.Expr.(*ast.NumberExpr); ok {
			return -literal(number).(lua.LNumber)
		}
	}
	return nil
}

func isMultiple(expression ast.Expr) bool {
	switch e := expression.(type) {
	case *ast.FuncCallExpr:
		return !e.AdjustRet
	case *ast.Comma3Expr:
		return !e.AdjustRet
	}
	return false
}

func bit(set bool) int {
	if set {
		return 1
	}
	return 0
}

// plainLocal returns the variable that e names if its value is in a register.
// Only a statement of this function can change it, so it is safe as an operand
// while others are evaluated.
func (g *generator) plainLocal(e ast.Expr) *variable {
	if name, ok := e.(*ast.IdentExpr); ok {
		if v := g.uses[name]; v != nil && v.owner == g.function && !v.boxed() {
			return v
		}
	}
	return nil
}

// register returns a register that holds the value of e.
func (g *generator) register(e ast.Expr) int {
	if v := g.plainLocal(e); v != nil {
		return v.register
	}
	return g.push(e)
}

// operand returns a register or constant that holds the value of e.
func (g *generator) operand(e ast.Expr) int {
	if value := literal(e); value != nil {
		return g.constantOperand(value)
	}
	return g.register(e)
}

// push puts the value of e in a new register.
func (g *generator) push(e ast.Expr) int {
	if value := literal(e); value != nil {
		return g.pushConstant(value)
	}
	target := g.free
	g.evaluate(e, target)
	g.free = target
	return g.reserve(1)
}

// pushMultiple pushes count values of a call or of "...".
func (g *generator) pushMultiple(e ast.Expr, count int) {
	first := g.free
	if call, ok := e.(*ast.FuncCallExpr); ok {
		g.call(call, lua.OP_CALL, count)
	} else {
		g.emit(lua.OP_VARARG, first, count+1, 0)
	}
	g.free = first
	g.reserve(max(count, 0))
}

// pushAll pushes all the values of a list, and returns their count.
func (g *generator) pushAll(list []ast.Expr) int {
	for i, e := range list {
		if i == len(list)-1 && isMultiple(e) {
			g.pushMultiple(e, all)
			return all
		}
		g.push(e)
	}
	return len(list)
}

// pushExactly evaluates a list, and cuts it or pads it with nil to count values.
func (g *generator) pushExactly(list []ast.Expr, count int) {
	end := g.free + count
	for i, e := range list {
		if i == len(list)-1 && isMultiple(e) {
			g.pushMultiple(e, max(end-g.free, 0))
		} else {
			g.push(e)
		}
	}
	if g.free < end {
		g.emit(lua.OP_LOADNIL, g.reserve(end-g.free), end-1, 0)
	}
	g.free = end
}

// evaluate leaves the value of an expression in target, the first free register.
func (g *generator) evaluate(expression ast.Expr, target int) {
	switch e := expression.(type) {
	case *ast.NilExpr:
		g.emit(lua.OP_LOADNIL, target, target, 0)
	case *ast.TrueExpr:
		g.emit(lua.OP_LOADBOOL, target, 1, 0)
	case *ast.FalseExpr:
		g.emit(lua.OP_LOADBOOL, target, 0, 0)
	case *ast.Comma3Expr, *ast.FuncCallExpr:
		g.pushMultiple(e, 1)
	case *ast.IdentExpr:
		g.load(e, target)
	case *ast.AttrGetExpr:
		g.emitAt(e, lua.OP_GETTABLE, target, g.register(e.Object), g.operand(e.Key))
		g.note(g.describe(e.Object))
	case *ast.TableExpr:
		g.table(e)
	case *ast.FunctionExpr:
		g.closure(e, target)
	case *ast.ArithmeticOpExpr:
		g.arithmetic(e, target)
	case *ast.UnaryMinusOpExpr:
		g.emitAt(e, lua.OP_UNM, target, g.register(e.Expr), 0)
		g.note(g.describe(e.Expr))
	case *ast.UnaryNotOpExpr:
		g.emit(lua.OP_NOT, target, g.register(e.Expr), 0)
	case *ast.UnaryLenOpExpr:
		g.length(e)
	case *ast.StringConcatOpExpr:
		g.concat(e)
	case *ast.LogicalOpExpr:
		g.emit(lua.OP_TEST, g.push(e.Lhs), 0, bit(e.Operator == "or"))
		decided := g.jump()
		g.free = target
		g.push(e.Rhs)
		g.land(decided)
	case *ast.RelationalOpExpr:
		holds := g.jumpIf(e, true)
		g.emit(lua.OP_LOADBOOL, target, 0, 1)
		g.land(holds...)
		g.emit(lua.OP_LOADBOOL, target, 1, 0)
	}
}

// emitAt emits an instruction that can fail, with the line of its expression.
func (g *generator) emitAt(e ast.Expr, opcode, a, b, c int) {
	g.line = e.Line()
	g.emit(opcode, a, b, c)
}

func (g *generator) load(name *ast.IdentExpr, target int) {
	switch v := g.uses[name]; {
	case v == nil:
		g.line = name.Line()
		g.emitWide(lua.OP_GETGLOBAL, target, g.constant(lua.LString(name.Value)))
	case v.boxed():
		g.emit(lua.OP_GETTABLE, target, g.holder(v), g.constantOperand(boxSlot))
	case v.owner == g.function:
		g.emit(lua.OP_MOVE, target, v.register, 0)
	default:
		g.holder(v)
	}
}

func (g *generator) arithmetic(e *ast.ArithmeticOpExpr, target int) {
	opcode := lua.OP_ADD + strings.Index("+-*/%^", e.Operator)
	g.emitAt(e, opcode, target, g.operand(e.Lhs), g.operand(e.Rhs))
	g.note(g.describe(e.Lhs), g.describe(e.Rhs))
}

// length lets the machine measure the array part, and calls the operator only if that is full.
func (g *generator) length(e *ast.UnaryLenOpExpr) {
	target := g.reserve(1)
	subject := g.register(e.Expr)
	g.emitAt(e, lua.OP_LEN, target, subject, 0)
	g.note(g.describe(e.Expr))
	g.emit(lua.OP_EQ, 0, target, g.constantOperand(lua.LNumber(lua.MaxArrayIndex-1)))
	short := g.jump()
	g.emitWide(lua.OP_LOADK, target, g.constant(g.operators.Length))
	g.reserve(1)
	g.emit(lua.OP_MOVE, target+1, subject, 0)
	g.emit(lua.OP_CALL, target, 1+1, 1+1)
	g.land(short)
}

func (g *generator) concat(e *ast.StringConcatOpExpr) {
	operator := g.pushConstant(g.operators.Concat)
	var names []string
	for rest := ast.Expr(e); rest != nil; {
		part := rest
		if pair, ok := part.(*ast.StringConcatOpExpr); ok {
			part, rest = pair.Lhs, pair.Rhs
		} else {
			rest = nil
		}
		g.push(part)
		names = append(names, g.describe(part))
	}
	g.emitAt(e, lua.OP_CALL, operator, len(names)+1, 1+1)
	g.note(names...)
}

// call leaves so many results in the registers from the first free one on.
func (g *generator) call(e *ast.FuncCallExpr, opcode, results int) {
	callee, name := g.free, g.describe(e.Func)
	if e.Func != nil {
		g.push(e.Func)
	} else {
		g.reserve(1)
		g.emitAt(e, lua.OP_GETTABLE, callee, g.push(e.Receiver), g.constantOperand(lua.LString(e.Method)))
		g.note(g.describe(e.Receiver))
		g.free, name = callee+2, "method '"+e.Method+"'"
	}
	count := g.pushAll(e.Args)
	if count != all {
		count = g.free - callee - 1
	}
	g.emitAt(e, opcode, callee, count+1, results+1)
	g.note(name)
}

func (g *generator) closure(e *ast.FunctionExpr, target int) {
	g.proto.FunctionPrototypes = append(g.proto.FunctionPrototypes, generate(g.unit, e))
	g.emitWide(lua.OP_CLOSURE, target, len(g.proto.FunctionPrototypes)-1)
	for _, v := range g.functions[e].upvalues {
		if v.owner == g.function {
			g.emit(lua.OP_MOVE, 0, v.register, 0)
		} else {
			g.emit(lua.OP_GETUPVAL, 0, slices.Index(g.function.upvalues, v), 0)
		}
	}
	g.emit(lua.OP_CLOSE, 0, 0, 0)
}

func (g *generator) table(e *ast.TableExpr) {
	items, keyed := 0, 0
	for _, field := range e.Fields {
		items, keyed = items+bit(field.Key == nil), keyed+bit(field.Key != nil)
	}
	if len(e.Fields) == 0 {
		// Without a hint, either part has room for 32 from its first element on.
		items, keyed = 4, 1
	}
	table := g.reserve(1)
	g.emit(lua.OP_NEWTABLE, table, min(items, maxB), min(keyed, maxB))
	batch := 0
	flush := func(count int) {
		if batch++; batch <= maxB {
			g.emit(lua.OP_SETLIST, table, count, batch)
		} else {
			g.emit(lua.OP_SETLIST, table, count, 0)
			g.word(batch)
		}
		g.free = table + 1
	}
	for i, field := range e.Fields {
		switch top := g.free; {
		case field.Key != nil:
			g.emit(lua.OP_SETTABLE, table, g.operand(field.Key), g.operand(field.Value))
			g.free = top
		case i == len(e.Fields)-1 && isMultiple(field.Value):
			g.pushMultiple(field.Value, all)
			flush(0)
		case g.push(field.Value)-table == lua.FieldsPerFlush:
			flush(lua.FieldsPerFlush)
		}
	}
	if pending := g.free - table - 1; pending > 0 {
		flush(pending)
	}
}

// jumpIf returns jumps that are taken if the expression's truth is want.
func (g *generator) jumpIf(expression ast.Expr, want bool) []int {
	outer := g.free
	switch e := expression.(type) {
	case *ast.UnaryNotOpExpr:
		return g.jumpIf(e.Expr, !want)
	case *ast.LogicalOpExpr:
		if (e.Operator == "or") == want {
			return append(g.jumpIf(e.Lhs, want), g.jumpIf(e.Rhs, want)...)
		}
		decided := g.jumpIf(e.Lhs, !want)
		jumps := g.jumpIf(e.Rhs, want)
		g.land(decided...)
		return jumps
	case *ast.RelationalOpExpr:
		left, right := g.operand(e.Lhs), g.operand(e.Rhs)
		opcode := lua.OP_EQ
		switch e.Operator {
		case "<", ">":
			opcode = lua.OP_LT
		case "<=", ">=":
			opcode = lua.OP_LE
		}
		if e.Operator[0] == '>' {
			left, right = right, left
		}
		g.emitAt(e, opcode, bit(want != (e.Operator == "~=")), left, right)
	default:
		g.emit(lua.OP_TEST, g.register(e), 0, bit(want))
	}
	g.free = outer
	return []int{g.jump()}
}
