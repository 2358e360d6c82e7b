package driver

import (
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// descriptor is a socket that Go's poller does not know.
type descriptor struct {
	fd int

	mu       sync.Mutex
	closed   bool     // fd is no longer ours
	released net.Conn // has taken its place
}

// Adopt takes over the socket of a TCP or Unix connection. Unless it fails, it closes conn.
func Adopt(conn net.Conn) (Socket, error) {
	var source syscall.Conn
	switch conn := conn.(type) {
	case *net.TCPConn:
		source = conn
	case *net.UnixConn:
		source = conn
	default:
		return nil, fmt.Errorf("a %T is not a plain socket", conn)
	}
	raw, err := source.SyscallConn()
	if err != nil {
		return nil, err
	}
	s := &descriptor{}
	controlErr := raw.Control(func(fd uintptr) { s.fd, err = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	if err = errors.Join(controlErr, err); err != nil {
		return nil, err
	}
	_ = conn.Close() // the socket lives on under the copy
	return s, nil
}

func (s *descriptor) FD() int { return s.fd }

func (s *descriptor) HungUp() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return s.released == nil
	}
	return hungUp(s.fd)
}

func hungUp(fd int) bool {
	polled := [...]unix.PollFd{{Fd: int32(fd), Events: unix.POLLRDHUP}}
	n, _ := unix.Poll(polled[:], 0)
	return n > 0
}

func (s *descriptor) Release() (net.Conn, []byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil, nil, net.ErrClosed
	}
	s.closed = true
	file := os.NewFile(uintptr(s.fd), "socket")
	defer file.Close()
	var err error
	s.released, err = net.FileConn(file)
	return s.released, nil, err
}

func (s *descriptor) Flushed() bool { return true }

func (s *descriptor) Close(time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.released != nil {
		_ = s.released.Close()
	} else if !s.closed {
		_ = unix.Close(s.fd) // the kernel goes on sending what it has taken
	}
	s.closed = true
}
