package core

import (
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/expense"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/internal/engine/warm"
	"github.com/lazuli-db/lazuli/protocol"
)

const (
	// MaxBatch is the most requests that Execute runs under one hold of the lock.
	MaxBatch = warm.MaxRequests
	// A batch also ends at this much output or time, so that others get a turn.
	batchOutputBytes = 256 << 10
	batchTime        = time.Millisecond
	// busyPollMs is how often a timeout that a busy script puts off is tried again.
	busyPollMs = 50
)

// Turn is one hold of the lock, in which the requests of any number of clients run.
type Turn struct{ e *Engine }

// BeginTurn takes the lock. Unlike Lock, it does not wait for a suspended script.
func BeginTurn(e *Engine) Turn {
	if !e.mu.TryLock() {
		e.contenders.Add(1)
		e.mu.Lock()
		e.contenders.Add(-1)
	}
	e.enter()
	return Turn{e}
}

// Warm fetches the keys of up to MaxBatch requests, on the guess that all use the client's database.
func (t Turn) Warm(cl *Client, requests []protocol.Request) { t.e.warm.Prepare(cl.DB.table, requests) }

// Execute is Engine.Execute for requests that the last Warm had, from its index first on.
func (t Turn) Execute(cl *Client, requests []protocol.Request, first int) peer.Outcome {
	return t.e.execute(cl, requests, first)
}

// Disconnect is Engine.Disconnect. It must not be called while the engine is Busy.
func (t Turn) Disconnect(cl *Client) {
	cl.detach()
	cl.Reset()
	t.e.afterCommand()
}

// End releases the lock, and returns how far the journal has been given the effects.
func (t Turn) End() Fence {
	defer t.e.mu.Unlock()
	t.e.flush()
	return t.e.effects.Flushed()
}

// Execute runs a client's requests in order, as far as it can without waiting.
func (e *Engine) Execute(cl *Client, requests []protocol.Request) peer.Outcome {
	turn := BeginTurn(e)
	requests = requests[:min(len(requests), MaxBatch)]
	turn.Warm(cl, requests)
	outcome := e.execute(cl, requests, 0)
	turn.End()
	return outcome
}

