package persist

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/lazuli-db/lazuli/aof"
)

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
