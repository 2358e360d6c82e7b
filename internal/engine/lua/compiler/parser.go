package compiler

import (
	"fmt"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

// parser builds the tree by recursive descent. This file has statements and scopes.
type parser struct {
	scanner
	token token
	// lastLine is that of the token before.
	lastLine int32

	current *function
	// scope is the variables of all open blocks, of which those from firstLocal on are the current function's.
	scope      []*variable
	firstLocal int
	visible    map[string]*variable
	inLoop     bool

	nesting, operators int
}

func parse(source string) *function {
	p := parser{scanner: scanner{source: source, line: 1}, current: &function{hasVarargs: true}, visible: map[string]*variable{}}
	p.advance()
	p.current.body = p.block()
	p.expect(endToken)
	return p.current
}

func (p *parser) advance() { p.lastLine, p.token = p.token.line, p.scan() }

func (p *parser) fail(message string) { failNear(p.token.line, message, p.token.source) }

func (p *parser) accept(wanted kind) bool {
	found := p.token.kind == wanted
	if found {
		p.advance()
	}
	return found
}

func (p *parser) expect(wanted kind) {
	if !p.accept(wanted) {
		p.fail(fmt.Sprintf("'%s' expected", wanted))
	}
}

// close expects the token that ends what another began at a line.
func (p *parser) close(closer, opener kind, line int32) {
	if p.token.kind != closer && p.token.line != line {
		p.fail(fmt.Sprintf("'%s' expected (to close '%s' at line %d)", closer, opener, line))
	}
	p.expect(closer)
}

func (p *parser) name() string {
	name := p.token.source
	p.expect(nameToken)
	return name
}

// nest enters a block or a bracket. The caller decrements nesting when it leaves.
func (p *parser) nest() {
	p.nesting++
	if p.nesting > maxNesting {
		fail(p.token.line, errTooDeep)
	}
}

// newVariable returns one that is not yet visible.
func (p *parser) newVariable(name string) *variable { return &variable{name: name, owner: p.current} }

func (p *parser) newVariables() []*variable {
	variables := []*variable{p.newVariable(p.name())}
	for p.accept(",") {
		variables = append(variables, p.newVariable(p.name()))
	}
	return variables
}

func (p *parser) declare(variables ...*variable) {
	for _, v := range variables {
		v.shadows, p.visible[v.name] = p.visible[v.name], v
	}
	p.scope = append(p.scope, variables...)
	if len(p.scope)-p.firstLocal > maxLocals {
		fail(p.token.line, "function has more than %d local variables", maxLocals)
	}
}

// forget ends the scope of all but the first count variables.
func (p *parser) forget(count int) {
	for _, v := range slices.Backward(p.scope[count:]) {
		p.visible[v.name] = v.shadows
	}
	p.scope = p.scope[:count]
}

// resolve returns what a name stands for. Each function between its use and its declaration captures it.
func (p *parser) resolve(name string) expression {
	v := p.visible[name]
	if v == nil {
		return &global{name, p.lastLine}
	}
	v.used = true
	for f := p.current; f != v.owner && !slices.Contains(f.captures, v); f = f.outer {
		if len(f.captures) == maxCaptures {
			fail(p.lastLine, "function at line %d has more than %d upvalues", f.line, maxCaptures)
		}
		v.captured, f.captures = true, append(f.captures, v)
	}
	return local{v}
}

func (p *parser) atEndOfBlock() bool {
	switch p.token.kind {
	case "end", "else", "elseif", "until", endToken:
		return true
	}
	return false
}

// statements reads a block, and leaves its variables visible.
func (p *parser) statements() (body []statement) {
	p.nest()
	for last := false; !last && !p.atEndOfBlock(); {
		if p.accept(";") {
			continue
		}
		last = p.token.kind == "return" || p.token.kind == "break"
		body = append(body, p.statement())
		p.accept(";")
	}
	p.nesting--
	return body
}

// block reads one in which, besides its own, the given variables are visible.
func (p *parser) block(variables ...*variable) []statement {
	outer := len(p.scope)
	p.declare(variables...)
	body := p.statements()
	p.forget(outer)
	return body
}

// loopBody reads from do to end, for the loop that a keyword began at a line.
func (p *parser) loopBody(opener kind, line int32, variables ...*variable) []statement {
	p.expect("do")
	wasInLoop := p.inLoop
	p.inLoop = true
	body := p.block(variables...)
	p.inLoop = wasInLoop
	p.close("end", opener, line)
	return body
}

func (p *parser) statement() statement {
	switch line := p.token.line; {
	case p.accept("local"):
		return p.declaration()
	case p.accept("if"):
		return p.conditional(line)
	case p.accept("while"):
		return &whileLoop{branch{p.expression(), p.loopBody("while", line)}, line}
	case p.accept("repeat"):
		return p.repeatLoop(line)
	case p.accept("for"):
		return p.forLoop(line)
	case p.accept("function"):
		return p.functionStatement(line)
	case p.accept("do"):
		body := p.block()
		p.close("end", "do", line)
		return &doBlock{body}
	case p.accept("return"):
		if p.atEndOfBlock() || p.token.kind == ";" {
			return &returnStatement{}
		}
		return &returnStatement{p.expressions()}
	case p.accept("break"):
		if !p.inLoop {
			p.fail("no loop to break")
		}
		return breakStatement{}
	}
	first := p.suffixed()
	if called, ok := first.(*call); ok {
		return called
	}
	return p.assignment(first)
}

func (p *parser) declaration() statement {
	if p.accept("function") {
		v := p.newVariable(p.name())
		p.declare(v)
		return &localFunction{v, p.function(p.token.line, false)}
	}
	d := &declaration{variables: p.newVariables()}
	if p.accept("=") {
		d.values = p.expressions()
	}
	p.declare(d.variables...)
	return d
}

// target checks that an expression can be assigned to.
func (p *parser) target(e expression) expression {
	switch e := e.(type) {
	case local:
		e.assigned = true
	case *global, *index:
	default:
		p.fail("syntax error")
	}
	return e
}

func (p *parser) assignment(first expression) statement {
	a := &assignment{targets: []expression{p.target(first)}}
	for p.accept(",") {
		a.targets = append(a.targets, p.target(p.suffixed()))
	}
	p.expect("=")
	a.values = p.expressions()
	a.line = p.lastLine
	return a
}

func (p *parser) functionStatement(line int32) statement {
	target, isMethod := p.resolve(p.name()), false
	for !isMethod && (p.token.kind == "." || p.token.kind == ":") {
		isMethod = p.token.kind == ":"
		p.advance()
		target = &index{target, constant{vm.String(p.name())}, line}
	}
	return &assignment{[]expression{p.target(target)}, []expression{p.function(line, isMethod)}, line}
}

func (p *parser) conditional(line int32) statement {
	c := &conditional{}
	for more := true; more; more = p.accept("elseif") {
		condition := p.expression()
		p.expect("then")
		c.branches = append(c.branches, branch{condition, p.block()})
	}
	if p.accept("else") {
		c.otherwise = p.block()
	}
	p.close("end", "if", line)
	return c
}

// repeatLoop keeps the body's variables visible in the condition.
func (p *parser) repeatLoop(line int32) statement {
	outer, wasInLoop := len(p.scope), p.inLoop
	p.inLoop = true
	body := p.statements()
	p.close("until", "repeat", line)
	condition := p.expression()
	p.forget(outer)
	p.inLoop = wasInLoop
	return &repeatLoop{branch{condition, body}, p.lastLine}
}

func (p *parser) forLoop(line int32) statement {
	loop := &forLoop{line: line}
	loop.variables = p.newVariables()
	switch alone := len(loop.variables) == 1; {
	case alone && p.accept("="):
		start, step := p.expression(), expression(constant{vm.Int(1)})
		p.expect(",")
		limit := p.expression()
		if p.accept(",") {
			step = p.expression()
		}
		loop.numeric, loop.values = true, []expression{start, limit, step}
	case alone && p.token.kind != "in":
		p.fail("'=' or 'in' expected")
	default:
		p.expect("in")
		loop.values = p.expressions()
	}
	loop.doLine = p.token.line
	loop.body = p.loopBody("for", line, loop.variables...)
	return loop
}

// function reads parameters and a body.
func (p *parser) function(line int32, isMethod bool) *function {
	f := &function{outer: p.current, line: line}
	firstLocal, wasInLoop := p.firstLocal, p.inLoop
	p.current, p.firstLocal, p.inLoop = f, len(p.scope), false
	if isMethod {
		f.parameters = append(f.parameters, p.newVariable("self"))
	}
	p.expect("(")
	for more := p.token.kind != ")"; more; more = !f.hasVarargs && p.accept(",") {
		switch {
		case p.accept("..."):
			f.hasVarargs, f.arg = true, p.newVariable("arg")
		case p.token.kind == nameToken:
			f.parameters = append(f.parameters, p.newVariable(p.name()))
		default:
			p.fail("<name> or '...' expected")
		}
	}
	p.expect(")")
	p.declare(f.parameters...)
	if f.arg != nil {
		p.declare(f.arg)
	}
	f.body = p.statements()
	p.close("end", "function", line)
	p.forget(p.firstLocal)
	p.current, p.firstLocal, p.inLoop = f.outer, firstLocal, wasInLoop
	return f
}
