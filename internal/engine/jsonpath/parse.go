// Package jsonpath finds values in a JSON document, by JSONPath or by Redis's legacy dotted paths.
//
// It walks the stored form itself, and says where each match lies. The libraries for
// JSONPath need a document of Go maps, which have no order and must be built for each command.
//
// A Path and a Selector each belong to one goroutine, and reuse their memory.
package jsonpath

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/collection/document"
)

// The limits of a path. MaxParts counts its selectors and the terms of its filters, and MaxNesting their parentheses.
const (
	MaxParts   = 4096
	MaxNesting = 64
)

type selectorKind uint8

const (
	byName selectorKind = iota
	byIndex
	bySlice
	byWildcard
	byFilter
	byUnion
)

// step leads from a value to some of its children.
type step struct {
	kind selectorKind
	// descends applies the step to the value and to all below it.
	descends bool
	name     []byte
	// An index is in start.
	start, end, stride int
	filter             *condition
	union              []step
}

// Path is a parsed path. It refers to its text.
type Path struct {
	Text []byte
	// Legacy says that the path does not start with $, so that a command answers for one match.
	Legacy bool
	// Work is what parsing took, in the visits of a Budget.
	Work  int
	steps []step
}

// IsRoot reports whether the path is of the whole document.
func (p *Path) IsRoot() bool { return len(p.steps) == 0 }

// IsDefinite reports whether the path has only names and indexes, and so at most one match.
func (p *Path) IsDefinite() bool {
	for i := range p.steps {
		if s := &p.steps[i]; s.descends || s.kind > byIndex {
			return false
		}
	}
	return true
}

// CutLast splits off the last step of a definite path that is not the root. It is a name, or else an index.
func (p *Path) CutLast() (parent Path, name []byte, isName bool) {
	last := len(p.steps) - 1
	return Path{steps: p.steps[:last]}, p.steps[last].name, p.steps[last].kind == byName
}

// Parse makes p the path that text spells.
func (p *Path) Parse(text []byte) error {
	r := parser{text: text}
	p.Text, p.steps = text, p.steps[:0]
	p.Legacy = len(text) == 0 || text[0] != '$' || (len(text) > 1 && text[1] != '.' && text[1] != '[')
	switch {
	case !p.Legacy || string(text) == ".":
		r.at++
	case r.peek() != '.' && r.peek() != '[':
		p.steps = append(p.steps, r.dotted())
	}
	p.steps = r.steps(p.steps)
	if r.at < len(text) {
		r.fail("expected . or [")
	}
	p.Work = r.parts + r.patternSteps
	return r.err
}

type parser struct {
	text               []byte
	at, parts, nesting int
	patternSteps       int
	err                error
}

// fail also ends the text, which ends every loop.
func (r *parser) fail(problem string) {
	if r.err == nil {
		r.err = fmt.Errorf("invalid JSONPath at position %d: %s", r.at+1, problem)
	}
	r.at = len(r.text)
}

func (r *parser) countPart() {
	r.parts++
	if r.parts > MaxParts {
		r.fail("it has more than 4096 parts")
	}
}

func (r *parser) peek() byte {
	if r.at < len(r.text) {
		return r.text[r.at]
	}
	return 0
}

func (r *parser) skipSpace() {
	for r.peek() == ' ' || r.peek() == '\t' || r.peek() == '\n' || r.peek() == '\r' {
		r.at++
	}
}

// take passes over spaces, and then over a token if that is next.
func (r *parser) take(token string) bool {
	r.skipSpace()
	found := bytes.HasPrefix(r.text[r.at:], []byte(token))
	if found {
		r.at += len(token)
	}
	return found
}

func (r *parser) expect(token string) {
	if !r.take(token) {
		r.fail("expected " + token)
	}
}

func (r *parser) steps(steps []step) []step {
	for r.peek() == '.' || r.peek() == '[' {
		dots := 0
		for ; dots < 2 && r.peek() == '.'; dots++ {
			r.at++
		}
		if r.peek() == '[' {
			steps = append(steps, r.bracketed())
		} else {
			steps = append(steps, r.dotted())
		}
		steps[len(steps)-1].descends = dots == 2
	}
	return steps
}

// word reads up to what ends a bare name. Within a filter, spaces and operators do too.
func (r *parser) word() []byte {
	start := r.at
	for ; r.at < len(r.text); r.at++ {
		char := r.text[r.at]
		if char == '.' || char == '[' || char == ']' || (r.nesting > 0 && strings.IndexByte(" \t\r\n()<>=!&|,", char) >= 0) {
			break
		}
	}
	return r.text[start:r.at]
}

func (r *parser) dotted() step {
	r.countPart()
	name := r.word()
	switch string(name) {
	case "":
		r.fail("expected a name")
	case "*":
		return step{kind: byWildcard}
	}
	return step{kind: byName, name: name}
}

func (r *parser) bracketed() step {
	r.at++
	s := r.selector()
	if r.take(",") {
		s = step{kind: byUnion, union: []step{s, r.selector()}}
		for r.take(",") {
			s.union = append(s.union, r.selector())
		}
	}
	r.expect("]")
	return s
}

func (r *parser) selector() step {
	r.countPart()
	switch {
	case r.take("*"):
		return step{kind: byWildcard}
	case r.take("?"):
		return step{kind: byFilter, filter: r.nested()}
	case r.peek() == '"' || r.peek() == '\'':
		return step{kind: byName, name: r.quoted()}
	}
	start, given := r.integer(0)
	if !r.take(":") {
		if !given {
			r.fail("expected an index, a slice, a quoted name, * or a filter")
		}
		return step{kind: byIndex, start: start}
	}
	s := step{kind: bySlice, start: start, stride: 1}
	s.end, _ = r.integer(math.MaxInt32)
	if r.take(":") {
		s.stride, _ = r.integer(1)
	}
	if s.stride <= 0 {
		r.fail("the step of a slice must be positive")
	}
	return s
}

// integer reads a number, if one is next. No array is as long as the bounds that it is held to.
func (r *parser) integer(otherwise int) (int, bool) {
	r.skipSpace()
	start := r.at
	for r.peek()-'0' < 10 || (r.at == start && (r.peek() == '-' || r.peek() == '+')) {
		r.at++
	}
	if r.at == start {
		return otherwise, false
	}
	n, err := strconv.ParseInt(string(r.text[start:r.at]), 10, 64)
	if err != nil {
		r.fail("expected an integer")
	}
	return int(min(max(n, -math.MaxInt32), math.MaxInt32)), true
}

func (r *parser) quoted() []byte {
	text, used, problem := document.Unquote(r.text[r.at:])
	r.at += used
	if problem != "" {
		r.fail(problem)
	}
	return text
}
