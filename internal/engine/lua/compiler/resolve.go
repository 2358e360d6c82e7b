package compiler

import (
	"slices"

	"github.com/yuin/gopher-lua/ast"
)

const (
	maxLocals   = 200
	maxUpvalues = 255
	maxGlobals  = 2000
	// maxTreeDepth bounds the recursion of both passes. Chains of elseif and of
	// operators make a deep tree without any nesting in the source.
	maxTreeDepth = 2000
)

type variable struct {
	name                     string
	owner                    *function
	used, captured, assigned bool
	// global marks one of Chunk.Parameters.
	global   bool
	register int
}

func (v *variable) boxed() bool { return v.captured && v.assigned }

type function struct {
	parent     *function
	firstLocal int // in resolver.scope
	upvalues   []*variable
	globals    []string
	// arg is the table of extra arguments that Lua 5.1 keeps from Lua 5.0.
	arg                    *variable
	hasVarargs, usesVararg bool
}

// names says what each name in a chunk stands for.
type names struct {
	uses      map[*ast.IdentExpr]*variable // globals are absent
	declared  map[ast.PositionHolder][]*variable
	functions map[*ast.FunctionExpr]*function
}

type resolver struct {
	names
	current *function
	scope   []*variable
	depth   int
}

func resolve(main *ast.FunctionExpr) names {
	r := resolver{names: names{
		uses:      map[*ast.IdentExpr]*variable{},
		declared:  map[ast.PositionHolder][]*variable{},
		functions: map[*ast.FunctionExpr]*function{},
	}}
	r.function(main)
	return r.names
}

func (r *resolver) declare(node ast.PositionHolder, names ...string) {
	for _, name := range names {
		v := &variable{name: name, owner: r.current}
		r.scope, r.declared[node] = append(r.scope, v), append(r.declared[node], v)
		if len(r.scope)-r.current.firstLocal > maxLocals {
			fail(node.Line(), "function has more than %d local variables", maxLocals)
		}
	}
}

func (r *resolver) function(node *ast.FunctionExpr) {
	f := &function{parent: r.current, firstLocal: len(r.scope), hasVarargs: node.ParList.HasVargs}
	r.current, r.functions[node] = f, f
	r.declare(node, node.ParList.Names...)
	if f.parent == nil {
		for _, v := range r.scope {
			v.global = true
		}
	} else if f.hasVarargs {
		r.declare(node, "arg")
		f.arg = r.scope[len(r.scope)-1]
	}
	r.statements(node.Stmts)
	r.current, r.scope = f.parent, r.scope[:f.firstLocal]
}

func (r *resolver) name(node *ast.IdentExpr, assigned bool) {
	for _, v := range slices.Backward(r.scope) {
		if v.name != node.Value || (v.global && assigned) {
			continue
		}
		r.uses[node], v.used, v.assigned = v, true, v.assigned || assigned
		for f := r.current; f != v.owner && !slices.Contains(f.upvalues, v); f = f.parent {
			if v.captured, f.upvalues = true, append(f.upvalues, v); len(f.upvalues) > maxUpvalues {
				fail(node.Line(), "function has more than %d upvalues", maxUpvalues)
			}
		}
		return
	}
	if f := r.current; !slices.Contains(f.globals, node.Value) {
		if f.globals = append(f.globals, node.Value); len(f.globals) > maxGlobals {
			fail(node.Line(), "function has more than %d global variables", maxGlobals)
		}
	}
}

func (r *resolver) descend(node ast.PositionHolder) {
	if r.depth++; r.depth > maxTreeDepth {
		fail(node.Line(), tooDeep)
	}
}

// block resolves statements in a scope of their own, in which node declares names.
func (r *resolver) block(statements []ast.Stmt, node ast.Stmt, names ...string) {
	outer := len(r.scope)
	r.declare(node, names...)
	r.statements(statements)
	if loop, ok := node.(*ast.RepeatStmt); ok {
		r.expressions(loop.Condition)
	}
	r.scope = r.scope[:outer]
}

func (r *resolver) statements(statements []ast.Stmt) {
	for i, statement := range statements {
		if definition, ok := statement.(*ast.FuncDefStmt); ok {
			statements[i] = asAssignment(definition)
		}
		r.descend(statement)
		r.statement(statements[i])
		r.depth--
	}
}

