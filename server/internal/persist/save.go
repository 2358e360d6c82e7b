package persist

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/image"
	"github.com/lazuli-db/lazuli/rdb"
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
	return m.healing(m.saveWithDump)
}

// healing runs save, and once more if it has met damage, which a second snapshot heals.
func (m *Manager) healing(save func() error) error {
	found := m.damage.found
	err := save()
	if err == nil || (!IsDamage(err) && m.damage.found == found) {
		return err
	}
	m.reportIfDamaged(m.store, err)
	return save()
}

// Tend looks at the disk, takes a snapshot if one is due, and deletes the segments that nothing needs.
func (m *Manager) Tend() {
	m.saving.Lock()
	defer m.saving.Unlock()
	m.stopJournalIfOff()
	if m.Now().Sub(m.inspected).Abs() >= inspectionInterval {
		m.inspect()
	}
	m.assess()
	m.relieve()
	// A failure is logged, shown in INFO and tried again.
	if m.saveDue() {
		_ = m.healing(m.saveWithDump)
	} else if m.due() {
		_ = m.healing(m.save)
	}
	m.trim()
}

// Reconcile brings the disk into line with appendonly, and heals the damage that
// is known. Once it has returned nil, the setting's promise holds for all the data.
func (m *Manager) Reconcile() error {
	m.saving.Lock()
	defer m.saving.Unlock()
	m.stopJournalIfOff()
	m.assess()
	if m.locked(m.needsSnapshot) {
		return m.healing(m.save)
	}
	return nil
}

// locked asks under the engine's lock.
func (m *Manager) locked(condition func() bool) bool {
	m.engine.Lock()
	defer m.engine.Unlock()
	return condition()
}

// needsSnapshot reports whether a start would find less than is promised. It needs the engine's lock held.
func (m *Manager) needsSnapshot() bool {
	return m.needsChain() || m.damage.cause != nil
}

func (m *Manager) needsChain() bool {
	status := m.journal.Status()
	return m.Config().AppendOnly && (!status.Durable || status.Unconfirmed || status.Broken)
}

// stopJournalIfOff leaves the segments where they are: until the next snapshot
// they are still the latest data on disk.
func (m *Manager) stopJournalIfOff() {
	if (!m.Config().AppendOnly || m.doesWithoutJournal()) && m.journal.Status().Durable {
		m.engine.Lock()
		defer m.engine.Unlock()
		m.engine.Fence()
		m.begin(m.backlog(), m.journal.Status().Position)
	}
}

// doesWithoutJournal obeys replica-ignore-disk-write-errors. The replica then has
// no chain, so snapshots are tried until one is stored and starts the journal anew.
func (m *Manager) doesWithoutJournal() bool {
	cfg := m.Config()
	return cfg.Replication.IgnoreDiskErrors && !cfg.Synchronous() && m.journal.Err() != nil && m.locked(m.engine.IsReplica)
}

// backlog returns the chain for a journal that is off.
func (m *Manager) backlog() *aof.Chain {
	if m.replicates.Load() {
		return aof.NewBacklog()
	}
	return nil
}

// begin sends the stream to another chain. It needs the engine's lock held.
func (m *Manager) begin(chain *aof.Chain, at aof.Position) {
	left := m.journal.Status()
	m.state.interrupted = m.Config().AppendOnly && (m.state.interrupted || (left.Durable && !left.Unconfirmed))
	if err := m.journal.Begin(chain, at); err != nil {
		m.Log.Warn("leaving a journal that could not be completed", "error", err)
	}
	m.steerWriters()
}

