package scripting

import (
	"fmt"
	"log/slog"
	"strings"
	"time"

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
	// env is what scripts see. It mirrors globals, or loadGlobals while a library loads.
	env, globals, loadGlobals *vm.Table
	// keys and argv are the places of KEYS and ARGV, which only cached scripts have.
	keys, argv *vm.Value
	// withheld has the insecure functions, by name, while scripts may not have them.
	withheld map[string]vm.Value
}

// offerInsecure obeys lua-enable-insecure-api.
func (box *sandbox) offerInsecure(offer bool) {
	switch {
	case offer == (box.withheld == nil):
	case offer:
		for name, function := range box.withheld {
			*box.globals.Place(name) = function
		}
		box.withheld = nil
	default:
		box.withheld = map[string]vm.Value{}
		for _, name := range []string{"getfenv", "setfenv", "newproxy"} {
			place := box.globals.Place(name)
			box.withheld[name], *place = *place, vm.Nil()
		}
	}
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

// apiNames returns the names of the table through which scripts reach the server: Redis's and Valkey's.
func apiNames() []string { return []string{"redis", "server"} }

// newSandbox adds the functions that all scripts have to those given. The caller completes its globals.
func (h *host) newSandbox(functions map[string]vm.Native) *sandbox {
	m, r := vm.New(), &h.run
	m.Poll = r.poll
	box := &sandbox{vm: m, env: new(vm.Table)}
	box.globals = stdlib.Open(m, box.env, h.engine.Rand.Int32())
	functions["call"] = func(c vm.Call) int { return r.redisCall(c, true) }
	functions["pcall"] = func(c vm.Call) int { return r.redisCall(c, false) }
	functions["acl_check_cmd"], functions["setresp"], functions["set_repl"] = r.checkACL, r.setProtocol, setReplication
	functions["error_reply"], functions["status_reply"], functions["sha1hex"] = errorReply, statusReply, sha1Hex
	redis := h.redisLibrary(functions)
	redis.SetField("REPL_NONE", vm.Int(0))
	redis.SetField("REPL_AOF", vm.Int(toJournal))
	redis.SetField("REPL_SLAVE", vm.Int(toReplicas))
	redis.SetField("REPL_REPLICA", vm.Int(toReplicas))
	redis.SetField("REPL_ALL", vm.Int(toJournal|toReplicas))
	for _, name := range apiNames() {
		box.globals.SetField(name, redis.Seal().Value())
	}
	box.globals.SetField("cjson", cjson.Open().Seal().Value())
	box.globals.SetField("cmsgpack", cmsgpack.Open().Seal().Value())
	box.globals.SetField("struct", structs.Open().Seal().Value())
	box.globals.SetField("bit", bit.Open().Seal().Value())
	box.globals.SetField("os", h.osLibrary().Seal().Value())
	return box
}

// osLibrary has only a clock, for timing a part of a script. It starts with the sandbox.
func (h *host) osLibrary() *vm.Table {
	started := h.engine.Clock()
	return vm.Record("clock", vm.NewFunction(func(c vm.Call) int {
		return c.ReturnNumber(time.Duration(h.engine.Clock() - started).Seconds())
	}))
}

func (h *host) newEvalSandbox() *sandbox {
	box := h.newSandbox(map[string]vm.Native{
		// Effects are all that is ever replicated, and no debugger is ever attached.
		"replicate_commands": func(c vm.Call) int { return c.Return(vm.Bool(true)) },
		"breakpoint":         func(c vm.Call) int { return c.Return(vm.Bool(false)) },
		"debug":              func(vm.Call) int { return 0 },
	})
	box.globals.SetField("KEYS", vm.Bool(false))
	box.globals.SetField("ARGV", vm.Bool(false))
	box.env.Mirror(strict(box.globals))
	box.keys, box.argv = box.env.Place("KEYS"), box.env.Place("ARGV")
	return box
}

func (h *host) newFunctionSandbox() *sandbox {
	box := h.newSandbox(map[string]vm.Native{})
	box.loadGlobals = new(vm.Table)
	for _, name := range apiNames() {
		register := func(c vm.Call) int { return h.registerFunction(c, name) }
		box.loadGlobals.SetField(name, strict(h.redisLibrary(map[string]vm.Native{"register_function": register})).Value())
	}
	strict(box.loadGlobals)
	box.env.Mirror(strict(box.globals))
	return box
}

// strict seals a table, and makes it an error to read a field that it lacks.
func strict(table *vm.Table) *vm.Table {
	table.Metatable = vm.Record("__index", vm.NewFunction(missingGlobal)).Seal()
	return table.Seal()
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
func (h *host) redisLibrary(functions map[string]vm.Native) *vm.Table {
	functions["log"] = h.redisLog
	redis := vm.Library(functions)
	for number, level := range logLevels {
		redis.SetField(level.name, vm.Int(number))
	}
	version := h.engine.Settings.ReportedVersion
	var major, minor, patch int
	_, _ = fmt.Sscanf(version, "%d.%d.%d", &major, &minor, &patch)
	redis.SetField("REDIS_VERSION", vm.String(version))
	redis.SetField("REDIS_VERSION_NUM", vm.Int(major<<16|minor<<8|patch))
	redis.SetField("SERVER_NAME", vm.String("lazuli"))
	return redis
}

func (h *host) redisLog(c vm.Call) int {
	number, isNumber := c.ToNumber(c.Get(1))
	level := vm.ToInteger(number)
	switch {
	case c.Count() < 2:
		raise(c, "ERR redis.log() requires two arguments or more.")
	case !isNumber:
		raise(c, "ERR First argument must be a number (log level).")
	case level < 0 || level >= int64(len(logLevels)):
		raise(c, "ERR Invalid debug level.")
	}
	var message []byte
	for n := 2; n <= c.Count(); n++ {
		if text, ok := vm.ToString(c.Get(n)); ok {
			if n > 2 {
				message = append(message, ' ')
			}
			message = c.Append(message, text)
		}
	}
	c.Spend(stepsPerCommand)
	h.log(logLevels[level].level, string(message))
	return 0
}

func (r *run) setProtocol(c vm.Call) int {
	if c.Count() != 1 {
		raise(c, "ERR redis.setresp() requires one argument.")
	}
	number, _ := c.ToNumber(c.Get(1))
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
	if c.Count() != 1 {
		raise(c, "ERR redis.set_repl() requires one argument.")
	}
	if targets, _ := c.ToNumber(c.Get(1)); vm.ToInteger(targets)&^(toJournal|toReplicas) != 0 {
		raise(c, "ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	return 0
}

const errNotOneString = "ERR wrong number or type of arguments"

func errorReply(c vm.Call) int {
	message := c.Get(1).Text()
	if !c.Get(1).IsString() || c.Count() != 1 {
		message = errNotOneString
	}
	return c.Return(errorValue(strings.TrimPrefix(message, "-")))
}

func statusReply(c vm.Call) int {
	if c.Get(1).Kind() != vm.KindString || c.Count() != 1 {
		return c.Return(errorValue(errNotOneString))
	}
	return c.Return(vm.Record("ok", c.Get(1)).Value())
}

func sha1Hex(c vm.Call) int {
	if c.Count() != 1 {
		raise(c, "ERR wrong number of arguments")
	}
	text, _ := vm.ToString(c.Get(1))
	c.Spend(len(text) / 4)
	sum := digestOf([]byte(text))
	return c.Return(c.NewString(sum[:]))
}