func asAssignment(definition *ast.FuncDefStmt) ast.Stmt {
	target := definition.Name.Func
	if target == nil {
		target = &ast.AttrGetExpr{Object: definition.Name.Receiver, Key: &ast.StringExpr{Value: definition.Name.Method}}
		target.SetLine(definition.Line())
		parameters := definition.Func.ParList
		parameters.Names = slices.Insert(parameters.Names, 0, "self")
	}
	assignment := &ast.AssignStmt{Lhs: []ast.Expr{target}, Rhs: []ast.Expr{definition.Func}}
	assignment.SetLine(definition.Line())
	return assignment
}

// isLocalFunction tells "local function f" from "local f = function". The
// parser gives both the same node, but a last line only to the first.
func isLocalFunction(s *ast.LocalAssignStmt) bool { return s.LastLine() != 0 }

func (r *resolver) statement(statement ast.Stmt) {
	switch s := statement.(type) {
	case *ast.AssignStmt:
		for _, target := range s.Lhs {
			if name, ok := target.(*ast.IdentExpr); ok {
				r.name(name, true)
			} else {
				r.expressions(target)
			}
		}
		r.expressions(s.Rhs...)
	case *ast.LocalAssignStmt:
		if isLocalFunction(s) {
			r.declare(s, s.Names...)
			r.expressions(s.Exprs...)
		} else {
			r.expressions(s.Exprs...)
			r.declare(s, s.Names...)
		}
	case *ast.FuncCallStmt:
		r.expressions(s.Expr)
	case *ast.DoBlockStmt:
		r.block(s.Stmts, s)
	case *ast.WhileStmt:
		r.expressions(s.Condition)
		r.block(s.Stmts, s)
	case *ast.RepeatStmt:
		r.block(s.Stmts, s)
	case *ast.IfStmt:
		r.expressions(s.Condition)
		r.block(s.Then, s)
		r.block(s.Else, s)
	case *ast.NumberForStmt:
		if s.Step == nil {
			s.Step = &ast.NumberExpr{Value: "1"}
		}
		r.expressions(s.Init, s.Limit, s.Step)
		r.block(s.Stmts, s, s.Name)
	case *ast.GenericForStmt:
		r.expressions(s.Exprs...)
		r.block(s.Stmts, s, s.Names...)
	case *ast.ReturnStmt:
		r.expressions(s.Exprs...)
	case *ast.GotoStmt, *ast.LabelStmt:
		fail(s.Line(), "Lua 5.1 has no goto and no labels")
	}
}

func (r *resolver) expressions(expressions ...ast.Expr) {
	for _, e := range expressions {
		if e != nil {
			r.descend(e)
			r.expression(e)
			r.depth--
		}
	}
}

func (r *resolver) expression(expression ast.Expr) {
	switch e := expression.(type) {
	case *ast.IdentExpr:
		r.name(e, false)
	case *ast.Comma3Expr:
		if r.current.usesVararg = true; !r.current.hasVarargs {
			fail(e.Line(), "cannot use '...' outside a vararg function near '...'")
		}
	case *ast.AttrGetExpr:
		r.expressions(e.Object, e.Key)
	case *ast.TableExpr:
		for _, field := range e.Fields {
			r.expressions(field.Key, field.Value)
		}
	case *ast.FuncCallExpr:
		r.expressions(e.Func, e.Receiver)
		r.expressions(e.Args...)
	case *ast.LogicalOpExpr:
		r.expressions(e.Lhs, e.Rhs)
	case *ast.RelationalOpExpr:
		r.expressions(e.Lhs, e.Rhs)
	case *ast.StringConcatOpExpr:
		r.expressions(e.Lhs, e.Rhs)
	case *ast.ArithmeticOpExpr:
		r.expressions(e.Lhs, e.Rhs)
	case *ast.UnaryMinusOpExpr:
		r.expressions(e.Expr)
	case *ast.UnaryNotOpExpr:
		r.expressions(e.Expr)
	case *ast.UnaryLenOpExpr:
		r.expressions(e.Expr)
	case *ast.FunctionExpr:
		r.function(e)
	}
}
