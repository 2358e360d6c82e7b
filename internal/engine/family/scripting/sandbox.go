package scripting

import (
	"fmt"
	"log/slog"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/lua/bit"
	"github.com/lazuli-db/lazuli/internal/engine/lua/cjson"
	"github.com/lazuli-db/lazuli/internal/engine/lua/cmsgpack"
	"github.com/lazuli-db/lazuli/internal/engine/lua/stdlib"
	"github.com/lazuli-db/lazuli/internal/engine/lua/structs"
	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
)

// sandbox is a Lua machine with its globals, all read-only. Cached scripts
// share one, and libraries another.
type sandbox struct {
	vm *vm.VM
	// env is the view of the globals. It shows loadGlobals while a library loads.
	env, globals, loadGlobals *lua.LTable
}

// logLevels is in the order of Redis's numbers for them.
var logLevels = [...]struct {
	name  string
	level slog.Level
}{{"LOG_DEBUG", slog.LevelDebug}, {"LOG_VERBOSE", slog.LevelDebug}, {"LOG_NOTICE", slog.LevelInfo}, {"LOG_WARNING", slog.LevelWarn}}

// The arguments of redis.set_repl.
const (
	toJournal  = 1
	toReplicas = 2
)

// newSandbox adds the functions that all scripts have to those given.
func (h *host) newSandbox(functions map[string]vm.Function) *sandbox {
	m, r := vm.New(), &h.run
	m.Poll = r.poll
	box := &sandbox{vm: m, env: m.ReadOnly(m.NewTable(0, 0))}
	box.globals = stdlib.Open(m, box.env, h.engine.Rand.Int32())
	functions["call"] = func(c vm.Call) int { return r.redisCall(c, true) }
	functions["pcall"] = func(c vm.Call) int { return r.redisCall(c, false) }
	functions["acl_check_cmd"], functions["setresp"], functions["set_repl"] = r.checkACL, r.setProtocol, setReplication
	functions["error_reply"], functions["status_reply"], functions["sha1hex"] = errorReply, statusReply, sha1Hex
	redis := h.redisLibrary(m, functions)
	redis.RawSetString("REPL_NONE", lua.LNumber(0))
	redis.RawSetString("REPL_AOF", lua.LNumber(toJournal))
	redis.RawSetString("REPL_SLAVE", lua.LNumber(toReplicas))
	redis.RawSetString("REPL_REPLICA", lua.LNumber(toReplicas))
	redis.RawSetString("REPL_ALL", lua.LNumber(toJournal|toReplicas))
	box.globals.RawSetString("redis", m.ReadOnly(redis))
	box.globals.RawSetString("cjson", m.ReadOnly(cjson.Open(m)))
	box.globals.RawSetString("cmsgpack", m.ReadOnly(cmsgpack.Open(m)))
	box.globals.RawSetString("struct", m.ReadOnly(structs.Open(m)))
	box.globals.RawSetString("bit", m.ReadOnly(bit.Open(m)))
	m.Show(box.env, box.globals)
	return box
}

func (h *host) newEvalSandbox() *sandbox {
	box := h.newSandbox(map[string]vm.Function{
		// Effects are all that is ever replicated, and no debugger is ever attached.
		"replicate_commands": func(c vm.Call) int { return c.Return(lua.LTrue) },
		"breakpoint":         func(c vm.Call) int { return c.Return(lua.LFalse) },
		"debug":              func(vm.Call) int { return 0 },
	})
	// A script gets KEYS and ARGV as parameters. This serves _G.KEYS and loadstring.
	box.onMissing(box.globals, func(c vm.Call) int {
		switch c.Get(2) {
		case lua.LString("KEYS"):
			return c.Return(h.run.keys)
		case lua.LString("ARGV"):
			return c.Return(h.run.argv)
		}
		return missingGlobal(c)
	})
	return box
}

