package persist

import (
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// The disk is low when it could not take a full snapshot and a margin for the
// writes meanwhile. The server then gives back what it can do without, one step for
// each Tend and the least harmful first. Writers that outrun those steps are held
// just short of a full disk. They are refused only once no step is left.

const (
	maxMarginBytes = 256 << 20
	// The margin is at most this share of a small disk.
	marginShare = 3
	// Writers are held when this share of the margin is left.
	floorShare = 3
	// Journal is worth a snapshot, or a replica, from this share of the margin on.
	worthShare    = 8
	minWorthBytes = 64 << 10
)

// room is the state of the disk. It changes under both m.saving and the engine's lock.
type room struct {
	low                    bool
	freeBytes, marginBytes int64
	// holdAt, unless 0, is how far the effects may go before the disk is looked at again.
	holdAt core.Fence
	// reliefs counts the steps that have given something back.
	reliefs int64
}

// relieve takes one step, if the disk is low, and reports whether that gave
// anything back. It needs m.saving held.
func (m *Manager) relieve() bool {
	relieved := m.measureRoom() && (m.releaseBacklog() || m.releaseJournal() || m.releaseHistory() || m.releaseSetAside())
	if relieved {
		m.measureRoom()
	}
	m.engine.Lock()
	defer m.engine.Unlock()
	r := &m.room
	spareBytes := r.freeBytes - r.marginBytes/floorShare
	r.holdAt = 0
	if m.journal.Status().Durable && r.marginBytes > 0 && (spareBytes > 0 || relieved) {
		r.holdAt = core.EffectsEnd(m.engine) + core.Fence(max(spareBytes, 1))
	}
	if relieved {
		r.reliefs++
	}
	m.steerWriters()
	return relieved
}

// measureRoom reports whether the disk is low.
func (m *Manager) measureRoom() bool {
	usage, err := m.Layout.FS.GetDiskUsage(m.Layout.Path())
	var storeBytes int64
	for _, file := range m.stamps {
		storeBytes += file.bytes
	}
	m.engine.Lock()
	r, wasLow := &m.room, m.room.low
	r.low, r.freeBytes, r.marginBytes = false, 0, 0
	var wantedBytes int64
	if err == nil && usage.TotalBytes > 0 {
		r.freeBytes, r.marginBytes = int64(usage.AvailBytes), min(int64(usage.TotalBytes)/marginShare, maxMarginBytes)
		wantedBytes = r.marginBytes + min(storeBytes+m.journalGrowth(), m.engine.Memory().Data)
		r.low = r.freeBytes < wantedBytes && !diskless(m.Config())
	}
	m.engine.Unlock()
	if r.low && !wasLow {
		m.Log.Warn("the disk is low on space", "free_bytes", r.freeBytes, "wanted_bytes", wantedBytes)
	} else if wasLow && !r.low {
		m.Log.Info("the disk has room again", "free_bytes", r.freeBytes)
	}
	return r.low
}

// releaseBacklog gives up the journal that only replicas would want. One that is
// too far behind for what is left is dropped by the next tick of replication.
func (m *Manager) releaseBacklog() bool {
	if m.keep == nil && m.store.Meta().Version > 0 && m.store.Durable() {
		stored, _ := PositionOf(m.store.Meta())
		m.keep = &stored
	}
	m.trim()
	before := m.journal.Status()
	m.trimTo(0, min(m.room.marginBytes/worthShare, m.Config().Replication.MaxLagBytes))
	freedBytes := int64(m.journal.Status().Oldest - before.Oldest)
	if freedBytes == 0 || !before.Durable {
		return false
	}
	m.Log.Warn("to make room, gave up the journal that was kept for replicas; any that needs it must sync in full", "bytes", freedBytes)
	return true
}

// releaseJournal takes a snapshot if that lets enough of the journal go.
func (m *Manager) releaseJournal() bool {
	kept, _ := m.Layout.Retained()
	m.engine.Lock()
	s, r, grownBytes := &m.state, &m.room, m.journalGrowth()
	worthwhile := grownBytes >= max(min(r.marginBytes/worthShare, r.freeBytes/4), minWorthBytes)
	rested := m.Now().Sub(s.finished) >= restFactor*s.took || r.freeBytes < r.marginBytes
	failing := s.err != nil // and so is tried again at its own pace
	m.engine.Unlock()
	if len(kept) > 0 || !worthwhile || !rested || failing || !m.journal.Status().Durable {
		return false
	}
	m.Log.Warn("to make room, taking a snapshot that lets the journal go", "bytes", grownBytes)
	return m.save() == nil
}

// releaseHistory gives up the oldest snapshot that aof-retention keeps, and with it the journal up to the next.
func (m *Manager) releaseHistory() bool {
	kept, _ := m.Layout.Retained()
	if len(kept) == 0 {
		return false
	}
	if err := m.Layout.DropRetained(kept[0]); err != nil {
		m.noteTrimmed(err)
		return false
	}
	reachMs := m.store.Meta().TimeMs
	if len(kept) > 1 {
		reachMs = kept[1].TimeMs
	}
	m.Log.Warn("to make room, gave up history that aof-retention had kept", "restore_reaches_back_to", time.UnixMilli(reachMs))
	m.trim()
	return true
}

// releaseSetAside deletes the damaged files of a replica that has synced since.
func (m *Manager) releaseSetAside() bool {
	m.engine.Lock()
	synced := m.engine.IsReplica() && m.journal.Status().Offset > 0
	m.engine.Unlock()
	if !synced || !m.Layout.Has(DamagedDir) || m.Layout.FS.RemoveAll(m.Layout.Path(DamagedDir)) != nil {
		return false
	}
	m.Log.Warn("to make room, deleted the damaged files that had been set aside", "dir", m.Layout.Path(DamagedDir))
	return true
}
