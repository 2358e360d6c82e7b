// Package stdlib is the part of Lua 5.1's standard library that Redis offers:
// the base functions, coroutine, string, table and math. None reaches a file,
// the process or the clock.
//
// Each function accounts for its work, so that a script can be interrupted inside
// it. They belong to the machine that they were opened in.
package stdlib

import (
	"errors"
	"strconv"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/lua/compiler"
	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

// Open returns a table of globals. Env is the table in which scripts will
// see them, and seed starts math.random.
func Open(m *vm.VM, env *vm.Table, seed int32) *vm.Table {
	b := base{env: env}
	globals := vm.Library(map[string]vm.Native{
		"assert": assert, "error": raise, "pcall": pcall, "xpcall": xpcall,
		"getmetatable": getMetatable, "setmetatable": setMetatable, "newproxy": newProxy,
		"rawequal": rawEqual, "rawget": rawGet, "rawset": rawSet,
		"select": selectArgs, "unpack": unpack, "pairs": pairs, "ipairs": ipairs,
		"tonumber": toNumber, "tostring": toString, "type": typeOf,
		"getfenv": b.getEnv, "setfenv": setEnv, "load": b.load, "loadstring": b.loadString,
		"collectgarbage": collectGarbage, "gcinfo": func(c vm.Call) int { return c.ReturnInt(c.HeapBytes() >> 10) },
	})
	stringLibrary := openString().Seal().Value()
	m.StringMetatable = vm.Record("__index", stringLibrary).Seal()
	globals.SetField("next", m.NextPair)
	globals.SetField("_G", env.Value())
	globals.SetField("_VERSION", vm.String("Lua 5.1"))
	globals.SetField("string", stringLibrary)
	globals.SetField("table", openTable().Seal().Value())
	globals.SetField("math", openMath(seed).Seal().Value())
	globals.SetField("coroutine", openCoroutine().Seal().Value())
	return globals
}

type base struct{ env *vm.Table }

func assert(c vm.Call) int {
	if !c.Value(1).IsTrue() {
		c.Errorf("%s", c.TextOr(2, "assertion failed!"))
	}
	return c.Count()
}

func raise(c vm.Call) int {
	value, level := c.Get(1), c.IntOr(2, 1)
	if message, ok := vm.ToString(value); ok && level > 0 {
		value = c.Finish(c.Append(append(c.Buffer(), c.Where(level)...), message))
	}
	c.Raise(value)
	return 0
}

// pcall differs from Lua's as Redis's does: an error table becomes its
// message, and a table without one is followed by its field err.
func pcall(c vm.Call) int {
	c.Value(1)
	failure := c.Protected(1)
	if failure == nil {
		c.Insert(1, vm.Bool(true))
		return c.Count()
	}
	if table := failure.Value.Table(); table != nil {
		message := table.Field("err")
		if message.IsString() || message.IsNumber() {
			return c.Return(vm.Bool(false), message)
		}
		return c.Return(vm.Bool(false), failure.Value, message)
	}
	return c.Return(vm.Bool(false), failure.Value)
}

func xpcall(c vm.Call) int {
	function, handler := c.Get(1), c.Value(2)
	c.Truncate(0)
	c.Return(vm.Bool(true), function)
	failure := c.Protected(2)
	if failure == nil {
		return c.Count()
	}
	c.Return(handler, failure.Value)
	if c.Protected(2) != nil {
		return c.Return(vm.Bool(false), vm.String("error in error handling"))
	}
	return c.Return(vm.Bool(false), c.Get(2))
}

func getMetatable(c vm.Call) int {
	metatable := c.Metatable(c.Value(1))
	if metatable == nil {
		return c.Return(vm.Nil())
	}
	if mask := metatable.Field("__metatable"); !mask.IsNil() {
		return c.Return(mask)
	}
	return c.Return(metatable.Value())
}

func setMetatable(c vm.Call) int {
	table, metatable := c.WritableTable(1), c.Get(2)
	c.Require(c.Count() >= 2 && (metatable.IsNil() || metatable.Kind() == vm.KindTable), 2, "nil or table expected")
	if !c.Metamethod(table.Value(), "__metatable").IsNil() {
		c.Errorf("cannot change a protected metatable")
	}
	table.Metatable = metatable.Table()
	return c.Return(table.Value())
}

func newProxy(c vm.Call) int {
	proxy := new(vm.Userdata)
	if model := c.Get(1).Userdata(); model != nil && model.Metatable != nil {
		proxy.Metatable = model.Metatable
	} else if c.Get(1).IsTrue() {
		c.Require(c.Get(1).Kind() == vm.KindBool, 1, "boolean or proxy expected")
		proxy.Metatable = vm.NewTable(0, 1)
	}
	return c.Return(proxy.Value())
}

func rawEqual(c vm.Call) int {
	c.Spend(len(c.Get(1).Text()) / 64)
	return c.Return(vm.Bool(vm.RawEqual(c.Value(1), c.Value(2))))
}

func rawGet(c vm.Call) int { return c.Return(c.RawGet(c.Table(1), c.Value(2))) }

func rawSet(c vm.Call) int {
	c.RawSet(c.WritableTable(1), c.Value(2), c.Value(3))
	return c.Return(c.Get(1))
}

func selectArgs(c vm.Call) int {
	count := c.Count() - 1
	if strings.HasPrefix(c.Get(1).Text(), "#") {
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
	first, last := c.IntOr(2, 1), c.IntOr(3, table.Len())
	count := max(last-first+1, 0)
	if count >= vm.MaxResults {
		c.Errorf("too many results to unpack")
	}
	c.Spend(count)
	for i := first; i <= last; i++ {
		c.Push(table.Item(i))
	}
	return count
}

func pairs(c vm.Call) int {
	c.Table(1)
	return c.Return(c.NextPair, c.Get(1), vm.Nil())
}

func ipairs(c vm.Call) int {
	c.Table(1)
	return c.Return(c.NextItem, c.Get(1), vm.Number(0))
}

func toNumber(c vm.Call) int {
	radix := c.IntOr(2, 10)
	if radix == 10 {
		if n, ok := c.ToNumber(c.Value(1)); ok {
			return c.Return(vm.Number(n))
		}
		return c.Return(vm.Nil())
	}
	c.Spend(len(c.Text(1)))
	digits, negative := strings.CutPrefix(strings.ToLower(strings.Trim(c.Text(1), vm.Space)), "-")
	c.Require(2 <= radix && radix <= 36, 2, "base out of range")
	if digits = strings.TrimPrefix(digits, "+"); radix == 16 {
		digits = strings.TrimPrefix(digits, "0x")
	}
	n, err := strconv.ParseUint(digits, radix, 64)
	if errors.Is(err, strconv.ErrSyntax) {
		return c.Return(vm.Nil())
	}
	if negative {
		n = -n // as C's strtoul does
	}
	return c.ReturnNumber(float64(n))
}

func toString(c vm.Call) int {
	value := c.Value(1)
	switch {
	case value.IsString():
		return c.Return(value)
	case value.IsNumber():
		return c.Return(c.NumberText(value.Float()))
	}
	if method := c.Metamethod(value, "__tostring"); !method.IsNil() {
		return c.Return(c.Invoke(method, value))
	}
	return c.ReturnString(value.String())
}

func typeOf(c vm.Call) int { return c.ReturnString(c.Value(1).Kind().String()) }

// functionArg returns the first argument, or the function at that level of the call stack.
func functionArg(c vm.Call) *vm.Function {
	if function := c.Get(1).Function(); function != nil {
		return function
	}
	level := c.IntOr(1, 1)
	c.Require(level >= 0, 1, "level must be non-negative")
	function := c.FunctionAt(level)
	c.Require(function != nil, 1, "invalid level")
	return function
}

func (b base) getEnv(c vm.Call) int {
	if function := functionArg(c); function.Proto != nil {
		return c.Return(function.Env.Value())
	}
	return c.Return(b.env.Value())
}

func setEnv(c vm.Call) int {
	c.Table(2)
	function := functionArg(c)
	if function.Proto == nil {
		c.Errorf("'setfenv' cannot change environment of given object")
	}
	function.Env = c.Table(2)
	return c.Return(function.Value())
}

func (b base) compile(c vm.Call, name, source string) int {
	c.Spend(1000 + 10*len(source))
	function, err := compiler.Compile(name, source, b.env)
	if err != nil {
		return c.Return(vm.Nil(), vm.String(err.Error()))
	}
	return c.Return(function.Value())
}

func (b base) loadString(c vm.Call) int { return b.compile(c, c.TextOr(2, c.Text(1)), c.Text(1)) }

func (b base) load(c vm.Call) int {
	reader, name := c.Callback(1), c.TextOr(2, "=(load)")
	var source []byte
	for {
		piece := c.Invoke(reader)
		text, ok := vm.ToString(piece)
		if !ok && !piece.IsNil() {
			return c.Return(vm.Nil(), vm.String("reader function must return a string"))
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
		return c.ReturnNumber(float64(c.HeapBytes()) / 1024)
	case "step":
		return c.Return(vm.Bool(true))
	case "collect", "stop", "restart", "setpause", "setstepmul":
	default:
		c.BadArgument(1, "invalid option '"+option+"'")
	}
	return c.ReturnInt(0)
}
