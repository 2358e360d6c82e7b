// Package driver moves bytes between an event loop and its sockets. It knows
// nothing of what they mean.
//
// Every driver presents sockets that never block, and reports changes of their
// state, oldest first, as edges: a socket is not reported again until more
// happens to it. There are three:
//
//   - epoll makes one system call for each read and each send.
//   - io_uring learns from epoll what is ready, and then makes all the reads of a
//     turn in one system call, and all the sends in another.
//   - portable imitates that over any net.Conn, with goroutines.
//
// The io_uring driver leaves no operation waiting in the kernel, as multishot
// receives would. Those tie a ring to one thread, and a goroutine that is locked
// to a thread needs two switches of threads whenever it lets another goroutine
// run. Free of that, a loop shares a single core cheaply, reads straight into
// the parser's buffer, and can hand a socket or the whole driver to someone else.
//
// A Driver is for one goroutine at a time, but for Wake.
package driver

import (
	"net"
	"time"
)

// Kind names a driver, as io-backend does.
type Kind string

// The drivers.
const (
	IOUring  Kind = "io_uring"
	Epoll    Kind = "epoll"
	Portable Kind = "portable"
)

// MaxTransfers is the most transfers in one call of Receive or Send.
const MaxTransfers = 128

// Descriptors is how many file descriptors a driver takes for itself, at most.
const Descriptors = 4

// Driver serves the sockets of one loop.
type Driver interface {
	// Attach starts to report a socket's events under token. The first says what its state is.
	Attach(s Socket, token int32) error
	// Detach ends that. Events that were already under way may still arrive.
	Detach(s Socket)
	// Poll returns what has happened. The result is valid until the next call.
	Poll(wait Wait) []Event
	// Receive and Send move what can be moved at once, and set each transfer's result.
	Receive(transfers []Transfer)
	Send(transfers []Transfer)
	// Wake ends the Poll that is waiting, or else the next. Any goroutine may call it.
	Wake()
	// Close frees the driver, once its sockets are closed.
	Close() error
}

// Wait is what Poll does when nothing has happened.
type Wait uint8

const (
	// Return does not wait.
	Return Wait = iota
	// Share does not wait either, but first lets all other goroutines that are ready run.
	Share
	// Linger waits for about a millisecond, and may keep the goroutine's processor
	// meanwhile. That answers the next request sooner and more cheaply than Sleep.
	Linger
	// Sleep waits for as long as it takes, and leaves the processor to others.
	Sleep
)

// Event is a change in a socket's state.
type Event struct {
	Token              int32
	Readable, Writable bool
	// ReadOn says that from now on, reading must go on until a read brings nothing. Before
	// it, a read that does not fill its space proves the socket empty, which saves a system
	// call. But a read also stops short of the input's end, and of TCP's urgent mark, and
	// no further event tells of what lies there.
	ReadOn bool
}

// Transfer is one read or send.
type Transfer struct {
	Socket Socket
	Bytes  []byte
	// Count is how many of them were moved. It is 0, without an Err, if the socket was not ready.
	Count int
	// Err is io.EOF at the end of the input.
	Err error
}

// Socket is one connection. Adopt makes one for the epoll and io_uring drivers,
// and Wrap for the portable one. Its methods are safe for concurrent use.
type Socket interface {
	// FD returns the file descriptor, for display, or 0.
	FD() int
	// HungUp reports whether the peer has closed its side, which a read may not show yet.
	HungUp() bool
	// Release turns a socket that is detached back into a net.Conn, and returns the
	// input that was taken from that but not received. It may block. Close still closes it.
	Release() (wire net.Conn, unread []byte, err error)
	// Flushed reports whether all that was sent has left the process. If not, an event follows when it may have.
	Flushed() bool
	// Close closes a socket that is detached, without blocking. TLS gets up to grace to tell the peer.
	Close(grace time.Duration)
}
