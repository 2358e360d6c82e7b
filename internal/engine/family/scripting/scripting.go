// Package scripting is EVAL, FCALL and the commands that manage scripts and
// function libraries.
//
// A script runs its commands as the client that called it, and reaches the
// journal as one transaction of their effects. Libraries are data: they are
// journaled, saved and replicated. The script cache is not.
//
// Its handlers run under the engine's lock. A script that has run too long lets
// go of the lock between its commands, so that others can be told BUSY.
package scripting

import (
	"log/slog"
	"sync/atomic"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// host is the scripting state of one engine.
type host struct {
	engine *core.Engine
	log    func(level slog.Level, message string)

	cache          cache
	evictedScripts int64
	libraries      librarySet
	// functionBox runs all libraries. It is nil until one is loaded.
	functionBox *sandbox
	// loading takes the functions that the library being loaded registers.
	loading *library

	run run
	// state has the bits below. It alone is used without the lock.
	state atomic.Uint32
}

const (
	stateAborted = 1 << iota
	stateWritten // by the running script
)

// Control is how the server steers scripts.
type Control interface {
	core.Libraries
	// SetLog says where redis.log and warnings go. It must precede any command.
	SetLog(log func(level slog.Level, message string))
	// Abort stops all scripts for good, and reports false if one has half written.
	// The engine then stays busy, and the process must exit. It needs no lock.
	Abort() bool
}

func (h *host) SetLog(log func(level slog.Level, message string)) { h.log = log }

func (h *host) Abort() bool { return h.state.Or(stateAborted)&stateWritten == 0 }

// Register adds the commands.
func Register(e *core.Engine) Control {
	h := &host{engine: e, log: func(slog.Level, string) {}}
	h.run.host, h.run.reply.OnError = h, e.CountError
	core.SetLibraries(e, h)
	core.CountMemory(e, func() int64 { return int64(h.cache.bytes + h.libraries.bytes) })
	core.OnResetStats(e, func() { h.evictedScripts = 0 })
	e.AddInfo("Memory", h.info)
	e.AddInfo("Stats", func(i *info.Section) { i.Int64("evicted_scripts", h.evictedScripts) })
	e.Register(core.Family("scripting", spec.InScripting,
		runner("eval", false, h.eval, h.flagsOfSource, "script", "Runs a Lua script."),
		runner("eval_ro", true, h.eval, h.flagsOfSource, "script", "Runs a Lua script that may not write."),
		runner("evalsha", false, h.evalSHA, h.flagsOfDigest, "sha1", "Runs a cached script."),
		runner("evalsha_ro", true, h.evalSHA, h.flagsOfDigest, "sha1", "Runs a cached script that may not write."),
		runner("fcall", false, h.callFunction, h.flagsOfFunction, "function", "Calls a function of a library."),
		runner("fcall_ro", true, h.callFunction, h.flagsOfFunction, "function", "Calls a function that is flagged no-writes."),
		h.scriptCommand(), h.functionCommand(),
	)...)
	return h
}

// runner describes a command that runs the script that its first argument stands for.
func runner(name string, readOnly bool, run func(*core.Call), flagsOf func([]byte) flags, first, summary string) *core.Command {
	cmd := &core.Command{
		Name: name, Arity: -3, Run: run, Flags: spec.NoScript | spec.SkipMonitor | spec.NoMandatoryKeys | spec.OKStale,
		Syntax: first + " numkeys [key ...] [arg ...]", Summary: summary,
	}
	if readOnly {
		cmd.Flags |= spec.ReadOnly
		cmd.Keys = spec.Keys(spec.CountedKeys(2, spec.RO|spec.Access))
	} else {
		cmd.Flags |= spec.MayReplicate
		cmd.Keys = spec.Keys(spec.CountedKeys(2, spec.RW|spec.Access|spec.Update))
		cmd.Unlazy = spec.LoggedByEffect.Always()
	}
	cmd.FlagsFor = func(args [][]byte) spec.Flags { return flagsOf(args[1]).applyTo(cmd.Flags) }
	return cmd
}

func (h *host) scriptCommand() *core.Command {
	return &core.Command{Name: "script", Arity: -2, Summary: "Manages the script cache.", Subcommands: []*core.Command{
		{Name: "debug", Arity: 3, Flags: spec.NoScript, Run: scriptDebug,
			Syntax: "NO", Summary: "Confirms that scripts run without a debugger, as there is none."},
		{Name: "exists", Arity: -3, Flags: spec.NoScript, Run: h.scriptExists,
			Syntax: "sha1 [sha1 ...]", Summary: "Tells which scripts are in the cache."},
		{Name: "flush", Arity: -2, Flags: spec.NoScript, Run: h.scriptFlush,
			Syntax: "[ASYNC|SYNC]", Summary: "Empties the cache."},
		{Name: "kill", Arity: 2, Flags: spec.NoScript | spec.OKBusy, Run: func(c *core.Call) { h.run.kill(c, false) },
			Summary: "Stops the running script, unless it has written."},
		{Name: "load", Arity: 3, Flags: spec.NoScript | spec.OKStale, Run: h.scriptLoad,
			Syntax: "script", Summary: "Compiles a script into the cache and returns its SHA-1."},
		{Name: "show", Arity: 3, Flags: spec.NoScript | spec.OKStale, Run: h.scriptShow,
			Syntax: "sha1", Summary: "Returns the source of a cached script."},
	}}
}

func (h *host) functionCommand() *core.Command {
	const writes = spec.NoScript | spec.Write
	return &core.Command{Name: "function", Arity: -2, Summary: "Manages the function libraries.", Subcommands: []*core.Command{
		{Name: "delete", Arity: 3, Flags: writes, Run: h.functionDelete,
			Syntax: "library", Summary: "Removes a library."},
		{Name: "dump", Arity: 2, Flags: spec.NoScript | spec.ShowsData, Run: h.functionDump,
			Summary: "Returns all libraries as a payload for FUNCTION RESTORE."},
		{Name: "flush", Arity: -2, Flags: writes, Run: h.functionFlush,
			Syntax: "[ASYNC|SYNC]", Summary: "Removes all libraries."},
		{Name: "kill", Arity: 2, Flags: spec.NoScript | spec.OKBusy, Run: func(c *core.Call) { h.run.kill(c, true) },
			Summary: "Stops the running function, unless it has written."},
		{Name: "list", Arity: -2, Flags: spec.NoScript | spec.ShowsData, Run: h.functionList,
			Syntax: "[LIBRARYNAME pattern] [WITHCODE]", Summary: "Describes the libraries and their functions."},
		{Name: "load", Arity: -3, Flags: writes | spec.DenyOOM, Run: h.functionLoad,
			Syntax: "[REPLACE] code", Summary: "Adds a library and returns its name."},
		{Name: "restore", Arity: -3, Flags: writes | spec.DenyOOM, Run: h.functionRestore,
			Syntax: "payload [FLUSH|APPEND|REPLACE]", Summary: "Adds the libraries of a FUNCTION DUMP."},
		{Name: "stats", Arity: 2, Flags: spec.NoScript | spec.OKBusy, Run: h.functionStats,
			Summary: "Describes the running function, and counts the libraries."},
	}}
}

// info has Redis's fields. Those for its Lua heaps count the compiled code.
func (h *host) info(i *info.Section) {
	scripts, functions := int64(h.cache.bytes), int64(h.libraries.bytes)
	i.Bytes("used_memory_lua", scripts)
	i.Int64("used_memory_vm_eval", scripts)
	i.Int64("used_memory_scripts_eval", scripts)
	i.Int("number_of_cached_scripts", len(h.cache.scripts))
	i.Int("number_of_functions", len(h.libraries.functions))
	i.Int("number_of_libraries", len(h.libraries.byName))
	i.Int64("used_memory_vm_functions", functions)
	i.Bytes("used_memory_vm_total", scripts+functions)
	i.Int64("used_memory_functions", functions)
	i.Bytes("used_memory_scripts", scripts+functions)
}
