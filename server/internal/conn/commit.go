package conn

import (
	"sync/atomic"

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
	failure     atomic.Pointer[failure]
}

// failure is the error of the commits up to a fence.
type failure struct {
	fence aof.Fence
	err   error
}

// reach reports whether the journal has released a fence or has failed to. If
// neither, the loops will be told when to ask again.
func (m *committer) reach(effectsEnd effects.Fence) (reached bool, err error) {
	journal, fence := m.host.Journal, aof.Fence(effectsEnd)
	if journal.Released(fence) {
		return true, nil
	}
	if m.host.Config().AppendFsync != "always" {
		return true, journal.Commit(fence)
	}
	if failed := m.failure.Load(); failed != nil && fence <= failed.fence {
		return true, failed.err
	}
	for wanted := m.wanted.Load(); wanted < int64(fence); wanted = m.wanted.Load() {
		if m.wanted.CompareAndSwap(wanted, int64(fence)) {
			select {
			case m.asked <- struct{}{}:
			default:
			}
		}
	}
	return false, nil
}

// run commits until asked is closed.
func (m *committer) run() {
	defer close(m.done)
	for range m.asked {
		fence := aof.Fence(m.wanted.Load())
		if err := m.host.Journal.Commit(fence); err != nil {
			m.failure.Store(&failure{fence, err})
		}
		m.host.announceMove()
	}
}
