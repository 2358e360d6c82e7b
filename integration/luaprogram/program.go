// Package luaprogram writes random Lua programs whose results Lua 5.1 defines,
// so that two servers must agree on them. A program returns a list of what it
// has observed, error messages and their lines included.
//
// Expressions mostly have the type that their place needs, so that programs get
// far, and now and then another, so that they fail in every way. The programs
// stay clear of what Lua leaves open: the order of pairs, the length of a table
// with holes, addresses, the sign of NaN, and how deep calls may nest.
package luaprogram

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const prelude = `local seen, fuel = {}, 3000
local function show(v)
  if type(v) == 'number' then return v ~= v and 'NaN' or string.format('%.17g', v) end
  if type(v) == 'string' then return "'" .. v end
  return (type(v) == 'boolean' or v == nil) and tostring(v) or type(v)
end
local function see(...)
  local shown = {}
  for i = 1, select('#', ...) do shown[i] = show((select(i, ...))) end
  if #seen < 500 then seen[#seen + 1] = table.concat(shown, ' ') end
  return ...
end
local function burn() fuel = fuel - 1; if fuel < 0 then error('out of fuel', 0) end end
local function tame(x) return type(x) == 'number' and x > -1e9 and x < 1e9 and x + 0.5 - 0.5 or 7 end
local function small(x) return math.floor(tame(x)) % 9 - 2 end
local function short(s) return type(s) == 'string' and s:sub(1, 40) or 'other' end
local meta = {}
local function object(x) return setmetatable({v = tame(x)}, meta) end
local function inside(x) return type(x) == 'table' and tame(rawget(x, 'v')) or tame(x) end
for i, event in ipairs({'add', 'sub', 'mul', 'div', 'mod', 'pow', 'unm'}) do
  meta['__' .. event] = function(a, b) see(event, a, b); return object(inside(a) * i - inside(b)) end
end
function meta.__concat(a, b) return show(a) .. '&' .. show(b) end
function meta.__eq(a, b) see('eq'); return inside(a) == inside(b) end
function meta.__lt(a, b) see('lt'); return inside(a) < inside(b) and 0 end
function meta.__call(self, ...) return inside(self), ... end
function meta.__len() return 99 end
function meta.__tostring(self) return 'object ' .. inside(self) end
function meta.__newindex(self, k, v) see('set', k, v); if k == 'x' then rawset(self, k, v) end end
meta.__index = setmetatable({get = function(self, x) return inside(self) + tame(x) end},
  {__index = function(_, k) see('get', k); return k ~= 'none' and 3 or nil end})
`

// kind is the type of an expression or a variable, or a sort of statement.
type kind string

type variable struct {
	name string
	kind kind
}

type generator struct {
	random    *rand.Rand
	scope     []variable
	variables int
	// In the function that is being written:
	hasVarargs, inLoop bool
}

// New returns the program for a seed.
func New(seed uint64) string {
	g := generator{random: rand.New(rand.NewPCG(seed, 0))}
	var source strings.Builder
	source.WriteString(prelude)
	if g.chance(2) {
		source.WriteString("function meta.__le(a, b) see('le'); return inside(a) <= inside(b) end\n")
	}
	for _, k := range variableKinds {
		fmt.Fprintf(&source, "local %s = %s\n", g.declare(k), g.expand(g.pick(leaves[k]), 0))
	}
	for range 12 {
		source.WriteString(g.expand("see(pcall(function() return (<body>)(<values>) end))\n", 5))
	}
	return source.String() + "return seen"
}

func (g *generator) chance(oneIn int) bool { return g.random.IntN(oneIn) == 0 }

func (g *generator) pick(choices []string) string { return choices[g.random.IntN(len(choices))] }

func (g *generator) declare(k kind) string {
	g.variables++
	name := string(k) + strconv.Itoa(g.variables)
	g.scope = append(g.scope, variable{name, k})
	return name
}

func (g *generator) variable(k kind) (name string, ok bool) {
	candidates := slices.DeleteFunc(slices.Clone(g.scope), func(v variable) bool { return v.kind != k })
	if len(candidates) == 0 {
		return "", false
	}
	return candidates[g.random.IntN(len(candidates))].name, true
}

// hole is a part of a template that is to be filled: <kind>, <var:kind> for a
// variable, or <new:kind> for a new one that the rest of the template can use.
var hole = regexp.MustCompile(`<(var:|new:)?([a-z]+)>`)

func (g *generator) expand(template string, depth int) string {
	return hole.ReplaceAllStringFunc(template, func(found string) string {
		parts := hole.FindStringSubmatch(found)
		switch k := kind(parts[2]); parts[1] {
		case "new:":
			return g.declare(k)
		case "var:":
			name, _ := g.variable(k)
			return name
		default:
			return g.fill(k, depth-1)
		}
	})
}

func (g *generator) fill(k kind, depth int) string {
	switch k {
	case "block":
		return g.block(depth)
	case "loop":
		defer func(was bool) { g.inLoop = was }(g.inLoop)
		g.inLoop = true
		return "burn();" + g.block(depth)
	case "body":
		return g.function(depth)
	case "any":
		return g.fill(variableKinds[g.random.IntN(len(variableKinds))], depth)
	case "values":
		if g.hasVarargs && g.chance(3) {
			return g.expand(g.pick([]string{"...", "<any>, ...", "(...)", "select('#', ...)", "..., <any>"}), depth)
		}
	case "number", "text":
		if g.chance(60) {
			return g.expand(g.pick(misfits), 0)
		}
	}
	if depth > 0 && forms[k] != nil && !g.chance(4) {
		return g.expand(g.pick(forms[k]), depth)
	}
	if name, ok := g.variable(k); ok && !g.chance(3) {
		return name
	}
	return g.expand(g.pick(leaves[k]), 0)
}

func (g *generator) block(depth int) string {
	visible := len(g.scope)
	var text strings.Builder
	for range 1 + g.random.IntN(4) {
		text.WriteString("\n" + g.statement(depth) + ";")
	}
	g.scope = g.scope[:visible]
	return text.String() + "\n"
}

func (g *generator) statement(depth int) string {
	visible := len(g.scope)
	switch {
	case g.chance(4):
		k := variableKinds[g.random.IntN(len(variableKinds))]
		value := g.fill(k, depth)
		return "local " + g.declare(k) + " = " + value
	case g.inLoop && g.chance(8):
		return g.expand("if <truth> then break end", depth)
	case depth > 1 && g.chance(2):
		defer func() { g.scope = g.scope[:visible] }()
		return g.expand(g.pick(compoundStatements), depth)
	}
	return g.expand(g.pick(simpleStatements), max(depth, 2))
}

// function returns one that takes and returns anything.
func (g *generator) function(depth int) string {
	visible, hadVarargs, wasInLoop := len(g.scope), g.hasVarargs, g.inLoop
	g.hasVarargs, g.inLoop = g.chance(2), false
	first, rest := g.declare("number"), ""
	if g.hasVarargs {
		rest = ", ..."
	}
	text := fmt.Sprintf("function(%s%s) burn(); %[1]s = tame(%[1]s);%[3]s return %[4]s end", first, rest, g.block(depth), g.fill("values", depth))
	g.scope, g.hasVarargs, g.inLoop = g.scope[:visible], hadVarargs, wasInLoop
	return text
}
