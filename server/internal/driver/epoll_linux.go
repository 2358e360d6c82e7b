package driver

import (
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// NewNative returns the epoll or the io_uring driver.
func NewNative(kind Kind) (Driver, error) {
	d, err := newEpoll()
	if err != nil {
		return nil, err
	}
	if kind == IOUring {
		return withRing(d)
	}
	return d, nil
}

const wakeToken = -1

// epoll watches its sockets in an epoll set of its own.
//
// To sleep without holding a processor, it has Go's poller wait for that set.
// But a set that the poller always watched would wake an idle thread for every
// request. So the poller watches a second set, the gate, which holds only the
// first, and which lets one event through each time that it is opened.
//
// The sockets never block, so their system calls are made without telling the
// scheduler. Told, it wakes its monitor thread, and hands the processor to
// another thread when a call lasts 20 µs, as a send that wakes the peer can.
type epoll struct {
	set, waker, gateFD int
	gate               *os.File
	gateConn           syscall.RawConn
	gateOpen           bool
	passGate           func(fd uintptr) bool

	// closing keeps a late Wake from writing to whatever has got the waker's number.
	closing sync.RWMutex
	closed  bool

	backoff, skipSpins int // of linger

	raw    [2 * MaxTransfers]unix.EpollEvent
	events []Event
}

func newEpoll() (*epoll, error) {
	d := &epoll{}
	var setErr, wakerErr, gateErr error
	d.set, setErr = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	d.waker, wakerErr = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	d.gateFD, gateErr = unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if gateErr == nil {
		gateErr = unix.SetNonblock(d.gateFD, true) // which has NewFile give it to the poller
		d.gate = os.NewFile(uintptr(d.gateFD), "epoll")
	}
	err := errors.Join(setErr, wakerErr, gateErr)
	if err == nil {
		d.gateConn, err = d.gate.SyscallConn()
		err = errors.Join(err,
			unix.EpollCtl(d.set, unix.EPOLL_CTL_ADD, d.waker, &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLET, Fd: wakeToken}),
			unix.EpollCtl(d.gateFD, unix.EPOLL_CTL_ADD, d.set, &unix.EpollEvent{}))
	}
	if err != nil {
		_ = d.Close()
		return nil, fmt.Errorf("setting up epoll: %w", err)
	}
	d.passGate = d.tryGate
	return d, nil
}

func (d *epoll) Close() error {
	d.closing.Lock()
	defer d.closing.Unlock()
	d.closed = true
	return errors.Join(d.gate.Close(), unix.Close(d.set), unix.Close(d.waker))
}

func (d *epoll) Attach(s Socket, token int32) error {
	const events = unix.EPOLLIN | unix.EPOLLOUT | unix.EPOLLRDHUP | unix.EPOLLPRI | unix.EPOLLET
	return unix.EpollCtl(d.set, unix.EPOLL_CTL_ADD, s.FD(), &unix.EpollEvent{Events: events, Fd: token})
}

func (d *epoll) Detach(s Socket) {
	_ = unix.EpollCtl(d.set, unix.EPOLL_CTL_DEL, s.FD(), nil) // it fails only if Attach did
}

// Wake adds to the eventfd's counter. Each addition is an edge, so nobody need read it.
func (d *epoll) Wake() {
	d.closing.RLock()
	defer d.closing.RUnlock()
	if d.closed {
		return
	}
	one := uint64(1)
	_, _, _ = unix.RawSyscall(unix.SYS_WRITE, uintptr(d.waker), uintptr(unsafe.Pointer(&one)), unsafe.Sizeof(one))
}

