package persist

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/image"
)

const (
	// minRetryDelay is the least wait after a failed snapshot.
	minRetryDelay = time.Second
	// After an automatic snapshot comes a rest of this many times its duration,
	// so that under the heaviest load snapshots take a tenth of the time.
	restFactor = 9
)

// Save takes a snapshot, and returns once it is stored and dump.rdb, if that is in use, holds it.
func (m *Manager) Save() error {
	m.saving.Lock()
	defer m.saving.Unlock()
	return m.saveWithDump()
}

// Tend takes a snapshot if one is due, and deletes the segments that nothing needs.
func (m *Manager) Tend() {
	m.saving.Lock()
	defer m.saving.Unlock()
	m.stopJournalIfOff()
	// A failure is logged, shown in INFO and tried again.
	if m.saveDue() {
		_ = m.saveWithDump()
	} else if m.due() {
		_ = m.save()
	}
	m.trim()
}

// Reconcile brings the journal into line with appendonly. Once it has returned
// nil, the setting's promise holds for all the data.
func (m *Manager) Reconcile() error {
	m.saving.Lock()
	defer m.saving.Unlock()
	if m.stopJournalIfOff(); m.needsChain() {
		return m.save()
	}
	return nil
}

func (m *Manager) needsChain() bool {
	status := m.journal.Status()
	return m.Config().AppendOnly && (!status.Durable || status.Unconfirmed || status.Broken)
}

// stopJournalIfOff leaves the segments where they are: until the next snapshot
// they are still the latest data on disk.
func (m *Manager) stopJournalIfOff() {
	if !m.Config().AppendOnly && m.journal.Status().Durable {
		m.engine.Lock()
		defer m.engine.Unlock()
		m.engine.Fence()
		m.begin(m.backlog(), m.journal.Status().Position)
	}
}

// backlog returns the chain for a journal that is off.
func (m *Manager) backlog() *aof.Chain {
	if m.replicates.Load() {
		return aof.NewBacklog()
	}
	return nil
}

// begin needs the engine's lock held.
func (m *Manager) begin(chain *aof.Chain, at aof.Position) {
	left := m.journal.Status()
	m.state.interrupted = m.Config().AppendOnly && (m.state.interrupted || (left.Durable && !left.Unconfirmed))
	if err := m.journal.Begin(chain, at); err != nil {
		m.Log.Warn("leaving a journal that could not be completed", "error", err)
	}
}

func (m *Manager) due() bool {
	m.engine.Lock()
	defer m.engine.Unlock()
	s, cfg, now := &m.state, m.Config(), m.Now()
	if s.requested {
		return true
	}
	if s.err != nil {
		wanted := len(cfg.Save) > 0 || cfg.AppendOnly
		return wanted && now.Sub(s.finished) >= max(minRetryDelay, s.took)
	}
	if m.needsChain() {
		return true
	}
	grown := m.journalGrowth()
	return cfg.AppendOnly && cfg.AutoRewritePercent > 0 && now.Sub(s.finished) >= restFactor*s.took &&
		grown > cfg.AutoRewriteMinBytes && grown > s.baseBytes/100*int64(cfg.AutoRewritePercent)
}

// journalGrowth returns how much a restart would have to replay.
func (m *Manager) journalGrowth() int64 {
	return int64(m.journal.Status().Appended-m.state.storedFence) + m.state.inheritedBytes
}

// cut is the moment that a snapshot shows.
type cut struct {
	at      time.Time
	journal aof.Status
	changes int64
	full    bool
	bytes   int64
}

// save needs m.saving held.
func (m *Manager) save() error {
	e, s := m.engine, &m.state
	e.Lock()
	s.running, s.rewriting, s.started = true, s.rewriteRequested, m.Now()
	s.requested, s.rewriteRequested = false, false
	e.Unlock()

	stored, err := m.storeSnapshot()

	e.Lock()
	defer e.Unlock()
	s.finished = m.Now()
	s.err, s.took, s.unconfirmed = err, s.finished.Sub(s.started), m.needsChain()
	s.interrupted = s.interrupted && s.unconfirmed
	if s.rewriting {
		s.rewrites++
	}
	s.running, s.rewriting = false, false
	if err != nil {
		s.failed++
		m.Log.Error("snapshot failed", "error", err.Error()) // or Pebble's errors bring a stack trace
		return err
	}
	s.saves++
	s.snapshotMs = stored.at.UnixMilli()
	s.storedAt, s.storedChanges, s.storedFence, s.inheritedBytes = s.finished, stored.changes, stored.journal.Appended, 0
	s.baseBytes, s.writtenBytes = m.store.Meta().BaseBytes, s.writtenBytes+stored.bytes
	if !e.Loading {
		m.Log.Info("snapshot stored", "full", stored.full, "keys", m.store.Meta().Keys(), "bytes", stored.bytes, "took", s.took.Round(time.Millisecond))
	}
	return nil
}

// storeSnapshot reads from top to bottom in the order of durability.
func (m *Manager) storeSnapshot() (c cut, err error) {
	if err := m.retainStored(); err != nil {
		return c, fmt.Errorf("keeping the previous snapshot for aof-retention: %w", err)
	}
	m.stopJournalIfOff()
	var chain *aof.Chain
	if m.needsChain() || m.journal.Sync() != nil {
		chain, err = m.journal.Prepare()
	} else {
		err = m.journal.Rotate() // so that the segments up to here can go
	}
	if err != nil {
		return c, err
	}

	snapshot := m.engine.Snapshot(m.store.WantsFull(), func() {
		if chain != nil {
			m.begin(chain, m.journal.Status().Position)
		}
		c.at, c.journal = m.Now(), m.journal.Status()
	})
	if chain != nil && m.abandoned != nil {
		m.abandoned.Discard()
	}
	m.abandoned = nil
	c.changes, c.full = snapshot.Changes, snapshot.Full
	c.bytes, err = m.write(snapshot, c, chain == nil)
	if snapshot.Close(err == nil); err != nil {
		m.abandoned = chain
		return c, err
	}

	if err := m.journal.Confirm(); err != nil {
		return c, err
	}
	m.keep = &c.journal.Position
	m.trim()
	return c, nil
}

func (m *Manager) write(snapshot *image.Snapshot, c cut, continues bool) (bytes int64, err error) {
	position, err := json.Marshal(c.journal.Position)
	if err != nil {
		return 0, err
	}
	writer, err := m.store.NewWriter(snapshot.Catalog, snapshot.Full)
	if err != nil {
		return 0, err
	}
	if err = snapshot.Write(writer); err == nil && continues {
		err = m.journal.Sync() // or a power cut could leave a journal that ends before the cut
	}
	if err != nil {
		writer.Abort()
		return 0, err
	}
	err = writer.Commit(c.at.UnixMilli(), position)
	return writer.FileBytes, err
}

// trim needs m.saving held. After a start it keeps what was on disk until the
// first snapshot, since replicas may be about to ask for it.
func (m *Manager) trim() {
	cfg := m.Config()
	keep := aof.Retention{MaxLagBytes: cfg.Replication.MaxLagBytes}
	if m.replicates.Load() || m.Now().Before(m.backlogUntil) {
		keep.BacklogBytes = cfg.Replication.BacklogBytes
	}
	var err error
	if m.keep == nil {
		keep.From.Segment.Number = 1 // before every segment on disk
	} else {
		keep.From, err = m.pruneRetained(*m.keep)
	}
	if err == nil {
		err = m.journal.Trim(keep)
	}
	if err != nil && m.trimErr == nil {
		m.Log.Warn("old data cannot be deleted", "error", err)
	}
	m.trimErr = err
}
