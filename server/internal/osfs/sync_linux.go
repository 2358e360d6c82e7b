package osfs

import (
	"syscall"
	_ "unsafe" // for go:linkname

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A goroutine keeps its processor through a system call until the runtime's
// monitor notices, which takes up to 20 ms. Where Go has one processor, each
// sync would stop all clients for that long. entersyscallblock gives the
// processor up at once. The runtime keeps both of these for outside callers
// (go.dev/issue/67401).

//go:linkname entersyscallblock runtime.entersyscallblock
func entersyscallblock()

//go:linkname exitsyscall runtime.exitsyscall
func exitsyscall()

// The stack may not grow, nor the race detector run, while the goroutine has no processor.
//
//go:nosplit
//go:norace
func blockingCall(number, fd uintptr) syscall.Errno {
	entersyscallblock()
	_, _, errno := syscall.RawSyscall(number, fd, 0, 0)
	exitsyscall()
	return errno
}

// yieldingFile lets other goroutines run while it is synced.
type yieldingFile struct{ vfs.File }

func yielding(file vfs.File) vfs.File { return yieldingFile{file} }

func (f yieldingFile) Sync() error     { return f.sync(syscall.SYS_FSYNC) }
func (f yieldingFile) SyncData() error { return f.sync(syscall.SYS_FDATASYNC) }

func (f yieldingFile) sync(number uintptr) error {
	for {
		switch errno := blockingCall(number, f.Fd()); errno {
		case 0:
			return nil
		case syscall.EINTR:
		default:
			return errno
		}
	}
}
