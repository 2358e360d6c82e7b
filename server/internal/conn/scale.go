package conn

import (
	"runtime"
	"time"

	"github.com/lazuli-db/lazuli/server/internal/pace"
)

const (
	// maxAutomaticLoops is about where the engine's lock becomes the limit.
	maxAutomaticLoops = 8
	sweepEvery        = time.Second
)

// scaler holds the last reading of the loops' load. It belongs to the caller of Tick.
type scaler struct {
	automatic          bool
	at                 time.Duration
	busy, locked, idle time.Duration
}

// load is the use of processors over some time, in whole processors.
type load struct {
	// busy is by all loops together, and locked is the part that needed the engine's lock.
	busy, locked float64
	// idle is what nobody on the machine has used.
	idle float64
}

// loopsFor returns how many loops should run next. One loop runs commands in
// their order of arrival, so another joins only where it is sure to help: those
// that run are saturated, not by waiting for the engine, and a core is free.
func loopsFor(l load, running, most int) int {
	switch {
	case running < most && l.busy > 0.9*float64(running) && l.locked < 0.7 && l.idle > 0.75:
		return running + 1
	case running > 1 && l.busy < 0.7*float64(running-1):
		return running - 1
	}
	return running
}

// Tick does the chores. Call it about ten times a second, from one goroutine, until Close.
func (h *Host) Tick() {
	h.budget.exemptBytes.Store(0)
	h.evictClients()
	now := h.now()
	if now-h.scaler.at < sweepEvery {
		return
	}
	if h.scaler.automatic {
		running := int(h.main.active.Load())
		if next := loopsFor(h.measure(now), running, len(h.main.loops)); next != running {
			h.Log.Info("changing the number of loops", "loops", next)
			h.main.active.Store(int32(next))
		}
	}
	h.scaler.at = now
	h.countProcessors()
	h.sweep()
}

func (h *Host) sweep() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closing {
		return
	}
	for _, l := range h.loops {
		l.sweepDue.Store(true)
		l.announce()
	}
}

func (h *Host) measure(now time.Duration) load {
	before := h.scaler
	s := &h.scaler
	s.busy, s.locked, s.idle = 0, 0, pace.IdleTime()
	for _, l := range h.main.loops {
		s.busy += time.Duration(l.busyNanos.Load())
		s.locked += time.Duration(l.lockedNanos.Load())
	}
	share := func(used time.Duration) float64 { return float64(used) / float64(now-before.at) }
	return load{busy: share(s.busy - before.busy), locked: share(s.locked - before.locked), idle: share(s.idle - before.idle)}
}

func (h *Host) countProcessors() {
	h.spareProcessors.Store(int32(runtime.GOMAXPROCS(0)) - h.main.active.Load())
}
