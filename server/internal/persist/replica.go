package persist

import (
	"errors"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/image"
	"github.com/lazuli-db/lazuli/rdb/codec"
	"github.com/lazuli-db/lazuli/replication"
)

// KeepBacklog has the stream kept for replicas from now on: in memory while the
// journal is off. The engine's lock must be held.
func (m *Manager) KeepBacklog() {
	m.replicates.Store(true)
	if !m.engine.Loading && !m.journal.Status().Kept {
		m.engine.Fence()
		m.begin(aof.NewBacklog(), m.journal.Status().Position)
	}
}

// OpenFullSync takes a snapshot for a replica. It and the stream after it are read
// from disk, so a slow replica holds no memory. If the disk is not in use, or will
// not take the snapshot, that comes from memory. KeepBacklog must have been called.
func (m *Manager) OpenFullSync() (*replication.FullSync, error) {
	m.saving.Lock()
	if diskless(m.Config()) {
		return m.openMemorySync()
	}
	err := m.healing(m.save)
	if err != nil && !m.needsChain() {
		return m.openMemorySync()
	}
	defer m.saving.Unlock()
	if err != nil {
		return nil, err
	}
	return m.openStoredSync()
}

func (m *Manager) openStoredSync() (*replication.FullSync, error) {
	follower, err := m.journal.Follow(m.keep.Offset)
	if err != nil {
		return nil, err
	}
	store := m.store
	reported := func(err error) error {
		m.reportIfDamaged(store, err)
		return err
	}
	view, err := store.View()
	if err != nil {
		follower.Close()
		return nil, reported(err)
	}
	release := m.holdStore()
	return &replication.FullSync{
		Position: *m.keep, StreamDB: view.Meta.Catalog.StreamDB, Follower: follower, Libraries: view.Meta.Catalog.Libraries,
		Export: func(file *codec.FileWriter) error { return reported(view.Export(file, nil)) },
		Version: func(dialect codec.Dialect) (int, error) {
			version, err := view.Version(dialect)
			return version, reported(err)
		},
		Close: func() error { return errors.Join(view.Close(), release()) },
	}, nil
}

// Replace exchanges the engine's data for a loader's, as of a position in a
// primary's stream, and closes the loader. Allow is called with the engine's
// lock held, and may call it all off. With an error, nothing has changed.
//
// Until the new data is stored, a restart finds the old. If that fails, the
// journal's Status shows it, and Run tries again.
func (m *Manager) Replace(loader *image.Loader, at aof.Position, streamDB int, allow func() error) error {
	m.saving.Lock()
	defer m.saving.Unlock()
	err := m.install(loader, at, streamDB, allow)
	loader.Close() // the old data, before the snapshot takes its own memory
	if err == nil && m.needsChain() {
		_ = m.healing(m.save) // it is logged, shown in INFO and tried again
	}
	if err == nil && !m.needsChain() && m.lock != nil {
		_ = m.Layout.ForgetLostWrites() // if it stays, the node is only distrusted for longer
	}
	return err
}

func (m *Manager) install(loader *image.Loader, at aof.Position, streamDB int, allow func() error) error {
	e := m.engine
	e.Lock()
	defer e.Unlock()
	if err := allow(); err != nil {
		return err
	}
	if err := e.Install(loader); err != nil {
		return err
	}
	e.Fence()
	core.SetEffectsDB(e, streamDB)
	m.forgetOwnWrites()
	e.Stats.Changes += int64(loader.Keys) + 1
	m.begin(m.backlog(), aof.Position{Offset: at.Offset, History: at.History})
	return nil
}
