package core

import (
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

// IdleBufferBytes is the largest buffer that an idle client keeps.
const IdleBufferBytes = 4 << 10

// Tick does the chores that depend on time. Call it about ten times a second.
func (e *Engine) Tick() {
	e.Lock()
	defer e.Unlock()
	e.Stats.Sample(e.now)
	e.ticks++
	e.peakBytes = max(e.peakBytes, e.UsedMemory())
	if !e.choresSuspended {
		for _, chore := range e.Hooks.Ticks {
			chore()
		}
	}
	if e.ticks%10 == 0 {
		e.checkClients()
	}
}

func (e *Engine) checkClients() {
	timeoutMs := int64(e.Settings.IdleTimeoutSeconds) * 1000
	for _, cl := range e.clients {
		if e.now-cl.ActiveMs > 2000 && len(cl.Out.Buf) == 0 && cap(cl.Out.Buf) > IdleBufferBytes {
			cl.Out.Buf = nil
		}
		idle := cl.Class() == settings.ClassNormal && cl.ready() && !cl.isHeld && !cl.Monitoring
		if timeoutMs > 0 && idle && e.now-max(cl.ActiveMs, peer.TransferMs(cl.Conn)) > timeoutMs {
			cl.dropFor("timeout")
		} else if cl.overSoftMs != 0 {
			e.overOutputLimit(cl)
		}
	}
}

// Work does one short slice of background work: expiry, eviction, freeing and
// compacting memory, and, while no client is waiting, queued
// LAZY commands. It reports whether it should be called again at once.
func (e *Engine) Work() bool {
	e.Lock()
	defer e.Unlock()
	more := e.ActiveExpiry && e.mayRemove() && (e.reaper.ExpireOwn() || (!e.replica && e.reaper.ExpireDue()))
	more = e.reaper.EvictSlice() || more
	more = e.space.Maintain() || more
	return e.lazy.RunPassively(e.Rand) || more
}

// WorkWanted returns a channel that is signalled when Work has something new
// to do that should not wait for the next Tick. It needs no lock.
func (e *Engine) WorkWanted() <-chan struct{} { return e.lazy.Wanted() }
