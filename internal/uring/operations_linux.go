package uring

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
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
	// Result is a count of bytes, or an error number below zero.
	Result int32
	flags  uint32
}

// Errno returns the operation's error, or 0.
func (c Completion) Errno() unix.Errno { return unix.Errno(max(-c.Result, 0)) }

// More reports whether the submission will complete again.
func (c Completion) More() bool { return c.flags&hasMore != 0 }

// Receive has a socket complete each time that bytes arrive, until a completion
// without More: at the end of its input, on an error, or with ENOBUFS
// when the pool is empty.
func (r *Ring) Receive(fd int, tag uint64) {
	r.queue(submission{opcode: opReceive, flags: selectBuffer, priority: receiveMultishot, fd: int32(fd), tag: tag})
}

// Send sends all of data, however long that takes. Data must be on the heap and
// left alone until the peer has it. There is a completion only on failure.
func (r *Ring) Send(fd int, data []byte, tag uint64) {
	r.transfer(opSend, skipSuccess, fd, data, unix.MSG_WAITALL|unix.MSG_NOSIGNAL, tag)
}

// TrySend sends what the socket takes at once, or fails with EAGAIN. Data must be on the heap.
func (r *Ring) TrySend(fd int, data []byte, tag uint64) {
	r.transfer(opSend, 0, fd, data, unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL, tag)
}

// TryReceive reads what the socket has, or fails with EAGAIN. Space must be on the heap.
func (r *Ring) TryReceive(fd int, space []byte, tag uint64) {
	r.transfer(opReceive, 0, fd, space, unix.MSG_DONTWAIT, tag)
}

func (r *Ring) transfer(opcode, flags uint8, fd int, data []byte, messageFlags uint32, tag uint64) {
	r.queue(submission{
		opcode: opcode, flags: flags, fd: int32(fd), opFlags: messageFlags, tag: tag,
		address: uint64(uintptr(unsafe.Pointer(unsafe.SliceData(data)))), length: uint32(len(data)),
	})
}