func (h *host) newFunctionSandbox() *sandbox {
	box := h.newSandbox(map[string]vm.Function{})
	redis := h.redisLibrary(box.vm, map[string]vm.Function{"register_function": h.registerFunction})
	box.loadGlobals = box.vm.Record("redis", box.vm.ReadOnly(redis))
	for _, table := range []*lua.LTable{box.globals, box.loadGlobals, redis} {
		box.onMissing(table, missingGlobal)
	}
	return box
}

func (box *sandbox) onMissing(table *lua.LTable, handler vm.Function) {
	table.Metatable = box.vm.Record("__index", box.vm.Function("?", handler))
}

func missingGlobal(c vm.Call) int {
	name, ok := vm.ToString(c.Get(2))
	if !ok {
		c.Errorf("Second argument to luaProtectedTableError must be a string or number")
	}
	c.Errorf("Script attempted to access nonexistent global variable '%s'", name)
	return 0
}

// redisLibrary adds to functions the part of the table redis that is there even while a library loads.
func (h *host) redisLibrary(m *vm.VM, functions map[string]vm.Function) *lua.LTable {
	functions["log"] = h.redisLog
	redis := m.Library(functions)
	for number, level := range logLevels {
		redis.RawSetString(level.name, lua.LNumber(number))
	}
	var major, minor, patch int
	_, _ = fmt.Sscanf(core.RedisVersion, "%d.%d.%d", &major, &minor, &patch)
	redis.RawSetString("REDIS_VERSION", lua.LString(core.RedisVersion))
	redis.RawSetString("REDIS_VERSION_NUM", lua.LNumber(major<<16|minor<<8|patch))
	return redis
}

func (h *host) redisLog(c vm.Call) int {
	number, isNumber := vm.ToNumber(c.Get(1))
	level := vm.ToInteger(number)
	switch {
	case c.GetTop() < 2:
		raise(c, "ERR redis.log() requires two arguments or more.")
	case !isNumber:
		raise(c, "ERR First argument must be a number (log level).")
	case level < 0 || level >= int64(len(logLevels)):
		raise(c, "ERR Invalid debug level.")
	}
	var message []byte
	for n := 2; n <= c.GetTop(); n++ {
		if text, ok := vm.ToString(c.Get(n)); ok {
			if n > 2 {
				message = append(message, ' ')
			}
			message = c.Append(message, text)
		}
	}
	c.VM.Spend(stepsPerCommand)
	h.log(logLevels[level].level, string(message))
	return 0
}

func (r *run) setProtocol(c vm.Call) int {
	if c.GetTop() != 1 {
		raise(c, "ERR redis.setresp() requires one argument.")
	}
	number, _ := vm.ToNumber(c.Get(1))
	version := vm.ToInteger(number)
	if version != 2 && version != 3 {
		raise(c, "ERR RESP version must be 2 or 3.")
	}
	r.reply.RESP3 = version == 3
	return 0
}

// setReplication only checks its argument. A write that skipped the journal
// would make the data differ from what a restart or a replica has.
func setReplication(c vm.Call) int {
	if c.GetTop() != 1 {
		raise(c, "ERR redis.set_repl() requires one argument.")
	}
	if targets, _ := vm.ToNumber(c.Get(1)); vm.ToInteger(targets)&^(toJournal|toReplicas) != 0 {
		raise(c, "ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	return 0
}

const errNotOneString = "ERR wrong number or type of arguments"

func errorReply(c vm.Call) int {
	message, ok := c.Get(1).(lua.LString)
	if !ok || c.GetTop() != 1 {
		message = errNotOneString
	}
	return c.Return(errorTable(c.VM, strings.TrimPrefix(string(message), "-")))
}

func statusReply(c vm.Call) int {
	if c.Get(1).Type() != lua.LTString || c.GetTop() != 1 {
		return c.Return(errorTable(c.VM, errNotOneString))
	}
	return c.Return(c.VM.Record("ok", c.Get(1)))
}

func sha1Hex(c vm.Call) int {
	if c.GetTop() != 1 {
		raise(c, "ERR wrong number of arguments")
	}
	text, _ := vm.ToString(c.Get(1))
	c.VM.Spend(len(text) / 4)
	sum := digestOf([]byte(text))
	return c.Return(lua.LString(sum[:]))
}
