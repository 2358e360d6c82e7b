package compiler_test

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/lazuli-db/lazuli/internal/engine/lua/compiler"
	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

func TestRefusals(t *testing.T) {
	const tooDeep = "too many syntax levels"
	for _, test := range []struct{ source, want string }{
		{strings.Repeat("(", 1<<20), tooDeep},
		{strings.Repeat("do ", 1<<16), tooDeep},
		{"return " + strings.Repeat("not ", 1<<16) + "1", tooDeep},
		{"return 1" + strings.Repeat(" .. 1", 1<<16), tooDeep},
		{"return 1" + strings.Repeat(" + 1", 1<<14), tooDeep},
		{"return a" + strings.Repeat(".a()", 1<<14), tooDeep},
		{"if a" + strings.Repeat(" and a", 1<<14) + " then end", tooDeep},
		{"a" + strings.Repeat(":a()", 1<<14), tooDeep},
		{strings.Repeat("a, ", 300) + "a = 1", "too many variables in assignment"},
		{strings.Repeat(";", 1<<20), "more than 1000000 tokens"},
		{strings.Repeat("local a ", 201), "more than 200 local variables"},
		{"f(1" + strings.Repeat(", 1", 300) + ")", "too complex"},
		{"\nbreak", "test:2: no loop to break"},
		{"function f() return ... end", "outside a vararg function"},
		{"goto done", "'=' expected near 'done'"},
		{"return 1e+x", "malformed number"},
		{"\n\nreturn (", "test:3: unexpected symbol near '<eof>'"},
	} {
		_, err := compiler.Compile("@test", test.source, nil)
		if err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%.30q: got %v, want %s", test.source, err, test.want)
		}
	}
}

// program writes random Lua, and works out what it does as it goes.
type program struct {
	t      *rapid.T
	values map[string]vm.Value
}

// One of each kind of place: a register, a box, a field and a global.
var places = []string{"a", "b", "boxed", "t.f", "t[1]", "g"}

func (p *program) expression(depth int) (string, vm.Value) {
	kind := rapid.IntRange(0, min(1+8*depth, 9)).Draw(p.t, "kind")
	if kind == 0 {
		value := rapid.SampledFrom([]vm.Value{vm.Nil(), vm.Bool(true), vm.Bool(false), vm.Number(1), vm.Number(2)}).Draw(p.t, "literal")
		return value.String(), value
	}
	if kind == 1 {
		place := rapid.SampledFrom(places).Draw(p.t, "place")
		return place, p.values[place]
	}
	left, x := p.expression(depth - 1)
	right, y := p.expression(depth - 1)
	form := func(format string) string { return fmt.Sprintf(format, left, right) }
	m, n, numbers := x.Float(), y.Float(), x.IsNumber() && y.IsNumber()
	switch {
	case kind == 2 && numbers:
		return form("(%s - %s)"), vm.Number(m - n)
	case kind == 3 && numbers:
		return form("(%s >= %s)"), vm.Bool(m >= n)
	case kind == 4:
		return form("(%s ~= %s)"), vm.Bool(x != y)
	case kind == 5:
		return form("(not (%s == %s))"), vm.Bool(x != y)
	case kind == 6:
		return form("(second(%s, %s))"), y
	case kind == 7:
		return form("({%s, k = %s})[1]"), x
	}
	operator := map[bool]string{true: "and", false: "or"}[kind == 8]
	if x.IsTrue() == (operator == "and") {
		x = y
	}
	return form("(%s " + operator + " %s)"), x
}

func (p *program) statement() string {
	targets := rapid.Permutation(places).Draw(p.t, "targets")
	first, x := p.expression(3)
	second, y := p.expression(3)
	switch rapid.IntRange(0, 2).Draw(p.t, "statement") {
	case 0:
		p.values[targets[0]] = x
		return fmt.Sprintf("%s = %s\n", targets[0], first)
	case 1:
		p.values[targets[0]], p.values[targets[1]] = x, y
		return fmt.Sprintf("%s, %s = %s, %s\n", targets[0], targets[1], first, second)
	}
	p.values[targets[map[bool]int{true: 0, false: 1}[x.IsTrue()]]] = y
	return fmt.Sprintf("if %s then %s = %s else %s = %[3]s end\n", first, targets[0], second, targets[1])
}

func TestProgramsMatchModel(t *testing.T) {
	m := vm.New()
	rapid.Check(t, func(t *rapid.T) {
		p := program{t, map[string]vm.Value{}}
		for i, place := range places {
			p.values[place] = vm.Int(i + 1)
		}
		source := "local a, b, boxed, t = 1, 2, 3, {5, f = 4}; g = 6\n" +
			"local function second(_, ...) boxed = boxed; return ... end\n"
		if rapid.Bool().Draw(t, "constants beyond an operand's reach") {
			for i := range 300 {
				source = fmt.Sprintf("g = %d.5\n", i) + source
			}
		}
		for range 8 {
			source += p.statement()
		}
		function, err := compiler.Compile("@test", source+"return {"+strings.Join(places, ", ")+"}", vm.NewTable(0, 1))
		if err != nil {
			t.Fatalf("%v in\n%s", err, source)
		}
		result, failure := m.Run(function)
		if failure != nil {
			t.Fatalf("%v in\n%s", failure, source)
		}
		for i, place := range places {
			if got := result.Table().Item(i + 1); got != p.values[place] {
				t.Fatalf("%s is %v, want %v, after\n%s", place, got, p.values[place], source)
			}
		}
	})
}
