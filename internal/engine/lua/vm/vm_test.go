package vm_test

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	"go.uber.org/goleak"

	"github.com/lazuli-db/lazuli/internal/engine/lua/bit"
	"github.com/lazuli-db/lazuli/internal/engine/lua/cjson"
	"github.com/lazuli-db/lazuli/internal/engine/lua/cmsgpack"
	"github.com/lazuli-db/lazuli/internal/engine/lua/compiler"
	"github.com/lazuli-db/lazuli/internal/engine/lua/stdlib"
	"github.com/lazuli-db/lazuli/internal/engine/lua/structs"
	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

// machine has all the libraries, and little memory.
type machine struct {
	*vm.VM
	env *vm.Table
}

func newMachine() machine {
	m := vm.New()
	m.MaxStringBytes = 16 << 20
	env := new(vm.Table)
	globals := stdlib.Open(m, env, 1)
	globals.SetField("cjson", cjson.Open().Value())
	globals.SetField("cmsgpack", cmsgpack.Open().Value())
	globals.SetField("struct", structs.Open().Value())
	globals.SetField("bit", bit.Open().Value())
	env.Mirror(globals.Seal())
	return machine{m, env}
}

// run returns the result or the error, as text.
func (m machine) run(source string, args ...vm.Value) string {
	function, err := compiler.Compile("@test", source, m.env)
	if err != nil {
		return err.Error()
	}
	result, failure := m.Run(function, args...)
	if failure != nil {
		return failure.Error()
	}
	return result.String()
}

func TestLimits(t *testing.T) {
	defer goleak.VerifyNone(t)
	const (
		memory = "not enough memory"
		stack  = "stack overflow"
		big    = "local s = string.rep('x', 2^20); local t = {}; for i = 1, 100 do t[i] = s end; "
		shared = "local t = {string.rep('x', 1000)}; for i = 1, 15 do t = {t, t, t, t} end; "
	)
	m := newMachine()
	for source, want := range map[string]string{
		"string.rep('x', 2^40)":                                    memory,
		"string.rep(string.rep('x', 2^20), 1e300)":                 memory,
		"local s = 'x'; while true do s = s .. s end":              memory,
		big + "table.concat(t)":                                    memory,
		big + "string.format(string.rep('%s', 100), unpack(t))":    memory,
		big + "s:gsub('.', s)":                                     memory,
		big + "s:gsub('.', {x = s})":                               memory,
		big + "struct.pack(string.rep('s', 100), unpack(t))":       memory,
		big + "load(function() return s end)":                      memory,
		shared + "cjson.encode(t)":                                 memory,
		shared + "cmsgpack.pack(t)":                                memory,
		"local t; while true do pcall(function() t = {t} end) end": memory,

		"unpack({}, 1, 2^40)":                                                                    "too many results to unpack",
		"unpack({}, -1e300, 1e300)":                                                              "too many results to unpack",
		"string.rep('x', 9000):byte(1, -1)":                                                      stack,
		"struct.unpack(string.rep('b', 9000), ('x'):rep(9000))":                                  stack,
		"cmsgpack.unpack(string.rep('\\1', 9000))":                                               stack,
		"cmsgpack.unpack(string.rep('\\145', 2^20))":                                             stack,
		"local function f() f() end f()":                                                         stack,
		"local function f(...) f(1, 2, 3, ...) end f()":                                          stack,
		"local function f() ('x'):gsub('x', f) end f()":                                          stack,
		"local function f() error(select(2, pcall(f)), 0) end f()":                               stack,
		"local t = setmetatable({}, {__index = function(t, k) return t[k] + 1 end}); return t.x": stack,
		"local t = {}; setmetatable(t, {__tostring = tostring}); return tostring(t)":             stack,
		"local function f() assert(coroutine.resume(coroutine.create(f))) end f()":               "too many coroutines",
		"for i = 1, 1e6 do coroutine.wrap(function() pcall(coroutine.yield) end)() end":          "too many coroutines",
		"coroutine.wrap(function() local function f() f() end f() end)()":                        stack,
		"local t = {}; for i = 1, 1e9 do t[i] = i end":                                           memory,
		"local t = {}; for i = 1, 1e9 do t[i + 0.5] = i end":                                     memory,

		"string.rep('a', 2^20):match(string.rep('a?', 2^20))":                           "pattern too complex",
		"('a'):match(string.rep('(', 100))":                                             "too many captures",
		"local j = cjson.new(); j.decode_max_depth(2^30); j.decode(('['):rep(2^20))":    "too many nested",
		"local j, t = cjson.new(), {}; t[1] = t; j.encode_max_depth(2^30); j.encode(t)": "excessive nesting",
		"return select(2, loadstring(string.rep('(', 2^20)))":                           "too many syntax levels",
	} {
		m.MaxStringBytes = 16 << 20
		if strings.Contains(source, "coroutine") {
			m.MaxStringBytes = vm.DefaultMaxStringBytes
		}
		if got := m.run(source); !strings.Contains(got, want) {
			t.Errorf("%s:\n got: %.200s\nwant: %s", source, got, want)
		}
		if got := m.run("return 1 + 1"); got != "2" {
			t.Fatalf("after %s, the machine gives %s", source, got)
		}
	}
}

func TestHugeIndexIsCheap(t *testing.T) {
	m := newMachine()
	before := m.HeapBytes()
	if got := m.run("local t = {[6e7] = 1}; t[5e7] = 2; rawset(t, 4e7, 3); table.insert(t, 3e7, 4); return gcinfo()"); m.HeapBytes()-before > 8<<20 {
		t.Errorf("the heap grew from %d bytes to %s KiB", before, got)
	}
}

