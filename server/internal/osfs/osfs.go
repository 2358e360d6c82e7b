// Package osfs is the machine's file system, as the journal and the store need it.
package osfs

import (
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sys/unix"

	"github.com/lazuli-db/lazuli/aof"
)

// Disk returns the real file system. What it creates is private to its owner.
func Disk() aof.FS { return disk{vfs.Default} }

type disk struct{ vfs.FS }

func (disk) Truncate(name string, size int64) error { return os.Truncate(name, size) }

// Lock gives Pebble the one true name of the file. The kernel grants a process a
// lock that it holds already, and drops it when either holder closes the file (fcntl(2)).
// Pebble guards against that by name, so "data" and "/srv/data" would both get it.
func (d disk) Lock(name string) (io.Closer, error) {
	dir, err := filepath.Abs(filepath.Dir(name))
	if err == nil {
		dir, err = filepath.EvalSymlinks(dir)
	}
	if err != nil {
		return nil, err
	}
	return d.FS.Lock(filepath.Join(dir, filepath.Base(name)))
}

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
