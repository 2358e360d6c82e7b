package jsonpath

import (
	"bytes"
	"errors"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/collection/document"
)

// maxPatternBytes is the longest regular expression, and maxPatternSteps the most that those of a path may compile to.
const (
	maxPatternBytes = 1024
	maxPatternSteps = 8192
)

var errComplexPattern = errors.New("its regular expressions are too complex")

type operator string

const (
	anyOf  operator = "||"
	allOf  operator = "&&"
	not    operator = "!"
	exists operator = ""

	equal, unequal, matches operator = "==", "!=", "=~"
	atMost, atLeast         operator = "<=", ">="
	less, greater           operator = "<", ">"
)

// condition is a filter, or a part of one. It has terms, or else operands.
type condition struct {
	operator    operator
	terms       []*condition
	left, right operand
	// pattern is the regular expression that was used last.
	pattern pattern
}

// operand is a literal, or else a path from the root or from the value in question.
type operand struct {
	literal  document.Value
	fromRoot bool
	steps    []step
}

type pattern struct {
	text     string
	compiled *regexp.Regexp // nil if the text is not valid
	steps    int
}

// set compiles a regular expression.
func (p *pattern) set(text []byte) error {
	if len(text) > maxPatternBytes {
		*p = pattern{}
		return errors.New("a regular expression is longer than 1024 bytes")
	}
	*p = pattern{text: string(text)}
	parsed, err := syntax.Parse(p.text, syntax.Perl)
	if err != nil {
		return err
	}
	program, err := syntax.Compile(parsed.Simplify())
	if err != nil {
		return err
	}
	p.steps = len(program.Inst)
	if p.steps > maxPatternSteps {
		return errComplexPattern
	}
	p.compiled, err = regexp.Compile(p.text)
	return err
}

// nested reads a whole condition, one level further in.
func (r *parser) nested() *condition {
	r.nesting++
	defer func() { r.nesting-- }()
	if r.nesting > MaxNesting {
		r.fail("it is nested more than 64 levels deep")
		return nil
	}
	return r.series(anyOf, func() *condition { return r.series(allOf, r.term) })
}

func (r *parser) series(joint operator, term func() *condition) *condition {
	c := &condition{operator: joint, terms: []*condition{term()}}
	for r.take(string(joint)) {
		c.terms = append(c.terms, term())
	}
	if len(c.terms) == 1 {
		return c.terms[0]
	}
	return c
}

func (r *parser) term() *condition {
	r.countPart()
	if r.take(string(not)) {
		return &condition{operator: not, terms: []*condition{r.term()}}
	}
	if r.take("(") {
		c := r.nested()
		r.expect(")")
		return c
	}
	c := &condition{left: r.operand()}
	for _, op := range []operator{equal, unequal, matches, atMost, atLeast, less, greater} {
		if r.take(string(op)) {
			c.operator, c.right = op, r.operand()
			break
		}
	}
	if text := c.right.literal; c.operator == matches && text.Exists() && text.Kind() == document.String {
		err := c.pattern.set(text.Text())
		r.patternSteps += c.pattern.steps + len(c.pattern.text)
		if err == nil && r.patternSteps > maxPatternSteps {
			err = errComplexPattern
		}
		if err != nil {
			r.fail(err.Error())
		}
	}
	return c
}

func (r *parser) operand() operand {
	var literals document.Editor
	switch {
	case r.take("@"):
		return operand{steps: r.steps(nil)}
	case r.take("$"):
		return operand{fromRoot: true, steps: r.steps(nil)}
	case r.peek() == '"' || r.peek() == '\'':
		return operand{literal: literals.Join(r.quoted(), nil)}
	}
	start := r.at
	for r.at < len(r.text) && strings.IndexByte(" \t\r\n()[]{<>=!&|,", r.peek()) < 0 {
		r.at++
	}
	v, _, err := literals.Parse(r.text[start:r.at])
	if err != nil {
		r.fail("expected @, $, a number, a string, true, false or null")
	}
	return operand{literal: v}
}

// holds reports whether a value meets a condition. A comparison holds if it does for any of its paths' matches.
func (s *Selector) holds(c *condition, v document.Value) bool {
	if !s.Spend(1) {
		return false
	}
	switch c.operator {
	case anyOf:
		return slices.ContainsFunc(c.terms, func(term *condition) bool { return s.holds(term, v) })
	case allOf:
		return !slices.ContainsFunc(c.terms, func(term *condition) bool { return !s.holds(term, v) })
	case not:
		return !s.holds(c.terms[0], v)
	}
	start, located := len(s.matches), len(s.locations)
	defer func() { s.matches, s.locations = s.matches[:start], s.locations[:located] }()
	lefts := s.evaluate(&c.left, v)
	if c.operator == exists {
		literal := c.left.literal
		isFalse := literal.Exists() && literal.Kind() == document.Boolean && !literal.Bool()
		return len(lefts) > 0 && !isFalse
	}
	rights := s.evaluate(&c.right, v)
	for _, left := range lefts {
		for _, right := range rights {
			if !s.Spend(1 + min(left.Value.Size(), right.Value.Size())/document.BytesPerElement) {
				return false
			}
			if s.compare(c, left.Value, right.Value) {
				return true
			}
		}
	}
	return false
}

// evaluate adds an operand's values to the matches, and returns those.
func (s *Selector) evaluate(o *operand, v document.Value) []Match {
	start := len(s.matches)
	switch {
	case o.literal.Exists():
		v = o.literal
	case o.fromRoot:
		v = s.root
	}
	s.follow(o.steps, v)
	return s.matches[start:]
}

func (s *Selector) compare(c *condition, a, b document.Value) bool {
	order, texts := 0, a.Kind() == document.String && b.Kind() == document.String
	switch {
	case c.operator == matches:
		return texts && s.matchesPattern(&c.pattern, a.Text(), b.Text())
	case texts:
		order = bytes.Compare(a.Text(), b.Text())
	case a.IsNumeric() && b.IsNumeric():
		order = document.CompareNumbers(a, b)
	case !document.Equal(a, b):
		return c.operator == unequal
	}
	switch c.operator {
	case equal:
		return order == 0
	case unequal:
		return order != 0
	case atMost:
		return order <= 0
	case atLeast:
		return order >= 0
	case less:
		return order < 0
	}
	return order > 0
}

func (s *Selector) matchesPattern(p *pattern, text, expression []byte) bool {
	if p.compiled == nil || p.text != string(expression) {
		err := p.set(expression)
		if !s.Spend(p.steps+len(p.text)) || err != nil { // one from the document that is not valid matches nothing
			return false
		}
	}
	const stepsPerVisit = 64
	return s.Spend(len(text)*p.steps/stepsPerVisit) && p.compiled.Match(text)
}
