package uring

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The names and layouts in this package are those of linux/io_uring.h.
const (
	setupCQSize       = 1 << 3
	setupSubmitAll    = 1 << 7
	setupSingleIssuer = 1 << 12
	setupDeferTaskrun = 1 << 13

	enterGetEvents = 1 << 0
	enterExtArg    = 1 << 3

	sqCQOverflow = 1 << 1

	offsetSubmissions = 0x10000000
)

type params struct {
	sqEntries, cqEntries, flags uint32
	_                           [7]uint32
	sq                          struct {
		head, tail, mask, entries, flags, dropped, array uint32
		_                                                [3]uint32
	}
	cq struct {
		head, tail, mask, entries, overflow, cqes uint32
		_                                         [4]uint32
	}
}

type waitArgs struct {
	_       [2]uint64
	timeout uint64
}

// Ring is a queue of submissions and a queue of their completions.
type Ring struct {
	fd       int
	mappings [][]byte

	submissions             []submission
	sqHead, sqTail, sqFlags *atomic.Uint32
	queued                  uint32 // the tail, with what the kernel has not been shown

	completions    []Completion
	cqHead, cqTail *atomic.Uint32

	pool pool

	// The kernel is given the addresses of these, so they cannot be on a stack, which may move.
	wait    waitArgs
	timeout unix.Timespec
}

// Sizes are the capacities of a ring. Each count must be a power of two.
type Sizes struct {
	Submissions, Completions int
	// Buffers of BufferBytes each are shared by all receives.
	Buffers, BufferBytes int
}

// New makes a ring for the calling thread.
func New(sizes Sizes) (*Ring, error) {
	p := params{cqEntries: uint32(sizes.Completions), flags: setupCQSize | setupSubmitAll | setupSingleIssuer | setupDeferTaskrun}
	fd, _, errno := unix.Syscall(unix.SYS_IO_URING_SETUP, uintptr(sizes.Submissions), uintptr(unsafe.Pointer(&p)), 0)
	if errno != 0 {
		return nil, fmt.Errorf("io_uring_setup: %w", errno)
	}
	r := &Ring{fd: int(fd)}
	err := r.mapQueues(&p)
	if err == nil {
		err = r.registerPool(sizes.Buffers, sizes.BufferBytes)
	}
	if err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func (r *Ring) mapMemory(fd int, offset int64, size, flags int) ([]byte, error) {
	memory, err := unix.Mmap(fd, offset, size, unix.PROT_READ|unix.PROT_WRITE, flags)
	if err != nil {
		return nil, fmt.Errorf("mapping io_uring's memory: %w", err)
	}
	r.mappings = append(r.mappings, memory)
	return memory, nil
}

func (r *Ring) mapQueues(p *params) error {
	size := max(p.sq.array+4*p.sqEntries, p.cq.cqes+p.cqEntries*uint32(unsafe.Sizeof(Completion{})))
	queues, err := r.mapMemory(r.fd, 0, int(size), unix.MAP_SHARED)
	if err != nil {
		return err
	}
	entries, err := r.mapMemory(r.fd, offsetSubmissions, int(p.sqEntries)*int(unsafe.Sizeof(submission{})), unix.MAP_SHARED)
	if err != nil {
		return err
	}
	word := func(offset uint32) *atomic.Uint32 { return (*atomic.Uint32)(unsafe.Pointer(&queues[offset])) }
	r.sqHead, r.sqTail, r.sqFlags = word(p.sq.head), word(p.sq.tail), word(p.sq.flags)
	r.cqHead, r.cqTail = word(p.cq.head), word(p.cq.tail)
	r.submissions = unsafe.Slice((*submission)(unsafe.Pointer(&entries[0])), p.sqEntries)
	r.completions = unsafe.Slice((*Completion)(unsafe.Pointer(&queues[p.cq.cqes])), p.cqEntries)
	for i := range p.sqEntries {
		word(p.sq.array + 4*i).Store(i)
	}
	return nil
}

// Close cancels all that is under way, and frees the ring.
func (r *Ring) Close() error {
	err := unix.Close(r.fd)
	for _, memory := range r.mappings {
		err = errors.Join(err, unix.Munmap(memory))
	}
	return err
}

// Unsubmitted returns how many submissions the kernel has yet to take.
func (r *Ring) Unsubmitted() int { return int(r.queued - r.sqHead.Load()) }

// Overflowed reports whether the kernel holds completions for which the queue
// had no room. The next Poll or Wait brings them in.
func (r *Ring) Overflowed() bool { return r.sqFlags.Load()&sqCQOverflow != 0 }

func (r *Ring) queue(s submission) {
	for r.Unsubmitted() == len(r.submissions) {
		r.Submit()
	}
	r.submissions[r.queued&uint32(len(r.submissions)-1)] = s
	r.queued++
}

// Submit hands the queued submissions to the kernel.
func (r *Ring) Submit() { r.enter(0, 0, false) }

// Poll is Submit, and also has the kernel complete what it can without waiting.
func (r *Ring) Poll() { r.enter(0, enterGetEvents, false) }

// Wait is Poll, but waits for a completion, for a signal or for the timeout,
// which is endless if negative. Go's scheduler is told of the call, and may
// give the processor to another goroutine meanwhile.
func (r *Ring) Wait(timeout time.Duration) { r.waitFor(timeout, true) }

// Hold is Wait without telling the scheduler. That is cheaper, but no other
// goroutine gets this processor meanwhile, so the timeout must be short.
func (r *Ring) Hold(timeout time.Duration) { r.waitFor(timeout, false) }

func (r *Ring) waitFor(timeout time.Duration, announce bool) {
	r.wait.timeout = 0
	if timeout >= 0 {
		r.timeout = unix.NsecToTimespec(int64(timeout))
		r.wait.timeout = uint64(uintptr(unsafe.Pointer(&r.timeout)))
	}
	r.enter(1, enterGetEvents, announce)
}

func (r *Ring) enter(completions, flags uintptr, announce bool) {
	r.pool.publish()
	r.sqTail.Store(r.queued)
	fd, count := uintptr(r.fd), uintptr(r.Unsubmitted())
	var errno unix.Errno
	if announce {
		_, _, errno = unix.Syscall6(unix.SYS_IO_URING_ENTER, fd, count, completions, flags|enterExtArg, uintptr(unsafe.Pointer(&r.wait)), unsafe.Sizeof(r.wait))
	} else {
		_, _, errno = unix.RawSyscall6(unix.SYS_IO_URING_ENTER, fd, count, completions, flags|enterExtArg, uintptr(unsafe.Pointer(&r.wait)), unsafe.Sizeof(r.wait))
	}
	switch errno {
	case 0, unix.ETIME, unix.EINTR, unix.EAGAIN, unix.EBUSY, unix.ENOMEM: // what was not submitted stays queued
	default:
		panic(fmt.Sprintf("io_uring_enter of %d submissions: %v", count, errno))
	}
}

// Completions takes the completions that have arrived, oldest first.
func (r *Ring) Completions(yield func(Completion) bool) {
	head, tail := r.cqHead.Load(), r.cqTail.Load()
	for more := true; more && head != tail; head++ {
		more = yield(r.completions[head&uint32(len(r.completions)-1)])
	}
	r.cqHead.Store(head)
}
