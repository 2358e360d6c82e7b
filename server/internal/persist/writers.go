package persist

import (
	"errors"
	"math"
	"sync"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/image"
	"github.com/lazuli-db/lazuli/internal/engine/pause"
)

// A write is held when it could be taken in a moment, and refused when it could not.
//
// It is held while a start would not find it (awaitsSnapshot), while a snapshot keeps
// too much memory, and while the disk is about to fill. It is refused while the journal
// cannot be written, and once the snapshot that it would wait for has failed.
//
// A hold is a pause of the engine. Whatever makes awaitsSnapshot true must call
// steerWriters in the same hold of the lock: a script is admitted before it asks
// gateWrites, and cannot be held any more by then.

// gateWrites is asked before each batch of writes.
func (m *Manager) gateWrites() string {
	if !m.state.holding && m.mustHoldWriters() {
		m.steerWriters()
		m.wake()
	}
	return m.writeRefusal()
}

func (m *Manager) writeRefusal() string {
	if err := m.journal.Err(); err != nil {
		return "MISCONF Errors writing to the AOF file: " + RootCause(err)
	}
	err, cfg := m.errForWriters(), m.Config()
	if err == nil {
		return ""
	}
	if m.awaitsSnapshot() || (cfg.AppendOnly && m.state.unconfirmed) {
		return "MISCONF A restart would not find new writes until a snapshot is stored, and the last one failed: " + RootCause(err) +
			". Writes are refused until one succeeds."
	}
	if cfg.StopWritesOnBgsaveError && len(cfg.Save) > 0 && !errors.Is(err, errGivenUp) {
		return "MISCONF Lazuli is configured to save snapshots, but the last one failed: " + RootCause(err) +
			". Writes are refused until one succeeds (stop-writes-on-bgsave-error)."
	}
	return ""
}

// awaitsSnapshot reports whether the journal has promised to keep new writes, and
// cannot until a snapshot is stored: a start would not read it, or would stop at damage first.
func (m *Manager) awaitsSnapshot() bool {
	return (m.state.interrupted || m.damage.cause != nil) && m.Config().AppendOnly
}

// Pending returns the work after which a start would find what a primary writes now,
// or nil if it would already. It needs the engine's lock held, and the work needs it released.
func (m *Manager) Pending() func() error {
	if m.awaitsSnapshot() {
		return m.Reconcile
	}
	return nil
}

// steerWriters holds or releases the clients that write. It needs the engine's lock held.
func (m *Manager) steerWriters() {
	hold := m.mustHoldWriters()
	if hold {
		m.engine.Pause(pause.ForStorage, false, math.MaxInt64)
	} else if m.state.holding {
		m.engine.Unpause(pause.ForStorage)
	}
	m.state.holding = hold
}

func (m *Manager) mustHoldWriters() bool {
	outrunsDisk := m.room.holdAt != 0 && core.EffectsEnd(m.engine) > m.room.holdAt
	// A replica promises its own clients nothing, and a pause would hold their scripts too.
	wouldBeLost := m.awaitsSnapshot() && m.state.err == nil && !m.engine.IsReplica()
	return outrunsDisk || wouldBeLost || m.snapshotKeepsTooMuch()
}

// Snapshotting reports whether a snapshot is under way. It needs the engine's lock held.
func (m *Manager) Snapshotting() bool { return m.state.running }

// keptShare is the part of maxmemory that a snapshot may keep, on top of it.
const keptShare = 10

func (m *Manager) snapshotKeepsTooMuch() bool {
	limit := m.engine.Settings.MaxMemoryBytes
	return limit > 0 && core.SnapshotBytes(m.engine) > limit/keptShare
}

var errGivenUp = errors.New("the snapshot was given up, since it kept over a tenth of maxmemory and did not get on")

const (
	guardInterval = 5 * time.Millisecond
	// firstPatience is how long writers wait for a snapshot that does not get on. It
	// doubles with each that is given up in a row, so that a slow disk gets one through.
	firstPatience = 2 * time.Second
	maxDoublings  = 5
)

// writeGuarded runs write, which reads the snapshot. Meanwhile it releases writers
// as the snapshot catches up with them, or gives it up if it stands still. That takes
// a goroutine of its own, since write may be stuck in a call to the disk.
func (m *Manager) writeGuarded(snapshot *image.Snapshot, write func() error) error {
	done := make(chan struct{})
	var guard sync.WaitGroup
	defer guard.Wait()
	defer close(done)
	guard.Go(func() {
		ticker := time.NewTicker(guardInterval)
		defer ticker.Stop()
		var last headway
		for {
			select {
			case <-done:
				return
			case <-ticker.C:
				m.checkHeadway(snapshot, &last)
			}
		}
	})
	err := write()
	if errors.Is(err, image.ErrAbandoned) {
		return errGivenUp
	}
	m.engine.Lock()
	defer m.engine.Unlock()
	m.state.givenUp = 0
	return err
}

// closeSnapshot ends a snapshot, and lets go the writers that waited for it.
func (m *Manager) closeSnapshot(snapshot *image.Snapshot, stored bool) {
	snapshot.Close(stored)
	m.engine.Lock()
	defer m.engine.Unlock()
	m.steerWriters()
}

// headway is how far a snapshot had got when it was last seen to move.
type headway struct {
	atMs, writtenBytes, keptBytes int64
	givenUp                       bool
}

func (m *Manager) checkHeadway(snapshot *image.Snapshot, last *headway) {
	e := m.engine
	e.Lock()
	defer e.Unlock()
	now := headway{atMs: e.Now(), writtenBytes: m.snapshotProgress.Load(), keptBytes: core.SnapshotBytes(e)}
	// A flushed database is kept until its last key is read. Writers need not wait for that.
	moved := (now.writtenBytes > last.writtenBytes || now.keptBytes < last.keptBytes) && !core.KeepsFlushedKeys(e)
	switch patience := firstPatience << min(m.state.givenUp, maxDoublings); {
	case last.givenUp:
	case moved || last.atMs == 0 || !m.snapshotKeepsTooMuch():
		*last = now
	case now.atMs-last.atMs >= patience.Milliseconds():
		image.Abandon(snapshot)
		last.givenUp = true
		m.state.givenUp++
		m.Log.Warn("giving up a snapshot that keeps over a tenth of maxmemory and does not get on", "kept_bytes", now.keptBytes)
	default:
		last.keptBytes = now.keptBytes
	}
	m.steerWriters()
}
