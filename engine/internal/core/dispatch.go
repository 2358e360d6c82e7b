package core

import (
	"bytes"
	"time"

	"github.com/lazuli-db/lazuli/protocol"
)

const (
	// MaxBatch is the most requests that Execute runs under one hold of the lock.
	MaxBatch = 128
	// A batch also ends at this much output or time, so that others get a turn.
	batchOutputBytes = 256 << 10
	batchTime        = time.Millisecond
	// busyPollMs is how often a timeout that a busy script puts off is tried again.
	busyPollMs = 50
)

// Outcome tells a connection what to do after Execute.
type Outcome struct {
	// Done is how many of the requests are dealt with. The rest must be offered again.
	Done int
	// Wait says to call Execute again after Conn.Wake, or at WakeAtMs if that is
	// not 0. An earlier call does no harm.
	Wait     bool
	WakeAtMs int64
	// Blocked says that the wait is that of a blocking command, which a client
	// that closes its side gives up.
	Blocked bool
	// Task, if set, must be called before the next Execute. It may take long.
	Task func()
	// Close says to close the connection once its output is sent.
	Close bool
	// Guest says that the client has yet to authenticate.
	Guest bool
}

// Execute runs a client's requests in order, as far as it can without waiting.
func (e *Engine) Execute(cl *Client, requests []protocol.Request) Outcome {
	if !e.mu.TryLock() {
		e.contenders.Add(1)
		e.mu.Lock()
		e.contenders.Add(-1)
	}
	e.enter()
	var outcome Outcome
	started := e.nowNanos
	if w := cl.waiter; w != nil && w.TimeoutMs != 0 && e.now >= w.TimeoutMs && e.busy == "" {
		e.Unblock(cl, "")
	}
	cl.mergePushes()
	cl.isHeld = false
	if requests = requests[:min(len(requests), MaxBatch)]; len(requests) > 0 && cl.ready() {
		cl.ActiveMs = e.now
		e.warm.prepare(cl, requests)
	}
	for outcome.Done < len(requests) && cl.ready() && e.process(cl, &requests[outcome.Done], outcome.Done) {
		outcome.Done++
		if len(cl.Out.Buf) >= batchOutputBytes || e.nowNanos-started >= int64(batchTime) {
			break
		}
	}
	switch {
	case cl.waiter != nil:
		outcome.Wait, outcome.Blocked, outcome.WakeAtMs = true, true, cl.waiter.TimeoutMs
		if e.busy != "" && outcome.WakeAtMs != 0 {
			outcome.WakeAtMs = max(outcome.WakeAtMs, e.now+busyPollMs)
		}
	case cl.isHeld:
		outcome.Wait, outcome.WakeAtMs = true, e.pause.endMs(e.now)
	case cl.task != nil:
		outcome.Task = func() { e.runTask(cl) }
	}
	outcome.Close, outcome.Guest = cl.closed || (cl.closing && cl.task == nil), cl.Guest
	e.flushStream()
	e.send(cl, true)
	e.flush()
	e.mu.Unlock()
	return outcome
}

// Refuse sends a client an error that answers no command, such as one of protocol.
func (e *Engine) Refuse(cl *Client, message string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	cl.Out.Error(message)
	cl.replies = -1
	e.send(cl, true)
}

func (cl *Client) ready() bool {
	return cl.waiter == nil && cl.task == nil && !cl.closing && !cl.closed
}

// process deals with one request, the index-th of its batch. It reports false
// if the request must be offered again later.
func (e *Engine) process(cl *Client, request *protocol.Request, index int) bool {
	args := request.Args
	cmd, refusal := e.resolveFor(cl, args)
	cl.LastCommand = cmd
	if refusal == "" && cl.Origin == FromNetwork {
		var flags Flags
		if flags, refusal = e.admit(cl, cmd, args); refusal == "" && e.pause.active && e.paused(cl, flags) {
			e.hold(cl)
			return false
		}
	}
	cl.mergePushes() // such as for the keys that admission evicted
	switch {
	case refusal != "":
		e.reject(cl, cmd, refusal)
	case cl.transaction.open && !cmd.Has(ControlsTransaction):
		cl.enqueue(cmd, args)
	case (e.lazy.queue.Len() > 0 || e.lazy.draining > 0 || cl.settling.begun) && !e.settle(cl, cmd, args):
		return false
	default:
		c := e.push(cl, cmd, args, &cl.Out)
		c.raw = request.Raw
		e.warm.hint(c, index)
		e.run(c)
		if cl.waiter == nil && cl.task == nil {
			cl.finishCommand()
		}
		e.afterCommand()
		return true
	}
	e.stopSettling(cl)
	cl.finishCommand()
	return true
}

