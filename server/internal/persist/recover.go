package persist

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb"
)

// Recover loads the data and readies the journal. The engine's role must be
// set. It stays marked as loading.
func (m *Manager) Recover(ctx context.Context) error {
	m.saving.Lock()
	defer m.saving.Unlock()
	started := m.Now()
	m.loading.startedUnix.Store(started.Unix())
	load, tail, err := m.loadStored(ctx)
	afresh := IsDamage(err) && m.canResync()
	if afresh {
		load, tail, err = &Load{}, aof.Tail{}, m.startAfresh(err)
	}
	if err != nil {
		return WithRemedy(err, m.Layout.Dir)
	}
	first := m.store.Meta().Version == 0
	if first && !afresh {
		if err := m.importRedisFiles(ctx); err != nil {
			return err
		}
		m.acknowledgeDump()
	}
	if err := m.resumeJournal(tail); err != nil {
		return err
	}

	m.resumeState(started, load, tail)
	for m.relieve() {
		continue
	}
	if (first && !diskless(m.Config())) || m.locked(m.needsSnapshot) {
		if err := m.healing(m.save); err != nil {
			return fmt.Errorf("storing the first snapshot: %w", err)
		}
	}

	e, s := m.engine, &m.state
	e.Lock()
	defer e.Unlock()
	for _, db := range e.DBs() {
		s.recoveredKeys += db.Len()
	}
	m.resumeDump(first)
	if !first {
		m.backlogUntil = m.Now().Add(time.Duration(m.Config().Replication.TimeoutSeconds) * time.Second)
	}
	s.recoveryTook = m.Now().Sub(started)
	m.Log.Info("recovered", "dir", m.Layout.Path(), "keys", s.recoveredKeys, "snapshot_keys", load.Keys,
		"journal_commands", load.Commands, "took", s.recoveryTook.Round(time.Millisecond))
	return nil
}

func (m *Manager) canResync() bool {
	return m.lock != nil && m.locked(m.engine.IsReplica)
}

// resumeState carries on from what has been loaded.
func (m *Manager) resumeState(started time.Time, load *Load, tail aof.Tail) {
	e, s, meta := m.engine, &m.state, m.store.Meta()
	e.Lock()
	defer e.Unlock()
	from, _ := recordOf(meta)
	m.own.loaded = from.OwnWrites
	if !e.IsReplica() {
		// Replicas may have had writes that a power cut has taken from the journal.
		// Under a new ID, what is written next cannot be mistaken for those.
		core.SetEffectsDB(e, -1)
		m.BeginEpoch()
	}
	s.snapshotMs, s.scrubbedAt = meta.TimeMs, m.Now()
	s.storedAt, s.storedChanges = started, e.Stats.Changes-int64(load.Commands)
	s.baseBytes, s.inheritedBytes = meta.BaseBytes, int64(tail.Offset-from.Offset)
}

func (m *Manager) loadStored(ctx context.Context) (load *Load, tail aof.Tail, err error) {
	if m.lock != nil {
		if err := m.Layout.finishReplacing(); err != nil {
			return nil, tail, err
		}
	}
	if err := m.useStore(m.Layout.StoreDir()); err != nil {
		return nil, tail, err
	}
	if err := m.Layout.CheckLatest(m.store.Meta()); err != nil {
		return nil, tail, err
	}
	load = m.newLoad()
	tail, err = load.Run(ctx)
	return load, tail, err
}

// CheckLatest fails if the journal shows that a later snapshot than meta's was stored.
func (l Layout) CheckLatest(meta rdb.Meta) error {
	from, err := PositionOf(meta)
	if err != nil {
		return err
	}
	if err = l.Journal().CheckReach(from); meta.Version == 0 && errors.As(err, new(*aof.DamageError)) {
		// No repair of the journal can help.
		return &rdb.DamageError{Path: l.Path(SnapshotDir), Cause: errors.New("it is gone, though the journal is there")}
	}
	return err
}

func (m *Manager) newLoad() *Load {
	return &Load{Engine: m.engine, Store: m.store, Journal: m.Layout.Journal(), Progress: m.progress()}
}

