package core

// PauseReason tells apart the pauses that can be in force together.
type PauseReason uint8

// The reasons.
const (
	PausedByClient PauseReason = iota
	PausedForFailover
	PausedForShutdown
	pauseReasons
)

type pause struct {
	active  bool // some reason may be in force
	reasons [pauseReasons]struct {
		all   bool
		endMs int64
	}
}

// endMs returns when the next pause ends, or 0 if none is in force.
func (p *pause) endMs(now int64) int64 {
	var next int64
	for _, reason := range p.reasons {
		if reason.endMs > now && (next == 0 || reason.endMs < next) {
			next = reason.endMs
		}
	}
	return next
}

// Pause holds clients' writes, or all their commands, until endMs. Nothing
// expires or is evicted meanwhile. A pause in force only gets longer or stricter.
func (e *Engine) Pause(reason PauseReason, all bool, endMs int64) {
	current := &e.pause.reasons[reason]
	current.all = all || (current.all && current.endMs > e.now)
	current.endMs = max(current.endMs, endMs)
	e.pause.active = true
}

// Unpause ends a pause.
func (e *Engine) Unpause(reason PauseReason) {
	e.pause.reasons[reason].endMs = 0
	e.releaseHeld()
}

// WritesPaused reports whether any pause is in force.
func (e *Engine) WritesPaused() bool {
	e.pause.active = e.pause.active && e.pause.endMs(e.now) != 0
	return e.pause.active
}

func (e *Engine) paused(cl *Client, flags Flags) bool {
	if !e.WritesPaused() || cl.Replica {
		return false
	}
	for _, reason := range e.pause.reasons {
		if reason.all && reason.endMs > e.now {
			return true
		}
	}
	return flags&(Write|MayReplicate) != 0
}

// hold sets a client aside until releaseHeld. Its request has not begun.
func (e *Engine) hold(cl *Client) {
	cl.isHeld = true
	e.held[cl] = struct{}{}
}

// releaseHeld has every held client try again.
func (e *Engine) releaseHeld() {
	for cl := range e.held {
		cl.Conn.Wake()
	}
	clear(e.held)
}

// Held reports whether the client is waiting for a pause to end or for a LAZY result.
func (cl *Client) Held() bool { return cl.isHeld }

// Suspension is a script's claim on the engine while it does without the lock.
type Suspension struct {
	calls       []*Call
	depth       int
	nowNanos    int64
	unit        []byte
	unitEffects int
	unflushed   []*Client
}

// Suspend releases the lock in the middle of a command, so that other clients
// can be told refusal or run the commands flagged OKBusy. Any goroutine may
// call it while the command's own is not using the engine. That one must call
// Resume before it does so again.
func (e *Engine) Suspend(refusal string) *Suspension {
	s := &Suspension{calls: e.calls, depth: e.depth, nowNanos: e.nowNanos, unflushed: e.unflushed}
	if s.unitEffects = e.stream.unitEffects; s.unitEffects > 0 {
		s.unit = append(s.unit, e.stream.pending[e.stream.unitStart:]...)
		e.stream.pending, e.stream.unitEffects = e.stream.pending[:e.stream.unitStart], 0
	}
	e.calls, e.depth, e.unflushed, e.busy = nil, 0, nil, refusal
	e.mu.Unlock()
	return s
}

// Resume takes the lock back.
func (e *Engine) Resume(s *Suspension) {
	e.mu.Lock()
	e.calls, e.depth, e.unflushed, e.busy = s.calls, s.depth, s.unflushed, ""
	e.nowNanos, e.now = s.nowNanos, s.nowNanos/1e6
	e.stream.unitStart, e.stream.unitEffects = len(e.stream.pending), s.unitEffects
	e.stream.pending = append(e.stream.pending, s.unit...)
	e.awake.Broadcast()
}

// Busy reports whether a script is suspended.
func (e *Engine) Busy() bool { return e.busy != "" }