// resolveFor is Resolve with a short cut for a client that repeats a command.
func (e *Engine) resolveFor(cl *Client, args [][]byte) (*Command, string) {
	if cl.lastRoot == nil || !bytes.Equal(args[0], cl.lastName) {
		names := e.commands.byAlias
		if cl.Origin != FromNetwork {
			names = e.commands.byName
		}
		if cl.lastRoot = lookup(names, args[0]); cl.lastRoot != nil {
			cl.lastName = append(cl.lastName[:0], args[0]...)
		}
	}
	return resolve(cl.lastRoot, args)
}

func (e *Engine) reject(cl *Client, cmd *Command, refusal string) {
	if cmd != nil {
		cmd.Stats.Rejected++
	}
	if cmd != nil && cmd.Name == "exec" && cl.transaction.open && !isRedirection(refusal) {
		refusal = "EXECABORT Transaction discarded because of: " + withoutGenericCode(refusal)
	}
	if cmd != nil && cmd.Name == "exec" {
		cl.discardTransaction()
	}
	cl.transaction.doomed = cl.transaction.open
	cl.Out.Error(refusal)
}

// push readies the Call for the next depth. Calls are reused, so dispatch allocates nothing.
func (e *Engine) push(cl *Client, cmd *Command, args [][]byte, reply *protocol.Writer) *Call {
	if e.depth == len(e.calls) {
		e.calls = append(e.calls, &Call{Engine: e})
	}
	c := e.calls[e.depth]
	e.depth++
	c.Writer, c.Client, c.Command, c.Args, c.DB, c.Settings = reply, cl, cmd, args, cl.DB, e.Settings
	c.callState = callState{}
	return c
}

// run executes the Call that push returned, and does all that follows any command.
func (e *Engine) run(c *Call) {
	cl, cmd := c.Client, c.Command
	nested := e.depth > 1
	started := e.nowNanos
	if nested {
		started = e.clock()
	}
	// A script appears in MONITOR ahead of the commands that it runs.
	early := cmd.Categories&InScripting != 0
	if early {
		e.monitor(c)
	}
	cmd.Run(c)
	if c.changed && !c.journaled {
		c.journalRequest()
	}
	if cl.Tracking && cmd.Has(ReadOnly) && !early {
		e.trackReads(c)
	}
	if !early {
		e.monitor(c)
	}

	var took time.Duration
	if nested {
		took = time.Duration(e.clock() - started)
	} else {
		if e.stream.unitEffects > 0 {
			e.closeUnit()
			cl.LastWrite = e.stream.flushed + Fence(len(e.stream.pending))
		}
		e.readClock()
		took = time.Duration(e.nowNanos - started)
	}
	if !c.blocked && cl.Origin != FromJournal {
		e.Stats.Commands++
		cmd.Stats.record(took, c.failed)
		if took >= e.SlowThreshold {
			e.Hooks.Slow(c, took)
		}
	}
	const keptScratchBytes = 1 << 20
	if c.Args, c.raw = nil, nil; cap(c.Scratch) > keptScratchBytes {
		c.Scratch = nil
	}
	e.depth--
}

func (e *Engine) monitor(c *Call) {
	if e.Hooks.Monitor != nil && !c.retried && c.Client.Origin != FromJournal {
		e.Hooks.Monitor(c)
	}
}

func (e *Engine) trackReads(c *Call) {
	var space [8]KeyRef
	for _, ref := range c.Command.AppendKeys(space[:0], c.Args) {
		if ref.Flags&NotKey == 0 {
			e.Hooks.Tracker.Read(c.Client, c.Args[ref.Index])
		}
	}
}

// afterCommand does what must wait until no command is running.
func (e *Engine) afterCommand() {
	if len(e.blocking.ready) > 0 && e.busy == "" {
		e.serveWaiters()
	}
	if e.Hooks.Tracker != nil {
		e.Hooks.Tracker.CommandDone()
	}
}

// Invoke runs a command on behalf of this one, as EXEC and scripts do, and
// writes its reply to reply. The caller has had it admitted.
func (c *Call) Invoke(cmd *Command, args [][]byte, reply *protocol.Writer, from Context) {
	inner := c.Engine.push(c.Client, cmd, args, reply)
	inner.From = from
	if cmd.Has(SeesAllKeys) {
		c.Engine.DrainLazy()
	}
	c.Engine.run(inner)
}

// Defer finishes the command outside the lock: task runs on the client's
// goroutine, and writes the reply. Args are not valid there. It reports false,
// and does nothing, if the command cannot wait.
func (c *Call) Defer(task func(reply *protocol.Writer)) bool {
	if c.CanWait() {
		c.Client.task = task
	}
	return c.CanWait()
}

func (e *Engine) runTask(cl *Client) {
	var failure string
	reply := protocol.Writer{RESP3: cl.Out.RESP3, OnError: func(message string) { failure = message }}
	cl.task(&reply)
	e.mu.Lock()
	defer e.mu.Unlock()
	if failure != "" {
		e.Stats.countError(failure)
		cl.LastCommand.Stats.Failed++
	}
	cl.Out.Raw(reply.Buf)
	cl.task = nil
	cl.finishCommand()
}
