package uring

import (
	"fmt"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

const registerBufferRing = 22

// offer tells the kernel of a free buffer.
type offer struct {
	address uint64
	length  uint32
	// id has the buffer's number in its low half. The high half of the first
	// offer's is the tail of the whole queue.
	id atomic.Uint32
}

// pool is the buffers that receives fill. They are outside the Go heap, and
// take memory only once used.
type pool struct {
	memory      []byte
	bufferBytes int
	offers      []offer
	tail        uint16
}

func (r *Ring) registerPool(count, bufferBytes int) error {
	const private = unix.MAP_ANON | unix.MAP_PRIVATE
	queue, err := r.mapMemory(-1, 0, count*int(unsafe.Sizeof(offer{})), private)
	if err != nil {
		return err
	}
	memory, err := r.mapMemory(-1, 0, count*bufferBytes, private)
	if err != nil {
		return err
	}
	r.pool = pool{memory: memory, bufferBytes: bufferBytes, offers: unsafe.Slice((*offer)(unsafe.Pointer(&queue[0])), count)}
	for id := range count {
		r.pool.give(uint32(id))
	}
	registration := struct {
		address uint64
		entries uint32
		_       [7]uint32
	}{address: uint64(uintptr(unsafe.Pointer(&queue[0]))), entries: uint32(count)}
	_, _, errno := unix.Syscall6(unix.SYS_IO_URING_REGISTER, uintptr(r.fd), registerBufferRing, uintptr(unsafe.Pointer(&registration)), 1, 0, 0)
	if errno != 0 {
		return fmt.Errorf("io_uring_register: %w", errno)
	}
	return nil
}

func (p *pool) give(id uint32) {
	o := &p.offers[int(p.tail)&(len(p.offers)-1)]
	o.address, o.length = uint64(uintptr(unsafe.Pointer(&p.memory[int(id)*p.bufferBytes]))), uint32(p.bufferBytes)
	*(*uint16)(unsafe.Pointer(&o.id)) = uint16(id)
	p.tail++
}

func (p *pool) publish() {
	first := &p.offers[0].id
	first.Store(first.Load()&0xffff | uint32(p.tail)<<16)
}

// Bytes returns what a receive has brought, if anything. It is valid until the
// ring is next entered, which queueing a submission may do, and must be asked
// for exactly once: that puts the buffer back in the pool.
func (r *Ring) Bytes(c Completion) []byte {
	if c.flags&hasBuffer == 0 {
		return nil
	}
	id := c.flags >> bufferShift
	r.pool.give(id)
	start := int(id) * r.pool.bufferBytes
	end := start + int(max(c.Result, 0))
	return r.pool.memory[start:end:end]
}