func (d *epoll) Poll(wait Wait) []Event {
	if wait == Share {
		d.Wake() // so that the sleep lasts only until Go's poller next runs
	}
	if wait == Share || wait == Sleep {
		d.sleep()
	}
	var ready []unix.EpollEvent
	if wait == Linger {
		ready = d.linger()
	} else {
		ready = epollWait(d.set, d.raw[:], 0)
	}
	const broken = unix.EPOLLERR | unix.EPOLLHUP
	d.events = d.events[:0]
	for _, e := range ready {
		if e.Fd != wakeToken {
			d.events = append(d.events, Event{
				Token: e.Fd, Readable: e.Events&(unix.EPOLLIN|unix.EPOLLRDHUP|broken) != 0,
				Writable: e.Events&(unix.EPOLLOUT|broken) != 0, ReadOn: e.Events&(unix.EPOLLRDHUP|unix.EPOLLPRI|broken) != 0,
			})
		}
	}
	return d.events
}

// linger spins for a moment before it waits, since waking a thread can take as
// long as the rest of a request. That is worth its time only if the next request
// nearly always comes at once, so each spin in vain doubles the number that are skipped.
func (d *epoll) linger() []unix.EpollEvent {
	const spinTime, maxSkipped = 50 * time.Microsecond, 255
	if d.skipSpins > 0 {
		d.skipSpins--
		return epollWait(d.set, d.raw[:], 1)
	}
	for started := time.Now(); time.Since(started) < spinTime; {
		if ready := epollWait(d.set, d.raw[:], 0); len(ready) > 0 {
			d.backoff = max(d.backoff-1, 0)
			return ready
		}
	}
	d.backoff = min(2*d.backoff+1, maxSkipped)
	d.skipSpins = d.backoff
	return epollWait(d.set, d.raw[:], 1)
}

func (d *epoll) sleep() {
	d.gateOpen = false
	if err := d.gateConn.Read(d.passGate); err != nil {
		panic(fmt.Sprintf("waiting for an epoll set: %v", err))
	}
}

// tryGate opens the gate when it is first called. After that it reports whether the event has come, which shuts the gate.
func (d *epoll) tryGate(gate uintptr) bool {
	if d.gateOpen {
		return len(epollWait(int(gate), d.raw[:1], 0)) > 0
	}
	d.gateOpen = true
	d.raw[0] = unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLONESHOT}
	if err := unix.EpollCtl(int(gate), unix.EPOLL_CTL_MOD, d.set, &d.raw[0]); err != nil {
		panic(fmt.Sprintf("arming an epoll set: %v", err))
	}
	return false
}

// epollWait returns nothing if a signal interrupts it, as the one does with which the scheduler wants its processor back.
func epollWait(set int, space []unix.EpollEvent, timeoutMs int) []unix.EpollEvent {
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(set), uintptr(unsafe.Pointer(&space[0])), uintptr(len(space)), uintptr(timeoutMs), 0, 0)
	if errno == unix.EINTR {
		return nil
	} else if errno != 0 {
		panic(fmt.Sprintf("epoll_pwait: %v", errno))
	}
	return space[:n]
}

func (d *epoll) Receive(transfers []Transfer) {
	for i := range transfers {
		t := &transfers[i]
		t.received(t.call(unix.SYS_RECVFROM, 0))
	}
}

func (d *epoll) Send(transfers []Transfer) {
	for i := range transfers {
		t := &transfers[i]
		t.moved(t.call(unix.SYS_SENDTO, unix.MSG_NOSIGNAL))
	}
}

func (t *Transfer) call(number, flags uintptr) (int, unix.Errno) {
	for {
		n, _, errno := unix.RawSyscall6(number, uintptr(t.Socket.FD()), uintptr(unsafe.Pointer(unsafe.SliceData(t.Bytes))), uintptr(len(t.Bytes)), flags, 0, 0)
		if errno != unix.EINTR {
			return int(n), errno
		}
	}
}

func (t *Transfer) moved(count int, errno unix.Errno) {
	t.Count, t.Err = 0, nil
	if errno == 0 {
		t.Count = count
	} else if errno != unix.EAGAIN {
		t.Err = errno
	}
}

func (t *Transfer) received(count int, errno unix.Errno) {
	t.moved(count, errno)
	if count == 0 && errno == 0 {
		t.Err = io.EOF
	}
}
