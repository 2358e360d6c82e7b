package conn

import (
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/effects"
)

// committer brings the journal as far as the loops need it. A write goes to the
// page cache, and is made on the loop. A sync is made on the committer's goroutine,
// and serves all the turns that have ended by the time that it starts.
type committer struct {
	host        *Host
	wanted      atomic.Int64
	asked, done chan struct{}
	lastNanos   atomic.Int64 // how long the last commit took
	failure     atomic.Pointer[failure]
}

// failure is the error of the commits up to a fence.
type failure struct {
	fence aof.Fence
	err   error
}

// settled reports whether the journal has released a fence, or the committer has failed to get it there.
func (m *committer) settled(fence aof.Fence) (settled bool, err error) {
	if m.host.Journal.Released(fence) {
		return true, nil
	}
	if failed := m.failure.Load(); failed != nil && fence <= failed.fence {
		return true, failed.err
	}
	return false, nil
}

func (m *committer) ask(fence aof.Fence) {
	for wanted := m.wanted.Load(); wanted < int64(fence) && !m.wanted.CompareAndSwap(wanted, int64(fence)); {
		wanted = m.wanted.Load()
	}
	select {
	case m.asked <- struct{}{}:
	default:
	}
}

// run commits until asked is closed.
func (m *committer) run() {
	defer close(m.done)
	for range m.asked {
		fence, started := aof.Fence(m.wanted.Load()), m.host.now()
		if err := m.host.Journal.Commit(fence); err != nil {
			m.failure.Store(&failure{fence, err})
		}
		m.lastNanos.Store(int64(m.host.now() - started))
		m.host.announceMove()
	}
}

// reach reports whether the journal has released a fence or has failed to. If
// neither, it needs a sync, which gather will ask for.
func (l *loop) reach(effectsEnd effects.Fence) (reached bool, err error) {
	journal, fence := l.host.Journal, aof.Fence(effectsEnd)
	if journal.Released(fence) {
		return true, nil
	}
	if l.host.Config().AppendFsync != "always" {
		return true, journal.Commit(fence)
	}
	l.gathering.wanted = max(l.gathering.wanted, fence)
	return l.host.committer.settled(fence)
}

// gathering is a loop's wait for more clients to share its next sync.
//
// Clients that a sync has answered mostly come straight back. If the next sync
// began with the first of them, the rest would wait for it and then for their
// own, and from then on every write would take two syncs. So the loop waits until
// as many are held as last time, but only while they keep coming, and never for
// longer than a sync takes. A lone client does not wait at all.
type gathering struct {
	wanted, asked aof.Fence
	underWay      bool
	// These count held connections: now, at most since the last sync was asked for, and in the round before.
	held, peak, expected int
	since, lastArrival   time.Duration
}

// gather asks for the sync that the loop needs, once that is due.
func (l *loop) gather() {
	const maxGap, maxWait = 100 * time.Microsecond, time.Millisecond
	g, m, held := &l.gathering, &l.host.committer, len(l.held)
	g.peak = max(g.peak, held)
	if g.wanted <= g.asked {
		return
	}
	if settled, _ := m.settled(g.asked); !settled && held > 0 {
		return // its end will wake the loop
	}
	now := l.host.now()
	if !g.underWay {
		g.underWay, g.since, g.lastArrival, g.expected = true, now, now, g.peak
	}
	if held > g.held {
		g.lastArrival = now
	}
	g.held = held
	if held == 0 || held >= g.expected || now-g.lastArrival >= maxGap || now-g.since >= min(time.Duration(m.lastNanos.Load()), maxWait) {
		g.underWay, g.asked, g.peak = false, g.wanted, held
		m.ask(g.wanted)
	}
}
