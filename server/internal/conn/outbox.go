package conn

import (
	"bytes"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/commit"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

const (
	// Outputs are joined up to joinBytes, so that many small ones cost one write.
	joinBytes = 64 << 10
	// maxSpareBytes is the largest buffer kept for the next output.
	maxSpareBytes = 512 << 10
	// lingerTime is how long a closing connection may take to accept its output.
	lingerTime = 30 * time.Second
)

// outbox is a connection's unsent output.
type outbox struct {
	bytes atomic.Int64

	mu         sync.Mutex
	idle       sync.Cond
	queue      []peer.Output
	next       int  // the first of queue that nobody has taken
	sending    bool // one goroutine has the right to write
	discarding bool
	spare      []byte
}

// Send implements engine.Conn.
func (c *Conn) Send(output peer.Output, prompted bool) (spare []byte) {
	o := &c.outbox
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.discarding {
		return output.Bytes[:0]
	}
	o.bytes.Add(int64(len(output.Bytes)))
	if n := len(o.queue); n > o.next && len(o.queue[n-1].Bytes)+len(output.Bytes) <= joinBytes {
		last := &o.queue[n-1]
		last.Bytes = append(last.Bytes, output.Bytes...)
		commit.Join(last, &output)
		if last.Replies += output.Replies; output.Replies < 0 || last.Replies < output.Replies {
			last.Replies = -1
		}
		spare = output.Bytes[:0]
	} else {
		o.queue = append(o.queue, output)
		spare, o.spare = o.spare, nil
	}
	if !prompted && !o.sending {
		o.sending = true
		go c.drain(peer.Output{}, 0)
	}
	return spare
}

// take returns the next output, or gives up the right to write. Sent is the
// buffer of the output before, for reuse. With claim, it first gets that right,
// and fails if someone else has it.
func (o *outbox) take(sent []byte, claim bool) (output peer.Output, ok bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if claim && o.sending {
		return output, false
	}
	if cap(sent) > cap(o.spare) && cap(sent) <= maxSpareBytes {
		o.spare = sent[:0]
	}
	if o.sending = o.next < len(o.queue); !o.sending {
		o.queue, o.next = o.queue[:0], 0
		o.idle.Broadcast()
		return output, false
	}
	output, o.queue[o.next] = o.queue[o.next], output
	if o.next++; o.next > 1024 && o.next > len(o.queue)/2 {
		o.queue, o.next = append([]peer.Output(nil), o.queue[o.next:]...), 0
	}
	return output, true
}

func (o *outbox) trim() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if cap(o.spare) > core.IdleBufferBytes {
		o.spare = nil
	}
}

func (o *outbox) discard() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.discarding = true
}

// flush sends what the socket takes at once, and leaves the rest to drain.
func (c *Conn) flush() {
	if c.outbox.bytes.Load() == 0 {
		return
	}
	for output, ok := c.outbox.take(nil, true); ok; output, ok = c.outbox.take(output.Bytes, false) {
		c.commit(&output)
		n := c.socket.tryWrite(output.Bytes)
		if c.count(n); n < len(output.Bytes) {
			go c.drain(output, n)
			return
		}
	}
}

// drain sends the rest of a committed output, and then the whole queue.
func (c *Conn) drain(output peer.Output, sent int) {
	// Writing in pieces keeps the count of waiting bytes current.
	const pieceBytes = 1 << 20
	for ok := true; ok; sent = 0 {
		for rest := output.Bytes[sent:]; len(rest) > 0; {
			piece := rest[:min(len(rest), pieceBytes)]
			if _, err := c.wire.Write(piece); err != nil {
				c.Close()
			}
			c.count(len(piece))
			rest = rest[len(piece):]
		}
		if output, ok = c.outbox.take(output.Bytes, false); ok {
			c.commit(&output)
		}
	}
}

func (c *Conn) count(written int) {
	if written > 0 {
		c.outbox.bytes.Add(-int64(written))
		c.host.Engine.Stats.Writes.Add(1)
		c.host.Engine.Stats.OutputBytes.Add(int64(written))
	}
}

// commit waits for the journal. If that fails, replies to reads still go out,
// but those that came with a write are replaced by errors.
func (c *Conn) commit(output *peer.Output) {
	host, fence := c.host, aof.Fence(output.Fence)
	var err error
	if !host.Journal.Released(fence) {
		// Letting the other ready connections run first has one write serve them all.
		if host.lastCommitter.Swap(c) != c || c.commits%8 == 0 {
			runtime.Gosched()
		}
		c.commits++
		err = host.Journal.Commit(fence)
	}
	if (err == nil || !output.Acknowledges) && host.Gate.Await(output, c.gone) != commit.Pass {
		c.Close()
	}
	size := len(output.Bytes)
	switch {
	case c.closed.Load():
		output.Bytes = nil
	case err == nil || !output.Acknowledges:
		return
	case output.Replies <= 0:
		output.Bytes = nil
		c.Close()
	default:
		var reply protocol.Writer
		reply.Error("MISCONF A write in this batch is not safely stored, and may or may not take effect: " + persist.RootCause(err))
		output.Bytes = bytes.Repeat(reply.Buf, output.Replies)
	}
	c.outbox.bytes.Add(int64(len(output.Bytes) - size))
}

// awaitOutput returns once nothing is left to send.
func (c *Conn) awaitOutput() {
	c.flush()
	o := &c.outbox
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.sending {
		o.idle.Wait()
	}
}

// linger gives a connection that ends in good order the time to take its output.
func (c *Conn) linger() {
	if !c.closed.Load() && !c.hijacked {
		_ = c.socket.conn.SetWriteDeadline(time.Now().Add(lingerTime))
		c.awaitOutput()
	}
}
