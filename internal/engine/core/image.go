package core

import (
	"fmt"

	"github.com/lazuli-db/lazuli/internal/engine/effects"
	"github.com/lazuli-db/lazuli/internal/engine/image"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Snapshot drains the LAZY queue and makes the cut. It calls atCut with the
// lock held and the journal up to date, so that the caller can note its position.
func (e *Engine) Snapshot(full bool, atCut func()) *image.Snapshot {
	e.LockDrained()
	defer e.Unlock()
	e.afterCommand()
	e.Fence()
	if !e.replica {
		e.effects.DB = effects.NoDB // so that the journal from here on stands alone
	}
	s := image.Cut(image.Host{Locker: e, Types: &e.types, Yield: e.yield, Stats: &e.Stats}, e.space, full)
	s.Changes, s.Catalog.StreamDB = e.Stats.Changes, e.effects.DB
	for _, db := range e.dbs {
		if db.Len() > 0 {
			s.Catalog.Tables = append(s.Catalog.Tables, codec.Table{DB: db.Index, ID: db.table.ID(), Keys: db.Len()})
		}
	}
	if e.Hooks.Libraries != nil {
		s.Catalog.Libraries = e.Hooks.Libraries.Sources()
	}
	atCut()
	return s
}

// SnapshotBytes returns the memory that is kept only for the open snapshot.
func SnapshotBytes(e *Engine) int64 { return e.space.CaptureBytes() }

// KeepsFlushedKeys reports whether keys that were flushed still take memory.
func KeepsFlushedKeys(e *Engine) bool { return e.space.RetiredKeys() > 0 }

// NewLoader returns an empty loader. It takes the engine's lock.
func (e *Engine) NewLoader() *image.Loader {
	e.Lock()
	defer e.Unlock()
	return image.NewLoader(&e.types, &e.Stats, e.meter(), e.Rand.Uint64())
}

// Install exchanges the engine's data for the loader's. No snapshot may be open.
func (e *Engine) Install(l *image.Loader) error {
	if e.space.Capturing() {
		panic("core: data installed during a snapshot")
	}
	if e.Hooks.Libraries != nil {
		if err := e.Hooks.Libraries.Replace(l.Libraries); err != nil {
			return fmt.Errorf("loading function libraries: %w", err)
		}
	}
	e.lazy.DiscardAll()
	space, tables := image.Exchange(l, e.space)
	for index, table := range tables {
		e.replaceTable(e.dbs[index], table)
	}
	e.space = space
	e.warm.Forget()
	e.announceFlush()
	if e.Hooks.KeyWatch != nil {
		e.WatchKeys(e.Hooks.KeyWatch, e.Hooks.Flushed)
	}
	return nil
}
