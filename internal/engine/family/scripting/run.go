package scripting

import (
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/lua/vm"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

const errAborted = "ERR Script aborted, as the server is shutting down"

// run is the script that is running. There is one for each engine, so that its
// buffers are reused.
type run struct {
	*host
	runState
	killed atomic.Bool

	// reply takes the replies of the script's commands, in the protocol that it has chosen.
	reply    protocol.Writer
	args     [][]byte
	argBytes []byte
}

// runState is changed only under the lock, but for the fields from suspension
// on, which are for the script's goroutine alone.
type runState struct {
	call      *core.Call // nil if nothing is running
	script    *script
	startedMs int64

	readOnly, outOfMemory, written bool
	// slotKey is a key of the cluster slot that the script is confined to.
	slotKey []byte

	suspension *core.Suspension
	// busyAfterMs is 0 for a script that never lets go of the lock.
	busyAfterMs int64
	busy        bool
	// heldUntilNanos is how long a busy script keeps the lock, once it has it back.
	heldUntilNanos int64
	crash          string
}

// start runs a script and replies with its result.
func (r *run) start(c *core.Call, s *script, keyCount int) {
	if refusal := r.refuseScript(c, s.flags); refusal != "" {
		c.Error(refusal)
		return
	}
	r.runState = runState{
		call: c, script: s, startedMs: c.Now(),
		readOnly:    c.Command.Has(spec.ReadOnly) || s.flags.has(noWrites),
		outOfMemory: c.Engine.OutOfMemory && !s.flags.has(allowOOM),
	}
	if c.Client.Origin == core.FromNetwork {
		r.busyAfterMs = int64(c.Settings.BusyReplyThresholdMs)
	}
	if keyCount > 0 {
		r.slotKey = c.Args[3]
	}
	s.box.offerInsecure(c.Settings.LuaInsecureAPI)
	m := s.box.vm
	m.MaxStringBytes = max(vm.DefaultMaxStringBytes, int(c.Settings.MaxBulkBytes))
	r.reply.RESP3 = false
	result, failure := s.call(stringList(m, c.Args[3:3+keyCount]), stringList(m, c.Args[3+keyCount:]))
	r.finish()
	out := replier{Writer: c.Writer, booleans: r.reply.RESP3, room: 2 * m.MaxStringBytes}
	if failure != nil {
		out.failure(failure, s.name)
	} else {
		out.result(result)
	}
	c.SetFailed(out.failed)
}

func stringList(m *vm.VM, texts [][]byte) vm.Value {
	list := vm.NewTable(len(texts), 0)
	for i, text := range texts {
		list.Items()[i] = m.NewString(text)
	}
	return list.Value()
}

// call gives a function its keys and arguments as parameters, and a script as globals.
func (s *script) call(keys, argv vm.Value) (vm.Value, *vm.Failure) {
	box := s.box
	if s.isFunction {
		return box.vm.Run(s.callback, keys, argv)
	}
	*box.keys, *box.argv = keys, argv
	result, failure := box.vm.Run(s.callback)
	*box.keys, *box.argv = vm.Nil(), vm.Nil()
	s.callback.Env = box.env // in case it called setfenv
	return result, failure
}

func (r *run) finish() {
	if r.crash != "" {
		panic(r.crash)
	}
	if r.written && !r.state.CompareAndSwap(stateWritten, 0) {
		r.freeze()
	}
	r.resume()
	if r.busy {
		r.killed.Store(false)
	}
	r.call.Client.DB = r.call.DB
	r.runState = runState{}
}

// freeze keeps the engine suspended until the process exits. The effects of the
// script so far stay in the suspension, out of the journal's reach.
func (r *run) freeze() {
	if r.suspension == nil {
		r.suspension = r.engine.Suspend(r.script.busyError())
	}
	select {}
}

func (s *script) killCommand() string {
	if s.isFunction {
		return "FUNCTION KILL"
	}
	return "SCRIPT KILL"
}

func (s *script) busyError() string {
	if s.isFunction {
		return "BUSY Redis is busy running a script. You can only call FUNCTION KILL or SHUTDOWN NOSAVE."
	}
	return "BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."
}

// poll is called from the script's goroutine every so many instructions.
func (r *run) poll() {
	if r.haltIfAsked() || r.suspension != nil || r.busyAfterMs <= 0 {
		return
	}
	now := r.engine.Clock()
	elapsedMs := now/int64(time.Millisecond) - r.startedMs
	if !r.busy && elapsedMs > r.busyAfterMs {
		r.busy = true
		r.log(slog.LevelWarn, fmt.Sprintf("script %s is still running after %d ms; %s can stop it unless it has written",
			r.script.name, elapsedMs, r.script.killCommand()))
	}
	if r.busy && now >= r.heldUntilNanos {
		r.suspension = r.engine.Suspend(r.script.busyError())
		// Suspending copies the effects so far. That must not come to dominate a script with many.
		const workPerCopy = 20
		r.heldUntilNanos = now + workPerCopy*(r.engine.Clock()-now)
	}
}

func (r *run) haltIfAsked() bool {
	m := r.script.box.vm
	switch {
	case r.killed.Load():
		m.Halt(errorValue("ERR Script killed by user with SCRIPT KILL..."))
	case r.state.Load()&stateAborted != 0:
		m.Halt(errorValue(errAborted))
	default:
		return false
	}
	return true
}

// resume takes the lock back, if the script has let go of it.
func (r *run) resume() {
	if r.suspension != nil {
		r.engine.Resume(r.suspension)
		r.suspension = nil
	}
}

// enter must precede any use of the engine from Lua. A script that was killed
// while it did without the lock gets no further, and so never writes.
func (r *run) enter(c vm.Call) {
	if r.busy {
		r.resume()
		if r.haltIfAsked() {
			c.Spend(1)
		}
	}
}

// kill is SCRIPT KILL and FUNCTION KILL.
func (r *run) kill(c *core.Call, function bool) {
	switch {
	case r.call == nil:
		c.Error("NOTBUSY No scripts in execution right now.")
	case r.written:
		c.Error("UNKILLABLE Sorry the script already executed write commands against the dataset. You can either wait " +
			"the script termination or kill the server in a hard way using the SHUTDOWN NOSAVE command.")
	case function != r.script.isFunction:
		c.Error(r.script.busyError())
	default:
		r.killed.Store(true)
		c.OK()
	}
}

// refuseScript checks a script against the server's state. Admission has
// done most of it, but not for a script that a transaction itself has loaded.
func (r *run) refuseScript(c *core.Call, f flags) string {
	e := c.Engine
	switch {
	case r.state.Load()&stateAborted != 0:
		return errAborted
	case f.has(noCluster) && c.Settings.ClusterEnabled:
		return "ERR Can not run script on cluster, 'no-cluster' flag is set."
	case c.Client.Origin != core.FromNetwork:
		return ""
	case e.Stale() && f.has(undeclared):
		return core.ErrMasterDown
	case e.Stale() && !f.has(allowStale):
		return "MASTERDOWN Link with MASTER is down, replica-serve-stale-data is set to 'no' " +
			"and 'allow-stale' flag is not set on the script."
	case f.has(undeclared | noWrites):
		return ""
	}
	switch refusal := e.WriteRefusal(); {
	case strings.HasPrefix(refusal, "READONLY"):
		return "READONLY Can not run script with write flag on readonly replica"
	case refusal != "":
		return refusal
	case c.Command.Has(spec.ReadOnly):
		return "ERR Can not execute a script with write flag using *_ro command."
	case e.OutOfMemory && !f.has(allowOOM):
		return "OOM allow-oom flag is not set on the script, can not run it when used memory > 'maxmemory'"
	}
	return ""
}
