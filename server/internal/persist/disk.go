package persist

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sys/unix"

	"github.com/lazuli-db/lazuli/aof"
)

// Disk returns the real file system. What it creates is private to its owner.
func Disk() aof.FS { return disk{vfs.Default} }

type disk struct{ vfs.FS }

func (disk) Truncate(name string, size int64) error { return os.Truncate(name, size) }

func (d disk) MkdirAll(path string, _ os.FileMode) error { return d.FS.MkdirAll(path, 0o700) }

func (d disk) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := d.FS.Create(name, category)
	if err != nil {
		return nil, err
	}
	// Some file systems have no modes. The directory's still keeps others out.
	if err := unix.Fchmod(int(file.Fd()), 0o600); err != nil && !errors.Is(err, errors.ErrUnsupported) && !errors.Is(err, unix.EPERM) {
		return nil, errors.Join(err, file.Close())
	}
	return yielding(file), nil
}

func (d disk) OpenReadWrite(name string, category vfs.DiskWriteCategory, options ...vfs.OpenOption) (vfs.File, error) {
	file, err := d.FS.OpenReadWrite(name, category, options...)
	if err != nil {
		return nil, err
	}
	return yielding(file), nil
}

// Layout names the parts of a data directory.
type Layout struct {
	FS aof.FS
	// Dir is the configured directory, which holds lazuli-data.
	Dir string
}

// Path returns a path within lazuli-data.
func (l Layout) Path(names ...string) string {
	return l.FS.PathJoin(append([]string{l.Dir, "lazuli-data"}, names...)...)
}

// Journal returns the directory of the journal.
func (l Layout) Journal() aof.Dir { return aof.Dir{FS: l.FS, Path: l.Path(journalDir)} }

// The other parts of lazuli-data.
const (
	LockFile    = "lock"
	SnapshotDir = "snapshot"
	RetainedDir = "retained"
	// CutDir keeps what was cut off the journal.
	CutDir = "cut"
	// DamagedDir keeps the files that a repair or a replica has set aside.
	DamagedDir = "damaged"
	// These two exist while a damaged store is being replaced.
	NewSnapshotDir = "snapshot.new"
	OldSnapshotDir = "snapshot.old"
	// ScrubRequestFile asks a running server for a scrub. The server removes it afterwards.
	ScrubRequestFile = "scrub-now"

	journalDir     = "journal"
	lostWritesFile = "lost-writes"
)

// Has reports whether lazuli-data has that part, or without names, whether it exists.
func (l Layout) Has(names ...string) bool {
	_, err := l.FS.Stat(l.Path(names...))
	return !errors.Is(err, fs.ErrNotExist)
}

func (l Layout) checkDir() error {
	if info, err := l.FS.Stat(l.Dir); err != nil || !info.IsDir() {
		return fmt.Errorf("\"dir\" is %s, which is not a directory", l.Dir)
	}
	return nil
}

// SyncDirs makes the entries of directories durable.
func (l Layout) SyncDirs(paths ...string) error {
	for _, path := range paths {
		if err := (aof.Dir{FS: l.FS, Path: path}).Sync(); err != nil {
			return err
		}
	}
	return nil
}
