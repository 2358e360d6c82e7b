package persist

import (
	"errors"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/lazuli-db/lazuli/rdb"
)

// A damaged store is not mended but replaced, since anything in it may be what is
// wrong. The new one is built as snapshot.new. Then the old becomes snapshot.old,
// and the new takes its name. Between those two renames snapshot.new is the store.
// At any other time it is unfinished, and counts for nothing.

// StoreDir returns the name of the directory that holds the current snapshot.
func (l Layout) StoreDir() string {
	if !l.Has(SnapshotDir) && l.Has(OldSnapshotDir) && l.Has(NewSnapshotDir) {
		return NewSnapshotDir
	}
	return SnapshotDir
}

// finishReplacing completes an interrupted replacement, or clears away what it has left.
func (l Layout) finishReplacing() error {
	if !l.Has(OldSnapshotDir) && !l.Has(NewSnapshotDir) {
		return nil
	}
	if l.StoreDir() == NewSnapshotDir {
		if err := l.FS.Rename(l.Path(NewSnapshotDir), l.Path(SnapshotDir)); err != nil {
			return err
		}
	}
	if err := l.SyncDirs(l.Path()); err != nil {
		return err
	}
	return errors.Join(l.FS.RemoveAll(l.Path(OldSnapshotDir)), l.FS.RemoveAll(l.Path(NewSnapshotDir)), l.SyncDirs(l.Path()))
}

// replaceStore puts the complete store in snapshot.new in the place of the current one.
func (l Layout) replaceStore() error {
	if err := l.SyncDirs(l.Path()); err != nil {
		return err
	}
	err := l.FS.Rename(l.Path(SnapshotDir), l.Path(OldSnapshotDir))
	if errors.Is(err, fs.ErrNotExist) {
		err = l.FS.MkdirAll(l.Path(OldSnapshotDir), 0o700)
	}
	if err == nil {
		err = l.SyncDirs(l.Path())
	}
	if err != nil {
		return err
	}
	return l.finishReplacing()
}

// storeFiles is the file system of one open store. A store that has been replaced
// stays open while a replica reads it, and must then touch no file: its names are
// its successor's.
type storeFiles struct {
	vfs.FS
	// written counts bytes, which shows that a snapshot is getting on.
	written *atomic.Int64
	// holders counts the Manager and each full sync. The last closes the store.
	holders atomic.Int32

	mu       sync.RWMutex
	replaced bool
}

var errReplaced = errors.New("the snapshot was damaged, and has been replaced")

// Lock locks nothing, since the lock of the data directory covers the store.
func (*storeFiles) Lock(string) (io.Closer, error) { return io.NopCloser(nil), nil }

func (f *storeFiles) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	if f.replaced {
		return nil, errReplaced
	}
	return f.FS.Open(name, options...)
}

func (f *storeFiles) Remove(name string) error {
	f.mu.RLock()
	defer f.mu.RUnlock()
	if f.replaced {
		return nil
	}
	return f.FS.Remove(name)
}

func (f *storeFiles) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := f.FS.Create(name, category)
	if err != nil {
		return nil, err
	}
	return countedFile{file, f.written}, nil
}

func (f *storeFiles) markReplaced() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.replaced = true
}

type countedFile struct {
	vfs.File
	written *atomic.Int64
}

func (c countedFile) Write(data []byte) (int, error) {
	n, err := c.File.Write(data)
	c.written.Add(int64(n))
	return n, err
}

// OpenStore opens a snapshot store in the data directory, which the caller has locked.
func (o Options) OpenStore(names ...string) (*rdb.Store, error) {
	store, _, err := o.openStore(new(atomic.Int64), names...)
	return store, err
}

func (o Options) openStore(written *atomic.Int64, names ...string) (*rdb.Store, *storeFiles, error) {
	files := &storeFiles{FS: o.Layout.FS, written: written}
	files.holders.Store(1)
	store, err := rdb.Open(rdb.Options{FS: files, Path: o.Layout.Path(names...), Log: o.Log, Fatal: o.Fatal})
	return store, files, err
}

// useStore makes the store in a directory the current one. It needs m.saving held.
func (m *Manager) useStore(dir string) error {
	store, files, err := m.openStore(&m.snapshotProgress, dir)
	if err != nil {
		return err
	}
	if m.store != nil {
		_ = m.storeFiles.release(m.store) // it has been given up
	}
	m.store, m.storeFiles, m.stamps = store, files, nil
	m.restamp()
	return nil
}

// holdStore keeps the current store open until release is called. It needs m.saving held.
func (m *Manager) holdStore() (release func() error) {
	store, files := m.store, m.storeFiles
	files.holders.Add(1)
	return func() error { return files.release(store) }
}

func (f *storeFiles) release(store *rdb.Store) error {
	if f.holders.Add(-1) > 0 {
		return nil
	}
	return store.Close()
}

// buildStore has write fill a new store, which adoptBuiltStore then puts in use.
func (m *Manager) buildStore(write func(*rdb.Store) error) error {
	if err := m.Layout.finishReplacing(); err != nil {
		return err
	}
	store, _, err := m.openStore(&m.snapshotProgress, NewSnapshotDir)
	if err != nil {
		return err
	}
	if err = errors.Join(write(store), store.Close()); err != nil {
		_ = m.Layout.FS.RemoveAll(m.Layout.Path(NewSnapshotDir)) // or the next try does
	}
	return err
}

func (m *Manager) adoptBuiltStore() error {
	m.storeFiles.markReplaced()
	if err := m.Layout.replaceStore(); err != nil {
		return err
	}
	if err := m.useStore(SnapshotDir); err != nil {
		return err
	}
	// Otherwise the next snapshot would reopen it, perhaps under a replica that is reading.
	return m.store.MakeWritable()
}
