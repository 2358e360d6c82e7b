package persist

import (
	"errors"
	"fmt"
	"io/fs"
	"syscall"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/rdb"
	"github.com/lazuli-db/lazuli/rdb/codec"
	"github.com/lazuli-db/lazuli/replication"
	"github.com/lazuli-db/lazuli/server/internal/config"
)

// diskless reports whether the settings ask for nothing to be stored unless someone says SAVE.
func diskless(cfg *config.Config) bool { return !cfg.AppendOnly && len(cfg.Save) == 0 }

// CanDoWithoutDisk reports whether a server with those settings needs no data
// directory. One that takes its role from etcd keeps its identity there.
func CanDoWithoutDisk(cfg *config.Config) bool {
	return diskless(cfg) && !cfg.Engine.ClusterEnabled && len(cfg.Cluster.EtcdEndpoints) == 0
}

func isUnwritable(err error) bool {
	return errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) || errors.Is(err, syscall.ENOSPC)
}

// claim creates and locks the data directory, unless that is done and it is still there.
func (m *Manager) claim() error {
	layout := m.Layout
	if m.lock != nil && layout.Has(LockFile) && layout.Has(journalDir) {
		return nil
	}
	if err := layout.checkDir(); err != nil {
		return err
	}
	if err := layout.FS.MkdirAll(layout.Journal().Path, 0o700); err != nil {
		return err
	}
	if m.lock != nil && !layout.Has(LockFile) {
		_ = m.lock.Close() // it locks a file that is gone
		m.lock = nil
	} else if m.lock == nil && m.store != nil && !m.damage.store {
		return m.claimLate()
	}
	if m.lock == nil {
		lock, err := Lock(layout)
		if err != nil {
			return err
		}
		m.lock = lock
	}
	if m.store == nil {
		return nil // recovery syncs what it relies on
	}
	return layout.SyncDirs(layout.Path(), layout.Dir)
}

// claimLate is claim for a server that has done without the directory so far.
// Another may have used it meanwhile, whose data is not ours to replace.
func (m *Manager) claimLate() error {
	lock, err := Lock(m.Layout)
	if err != nil {
		return err
	}
	found, err := m.OpenStore(m.Layout.StoreDir())
	if err == nil {
		if found.Meta().TimeMs != m.store.Meta().TimeMs {
			err = fmt.Errorf("another server has stored its data in %s since this one started", m.Layout.Path())
		}
		err = errors.Join(err, found.Close())
	}
	if err == nil {
		err = m.createStoreDir()
	}
	if err != nil {
		return errors.Join(err, lock.Close())
	}
	m.lock = lock
	return nil
}

// openMemorySync is OpenFullSync without the disk. The snapshot is read from memory
// as the replica takes it, so m.saving, which must be held, is released only by Close.
func (m *Manager) openMemorySync() (*replication.FullSync, error) {
	m.sendsFromMemory.Store(true)
	release := func() {
		m.sendsFromMemory.Store(false)
		m.saving.Unlock()
	}
	m.stopJournalIfOff()
	needs, err := m.surveyMemory()
	if err != nil {
		release()
		return nil, err
	}
	var at aof.Status
	var follower *aof.Follower
	snapshot := m.engine.Snapshot(true, func() {
		at = m.journal.Status()
		follower, err = m.journal.Follow(at.Offset)
	})
	finish := func() error {
		defer release()
		m.closeSnapshot(snapshot, false)
		return nil
	}
	if err != nil {
		return nil, errors.Join(err, finish())
	}
	// A replica may see only what a client could.
	if err := m.journal.Commit(at.Appended); err != nil {
		follower.Close()
		return nil, errors.Join(err, finish())
	}
	return &replication.FullSync{
		Position: at.Position, StreamDB: snapshot.Catalog.StreamDB, Follower: follower, Libraries: snapshot.Catalog.Libraries,
		Export: func(file *codec.FileWriter) error {
			return m.writeGuarded(snapshot, func() error { return snapshot.Write(rdb.FileRows(file, snapshot.Catalog)) })
		},
		Version:     func(dialect codec.Dialect) (int, error) { return dialect.Version(needs) },
		ExportsOnce: true, Close: finish,
	}, nil
}

// surveyMemory finds what the data needs of an RDB file, which names its version ahead
// of its keys. Should a key come to need more just now, the sync fails and is tried again.
func (m *Manager) surveyMemory() (codec.Needs, error) {
	snapshot := m.engine.Snapshot(true, func() {})
	defer m.closeSnapshot(snapshot, false)
	var version int
	err := m.writeGuarded(snapshot, func() (err error) {
		version, err = rdb.RowsVersion(codec.Redis, snapshot.Catalog, snapshot.Write)
		return err
	})
	if version == codec.PortableVersion {
		return 0, err
	}
	return codec.Needs(version), err
}
