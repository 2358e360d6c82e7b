// Package stdlib is the part of Lua 5.1's standard library that Redis offers:
// the base functions, coroutine, string, table and math. None reaches a file,
// the process or the clock.
//
// gopher-lua's own libraries are not used. They format numbers and match
// patterns differently, and can be neither bounded nor interrupted. These
// belong to the machine that they were opened in.
package stdlib

import (
	"errors"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lazuli-db/lazuli/internal/engine/lua/compiler"
	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

// Open returns a table of globals. Env is the view through which scripts will
// see it, and seed starts math.random.
func Open(m *vm.VM, env *lua.LTable, seed int32) *lua.LTable {
	b := base{env: env, next: m.Function("next", next), nextItem: m.Function("?", nextItem)}
	globals := m.Library(map[string]vm.Function{
		"assert": assert, "error": raise, "pcall": pcall, "xpcall": xpcall,
		"getmetatable": getMetatable, "setmetatable": setMetatable, "newproxy": newProxy,
		"rawequal": rawEqual, "rawget": rawGet, "rawset": rawSet,
		"select": selectArgs, "unpack": unpack, "pairs": b.pairs, "ipairs": b.ipairs,
		"tonumber": toNumber, "tostring": toString, "type": typeOf,
		"getfenv": b.getEnv, "setfenv": setEnv, "load": b.load, "loadstring": b.loadString,
		"collectgarbage": collectGarbage, "gcinfo": func(c vm.Call) int { return c.ReturnInt(c.VM.HeapBytes() >> 10) },
	})
	stringLibrary := m.ReadOnly(openString(m))
	m.SetStringMethods(stringLibrary)
	globals.RawSetString("next", b.next)
	globals.RawSetString("_G", env)
	globals.RawSetString("_VERSION", lua.LString("Lua 5.1"))
	globals.RawSetString("string", stringLibrary)
	globals.RawSetString("table", m.ReadOnly(openTable(m)))
	globals.RawSetString("math", m.ReadOnly(openMath(m, seed)))
	globals.RawSetString("coroutine", m.ReadOnly(openCoroutine(m)))
	return globals
}

type base struct {
	env            *lua.LTable
	next, nextItem *lua.LFunction
}

func assert(c vm.Call) int {
	if lua.LVIsFalse(c.Value(1)) {
		c.Errorf("%s", c.TextOr(2, "assertion failed!"))
	}
	return c.GetTop()
}

func raise(c vm.Call) int {
	value, level := c.Get(1), c.IntOr(2, 1)
	if message, ok := vm.ToString(value); ok && level > 0 {
		value = lua.LString(c.Where(level) + message)
	}
	c.VM.Raise(value)
	return 0
}

// pcall differs from Lua's as Redis's does: an error table becomes its message.
func pcall(c vm.Call) int {
	c.Value(1)
	failure := c.Protected(1)
	if failure == nil {
		c.Insert(lua.LTrue, 1)
		return c.GetTop()
	}
	if table, ok := failure.Value.(*lua.LTable); ok {
		if message := table.RawGetString("err"); lua.LVCanConvToString(message) {
			return c.Return(lua.LFalse, message)
		}
	}
	return c.Return(lua.LFalse, failure.Value)
}

func xpcall(c vm.Call) int {
	function, handler := c.Get(1), c.Value(2)
	c.SetTop(0)
	c.Return(lua.LTrue, function)
	failure := c.Protected(2)
	if failure == nil {
		return c.GetTop()
	}
	c.Return(handler, failure.Value)
	if c.Protected(2) != nil {
		return c.Return(lua.LFalse, lua.LString("error in error handling"))
	}
	return c.Return(lua.LFalse, c.Get(2))
}

func getMetatable(c vm.Call) int { return c.Return(c.GetMetatable(c.Value(1))) }

func setMetatable(c vm.Call) int {
	table, metatable := c.WritableTable(1), c.Get(2)
	c.Require(c.GetTop() >= 2 && (metatable == lua.LNil || metatable.Type() == lua.LTTable), 2, "nil or table expected")
	if c.GetMetaField(table, "__metatable") != lua.LNil {
		c.Errorf("cannot change a protected metatable")
	}
	table.Metatable = metatable
	return c.Return(table)
}

func newProxy(c vm.Call) int {
	proxy := &lua.LUserData{Metatable: lua.LNil}
	if model, ok := c.Get(1).(*lua.LUserData); ok && model.Metatable != lua.LNil {
		proxy.Metatable = model.Metatable
	} else if lua.LVAsBool(c.Get(1)) {
		c.Require(c.Get(1) == lua.LTrue, 1, "boolean or proxy expected")
		proxy.Metatable = c.VM.NewTable(0, 1)
	}
	return c.Return(proxy)
}

func rawEqual(c vm.Call) int { return c.Return(lua.LBool(c.Value(1) == c.Value(2))) }

func rawGet(c vm.Call) int { return c.Return(c.Table(1).RawGet(c.Value(2))) }

func rawSet(c vm.Call) int {
	c.RawSet(c.WritableTable(1), c.Value(2), c.Value(3))
	return c.Return(c.Get(1))
}

func selectArgs(c vm.Call) int {
	count := c.GetTop() - 1
	if text, ok := c.Get(1).(lua.LString); ok && strings.HasPrefix(string(text), "#") {
		return c.ReturnInt(count)
	}
	first := c.Int(1)
	if first < 0 {
		first += count + 1
	}
	c.Require(first >= 1, 1, "index out of range")
	return max(count-first+1, 0)
}

func unpack(c vm.Call) int {
	table := c.Table(1)
	first, last := c.IntOr(2, 1), c.IntOr(3, vm.Length(table))
	count := max(last-first+1, 0)
	if count >= vm.MaxResults {
		c.Errorf("too many results to unpack")
	}
	c.VM.Spend(count)
	for i := first; i <= last; i++ {
		c.Push(vm.Item(table, i))
	}
	return count
}

func next(c vm.Call) int {
	key, value := c.Table(1).Next(c.Get(2))
	if key == lua.LNil {
		return c.Return(lua.LNil)
	}
	return c.Return(key, value)
}

func (b base) pairs(c vm.Call) int {
	c.Table(1)
	return c.Return(b.next, c.Get(1), lua.LNil)
}

func nextItem(c vm.Call) int {
	index := c.Int(2) + 1
	if value := vm.Item(c.Table(1), index); value != lua.LNil {
		return c.Return(lua.LNumber(index), value)
	}
	return 0
}

func (b base) ipairs(c vm.Call) int {
	c.Table(1)
	return c.Return(b.nextItem, c.Get(1), lua.LNumber(0))
}

func toNumber(c vm.Call) int {
	radix := c.IntOr(2, 10)
	if radix == 10 {
		if n, ok := vm.ToNumber(c.Value(1)); ok {
			return c.Return(lua.LNumber(n))
		}
		return c.Return(lua.LNil)
	}
	digits, negative := strings.CutPrefix(strings.ToLower(strings.Trim(c.Text(1), vm.Space)), "-")
	c.Require(2 <= radix && radix <= 36, 2, "base out of range")
	if digits = strings.TrimPrefix(digits, "+"); radix == 16 {
		digits = strings.TrimPrefix(digits, "0x")
	}
	n, err := strconv.ParseUint(digits, radix, 64)
	if errors.Is(err, strconv.ErrSyntax) {
		return c.Return(lua.LNil)
	}
	if negative {
		n = -n // as C's strtoul does
	}
	return c.Return(lua.LNumber(n))
}

func toString(c vm.Call) int {
	value := c.Value(1)
	if value.Type() == lua.LTString {
		return c.Return(value)
	}
	if method := c.GetMetaField(value, "__tostring"); method != lua.LNil {
		return c.Return(c.Invoke(method, value))
	}
	return c.ReturnString(vm.Describe(value))
}

// typeName avoids allocating for the types that scripts ask about.
func typeName(t lua.LValueType) lua.LValue {
	switch t {
	case lua.LTNil:
		return lua.LString("nil")
	case lua.LTNumber:
		return lua.LString("number")
	case lua.LTString:
		return lua.LString("string")
	case lua.LTTable:
		return lua.LString("table")
	default:
		return lua.LString(t.String())
	}
}

func typeOf(c vm.Call) int { return c.Return(typeName(c.Value(1).Type())) }

// functionArg returns the first argument, or the function at that level of the call stack.
func functionArg(c vm.Call) *lua.LFunction {
	if function, ok := c.Get(1).(*lua.LFunction); ok {
		return function
	}
	level := c.IntOr(1, 1)
	c.Require(level >= 0, 1, "level must be non-negative")
	function, ok := c.FunctionAt(level)
	c.Require(ok, 1, "invalid level")
	return function
}

func (b base) getEnv(c vm.Call) int {
	if function := functionArg(c); !function.IsG {
		return c.Return(function.Env)
	}
	return c.Return(b.env)
}

func setEnv(c vm.Call) int {
	c.Table(2)
	function := functionArg(c)
	if function.IsG {
		c.Errorf("'setfenv' cannot change environment of given object")
	}
	function.Env = c.Get(2).(*lua.LTable)
	return c.Return(function)
}

func (b base) compile(c vm.Call, name, source string) int {
	c.VM.Spend(1000 + 10*len(source))
	function, err := c.VM.Load(compiler.Chunk{Name: name, Source: source}, b.env)
	if err != nil {
		return c.Return(lua.LNil, lua.LString(err.Error()))
	}
	return c.Return(function)
}

func (b base) loadString(c vm.Call) int { return b.compile(c, c.TextOr(2, c.Text(1)), c.Text(1)) }

func (b base) load(c vm.Call) int {
	reader, name := c.Callback(1), c.TextOr(2, "=(load)")
	var source []byte
	for {
		piece := c.Invoke(reader)
		text, ok := vm.ToString(piece)
		if !ok && piece != lua.LNil {
			return c.Return(lua.LNil, lua.LString("reader function must return a string"))
		}
		if text == "" {
			return b.compile(c, name, string(source))
		}
		source = c.Append(source, text)
	}
}

// collectGarbage leaves collection to Go, whose heap is not the script's to tune.
func collectGarbage(c vm.Call) int {
	switch option := c.TextOr(1, "collect"); option {
	case "count":
		return c.Return(lua.LNumber(c.VM.HeapBytes()) / 1024)
	case "step":
		return c.Return(lua.LTrue)
	case "collect", "stop", "restart", "setpause", "setstepmul":
	default:
		c.Require(false, 1, "invalid option '"+option+"'")
	}
	return c.ReturnInt(0)
}
