package compiler

import (
	"slices"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// boxSlot is the key of a box's only element.
const boxSlot = lua.LNumber(1)

// bind gives the variables that node declares the values in the registers from first on.
func (g *generator) bind(node ast.PositionHolder, first int) {
	for i, v := range g.declared[node] {
		if v.register = first + i; v.boxed() {
			box := g.reserve(2)
			g.emit(lua.OP_NEWTABLE, box, 1, 0)
			g.emit(lua.OP_MOVE, box+1, v.register, 0)
			g.emit(lua.OP_SETLIST, box, 1, 1)
			g.emit(lua.OP_MOVE, v.register, box, 0)
			g.free = box
		}
	}
}

func (g *generator) block(statements []ast.Stmt) {
	outer := g.free
	g.statements(statements)
	g.free = outer
}

func (g *generator) statements(statements []ast.Stmt) {
	for _, statement := range statements {
		g.line = statement.Line()
		if s, ok := statement.(*ast.LocalAssignStmt); ok {
			g.local(s)
			continue
		}
		outer := g.free
		g.statement(statement)
		g.free = outer
	}
}

func (g *generator) statement(statement ast.Stmt) {
	switch s := statement.(type) {
	case *ast.AssignStmt:
		g.assign(s)
	case *ast.FuncCallStmt:
		g.call(s.Expr.(*ast.FuncCallExpr), lua.OP_CALL, 0)
	case *ast.DoBlockStmt:
		g.block(s.Stmts)
	case *ast.IfStmt:
		skips := g.jumpIf(s.Condition, false)
		g.block(s.Then)
		if len(s.Else) > 0 {
			end := g.jump()
			g.land(skips...)
			g.block(s.Else)
			skips = []int{end}
		}
		g.land(skips...)
	case *ast.ReturnStmt:
		g.leave(s.Exprs)
	case *ast.BreakStmt:
		if g.breaks == nil {
			fail(s.Line(), "no loop to break")
		}
		*g.breaks = append(*g.breaks, g.jump())
	default:
		g.loop(s)
	}
}

func (g *generator) local(s *ast.LocalAssignStmt) {
	first := g.free
	switch v := g.declared[s][0]; {
	case !isLocalFunction(s):
		g.pushExactly(s.Exprs, len(s.Names))
		g.bind(s, first)
	case v.boxed():
		g.pushExactly(nil, 1)
		g.bind(s, first)
		g.store(v, g.push(s.Exprs[0]))
		g.free = first + 1
	default:
		g.bind(s, first)
		g.push(s.Exprs[0])
	}
}

// holder returns the register with a variable's value, or with its box.
func (g *generator) holder(v *variable) int {
	if v.owner == g.function {
		return v.register
	}
	register := g.reserve(1)
	g.emit(lua.OP_GETUPVAL, register, slices.Index(g.function.upvalues, v), 0)
	return register
}

func (g *generator) store(v *variable, value int) {
	if v.boxed() {
		g.emit(lua.OP_SETTABLE, g.holder(v), g.constantOperand(boxSlot), value)
	} else {
		g.emit(lua.OP_MOVE, v.register, value, 0)
	}
}

func (g *generator) assign(s *ast.AssignStmt) {
	if len(s.Lhs) == 1 && len(s.Rhs) == 1 && g.assignDirectly(s.Lhs[0], s.Rhs[0]) {
		return
	}
	// Tables and keys are copied, since another target may be the variable that holds one.
	tables := make([]int, len(s.Lhs))
	for i, target := range s.Lhs {
		if field, ok := target.(*ast.AttrGetExpr); ok {
			tables[i] = g.push(field.Object)
			g.push(field.Key)
		}
	}
	values := g.free
	g.pushExactly(s.Rhs, len(s.Lhs))
	for i, target := range slices.Backward(s.Lhs) {
		switch t := target.(type) {
		case *ast.AttrGetExpr:
			g.emit(lua.OP_SETTABLE, tables[i], tables[i]+1, values+i)
			g.note(g.describe(t.Object))
		case *ast.IdentExpr:
			if v := g.uses[t]; v != nil {
				g.store(v, values+i)
			} else {
				g.emitWide(lua.OP_SETGLOBAL, values+i, g.constant(lua.LString(t.Value)))
			}
		}
		g.free = values + i
	}
}

// assignDirectly handles the common assignments that need no copies.
func (g *generator) assignDirectly(target, value ast.Expr) bool {
	if field, ok := target.(*ast.AttrGetExpr); ok {
		g.emit(lua.OP_SETTABLE, g.register(field.Object), g.operand(field.Key), g.operand(value))
		g.note(g.describe(field.Object))
		return true
	}
	v := g.plainLocal(target)
	if sum, ok := value.(*ast.ArithmeticOpExpr); ok && v != nil {
		g.arithmetic(sum, v.register)
		return true
	}
	return false
}

func (g *generator) leave(results []ast.Expr) {
	if len(results) == 1 {
		if call, ok := results[0].(*ast.FuncCallExpr); ok && !call.AdjustRet {
			g.call(call, lua.OP_TAILCALL, all)
			return
		}
		if !isMultiple(results[0]) {
			g.emit(lua.OP_RETURN, g.register(results[0]), 2, 0)
			return
		}
	}
	first := g.free
	g.emit(lua.OP_RETURN, first, g.pushAll(results)+1, 0)
}

func (g *generator) loop(statement ast.Stmt) {
	var breaks []int
	outer, start := g.breaks, g.next()
	g.breaks = &breaks
	switch s := statement.(type) {
	case *ast.WhileStmt:
		breaks = g.jumpIf(s.Condition, false)
		g.block(s.Stmts)
		g.aim(start, g.jump())
	case *ast.RepeatStmt:
		g.statements(s.Stmts)
		g.aim(start, g.jumpIf(s.Condition, false)...)
	case *ast.NumberForStmt:
		g.numericFor(s)
	case *ast.GenericForStmt:
		g.genericFor(s)
	}
	g.land(breaks...)
	g.breaks = outer
}

func (g *generator) numericFor(s *ast.NumberForStmt) {
	first, bounds := g.free, []ast.Expr{s.Init, s.Limit, s.Step}
	if slices.ContainsFunc(bounds, mayNotBeNumber) {
		g.pushConstant(g.operators.ForBounds)
		g.pushExactly(bounds, 3)
		g.line = s.Line()
		g.emit(lua.OP_CALL, first, 3+1, 3+1)
		g.free = first + 3
	} else {
		g.pushExactly(bounds, 3)
	}
	prepare := g.emit(lua.OP_FORPREP, first, 0, 0)
	g.bind(s, g.reserve(1))
	g.block(s.Stmts)
	g.land(prepare)
	g.line = s.Line()
	g.aim(prepare+1, g.emit(lua.OP_FORLOOP, first, 0, 0))
}

func mayNotBeNumber(e ast.Expr) bool {
	_, isLength := e.(*ast.UnaryLenOpExpr)
	_, isNumber := literal(e).(lua.LNumber)
	return !isLength && !isNumber
}

func (g *generator) genericFor(s *ast.GenericForStmt) {
	first := g.free
	g.pushExactly(s.Exprs, 3)
	enter := g.jump()
	g.bind(s, g.reserve(len(s.Names)))
	g.block(s.Stmts)
	g.land(enter)
	g.line = s.Line()
	g.emit(lua.OP_TFORLOOP, first, 0, len(s.Names))
	g.aim(enter+1, g.jump())
}
