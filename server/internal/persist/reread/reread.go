// Package reread is a file system for verifying what is on a disk. Its reads go
// past the kernel's cache, which would hide a bad sector and be emptied by a
// scrub, and they can be slowed down and called off.
//
// A file system and its files belong to one goroutine.
package reread

import (
	"context"
	"errors"
	"io"
	"time"
	"unsafe"

	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sys/unix"

	"github.com/lazuli-db/lazuli/aof"
)

const (
	windowBytes = 256 << 10
	// alignment suits direct reads on any disk.
	alignment = 4 << 10
)

// Options says how to read.
type Options struct {
	// BytesPerSecond, if set, returns the rate to keep to, or 0 for none.
	BytesPerSecond func() int64
	// Uncached asks for the disk's own bytes, where the file system can give them.
	Uncached bool
	// OnRead, if set, is told of the bytes that have been read.
	OnRead func(bytes int)
}

type fileSystem struct {
	aof.FS
	ctx     context.Context
	options Options
}

// New returns files with a different Open. Reads fail once ctx has ended.
func New(ctx context.Context, files aof.FS, options Options) aof.FS {
	return &fileSystem{FS: files, ctx: ctx, options: options}
}

func (f *fileSystem) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	opened, err := f.FS.Open(name, options...)
	if err != nil {
		return nil, err
	}
	direct := f.options.Uncached && opened.Fd() != vfs.InvalidFd && bypassCache(opened.Fd(), true) == nil
	return &file{File: opened, files: f, direct: direct}, nil
}

// pay waits for as long as so many bytes may take.
func (f *fileSystem) pay(bytes int) error {
	if f.options.BytesPerSecond == nil {
		return f.ctx.Err()
	}
	if rate := f.options.BytesPerSecond(); rate > 0 {
		select {
		case <-time.After(time.Duration(int64(bytes) * int64(time.Second) / rate)):
		case <-f.ctx.Done():
		}
	}
	return f.ctx.Err()
}

// file reads whole, aligned windows.
type file struct {
	vfs.File
	files  *fileSystem
	direct bool

	buffer, window []byte
	windowAt       int64
}

func (f *file) ReadAt(target []byte, at int64) (n int, err error) {
	for n < len(target) {
		if at < f.windowAt || at >= f.windowAt+int64(len(f.window)) {
			if err := f.fill(at - at%alignment); err != nil {
				return n, err
			}
			if at >= f.windowAt+int64(len(f.window)) {
				return n, io.EOF
			}
		}
		copied := copy(target[n:], f.window[at-f.windowAt:])
		n, at = n+copied, at+int64(copied)
	}
	return n, nil
}

func (f *file) fill(at int64) (err error) {
	if f.buffer == nil {
		size := int64(windowBytes)
		if info, err := f.Stat(); err == nil {
			size = min(size, (info.Size()/alignment+1)*alignment)
		}
		space := make([]byte, size+alignment)
		f.buffer = space[alignment-uintptr(unsafe.Pointer(&space[0]))%alignment:][:size]
	}
	var n int
	if f.direct {
		n, err = unix.Pread(int(f.Fd()), f.buffer, at)
		// Some file systems accept the flag, and then refuse the read.
		if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EINTR) {
			f.direct = bypassCache(f.Fd(), false) != nil
		}
	}
	if !f.direct {
		n, err = f.File.ReadAt(f.buffer, at)
	}
	f.window, f.windowAt = f.buffer[:max(n, 0)], at
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if f.files.options.OnRead != nil {
		f.files.options.OnRead(n)
	}
	return f.files.pay(n)
}
