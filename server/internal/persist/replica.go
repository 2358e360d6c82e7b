package persist

import (
	"errors"
	"io"
	"strconv"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/engine"
	"github.com/lazuli-db/lazuli/rdb"
	"github.com/lazuli-db/lazuli/rdb/codec"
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

// FullSync is a snapshot and the stream after it, for one replica. Both are read
// from disk, so a slow replica holds no memory.
type FullSync struct {
	// Position is where the snapshot stands in the stream.
	Position aof.Position
	// Follower belongs to the caller, and outlives Close.
	Follower *aof.Follower

	view *rdb.View
}

// OpenFullSync takes a snapshot for a replica. KeepBacklog must have been called.
func (m *Manager) OpenFullSync() (*FullSync, error) {
	m.saving.Lock()
	defer m.saving.Unlock()
	if err := m.save(); err != nil {
		return nil, err
	}
	follower, err := m.journal.Follow(m.keep.Offset)
	if err != nil {
		return nil, err
	}
	view, err := m.store.View()
	if err != nil {
		follower.Close()
		return nil, err
	}
	return &FullSync{Position: *m.keep, Follower: follower, view: view}, nil
}

// WriteRDB writes the snapshot as an RDB file. It may be called more than once.
func (s *FullSync) WriteRDB(w io.Writer) error {
	file := codec.NewFileWriter(w)
	file.Aux("redis-ver", engine.RedisVersion)
	file.Aux("repl-stream-db", strconv.Itoa(max(s.view.Meta.Catalog.StreamDB, 0)))
	file.Aux("repl-id", s.Position.History.Current().ID)
	file.Aux("repl-offset", strconv.FormatInt(int64(s.Position.Offset), 10))
	if err := s.view.Export(file, nil); err != nil {
		return err
	}
	return file.Close()
}

// Close releases the snapshot.
func (s *FullSync) Close() error { return s.view.Close() }

// ErrNotStored says that Replace changed the data, but could not put it on disk.
// Nothing may be acknowledged before Reconcile has succeeded.
var ErrNotStored = errors.New("the new data is not on disk yet")

// Replace exchanges the engine's data for a loader's, as of a position in a
// primary's stream, and stores it. Until then a restart finds the old data.
// Allow is called with the engine's lock held, and may call it all off.
func (m *Manager) Replace(loader *engine.Loader, at aof.Position, streamDB int, allow func() error) error {
	m.saving.Lock()
	defer m.saving.Unlock()
	e := m.engine
	e.Lock()
	err := allow()
	if err == nil {
		err = e.Install(loader)
	}
	if err != nil {
		e.Unlock()
		return err
	}
	e.Fence()
	e.SetStreamDB(streamDB)
	e.Stats.Changes += int64(loader.Keys) + 1
	m.begin(m.backlog(), aof.Position{Offset: at.Offset, History: at.History})
	e.Unlock()
	loader.Close() // the old data, before the snapshot takes its own memory
	if m.needsChain() {
		if err := m.save(); err != nil {
			return errors.Join(ErrNotStored, err)
		}
	}
	return nil
}
