package uring

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	opPoll    = 6
	opCancel  = 14
	opSend    = 26
	opReceive = 27

	selectBuffer = 1 << 5
	skipSuccess  = 1 << 6

	receiveMultishot = 1 << 1

	hasBuffer   = 1 << 0
	hasMore     = 1 << 1
	bufferShift = 16
)

type submission struct {
	opcode, flags   uint8
	priority        uint16
	fd              int32
	offset, address uint64
	length, opFlags uint32
	tag             uint64
	_               [3]uint64
}

// Completion is a result of the submission that had the same Tag.
type Completion struct {
	Tag uint64
	// Result is a count of bytes, a poll's events, or an error number below zero.
	Result int32
	flags  uint32
}

// Errno returns the operation's error, or 0.
func (c Completion) Errno() unix.Errno { return unix.Errno(max(-c.Result, 0)) }

// More reports whether the submission will complete again.
func (c Completion) More() bool { return c.flags&hasMore != 0 }

// Receive has a socket complete each time that bytes arrive, until a completion
// without More: at the end of its input, on an error, after Cancel, or with
// ENOBUFS when the pool is empty.
func (r *Ring) Receive(fd int, tag uint64) {
	r.queue(submission{opcode: opReceive, flags: selectBuffer, priority: receiveMultishot, fd: int32(fd), tag: tag})
}

// TrySend sends what the socket takes at once. It is over when it has been
// submitted, and data must be on the heap and left alone until then. It has a
// completion only if not all was sent, with the count or the error.
func (r *Ring) TrySend(fd int, data []byte, tag uint64) { r.send(fd, data, unix.MSG_DONTWAIT, tag) }

// Send sends all of data, however long that takes. Data must be on the heap and
// left alone until the peer has it. There is a completion only on failure.
func (r *Ring) Send(fd int, data []byte, tag uint64) { r.send(fd, data, 0, tag) }

func (r *Ring) send(fd int, data []byte, flags uint32, tag uint64) {
	r.queue(submission{
		opcode: opSend, flags: skipSuccess, fd: int32(fd), tag: tag,
		address: uint64(uintptr(unsafe.Pointer(unsafe.SliceData(data)))), length: uint32(len(data)),
		opFlags: flags | unix.MSG_WAITALL | unix.MSG_NOSIGNAL, // MSG_WAITALL makes a short send count as a failure
	})
}

// Await completes once, when a descriptor has one of poll(2)'s events.
func (r *Ring) Await(fd int, events uint32, tag uint64) {
	r.queue(submission{opcode: opPoll, fd: int32(fd), opFlags: events, tag: tag})
}

// Cancel ends the submission whose tag is target, which then completes with
// ECANCELED. Cancel itself completes, with tag, only if there was none.
func (r *Ring) Cancel(target, tag uint64) {
	r.queue(submission{opcode: opCancel, flags: skipSuccess, fd: -1, address: target, tag: tag})
}
