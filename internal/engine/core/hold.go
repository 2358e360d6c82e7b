package core

import (
	"github.com/lazuli-db/lazuli/internal/engine/effects"
	"github.com/lazuli-db/lazuli/internal/engine/pause"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// Pause holds clients' writes, or all their commands, until endMs. Nothing
// expires or is evicted meanwhile. A pause in force only gets longer or stricter.
func (e *Engine) Pause(reason pause.Reason, all bool, endMs int64) {
	e.lazy.FinishForPause(e.waiters.Awaited)
	e.pause.Begin(reason, all, endMs, e.now)
}

// Unpause ends a pause.
func (e *Engine) Unpause(reason pause.Reason) {
	e.pause.End(reason)
	e.releaseHeld()
}

// WritesPaused reports whether any pause is in force.
func (e *Engine) WritesPaused() bool { return e.pause.HoldsWrites(e.now) }

func (e *Engine) paused(cl *Client, flags spec.Flags) bool {
	return !cl.Replica && (flags&(spec.Write|spec.MayReplicate) != 0 || e.pause.HoldsAll(e.now))
}

// hold sets a client aside until releaseHeld. Its request has not begun.
func (e *Engine) hold(cl *Client) {
	cl.isHeld = true
	e.held.Join(cl)
}

// releaseHeld has every held client try again.
func (e *Engine) releaseHeld() {
	for _, cl := range e.held.Release() {
		cl.Conn.Wake()
	}
}

// Held reports whether the client is waiting for a pause to end, for a queued result, or for room for a heavy command.
func (cl *Client) Held() bool { return cl.isHeld }

// Suspension is a script's claim on the engine while it does without the lock.
type Suspension struct {
	calls     []*Call
	depth     int
	nowNanos  int64
	unit      effects.Unit
	unflushed []*Client
}

// Suspend releases the lock in the middle of a command, so that other clients
// can be told refusal or run the commands flagged OKBusy. Any goroutine may
// call it while the command's own is not using the engine. That one must call
// Resume before it does so again.
func (e *Engine) Suspend(refusal string) *Suspension {
	if e.depth > 0 {
		// The client's output may hold half of an EXEC's reply, whose writes no journal has yet.
		// Listed among those that are set aside, it cannot be listed for another's flush.
		e.calls[0].Client.markUnflushed()
		if conn, ok := e.calls[0].Client.Conn.(peer.Looped); ok {
			conn.Suspended()
		}
	}
	s := &Suspension{calls: e.calls, depth: e.depth, nowNanos: e.nowNanos, unflushed: e.unflushed, unit: e.effects.SetAside()}
	e.calls, e.depth, e.unflushed, e.busy = nil, 0, nil, refusal
	e.mu.Unlock()
	return s
}

// Resume takes the lock back.
func (e *Engine) Resume(s *Suspension) {
	e.mu.Lock()
	e.calls, e.depth, e.unflushed, e.busy = s.calls, s.depth, s.unflushed, ""
	e.nowNanos, e.now = s.nowNanos, s.nowNanos/1e6
	e.effects.Reopen(s.unit)
	e.awake.Broadcast()
}

// Busy reports whether a script is suspended.
func (e *Engine) Busy() bool { return e.busy != "" }
