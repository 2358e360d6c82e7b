package conn

import (
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// turnBytes is how much a connection whose input never runs dry reads before it lets others run.
const turnBytes = 256 << 10

// socket is the descriptor under a connection.
//
// net.Conn's Read tries the socket before it waits, so a client that sends one
// request at a time costs a failed read for each. readLoop instead takes a short
// read as proof that the socket is empty, and waits for the poller's next edge.
// That can miss one thing: a close that arrived together with the last bytes.
// So poke has a connection that has gone quiet read once more.
type socket struct {
	conn net.Conn
	raw  syscall.RawConn
	fd   int
	// direct says that the connection's bytes are the socket's, without TLS.
	direct  bool
	reading bool // readLoop is under way

	// interrupted says that the read deadline has been set to wake the reader.
	interrupted atomic.Bool
	quietTicks  atomic.Int32 // 0 while no close can have been missed

	mu       sync.Mutex
	released bool // the deadlines belong to someone else
}

func newSocket(conn net.Conn, direct bool) *socket {
	s := &socket{conn: conn}
	if source, ok := conn.(syscall.Conn); ok {
		if raw, err := source.SyscallConn(); err == nil && raw.Control(func(fd uintptr) { s.fd = int(fd) }) == nil {
			s.raw, s.direct = raw, direct
		}
	}
	return s
}

// readLoop alternates between c.work and reading, until work wants something
// else, the read deadline passes or the input ends.
func (s *socket) readLoop(c *Conn) error {
	if !c.work() {
		return nil
	}
	var readErr error
	s.reading = true
	err := s.raw.Read(func(uintptr) bool {
		for unbroken := 0; ; {
			space := c.reader.Space()
			n, err := read(s.fd, space)
			switch {
			case errors.Is(err, unix.EINTR):
				continue
			case errors.Is(err, unix.EAGAIN):
				s.quietTicks.Store(0)
				return false
			case err != nil || n == 0:
				readErr = errors.Join(err, io.EOF)
				return true
			}
			if c.received(n); !c.work() {
				return true
			}
			if n < len(space) && !c.outcome.Wait {
				s.quietTicks.Store(1)
				return false
			}
			if unbroken += n; unbroken >= turnBytes {
				unbroken = 0
				c.host.Yield()
			}
		}
	})
	s.reading = false
	return errors.Join(err, readErr)
}

// tryWrite writes what the socket takes at once. Only the connection's goroutine may call it.
func (s *socket) tryWrite(data []byte) (n int) {
	// While the descriptor is being read it cannot be closed, so it is safe to use as it is.
	if s.reading {
		n, _ = write(s.fd, data)
		return max(n, 0)
	}
	var written int
	if s.direct {
		_ = s.raw.Control(func(fd uintptr) { written, _ = write(int(fd), data) })
	}
	return max(written, 0) // an error shows again when the rest is written
}

func (s *socket) poke() {
	if ticks := s.quietTicks.Load(); ticks > 0 && s.quietTicks.CompareAndSwap(ticks, (ticks+1)%3) && ticks == 2 {
		s.interrupt()
	}
}

func (s *socket) interrupt() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.released {
		s.interrupted.Store(true)
		_ = s.conn.SetReadDeadline(past) // it fails only once closed, which wakes the reader too
	}
}

// setDeadline sets the read deadline. Only with resume does it undo interrupt.
func (s *socket) setDeadline(deadline time.Time, resume bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if resume || !s.interrupted.Load() {
		s.interrupted.Store(false)
		_ = s.conn.SetReadDeadline(deadline) // it fails only once closed, as the next read will
	}
}

func (s *socket) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.released = true
	_ = s.conn.SetDeadline(time.Time{})
}

// peerClosed reports whether the peer has closed its side, before the reader has noticed.
func (s *socket) peerClosed() (closed bool) {
	if s.raw == nil {
		return false
	}
	err := s.raw.Control(func(fd uintptr) { closed = hungUp(int(fd)) })
	return closed || err != nil
}
