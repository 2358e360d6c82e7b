package driver

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/lazuli-db/lazuli/internal/uring"
)

// batching is the epoll driver with its transfers made through io_uring.
//
// Each transfer has MSG_DONTWAIT. The kernel then completes it during the call
// that submits it, with EAGAIN if need be, and neither polls the socket nor passes
// it to a worker. So once a batch is complete the kernel holds no buffer and no
// socket of ours, and a socket may be closed and its number reused at once.
type batching struct {
	*epoll
	ring *uring.Ring
}

func withRing(base *epoll) (Driver, error) {
	ring, err := uring.NewBatch(MaxTransfers)
	if err != nil {
		return nil, errors.Join(err, base.Close())
	}
	d := &batching{base, ring}
	if err := d.probe(); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// probe passes a byte through the ring. A sandbox may let a ring be made, and refuse its use.
func (d *batching) probe() error {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(pair[0])
	defer unix.Close(pair[1])
	d.ring.TrySend(pair[0], probeBytes[:1], 0)
	d.ring.TryReceive(pair[1], probeBytes[1:], 0)
	if err := d.ring.Complete(2); err != nil {
		return err
	}
	for done := range d.ring.Completions {
		if done.Result != 1 {
			err = fmt.Errorf("io_uring cannot use sockets: %w", done.Errno())
		}
	}
	return err
}

// probeBytes is here because the kernel must not be given an address on a stack. Only the kernel touches it.
var probeBytes [2]byte

func (d *batching) Close() error { return errors.Join(d.ring.Close(), d.epoll.Close()) }

func (d *batching) Receive(transfers []Transfer) {
	if len(transfers) < 2 { // the ring would only add to the one system call
		d.epoll.Receive(transfers)
		return
	}
	for i := range transfers {
		d.ring.TryReceive(transfers[i].Socket.FD(), transfers[i].Bytes, uint64(i))
	}
	d.complete(len(transfers))
	for done := range d.ring.Completions {
		transfers[done.Tag].received(int(done.Result), done.Errno())
	}
}

func (d *batching) Send(transfers []Transfer) {
	if len(transfers) < 2 {
		d.epoll.Send(transfers)
		return
	}
	for i := range transfers {
		d.ring.TrySend(transfers[i].Socket.FD(), transfers[i].Bytes, uint64(i))
	}
	d.complete(len(transfers))
	for done := range d.ring.Completions {
		transfers[done.Tag].moved(int(done.Result), done.Errno())
	}
}

func (d *batching) complete(count int) {
	if err := d.ring.Complete(count); err != nil {
		panic(fmt.Sprintf("a ring that has worked failed with %d transfers: %v", count, err))
	}
}