func TestShortRunIsNotPolled(t *testing.T) {
	m, polls := newMachine(), 0
	m.Poll = func() { polls++ }
	for range 100 {
		m.run("for i = 1, 1000 do end")
	}
	if polls != 0 {
		t.Errorf("%d polls", polls)
	}
}

// checkNoPanic runs source with a bound on its steps. The machine turns a panic of Go into an error.
func checkNoPanic(t *testing.T, m machine, source string, args ...vm.Value) {
	polls := 0
	m.Poll = func() {
		if polls++; polls > 20 {
			m.Halt(vm.String("too long"))
		}
	}
	if got := m.run(source, args...); strings.HasPrefix(got, "internal error in Lua") {
		t.Fatalf("%q with %q: %s", source, args, got)
	}
}

func FuzzSource(f *testing.F) {
	f.Add("local a, b = 1, {2, x = ...}; for k, v in pairs(b) do a = a .. v end return #a, -a, b.x:y()")
	f.Add("local function f(...) repeat local x = f until x or arg return function() f = x end end for i = 1, '2' do f(i)() end")
	f.Add("local s = [==[\r\n]]]==] .. '\\65\\\n' --[[ ]] while not (s > 'a' or 0x1 ^ -.5e1) do s, _G[s] = coroutine.wrap(pcall){} break end")
	m := newMachine()
	f.Fuzz(func(t *testing.T, source string) { checkNoPanic(t, m, source) })
}

func FuzzLibraries(f *testing.F) {
	calls := []string{"struct.unpack(a, b)", "struct.pack(a, 1, b, -2)", "b:find(a)", "b:gsub(a, b)", "a:format(1.5, b, -1)", "tonumber(a, #b)"}
	for i, seed := range []string{"!4>Bc0i3s", "<bc2d", "(%a-)[%d-]%b()%f[x]%1", "()a*", "%5.1f%q%#x", "-0xff"} {
		f.Add(uint8(i), seed, "\x01a(b)%1x")
	}
	m := newMachine()
	f.Fuzz(func(t *testing.T, which uint8, a, b string) {
		checkNoPanic(t, m, "local a, b = ...; "+calls[int(which)%len(calls)], vm.String(a), vm.String(b))
	})
}

// FuzzJSON checks that cjson reads valid JSON as Go does, and survives anything else.
func FuzzJSON(f *testing.F) {
	f.Add(`{"a":[1e3,-0.25,"\ud83d\ude00\n",null],"b":{"":true}}`)
	f.Add(`[0x1p2, -inf, +1, 012`)
	m := newMachine()
	decode, null := m.env.Field("cjson").Table().Field("decode").Function(), m.env.Field("cjson").Table().Field("null")
	var same func(got vm.Value, want any) bool
	same = func(got vm.Value, want any) bool {
		equal := got.Table() != nil
		switch want := want.(type) {
		case nil:
			return got == null
		case bool:
			return got == vm.Bool(want)
		case float64:
			return vm.RawEqual(got, vm.Number(want))
		case string:
			return vm.RawEqual(got, vm.String(want))
		case []any:
			for i, item := range want {
				equal = equal && got.Table().Len() == len(want) && same(got.Table().Item(i+1), item)
			}
		case map[string]any:
			for name, field := range want {
				equal = equal && same(got.Table().Field(name), field)
			}
		}
		return equal
	}
	f.Fuzz(func(t *testing.T, text string) {
		checkNoPanic(t, m, "cjson.encode(cjson.decode(...))", vm.String(text))
		var want any
		if !utf8.ValidString(text) || json.Unmarshal([]byte(text), &want) != nil {
			return
		}
		got, failure := m.Run(decode, vm.String(text))
		// Go takes half a surrogate pair, and deeper nesting.
		if failure != nil && (strings.Contains(failure.Error(), "unicode escape") || strings.Contains(failure.Error(), "too many nested")) {
			return
		}
		if failure != nil || !same(got, want) {
			t.Fatalf("%s: got %v, %v", text, got, failure)
		}
	})
}

// FuzzMessagePack checks that whatever cmsgpack unpacks survives being packed and unpacked again.
func FuzzMessagePack(f *testing.F) {
	f.Add("\x82\xa1a\x92\x01\xd1\xff\xff\x01\xc3")
	f.Add("\xdc\x00\x03\xcb\x3f\xb9\x99\x99\x99\x99\x99\x9a\xc0\xd9\x01x")
	const source = `
		local ok, value = pcall(cmsgpack.unpack, ...)
		if not ok then return 'same' end
		local function same(a, b, depth)
			if type(a) ~= 'table' then return a == b or (a ~= a and b ~= b) end
			if depth == 15 then return true end -- packing cuts off what is deeper
			for k, v in pairs(a) do
				if type(k) == 'table' then return true end
				if not same(v, b[k], depth + 1) then return false end
			end
			return true
		end
		local again, copy = pcall(cmsgpack.unpack, cmsgpack.pack(value))
		return (again and same(value, copy, 0) or not again and copy:find('index is nil')) and 'same'`
	m := newMachine()
	f.Fuzz(func(t *testing.T, packed string) {
		if got := m.run(source, vm.String(packed)); got != "same" {
			t.Fatalf("%q: %s", packed, got)
		}
	})
}
