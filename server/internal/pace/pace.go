// Package pace gives the engine its sense of time and its way to stand back: a
// clock that is cheap to read, and a yield that lets the network go first.
//
// Both are safe for concurrent use.
package pace

import (
	"errors"
	"os"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Clock tells the wall time by reading only the monotonic clock, which takes
// half as long as time.Now.
type Clock struct {
	started time.Time
	base    atomic.Int64
}

// NewClock returns a clock that is set.
func NewClock() *Clock {
	c := &Clock{started: time.Now()}
	c.base.Store(c.started.UnixNano())
	return c
}

// Nanos returns the Unix time in nanoseconds.
func (c *Clock) Nanos() int64 { return c.base.Load() + int64(time.Since(c.started)) }

// Adjust follows the wall clock if that has been set. Call it now and then.
func (c *Clock) Adjust() {
	now := time.Now()
	if base := now.UnixNano() - int64(now.Sub(c.started)); time.Duration(base-c.base.Load()).Abs() > time.Millisecond {
		c.base.Store(base)
	}
}

// Yielder lets connections run ahead of background work.
//
// runtime.Gosched is not enough when no processor is spare: the scheduler polls
// the network only when nothing is runnable, or every 10 ms. So the caller
// waits for a pipe instead, which puts it in line behind the ready sockets.
type Yielder struct {
	reader, writer *os.File
	raw            syscall.RawConn
	stirs          atomic.Uint32
}

// NewYielder returns a Yielder, which must be closed.
func NewYielder() (*Yielder, error) {
	reader, writer, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	y := &Yielder{reader: reader, writer: writer}
	if y.raw, err = reader.SyscallConn(); err != nil {
		return nil, errors.Join(err, y.Close())
	}
	return y, nil
}

// Yield returns after the connections that are ready have had a turn.
func (y *Yielder) Yield() {
	y.Stir()
	var token [1]byte
	sent := false
	err := y.raw.Read(func(fd uintptr) bool {
		if !sent {
			_, err := y.writer.Write(token[:])
			sent = true
			return err != nil
		}
		_, _ = unix.Read(int(fd), token[:])
		return true
	})
	if err != nil {
		runtime.Gosched()
	}
}

// Stir tells the event loops that another goroutine has work, so that they leave
// it the processor more often. Yield does so too.
func (y *Yielder) Stir() { y.stirs.Add(1) }

// Stirs counts the calls of Stir.
func (y *Yielder) Stirs() uint32 { return y.stirs.Load() }

// Close releases the pipe.
func (y *Yielder) Close() error { return errors.Join(y.reader.Close(), y.writer.Close()) }
