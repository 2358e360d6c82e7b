package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"github.com/lazuli-db/lazuli/internal/uring"
)

// callFromRing runs a load on one thread, with one system call for all the connections that are ready.
func callFromRing(callers []*caller, run *progress) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	ring, err := uring.New(uring.Sizes{Submissions: 4096, Completions: 32768, Buffers: 1024, BufferBytes: 16 << 10})
	if err != nil {
		return errors.Join(errors.ErrUnsupported, err)
	}
	defer ring.Close()
	fds := make([]int, len(callers))
	for i, c := range callers {
		if fds[i], err = detach(c.conn); err != nil {
			return err
		}
		defer unix.Close(fds[i])
		defer func() { _ = unix.Shutdown(fds[i], unix.SHUT_RDWR) }() // the ring lets go of its sockets only later
		ring.Receive(fds[i], uint64(i))
		ring.Send(fds[i], c.nextPipeline(), uint64(i))
	}
	for calling := len(callers); calling > 0; {
		if err := ring.Wait(time.Second); err != nil {
			return err
		}
		over := run.over()
		for done := range ring.Completions {
			c, fd := callers[done.Tag], fds[done.Tag]
			if done.Result <= 0 && done.Errno() != unix.ENOBUFS {
				return fmt.Errorf("%w (%w)", io.ErrUnexpectedEOF, done.Errno())
			}
			if err := c.replies.scan(ring.Bytes(done)); err != nil {
				return err
			}
			if !done.More() {
				ring.Receive(fd, done.Tag)
			}
			if done.Result < 0 || c.replies.awaited > 0 {
				continue
			}
			run.answered.Add(int64(c.pipeline))
			if over {
				calling--
			} else {
				ring.Send(fd, c.nextPipeline(), done.Tag)
			}
		}
	}
	return nil
}

// detach closes a connection but keeps its socket, which Go's poller then no longer watches.
func detach(conn net.Conn) (fd int, err error) {
	raw, err := conn.(*net.TCPConn).SyscallConn()
	if err != nil {
		return 0, err
	}
	controlErr := raw.Control(func(own uintptr) { fd, err = unix.FcntlInt(own, unix.F_DUPFD_CLOEXEC, 0) })
	return fd, errors.Join(controlErr, err, conn.Close())
}
