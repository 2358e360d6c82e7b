package compiler

import "github.com/lazuli-db/lazuli/internal/engine/lua/vm"

// precedence is how tightly an operator binds.
type precedence int

const (
	noOperator precedence = iota
	ofOr
	ofAnd
	ofComparison
	ofConcat
	ofSum
	ofProduct
	ofUnary
	ofPower
)

func precedenceOf(operator kind) precedence {
	switch operator {
	case "or":
		return ofOr
	case "and":
		return ofAnd
	case "==", "~=", "<", "<=", ">", ">=":
		return ofComparison
	case "..":
		return ofConcat
	case "+", "-":
		return ofSum
	case "*", "/", "%":
		return ofProduct
	case "^":
		return ofPower
	}
	return noOperator
}

func (p *parser) expression() expression { return p.tighterThan(noOperator) }

func (p *parser) expressions() []expression {
	list := []expression{p.expression()}
	for p.accept(",") {
		list = append(list, p.expression())
	}
	return list
}

// tighterThan reads an expression up to the first operator that binds no tighter than floor.
func (p *parser) tighterThan(floor precedence) expression {
	p.operators++
	if p.operators > maxTreeDepth {
		fail(p.token.line, errTooDeep)
	}
	left := p.prefixed()
	for level := precedenceOf(p.token.kind); level > floor; level = precedenceOf(p.token.kind) {
		operator := p.token.kind
		p.advance()
		if level == ofConcat || level == ofPower {
			level-- // these group to the right
		}
		right := p.tighterThan(level)
		left = &binary{operator, left, right, p.lastLine}
	}
	p.operators--
	return left
}

func (p *parser) prefixed() expression {
	var op vm.Op
	switch {
	case p.accept("not"):
		op = vm.OpNot
	case p.accept("-"):
		op = vm.OpNegate
	case p.accept("#"):
		op = vm.OpLength
	default:
		return p.simple()
	}
	operand := p.tighterThan(ofUnary)
	if literal, ok := operand.(constant); ok && op == vm.OpNegate && literal.value.IsNumber() {
		return constant{vm.Number(-literal.value.Float())}
	}
	return &unary{op, operand, p.lastLine}
}

func (p *parser) simple() expression {
	var e expression
	switch p.token.kind {
	case numberToken:
		e = constant{vm.Number(p.token.number)}
	case stringToken:
		e = constant{vm.String(p.token.text)}
	case "nil":
		e = constant{vm.Nil()}
	case "true", "false":
		e = constant{vm.Bool(p.token.kind == "true")}
	case "...":
		if !p.current.hasVarargs {
			p.fail("cannot use '...' outside a vararg function")
		}
		e, p.current.usesVarargs = varargs{}, true
	case "{":
		return p.table()
	case "function":
		p.advance()
		return p.function(p.token.line, false)
	default:
		return p.suffixed()
	}
	p.advance()
	return e
}

// suffixed reads a name or an expression in parentheses, with the indexes and calls that follow it.
func (p *parser) suffixed() expression {
	e := p.primary()
	for {
		switch p.token.kind {
		case ".":
			p.advance()
			key := constant{vm.String(p.name())}
			e = &index{e, key, p.lastLine}
		case "[":
			key := p.bracketedKey()
			e = &index{e, key, p.lastLine}
		case ":":
			p.advance()
			e = p.call(e, p.name())
		case "(", "{", stringToken:
			e = p.call(e, "")
		default:
			return e
		}
	}
}

func (p *parser) primary() expression {
	if p.token.kind == nameToken {
		return p.resolve(p.name())
	}
	line := p.token.line
	if !p.accept("(") {
		p.fail("unexpected symbol")
	}
	p.nest()
	e := p.expression()
	p.nesting--
	p.close(")", "(", line)
	switch e.(type) {
	case *call, varargs, local, *global, *index:
		return single{e}
	}
	return e
}

func (p *parser) bracketedKey() expression {
	p.expect("[")
	p.nest()
	key := p.expression()
	p.nesting--
	p.expect("]")
	return key
}

func (p *parser) call(callee expression, method string) *call {
	c := &call{callee: callee, method: method, line: p.token.line}
	switch p.token.kind {
	case "{", stringToken:
		c.args = []expression{p.simple()}
	case "(":
		if c.line != p.lastLine {
			p.fail("ambiguous syntax (function call x new statement)")
		}
		p.advance()
		if p.token.kind != ")" {
			p.nest()
			c.args = p.expressions()
			p.nesting--
		}
		p.close(")", "(", c.line)
	default:
		p.fail("function arguments expected")
	}
	return c
}

func (p *parser) table() expression {
	t := &table{line: p.token.line}
	p.expect("{")
	p.nest()
	for more := true; more && p.token.kind != "}"; more = p.accept(",") || p.accept(";") {
		var key expression
		if p.token.kind == "[" {
			key = p.bracketedKey()
		} else if p.token.kind == nameToken && p.nextKind() == "=" {
			key = constant{vm.String(p.name())}
		}
		if key != nil {
			p.expect("=")
		}
		value := p.expression()
		t.entries = append(t.entries, entry{key, value, p.lastLine})
	}
	p.nesting--
	p.close("}", "{", t.line)
	return t
}

// nextKind looks at the token after the current one.
func (p *parser) nextKind() kind {
	ahead := p.scanner
	return ahead.scan().kind
}
