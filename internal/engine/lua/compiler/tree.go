package compiler

import "github.com/lazuli-db/lazuli/internal/engine/lua/vm"

// variable is a local variable or a parameter.
type variable struct {
	name                     string
	shadows                  *variable // the one that its name stood for before
	owner                    *function
	used, captured, assigned bool
	register                 uint8 // set by the generator
}

func (v *variable) boxed() bool { return v.captured && v.assigned }

// expression is one of the types below. A line is the one that an error in the operation is reported at.
type expression interface{ isExpression() }

type (
	// constant is nil, a boolean, a number or a string.
	constant struct{ value vm.Value }
	varargs  struct{}
	local    struct{ *variable }
	global   struct {
		name string
		line int32
	}
	index struct {
		object, key expression
		line        int32
	}
	call struct {
		// callee is the object if there is a method.
		callee expression
		method string
		args   []expression
		line   int32
	}
	// single is a call or ... in parentheses, which keep one value of it; or a variable, which they keep from being assigned to.
	single struct{ expression }
	unary  struct {
		op      vm.Op
		operand expression
		line    int32
	}
	binary struct {
		operator    kind
		left, right expression
		line        int32
	}
	table struct {
		entries []entry
		line    int32
	}
	function struct {
		outer      *function
		parameters []*variable
		// arg is the table of extra arguments that Lua 5.1 keeps from Lua 5.0. It is nil if the function uses ... itself.
		arg                     *variable
		hasVarargs, usesVarargs bool
		captures                []*variable
		body                    []statement
		line                    int32
	}
)

// entry is one part of a table constructor. An item has no key.
type entry struct {
	key, value expression
	line       int32
}

func (constant) isExpression()  {}
func (varargs) isExpression()   {}
func (local) isExpression()     {}
func (*global) isExpression()   {}
func (*index) isExpression()    {}
func (*call) isExpression()     {}
func (*unary) isExpression()    {}
func (*binary) isExpression()   {}
func (*table) isExpression()    {}
func (*function) isExpression() {}

// statement is a *call, or one of the types below.
type statement interface{ isStatement() }

type (
	declaration struct {
		variables []*variable
		values    []expression
	}
	localFunction struct {
		variable *variable
		function *function
	}
	assignment struct {
		targets, values []expression
		line            int32
	}
	doBlock     struct{ body []statement }
	conditional struct {
		branches  []branch
		otherwise []statement
	}
	whileLoop struct {
		branch
		line int32
	}
	repeatLoop struct {
		branch
		line int32
	}
	// forLoop is a numeric one, whose values are its start, limit and step, or a generic one.
	forLoop struct {
		declaration
		numeric bool
		body    []statement
		// line is where it begins, and doLine where its body does.
		line, doLine int32
	}
	returnStatement struct{ values []expression }
	breakStatement  struct{}
)

type branch struct {
	condition expression
	body      []statement
}

func (*call) isStatement()            {}
func (*declaration) isStatement()     {}
func (*localFunction) isStatement()   {}
func (*assignment) isStatement()      {}
func (*doBlock) isStatement()         {}
func (*conditional) isStatement()     {}
func (*whileLoop) isStatement()       {}
func (*repeatLoop) isStatement()      {}
func (*returnStatement) isStatement() {}
func (breakStatement) isStatement()   {}
