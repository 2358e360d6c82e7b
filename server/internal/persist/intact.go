package persist

import (
	"errors"
	"io/fs"
)

// IntactFile is the part of lazuli-data in which a member of an in-sync set vouches for its journal.
const IntactFile = "intact"

// CommitRequestFile asks such a member whether its journal is committed. It removes the file once that is so.
const CommitRequestFile = "commit-now"

// ForgetIntact must precede whatever takes writes away from a data directory, or adds some behind its group's back.
func ForgetIntact(layout Layout) error {
	path := layout.Path(IntactFile)
	if _, err := layout.FS.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err := layout.FS.Remove(path); err != nil {
		return err
	}
	return layout.SyncDirs(layout.Path())
}