// progress returns a function that shows how far a load has got in INFO and the log.
func (m *Manager) progress() func(done, total int64) {
	const logInterval = 2 * time.Second
	logged := m.Now()
	return func(done, total int64) {
		m.loading.done.Store(done)
		m.loading.total.Store(total)
		if m.OnProgress != nil {
			m.OnProgress(done, total)
		}
		if now := m.Now(); now.Sub(logged) >= logInterval {
			logged = now
			m.Log.Info("loading", "percent", done*100/max(total, 1))
		}
	}
}

// WithRemedy adds to an error of damage the command that deals with it.
func WithRemedy(err error, dir string) error {
	if errors.As(err, new(*aof.DamageError)) {
		return fmt.Errorf("%w\nNothing was changed. To go on with the writes before that point, run: lazuli check --repair --dir %s", err, dir)
	}
	if errors.As(err, new(*rdb.DamageError)) {
		return fmt.Errorf("%w\nNothing was changed. To rebuild the data from what aof-retention has kept, or with --dir naming a backup, run: "+
			"lazuli restore --dir %s NEW-DIR\nTo go on with the keys that can still be read, run: lazuli check --repair --dir %[2]s", err, dir)
	}
	return err
}

// Adopt takes the place of Recover for an engine that has been loaded by other
// means, up to tail. It stores the data as a snapshot that needs no earlier segment,
// in a new store, since the one that is there may be damaged.
func (m *Manager) Adopt(tail aof.Tail) error {
	m.saving.Lock()
	defer m.saving.Unlock()
	if err := m.Layout.finishReplacing(); err != nil {
		return err
	}
	if err := m.useStore(SnapshotDir); err != nil {
		if err := m.useStore(NewSnapshotDir); err != nil { // an empty one, to be replaced in its turn
			return err
		}
	}
	m.damage.store = true
	segments, err := m.Layout.Journal().Segments()
	for _, id := range segments {
		tail.Segment.Chain = max(tail.Segment.Chain, id.Chain)
	}
	if err := errors.Join(err, m.createStoreDir(), m.journal.Begin(nil, tail.Position)); err != nil {
		return err
	}
	return m.save()
}

func (m *Manager) createStoreDir() error {
	layout := m.Layout
	return errors.Join(layout.FS.MkdirAll(layout.Path(SnapshotDir), 0o700), layout.SyncDirs(layout.Path(), layout.Dir))
}

func (m *Manager) resumeJournal(tail aof.Tail) error {
	dir := m.Layout.Journal()
	if m.lock == nil {
		return m.journal.Begin(m.backlog(), tail.Position)
	}
	if m.store.Meta().Version == 0 {
		if err := m.createStoreDir(); err != nil {
			return err
		}
	} else if dir.Unpublished(tail.Position) {
		// The last process died just as it stored this snapshot, perhaps before that was synced.
		if err := m.store.MakeWritable(); err != nil {
			return err
		}
	}
	if tail.TornBytes > 0 && !m.Config().LoadTruncated {
		return fmt.Errorf("%s ends in %d bytes of an unfinished write, and aof-load-truncated is no: to cut them off, start once with --aof-load-truncated yes",
			dir.SegmentPath(tail.Segment), tail.TornBytes)
	} else if tail.TornBytes > 0 {
		m.reportTear(tail)
		// Damage can look like a tear, and then the cut takes writes that were confirmed.
		if err := ForgetIntact(m.Layout); err != nil {
			return err
		}
	}
	if err := dir.Cut(tail); err != nil {
		return fmt.Errorf("cutting off the journal's torn tail: %w", err)
	}
	if m.Config().AppendOnly && tail.Journaled() {
		return m.journal.Resume(tail)
	}
	return m.journal.Begin(m.backlog(), tail.Position)
}

// reportTear keeps a copy if it can. A full disk must not prevent the start.
func (m *Manager) reportTear(tail aof.Tail) {
	dir := m.Layout.Journal()
	pieces, err := dir.Excess(tail)
	for _, piece := range pieces {
		if piece.Bytes > 0 {
			_, keepErr := dir.Keep(piece, m.Layout.Path(CutDir))
			err = errors.Join(err, keepErr)
		}
	}
	log := m.Log.With("file", dir.SegmentPath(tail.Segment), "offset", tail.Size, "bytes", tail.TornBytes)
	if err != nil {
		log.Warn("cut off the journal's torn tail", "copy_failed", err)
	} else {
		log.Warn("cut off the journal's torn tail", "kept_in", m.Layout.Path(CutDir))
	}
}
