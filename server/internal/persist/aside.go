package persist

import (
	"errors"
	"io/fs"
	"strconv"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb"
)

// IsDamage reports whether an error is that of a file which cannot be trusted.
func IsDamage(err error) bool {
	return !isShortage(err) && (errors.As(err, new(*aof.DamageError)) || errors.As(err, new(*rdb.DamageError)))
}

// NewAside makes a directory for damaged files. It is laid out as a server's, so the tools work on it.
func (l Layout) NewAside(unixMs int64) (Layout, error) {
	for l.Has(DamagedDir, strconv.FormatInt(unixMs, 10)) {
		unixMs++
	}
	aside := Layout{FS: l.FS, Dir: l.Path(DamagedDir, strconv.FormatInt(unixMs, 10))}
	if err := l.FS.MkdirAll(aside.Path(), 0o700); err != nil {
		return aside, err
	}
	return aside, l.SyncDirs(aside.Dir, l.Path(DamagedDir), l.Path())
}

// startAfresh moves a replica's damaged files out of the way, and empties the engine.
// The journal goes first: until the snapshot has followed, a start meets damage again.
func (m *Manager) startAfresh(cause error) error {
	layout := m.Layout
	if m.store != nil {
		_ = m.storeFiles.release(m.store) // it was only read
		m.store = nil
	}
	aside, err := layout.NewAside(m.Now().UnixMilli())
	if err = errors.Join(err, layout.MarkLostWrites()); err != nil {
		return err
	}
	for _, part := range []string{RetainedDir, journalDir, SnapshotDir} {
		if err := layout.FS.Rename(layout.Path(part), aside.Path(part)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if err := layout.SyncDirs(aside.Path(), layout.Path()); err != nil {
			return err
		}
	}
	m.Log.Error("this replica's files are damaged: it starts empty, and will sync in full", "error", cause.Error(), "set_aside_in", aside.Dir)
	if err := errors.Join(m.claim(), m.useStore(SnapshotDir)); err != nil {
		return err
	}
	empty := m.engine.NewLoader()
	defer empty.Close()
	m.engine.Lock()
	defer m.engine.Unlock()
	core.SetEffectsDB(m.engine, -1)
	return m.engine.Install(empty)
}

// MarkLostWrites records, before a repair or a fresh start, that the data will
// lack writes which the server had acknowledged.
func (l Layout) MarkLostWrites() error {
	mark, err := l.FS.Create(l.Path(lostWritesFile), vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	return errors.Join(mark.Close(), l.SyncDirs(l.Path()))
}

// LostWrites reports whether the data has been repaired or set aside since the
// last full sync or ForgetLostWrites. Such a node must not pass for a complete copy.
func (l Layout) LostWrites() bool { return l.Has(lostWritesFile) }

// ForgetLostWrites is for whoever has acted on LostWrites.
func (l Layout) ForgetLostWrites() error {
	if !l.LostWrites() {
		return nil
	}
	return errors.Join(l.FS.Remove(l.Path(lostWritesFile)), l.SyncDirs(l.Path()))
}