func (e *Engine) execute(cl *Client, requests []protocol.Request, firstWarmed int) peer.Outcome {
	e.gate.asked = false
	var outcome peer.Outcome
	started := e.nowNanos
	if w := cl.waiter; w != nil && w.TimeoutMs != 0 && e.now >= w.TimeoutMs && e.busy == "" {
		e.Unblock(cl, "")
	}
	cl.mergePushes()
	cl.isHeld = false
	if len(requests) > 0 && cl.ready() {
		cl.ActiveMs = e.now
	}
	for outcome.Done < len(requests) && cl.ready() && e.process(cl, &requests[outcome.Done], firstWarmed+outcome.Done) {
		outcome.Done++
		if len(cl.Out.Buf) >= batchOutputBytes || e.nowNanos-started >= int64(batchTime) {
			break
		}
	}
	cl.request.release()
	switch {
	case cl.waiter != nil:
		outcome.Wait, outcome.Blocked, outcome.WakeAtMs = true, true, cl.waiter.TimeoutMs
		if e.busy != "" && outcome.WakeAtMs != 0 {
			outcome.WakeAtMs = max(outcome.WakeAtMs, e.now+busyPollMs)
		}
	case cl.isHeld:
		outcome.Wait, outcome.WakeAtMs = true, e.pause.NextEndMs(e.now)
	case cl.task != nil:
		outcome.Task = func() { e.runTask(cl) }
	}
	outcome.Close, outcome.Guest = cl.closed || (cl.closing && cl.task == nil), cl.Guest
	e.effects.Flush()
	e.send(cl, true)
	e.flush()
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
func (e *Engine) process(cl *Client, received *protocol.Request, index int) bool {
	r := &cl.request
	refusal := e.resolve(cl, received.Args)
	cl.LastCommand = r.command
	if refusal == "" && cl.Origin == FromNetwork {
		var flags spec.Flags
		flags, refusal = e.admit(cl, r)
		if refusal == "" && e.WritesPaused() && e.paused(cl, flags) {
			e.hold(cl)
			return false
		}
	} else if refusal == "" && r.subject == nil {
		refusal = r.unlazy
	}
	cl.mergePushes() // such as for the keys that admission evicted
	switch {
	case refusal != "":
		e.reject(cl, r.command, refusal)
	case cl.transaction.Open && !r.command.Has(spec.ControlsTransaction):
		cl.enqueue(r)
	case !e.lazy.Idle(&cl.settling) && !e.settle(cl, r):
		return false
	default:
		c := e.push(cl, r, &cl.Out)
		c.raw, c.lasting = received.Raw, received.Lasting
		c.hash, c.hashed = e.warm.Hash(index, r.args)
		c.changed = r.supersedes
		e.run(c)
		if cl.waiter == nil && cl.task == nil && !cl.isHeld {
			cl.finishCommand()
		}
		e.afterCommand()
		return !cl.isHeld
	}
	e.lazy.Stop(&cl.settling)
	cl.finishCommand()
	return true
}

func (e *Engine) reject(cl *Client, cmd *Command, refusal string) {
	if cmd != nil {
		cmd.Stats.Rejected++
	}
	if cmd != nil && cmd.Name == "exec" && cl.transaction.Open && !spec.IsRedirection(refusal) {
		refusal = "EXECABORT Transaction discarded because of: " + withoutGenericCode(refusal)
	}
	if cmd != nil && cmd.Name == "exec" {
		cl.discardTransaction()
	}
	cl.transaction.Doomed = cl.transaction.Open
	cl.reveals = cl.reveals || strings.HasPrefix(refusal, "ASK ") // that says that a key is gone
	cl.Out.Error(refusal)
}

// push readies the Call for the next depth. Calls are reused, so dispatch allocates nothing.
func (e *Engine) push(cl *Client, r *request, reply *protocol.Writer) *Call {
	if e.depth == len(e.calls) {
		e.calls = append(e.calls, &Call{Engine: e})
	}
	c := e.calls[e.depth]
	e.depth++
	c.Writer, c.Client, c.Command, c.Args, c.DB, c.Settings = reply, cl, r.command, r.args, cl.DB, e.Settings
	c.callState = callState{request: r}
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
	early := cmd.Categories&spec.InScripting != 0
	if early {
		e.monitor(c)
	}
	cl.reveals = cl.reveals || cmd.Flags&revealing != 0
	replyStart := len(c.Buf)
	if cmd.Cost.Class == cost.Growing || cl.Origin == FromPrimary {
		e.perform(c)
	} else {
		cmd.Run(c)
	}
	if c.changed && !c.journaled {
		c.journalRequest()
	}
	if cl.Tracking && cmd.Has(spec.ReadOnly) && !early {
		e.trackReads(c)
	}
	if !early {
		e.monitor(c)
	}

	var took time.Duration
	if nested {
		took = time.Duration(e.clock() - started)
	} else {
		if e.effects.UnitOpen() {
			e.effects.CloseUnit()
			cl.LastWrite = e.effects.End()
		}
		e.readClock()
		took = time.Duration(e.nowNanos - started)
	}
	if !c.blocked && cl.Origin != FromJournal {
		e.Stats.Commands++
		cmd.Stats.Record(took, c.failed)
		if took >= e.SlowThreshold {
			e.Hooks.Slow(c, took)
		}
		if replyBytes := max(len(c.Buf)-replyStart, 0); (c.raw == nil && c.From != InScript) || e.expenses.Want(max(len(c.raw), replyBytes)) {
			e.expenses.Report(c, expense.Cost{Took: took, RequestBytes: expense.RequestBytes(c.Args), ReplyBytes: replyBytes})
		}
	}
	e.pop(c)
}

// pop ends the innermost Call.
func (e *Engine) pop(c *Call) {
	const keptScratchBytes = 1 << 20
	c.Args, c.raw = nil, nil
	if c.nested.args != nil {
		c.nested.release()
	}
	if cap(c.Scratch) > keptScratchBytes {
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
	for _, ref := range c.request.keys() {
		if ref.Flags&spec.NotKey == 0 {
			e.Hooks.Tracker.Read(c.Client, c.Args[ref.Index])
		}
	}
}

// afterCommand does what must wait until no command is running.
func (e *Engine) afterCommand() {
	if e.waiters.Signalled() && e.busy == "" {
		e.waiters.Serve(e.visibleKind, e.retry)
	}
	if e.Hooks.Tracker != nil {
		e.Hooks.Tracker.CommandDone()
	}
}

// Invoke runs a command on behalf of this one, as EXEC and scripts do, and
// writes its reply to reply. The caller has had it admitted.
func (c *Call) Invoke(cmd *Command, args [][]byte, reply *protocol.Writer, from Context) {
	c.Engine.resolveInner(&c.nested, cmd, args)
	c.invoke(&c.nested, reply, from)
}

func (c *Call) invoke(r *request, reply *protocol.Writer, from Context) {
	inner := c.Engine.push(c.Client, r, reply)
	inner.From = from
	if r.command.Has(spec.SeesAllKeys) {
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
		e.Stats.CountError(failure)
		cl.LastCommand.Stats.Failed++
	}
	if cl.aside != nil {
		cl.aside.deliver()
	} else {
		cl.Out.Raw(reply.Buf)
		cl.finishCommand()
	}
	cl.task = nil
}
