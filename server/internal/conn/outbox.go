package conn

import (
	"sync"
	"sync/atomic"

	"github.com/lazuli-db/lazuli/internal/commit"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
)

// Outputs are joined up to joinBytes, so that many small ones cost one send.
const joinBytes = 64 << 10

// outbox is a connection's unsent output. It is safe for concurrent use.
type outbox struct {
	// bytes includes the rest of the output that the loop has taken.
	bytes atomic.Int64
	paced atomic.Bool // room is set

	mu         sync.Mutex
	queue      []peer.Output
	next       int // the first of queue that has not been taken
	discarding bool

	// Output that the client has not prompted is not made in a buffer of the
	// loop's, so a client that gets some keeps a spare.
	spare      []byte
	wantsSpare bool

	room      chan struct{}
	roomBytes int64
}

// Send implements peer.Conn.
func (c *Conn) Send(output peer.Output, prompted bool) []byte {
	spare := c.outbox.add(&output, prompted)
	if !prompted {
		c.post(look)
	}
	return spare
}

func (o *outbox) add(output *peer.Output, prompted bool) (spare []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.discarding {
		return nil
	}
	o.bytes.Add(int64(len(output.Bytes)))
	if n := len(o.queue); n > o.next && !o.queue[n-1].Lent && len(o.queue[n-1].Bytes)+len(output.Bytes) <= joinBytes {
		last := &o.queue[n-1]
		last.Bytes = append(last.Bytes, output.Bytes...)
		commit.Join(last, output)
		if last.Replies < 0 || output.Replies < 0 {
			last.Replies = -1
		} else {
			last.Replies += output.Replies
		}
		return output.Bytes[:0]
	}
	o.queue = append(o.queue, *output)
	if !prompted && !output.Lent {
		spare, o.spare, o.wantsSpare = o.spare, nil, true
	}
	return spare
}

// take moves the oldest output to head. Nothing more is joined to it, so its
// fence stands still, and a client that never stops sending still gets replies.
func (o *outbox) take(head *peer.Output) (ok, keepBuffer bool) {
	const keptOutputs = 16
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.next == len(o.queue) {
		return false, false
	}
	*head, o.queue[o.next] = o.queue[o.next], peer.Output{}
	o.next++
	switch {
	case o.next == len(o.queue) && cap(o.queue) <= keptOutputs:
		o.queue, o.next = o.queue[:0], 0
	case o.next == len(o.queue), o.next > 1024 && o.next > len(o.queue)/2:
		o.queue, o.next = append([]peer.Output(nil), o.queue[o.next:]...), 0
	}
	keepBuffer, o.wantsSpare = o.wantsSpare, false
	return true, keepBuffer
}

func (o *outbox) keep(spare []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.spare = spare
}

// shrink records that so many bytes fewer are waiting.
func (o *outbox) shrink(bytes int) {
	o.bytes.Add(-int64(bytes))
	if o.paced.Load() {
		o.mu.Lock()
		defer o.mu.Unlock()
		o.announceRoom()
	}
}

// Room implements peer.Paced.
func (c *Conn) Room(bytes int) <-chan struct{} {
	o, room := &c.outbox, make(chan struct{})
	o.mu.Lock()
	defer o.mu.Unlock()
	o.room, o.roomBytes = room, int64(bytes)
	o.paced.Store(true)
	o.announceRoom()
	return room
}

func (o *outbox) announceRoom() {
	if o.room != nil && (o.discarding || o.bytes.Load() <= o.roomBytes) {
		close(o.room)
		o.room = nil
		o.paced.Store(false)
	}
}

// discard drops the output, and all that is still to come.
func (o *outbox) discard() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.discarding, o.queue, o.next, o.spare = true, nil, 0, nil
	o.announceRoom()
}

// discardIfEmpty reports whether all output has been sent. If so, no more is taken.
func (o *outbox) discardIfEmpty() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	empty := o.bytes.Load() == 0
	o.discarding = o.discarding || empty
	return empty
}
