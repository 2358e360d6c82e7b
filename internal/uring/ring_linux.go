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

	submissions    []submission
	sqHead, sqTail *atomic.Uint32
	queued         uint32 // the tail, with what the kernel has not been shown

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

// New makes a ring for operations that may wait. It belongs to the calling
// thread, to which its goroutine must stay locked. In return the kernel does the
// ring's work only when that thread asks for completions.
func New(sizes Sizes) (*Ring, error) {
	r, err := setUp(sizes.Submissions, params{
		cqEntries: uint32(sizes.Completions), flags: setupCQSize | setupSubmitAll | setupSingleIssuer | setupDeferTaskrun,
	})
	if err != nil {
		return nil, err
	}
	if err := r.registerPool(sizes.Buffers, sizes.BufferBytes); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

// NewBatch makes a ring for up to size calls of TrySend and TryReceive, followed
// by Complete. Nothing stays in the kernel between batches, so any thread may run the next.
func NewBatch(size int) (*Ring, error) { return setUp(size, params{flags: setupSubmitAll}) }

func setUp(submissions int, p params) (*Ring, error) {
	fd, _, errno := unix.Syscall(unix.SYS_IO_URING_SETUP, uintptr(submissions), uintptr(unsafe.Pointer(&p)), 0)
	if errno != 0 {
		return nil, fmt.Errorf("io_uring_setup: %w", errno)
	}
	r := &Ring{fd: int(fd)}
	if err := r.mapQueues(&p); err != nil {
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
	r.sqHead, r.sqTail = word(p.sq.head), word(p.sq.tail)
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

func (r *Ring) unsubmitted() int { return int(r.queued - r.sqHead.Load()) }

func (r *Ring) queue(s submission) {
	for r.unsubmitted() == len(r.submissions) {
		_ = r.submit(0) // a lasting error shows again in Wait
	}
	r.submissions[r.queued&uint32(len(r.submissions)-1)] = s
	r.queued++
}

// Complete submits a batch of count operations, and returns once all have
// completed. None of them waits, so Go's scheduler is not told of the call.
func (r *Ring) Complete(count int) error {
	for int(r.cqTail.Load()-r.cqHead.Load()) < count {
		if err := r.submit(count); err != nil {
			return err
		}
	}
	return nil
}

func (r *Ring) submit(completions int) error {
	r.publish()
	_, _, errno := unix.RawSyscall6(unix.SYS_IO_URING_ENTER, uintptr(r.fd), uintptr(r.unsubmitted()), uintptr(completions), enterGetEvents, 0, 0)
	return enterError(errno)
}

// Wait submits what is queued, and waits for a completion, a signal or the timeout.
func (r *Ring) Wait(timeout time.Duration) error {
	r.publish()
	r.timeout = unix.NsecToTimespec(int64(timeout))
	r.wait.timeout = uint64(uintptr(unsafe.Pointer(&r.timeout)))
	_, _, errno := unix.Syscall6(unix.SYS_IO_URING_ENTER, uintptr(r.fd), uintptr(r.unsubmitted()), 1,
		enterGetEvents|enterExtArg, uintptr(unsafe.Pointer(&r.wait)), unsafe.Sizeof(r.wait))
	return enterError(errno)
}

func (r *Ring) publish() {
	if r.pool.offers != nil {
		r.pool.publish()
	}
	r.sqTail.Store(r.queued)
}

func enterError(errno unix.Errno) error {
	switch errno {
	case 0, unix.ETIME, unix.EINTR, unix.EAGAIN, unix.EBUSY, unix.ENOMEM:
		return nil // what was not submitted stays queued
	default:
		return fmt.Errorf("io_uring_enter: %w", errno)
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
