package persist

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/image"
)

// reloadOptions are those of DEBUG RELOAD. With NOSAVE, Redis's operators load
// a dump.rdb without a restart, and with NOFLUSH add it to the data.
type reloadOptions struct{ noSave, noFlush, merge bool }

func (m *Manager) debugReload(c *core.Call) {
	var o reloadOptions
	for _, arg := range c.Args[2:] {
		switch {
		case core.Is(arg, "nosave"):
			o.noSave = true
		case core.Is(arg, "noflush"):
			o.noFlush = true
		case core.Is(arg, "merge"):
			o.merge = true
		default:
			c.Error("ERR DEBUG RELOAD only supports the MERGE, NOFLUSH and NOSAVE options.")
			return
		}
	}
	deferOK(c, func() error {
		if !o.noSave && !o.noFlush {
			return m.reload(true)
		}
		if err := m.reloadSaved(o); err != nil {
			return fmt.Errorf("Error trying to load the RDB dump: %w", err) //nolint:staticcheck // Redis's wording
		}
		return nil
	})
}

// reloadSaved loads the last save, and changes nothing if that fails. Clients get LOADING meanwhile.
func (m *Manager) reloadSaved(o reloadOptions) error {
	m.saving.Lock()
	defer m.saving.Unlock()
	e := m.engine
	possible := m.locked(func() bool {
		e.Loading = !e.IsReplica() && !m.replicates.Load()
		return e.Loading
	})
	if !possible {
		return errors.New("only a primary that has had no replica since its start can do that")
	}
	defer func() {
		e.Lock()
		defer e.Unlock()
		e.Loading = false
	}()
	if !o.noSave {
		if err := m.healing(m.saveWithDump); err != nil {
			return err
		}
	}
	loader := e.NewLoader()
	defer loader.Close()
	union := image.NewMerger(loader, o.merge)
	if err := m.readLastSave(union); err != nil {
		return err
	}
	if o.noFlush {
		if err := m.healing(m.save); err != nil {
			return err
		}
		if err := m.readStored(union); err != nil {
			return err
		}
	}
	// Under a new history, no replica of an earlier run can resume across the change.
	at := aof.Position{Offset: m.journal.Status().Offset}
	at.History = at.History.With(aof.Epoch{ID: NewID(), Start: at.Offset})
	if err := m.install(loader, at, -1, func() error { return nil }); err != nil {
		return err
	}
	defer m.acknowledgeDump() // even if this snapshot fails, since a later one stores the same data
	return m.healing(m.save)
}

// readLastSave reads dump.rdb, or the stored snapshot if there is no such file.
func (m *Manager) readLastSave(into *image.Merger) error {
	cfg, files := m.Config(), m.Layout.FS
	file, err := files.Open(files.PathJoin(cfg.Dir, cfg.DBFilename))
	if err != nil && (m.dumpInUse() || m.store == nil || m.store.Meta().Version == 0) {
		return err
	} else if err != nil {
		return m.readStored(into)
	}
	defer file.Close()
	return m.readRDB(bufio.NewReaderSize(file, 256<<10), into, nil)
}

func (m *Manager) readStored(into *image.Merger) error {
	view, err := m.store.View()
	if err != nil {
		return err
	}
	for _, source := range view.Meta.Catalog.Libraries {
		err = cmp.Or(err, into.AddLibrary(source))
	}
	if err == nil {
		err = view.Each(into.Add)
	}
	return cmp.Or(err, view.Close())
}
