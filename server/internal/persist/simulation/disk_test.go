package simulation

import (
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/zeebo/xxh3"
)

// disk is one process's view of a file system in memory.
type disk struct {
	vfs.FS
	memory *vfs.MemFS

	mu       sync.Mutex // Pebble deletes files on a goroutine of its own
	dead     bool
	capacity int64 // 0 for no limit
	// fuse counts down the changes until onFuse is called.
	fuse   int
	onFuse func()
}

func newDisk(memory *vfs.MemFS, capacity int64) *disk {
	d := &disk{memory: memory}
	// A power cut can bring deleted files back. No real disk then holds more than it has room for.
	if capacity > 0 {
		d.capacity = max(capacity, d.usedBytes())
	}
	d.FS = errorfs.Wrap(memory, errorfs.InjectorFunc(d.inject))
	return d
}

func (d *disk) inject(op errorfs.Op) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if op.Kind.ReadOrWrite() != errorfs.OpIsWrite {
		return nil
	}
	if d.dead {
		return syscall.EIO
	}
	if background := op.Kind == errorfs.OpRemove && !strings.Contains(op.Path, "journal"); d.fuse > 0 && !background {
		d.fuse--
		if d.fuse == 0 {
			d.onFuse()
		}
	}
	takesRoom := op.Kind == errorfs.OpFileWrite || op.Kind == errorfs.OpFileWriteAt || op.Kind == errorfs.OpFilePreallocate
	if takesRoom && d.capacity > 0 && d.usedBytes() >= d.capacity {
		return syscall.ENOSPC
	}
	return nil
}

func (d *disk) change(edit func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	edit()
}

// walk visits the files under a directory, in order of name.
func (d *disk) walk(dir string, visit func(path string, bytes int64)) {
	names, _ := d.memory.List(dir)
	slices.Sort(names)
	for _, name := range names {
		path := d.memory.PathJoin(dir, name)
		if info, err := d.memory.Stat(path); err == nil && info.IsDir() {
			d.walk(path, visit)
		} else if err == nil {
			visit(path, info.Size())
		}
	}
}

// ballastBytes stands for the space that the store's ballast has reserved.
const ballastBytes = 256 << 10

func (d *disk) usedBytes() (used int64) {
	d.walk("/", func(path string, bytes int64) {
		if strings.HasSuffix(path, "ballast") {
			bytes = ballastBytes
		}
		used += bytes
	})
	return used
}

func (d *disk) GetDiskUsage(string) (vfs.DiskUsage, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.capacity == 0 {
		return vfs.DiskUsage{TotalBytes: 1 << 40, AvailBytes: 1 << 40}, nil
	}
	return vfs.DiskUsage{TotalBytes: uint64(d.capacity), AvailBytes: uint64(max(d.capacity-d.usedBytes(), 0))}, nil
}

// Lock holds nothing that a killed process would have to release.
func (d *disk) Lock(name string) (io.Closer, error) {
	return d.Create(name, vfs.WriteCategoryUnspecified)
}

// Truncate goes by way of a copy, since the file system in memory cannot shorten a file.
func (d *disk) Truncate(name string, size int64) error {
	source, err := d.memory.Open(name)
	if err != nil {
		return err
	}
	defer source.Close()
	if info, err := source.Stat(); err != nil || info.Size() <= size {
		return err
	}
	if err := d.inject(errorfs.Op{Kind: errorfs.OpRename, Path: name}); err != nil {
		return err
	}
	shorter, err := d.memory.Create(name+".shorter", vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	_, err = io.Copy(shorter, io.NewSectionReader(source, 0, size))
	return errors.Join(err, shorter.Sync(), shorter.Close(), d.memory.Rename(name+".shorter", name), d.syncDirOf(name))
}

func (d *disk) syncDirOf(path string) error {
	dir, err := d.memory.OpenDir(d.memory.PathDir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// pick returns any file of at least so many bytes, or "".
func (d *disk) pick(random *rand.Rand, minBytes int64) (path string, bytes int64) {
	var highest uint64
	salt := random.Uint64()
	d.walk("/", func(candidate string, size int64) {
		if rank := xxh3.HashStringSeed(candidate, salt); size >= minBytes && rank >= highest {
			path, bytes, highest = candidate, size, rank
		}
	})
	return path, bytes
}

func (d *disk) flipBit(path string, at int64, bit int) error {
	file, err := d.memory.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	var content [1]byte
	_, readErr := file.ReadAt(content[:], at)
	content[0] ^= 1 << bit
	_, err = file.WriteAt(content[:], at)
	return errors.Join(readErr, err, file.Sync(), file.Close())
}

// Stat hides when a file was changed, as a bit that flips by itself does.
func (d *disk) Stat(name string) (vfs.FileInfo, error) {
	info, err := d.FS.Stat(name)
	if err != nil {
		return nil, err
	}
	return timeless{info}, nil
}

type timeless struct{ vfs.FileInfo }

func (timeless) ModTime() time.Time { return time.Time{} }
