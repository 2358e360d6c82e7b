package driver

import (
	"errors"
	"net"
	"os"
	"sync"
	"syscall"
	"time"
)

const (
	// A bridge's input buffer grows between these sizes while reads fill it.
	minInputBytes, maxInputBytes = 1 << 10, 64 << 10
	// maxOutputBytes is how much a bridge takes before it reports itself full, as a socket's buffer does.
	maxOutputBytes = 256 << 10
	// keptOutputBytes is the largest buffer that it keeps between outputs.
	keptOutputBytes = 4 << 10
)

// bridge makes a net.Conn look like a socket that never blocks. One goroutine
// reads a piece ahead of the loop. Another writes, and lives only while there is output.
type bridge struct {
	raw, wire net.Conn
	control   syscall.RawConn // of raw, or nil
	fd        int
	driver    *portable
	token     int32

	mu      sync.Mutex
	changed sync.Cond

	input    []byte // read, and not yet received
	inputErr error  // follows input
	reading  bool

	output, spare []byte
	outputErr     error
	writing, full bool

	stopped bool // by Release or Close
}

// Wrap returns a socket for the portable driver. Wire is raw itself, or TLS over it.
func Wrap(raw, wire net.Conn) Socket {
	b := &bridge{raw: raw, wire: wire, reading: true}
	b.changed.L = &b.mu
	if source, ok := raw.(syscall.Conn); ok {
		if control, err := source.SyscallConn(); err == nil && control.Control(func(fd uintptr) { b.fd = int(fd) }) == nil {
			b.control = control
		}
	}
	return b
}

func (b *bridge) FD() int { return b.fd }

func (b *bridge) HungUp() (closed bool) {
	if b.control == nil {
		b.mu.Lock()
		defer b.mu.Unlock()
		return b.inputErr != nil
	}
	err := b.control.Control(func(fd uintptr) { closed = hungUp(int(fd)) })
	return closed || err != nil
}

func (b *bridge) read() {
	buffer := make([]byte, minInputBytes)
	for {
		n, err := b.wire.Read(buffer) // TLS can return its last bytes together with its end
		if !b.offer(buffer[:n], err) {
			return
		}
		if n == len(buffer) && n < maxInputBytes {
			buffer = make([]byte, 4*n)
		} else if n < minInputBytes/4 && len(buffer) > 4*minInputBytes {
			buffer = make([]byte, 4*minInputBytes)
		}
	}
}

// offer waits until the loop has received input, and reports whether to read more.
// After an error it waits until the bridge is stopped.
func (b *bridge) offer(input []byte, err error) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.input, b.inputErr = input, err
	for !b.stopped && (len(b.input) > 0 || b.inputErr != nil) {
		b.driver.report(Event{Token: b.token, Readable: true})
		b.changed.Wait()
	}
	b.reading = !b.stopped
	b.changed.Broadcast()
	return b.reading
}

func (b *bridge) receive(space []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.input) == 0 {
		return 0, b.inputErr
	}
	n := copy(space, b.input)
	b.input = b.input[n:]
	if len(b.input) == 0 {
		b.changed.Broadcast()
	}
	return n, nil
}

func (b *bridge) send(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.outputErr != nil {
		return 0, b.outputErr
	}
	n := min(len(data), maxOutputBytes-len(b.output))
	b.output, b.full = append(b.output, data[:n]...), n < len(data)
	if !b.writing {
		b.writing = true
		b.driver.running.Go(b.write)
	}
	return n, nil
}

func (b *bridge) write() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for len(b.output) > 0 && b.outputErr == nil {
		data := b.output
		b.output, b.spare = b.spare, nil
		b.reportRoom()
		b.mu.Unlock()
		_, err := b.wire.Write(data)
		b.mu.Lock()
		b.outputErr, b.spare = err, data[:0]
	}
	b.reportRoom() // after a failure, so that the next send finds it
	if cap(b.output)+cap(b.spare) > 2*keptOutputBytes {
		b.output, b.spare = nil, nil
	}
	b.writing = false
	b.changed.Broadcast()
}

func (b *bridge) reportRoom() {
	if b.full {
		b.full = false
		b.driver.report(Event{Token: b.token, Writable: true})
	}
}

func (b *bridge) Flushed() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.full = b.full || b.writing // which asks for the event
	return !b.writing
}

var past = time.Unix(1, 0)

func (b *bridge) Release() (net.Conn, []byte, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.stopped {
		return nil, nil, net.ErrClosed
	}
	b.stopped = true
	b.changed.Broadcast()
	if err := b.raw.SetReadDeadline(past); err != nil {
		return nil, nil, err
	}
	for b.reading || b.writing {
		b.changed.Wait()
	}
	if errors.Is(b.inputErr, os.ErrDeadlineExceeded) {
		b.inputErr = nil
	}
	return b.wire, b.input, errors.Join(b.outputErr, b.raw.SetReadDeadline(time.Time{}))
}

func (b *bridge) Close(grace time.Duration) {
	b.mu.Lock()
	b.stopped = true
	b.changed.Broadcast()
	b.mu.Unlock()
	if b.driver == nil {
		_ = b.raw.Close()
		return
	}
	b.driver.closeLater(b, grace)
}
