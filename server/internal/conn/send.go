package conn

import (
	"bytes"
	"slices"

	"github.com/lazuli-db/lazuli/internal/commit"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/driver"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// After each turn a connection gets up to sendRounds sends of up to maxSendBytes.
const sendRounds, maxSendBytes = 4, 512 << 10

// head is the output that is first in line.
type head struct {
	peer.Output
	stage      stage
	sent       int
	keepBuffer bool // as the outbox's spare
}

// stage is how far a head has got.
type stage uint8

const (
	absent stage = iota
	awaitsJournal
	awaitsGate
	cleared
)

// wantSend lists a connection for the next send, if that could do anything.
func (l *loop) wantSend(c *Conn) {
	if !c.sending && !c.held && c.writable && c.outbox.bytes.Load() > 0 && c.phase < closing {
		c.sending, l.sending = true, append(l.sending, c)
	}
}

// send writes the journal, and then sends all the output that may leave.
func (l *loop) send() {
	// Replicas are fed from the journal, so it is written whether or not a reply waits for it.
	// A failure shows again to those that do.
	_, _ = l.reach(l.fence)
	if l.moved.Load() {
		l.moved.Store(false)
		for _, c := range l.held {
			c.held = false
			l.wantSend(c)
		}
		l.held = slices.Delete(l.held, 0, len(l.held))
	}
	for round := 0; round < sendRounds && len(l.sending) > 0; round++ {
		count := len(l.sending)
		for start := 0; start < count; start += driver.MaxTransfers {
			l.sendBatch(l.sending[start:min(start+driver.MaxTransfers, count)])
		}
		l.sending = slices.Delete(l.sending, 0, count)
	}
}

func (l *loop) sendBatch(batch []*Conn) {
	transfers, senders := l.transfers[:0], l.transferring[:0]
	for _, c := range batch {
		if l.clearHead(c) {
			rest := c.head.Bytes[c.head.sent:]
			transfers, senders = append(transfers, driver.Transfer{Socket: c.socket, Bytes: rest[:min(len(rest), maxSendBytes)]}), append(senders, c)
		}
	}
	l.driver.Send(transfers)
	var sends, sentBytes int64
	for i, c := range senders {
		t := &transfers[i]
		if t.Err != nil {
			c.Close()
			continue
		}
		sends, sentBytes = sends+int64(min(t.Count, 1)), sentBytes+int64(t.Count)
		c.writable = t.Count == len(t.Bytes) // after a short send, the driver reports room
		if t.Count > 0 && (!c.writable || c.head.sent > 0) {
			c.noteTransfer()
		}
		l.sent(c, t.Count)
	}
	clear(transfers)
	clear(senders)
	l.host.Engine.Stats.Writes.Add(sends)
	l.host.Engine.Stats.OutputBytes.Add(sentBytes)
	for _, c := range batch {
		c.sending = false
		l.wantSend(c)
		l.advance(c)
	}
}

// sent moves the head on, and finds a use for its buffer once that is free.
func (l *loop) sent(c *Conn, count int) {
	h := &c.head
	h.sent += count
	c.outbox.shrink(count)
	switch rest := h.Bytes[h.sent:]; {
	case h.Lent:
		if len(rest) == 0 {
			*h = head{}
		}
	case len(rest) == 0 && h.keepBuffer && cap(h.Bytes) <= maxSpareBytes:
		c.outbox.keep(h.Bytes[:0])
		*h = head{}
	case len(rest) == 0:
		l.buffers.takeOutput(h.Bytes)
		*h = head{}
	case !c.writable && cap(h.Bytes) <= maxLentBytes && len(rest) < cap(h.Bytes)/2:
		// The rest may wait for long, and must not keep a much larger buffer.
		buffer := h.Bytes
		h.Bytes, h.sent = bytes.Clone(rest), 0
		l.buffers.takeOutput(buffer)
	}
}

// clearHead reports whether the connection has output that may leave now. If
// that has to wait for the journal or the gate, the connection is held.
func (l *loop) clearHead(c *Conn) bool {
	h := &c.head
	if c.closed.Load() {
		return false
	}
	if h.stage == absent {
		var ok bool
		if ok, h.keepBuffer = c.outbox.take(&h.Output); !ok {
			return false
		}
		h.stage = awaitsJournal
	}
	if h.stage == awaitsJournal {
		// If the journal fails, replies to reads still go out, but those that came with a write become errors.
		switch reached, err := l.reach(h.Fence); {
		case err != nil && h.Acknowledges:
			return c.disown(err)
		case reached:
			h.stage = awaitsGate
		}
	}
	if h.stage == awaitsGate {
		switch l.host.Gate.Check(&h.Output) {
		case commit.Pass:
			h.stage = cleared
		case commit.Close:
			c.cutOff("waits for writes whose outcome is unknown")
			return false
		case commit.Hold:
		}
	}
	if h.stage != cleared {
		c.held, l.held = true, append(l.held, c)
	}
	return h.stage == cleared
}

// disown replaces the head's replies by errors. It reports false if they cannot be told apart, and closes the connection.
func (c *Conn) disown(err error) bool {
	h := &c.head
	if h.Replies <= 0 {
		c.cutOff("waits for writes that the journal has failed to store")
		return false
	}
	var reply protocol.Writer
	reply.Error("MISCONF A write in this batch is not safely stored, and may or may not take effect: " + persist.RootCause(err))
	errors := bytes.Repeat(reply.Buf, h.Replies)
	c.outbox.shrink(len(h.Bytes) - len(errors))
	h.Bytes, h.stage = errors, cleared
	return true
}