func (m *Manager) due() bool {
	m.engine.Lock()
	defer m.engine.Unlock()
	s, cfg, now := &m.state, m.Config(), m.Now()
	if s.requested {
		return true
	}
	if s.err != nil {
		rest := max(minRetryDelay, s.took)
		if errors.Is(s.err, errGivenUp) {
			rest = minRetryDelay // its time went on waiting for the disk
		}
		return (!diskless(cfg) || m.damage.cause != nil) && now.Sub(s.finished) >= rest
	}
	if m.needsSnapshot() {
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
	at        time.Time
	journal   aof.Status
	changes   int64
	ownWrites bool
	full      bool
	bytes     int64
}

// save needs m.saving held.
func (m *Manager) save() error {
	e, s := m.engine, &m.state
	e.Lock()
	s.running, s.rewriting, s.started = true, s.rewriteRequested, m.Now()
	s.requested, s.rewriteRequested = false, false
	e.Unlock()

	stored, err := m.storeSnapshot()
	if err != nil {
		m.inspectManifest() // in case damage is the cause
		m.assess()
	}

	e.Lock()
	defer e.Unlock()
	defer m.steerWriters()
	s.finished = m.Now()
	s.err, s.took, s.unconfirmed = err, s.finished.Sub(s.started), m.needsChain()
	s.interrupted = s.interrupted && s.unconfirmed
	if s.rewriting {
		s.rewrites++
	}
	s.running, s.rewriting = false, false
	if err != nil {
		s.failed++
		s.failedInARow++
		m.Log.Error("snapshot failed", "error", err.Error()) // or Pebble's errors bring a stack trace
		return err
	}
	s.saves, s.failedInARow = s.saves+1, 0
	s.snapshotMs = stored.at.UnixMilli()
	s.storedAt, s.storedChanges, s.storedFence, s.inheritedBytes = s.finished, stored.changes, stored.journal.Appended, 0
	s.baseBytes, s.writtenBytes = m.store.Meta().BaseBytes, s.writtenBytes+stored.bytes
	if !e.Loading {
		m.Log.Info("snapshot stored", "full", stored.full, "keys", m.store.Meta().Keys(), "bytes", stored.bytes, "took", s.took.Round(time.Millisecond))
	}
	return nil
}

// storeSnapshot reads from top to bottom in the order of durability.
//
// If the journal is sound, the snapshot points into it, and it goes on as it is. If
// not, a new chain begins at the cut, and counts only once the snapshot is stored.
// Either way a crash at any point leaves one snapshot and the journal that continues it.
func (m *Manager) storeSnapshot() (c cut, err error) {
	m.inspect()
	if m.state.saves == 0 || m.state.err != nil {
		m.inspectManifest() // Pebble is about to reopen it, and would take a part for the whole
	}
	m.assess()
	if err := m.claim(); err != nil {
		return c, err
	}
	defer m.restamp()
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

	snapshot := m.engine.Snapshot(m.store.WantsFull() || m.sharesTables || m.damage.store, func() {
		if chain != nil {
			m.begin(chain, m.journal.Status().Position)
		}
		c.at, c.journal, c.ownWrites = m.Now(), m.journal.Status(), m.hasOwnWrites()
	})
	if chain != nil && m.abandoned != nil {
		m.abandoned.Discard()
	}
	m.abandoned = nil
	c.changes, c.full = snapshot.Changes, snapshot.Full
	write := func(store *rdb.Store) (err error) {
		c.bytes, err = m.write(store, snapshot, c, chain == nil)
		return err
	}
	err = m.writeGuarded(snapshot, func() error {
		if m.damage.store {
			return m.buildStore(write)
		}
		return write(m.store)
	})
	m.closeSnapshot(snapshot, err == nil)
	if err != nil {
		m.abandoned = chain
		return c, err
	}
	m.sharesTables = false
	return c, m.relyOnStored(c.journal.Position)
}

// relyOnStored lets go of all that came before a snapshot, once it is sure that a start will find it.
func (m *Manager) relyOnStored(at aof.Position) error {
	if m.damage.store {
		if err := m.adoptBuiltStore(); err != nil {
			return err
		}
	}
	if err := m.store.Inspect(); err != nil && !isShortage(err) {
		return err
	}
	if err := m.journal.Confirm(); err != nil {
		return err
	}
	if err := m.markHealed(at); err != nil {
		return err
	}
	m.keep = &at
	m.trim()
	return nil
}

func (m *Manager) write(store *rdb.Store, snapshot *image.Snapshot, c cut, continues bool) (bytes int64, err error) {
	position, err := json.Marshal(journalRecord{Position: c.journal.Position, OwnWrites: c.ownWrites})
	if err != nil {
		return 0, err
	}
	writer, err := store.NewWriter(snapshot.Catalog, snapshot.Full)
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
	limits := m.Config().Replication
	if !m.replicates.Load() && !m.Now().Before(m.backlogUntil) {
		limits.BacklogBytes = 0
	}
	m.trimTo(limits.BacklogBytes, limits.MaxLagBytes)
}

func (m *Manager) trimTo(backlogBytes, maxLagBytes int64) {
	keep := aof.Retention{BacklogBytes: backlogBytes, MaxLagBytes: maxLagBytes}
	var err error
	if m.keep == nil {
		keep.From.Segment.Number = 1 // before every segment on disk
	} else {
		keep.From, err = m.pruneRetained(*m.keep)
	}
	if err == nil {
		err = m.journal.Trim(keep)
	}
	m.noteTrimmed(err)
}

func (m *Manager) noteTrimmed(err error) {
	if err != nil && m.trimErr == nil {
		m.Log.Warn("old data cannot be deleted", "error", err)
	}
	m.trimErr = err
}
