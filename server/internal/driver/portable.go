package driver

import (
	"context"
	"sync"
	"time"
)

// portable gathers the events of bridges.
type portable struct {
	yield   func()
	signal  chan struct{}
	running sync.WaitGroup // the bridges' goroutines
	// closing ends when the driver closes, and cuts short the grace of the sockets that are closing.
	closing context.Context
	cancel  context.CancelFunc

	mu              sync.Mutex
	pending, polled []Event
}

// NewPortable returns the portable driver. Yield lets other goroutines run.
func NewPortable(yield func()) Driver {
	d := &portable{yield: yield, signal: make(chan struct{}, 1)}
	d.closing, d.cancel = context.WithCancel(context.Background())
	return d
}

// Attach may be called only once for a socket: a bridge stays with its first driver.
func (d *portable) Attach(s Socket, token int32) error {
	b := s.(*bridge)
	b.driver, b.token = d, token
	d.running.Go(b.read)
	d.report(Event{Token: token, Writable: true})
	return nil
}

// Detach does nothing: the bridge reports until it is released or closed.
func (d *portable) Detach(Socket) {}

func (d *portable) report(event Event) {
	d.mu.Lock()
	d.pending = append(d.pending, event)
	d.mu.Unlock()
	d.Wake()
}

func (d *portable) Wake() {
	select {
	case d.signal <- struct{}{}:
	default:
	}
}

func (d *portable) Poll(wait Wait) []Event {
	switch wait {
	case Return:
	case Share:
		d.yield()
	case Linger, Sleep:
		<-d.signal
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.pending, d.polled = d.polled[:0], d.pending
	return d.polled
}

func (d *portable) Receive(transfers []Transfer) {
	for i := range transfers {
		t := &transfers[i]
		t.Count, t.Err = t.Socket.(*bridge).receive(t.Bytes)
	}
}

func (d *portable) Send(transfers []Transfer) {
	for i := range transfers {
		t := &transfers[i]
		t.Count, t.Err = t.Socket.(*bridge).send(t.Bytes)
	}
}

// closeLater closes the wire on another goroutine, since TLS writes a last record
// and may wait for room. Closing the socket under it ends that wait.
func (d *portable) closeLater(b *bridge, grace time.Duration) {
	d.running.Go(func() {
		ctx, cancel := context.WithTimeout(d.closing, grace)
		defer cancel()
		stop := context.AfterFunc(ctx, func() { _ = b.raw.Close() })
		defer stop()
		_ = b.wire.Close()
	})
}

func (d *portable) Close() error {
	d.cancel()
	d.running.Wait()
	return nil
}
