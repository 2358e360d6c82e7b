package conn

import (
	"errors"
	"io"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/driver"
)

// A turn ends at any of these, so that replies leave while they are in the
// processor's cache, and clients can work on them while the loop serves the rest.
const (
	maxTurnConnections = 64
	maxTurnRequests    = 512
	maxTurnOutputBytes = 256 << 10
	maxTurnMs          = 2
)

// maxReadBytes keeps a read short, since one into a new buffer faults on every page.
const maxReadBytes = 512 << 10

// turn serves the connections at the front of the queue. It reports false if a
// script has taken this goroutine, and the loop has gone on in another.
func (l *loop) turn() bool {
	batch := l.queue[:min(len(l.queue), maxTurnConnections)]
	cfg := l.host.Config()
	l.receive(batch)
	runnable, unreserved := false, 0
	for _, c := range batch {
		c.prepare(cfg)
		if c.runnable() {
			runnable, unreserved = true, unreserved+c.unreserved
		}
	}
	l.served = len(batch)
	if runnable {
		l.host.Journal.Reserve(unreserved)
		if !l.execute(batch) {
			return false
		}
	}
	l.endTurn()
	return true
}

// receive reads once from each connection that wants input, straight into its parser's buffer.
func (l *loop) receive(batch []*Conn) {
	transfers, readers := l.transfers[:0], l.transferring[:0]
	for _, c := range batch {
		if !c.wantsInput() {
			continue
		}
		if c.reader == nil {
			c.reader = l.buffers.lendReader(c.outcome.Guest)
		}
		space := c.reader.Space()
		transfers, readers = append(transfers, driver.Transfer{Socket: c.socket, Bytes: space[:min(len(space), maxReadBytes)]}), append(readers, c)
	}
	l.driver.Receive(transfers)
	var reads, bytes int64
	for i, c := range readers {
		t := &transfers[i]
		if t.Count > 0 {
			if c.reader.Buffered() > 0 {
				c.noteTransfer()
			}
			c.reader.Fill(t.Count)
			c.unparsed, c.unreserved = c.violation == nil, c.unreserved+t.Count
			reads, bytes = reads+1, bytes+int64(t.Count)
		}
		c.readable = t.Count == len(t.Bytes) || (c.readOn && t.Count > 0)
		c.ended = t.Err != nil
		if c.ended && c.away && !errors.Is(t.Err, io.EOF) {
			c.Close() // so that a Task stops making a reply for nobody
		}
	}
	clear(transfers)
	clear(readers)
	if reads > 0 {
		l.host.Engine.Stats.Reads.Add(reads)
		l.host.Engine.Stats.InputBytes.Add(bytes)
	}
}

// prepare parses the next requests if the connection can run them, and applies the limits on input.
func (c *Conn) prepare(cfg *config.Config) {
	if c.reader == nil {
		return
	}
	if len(c.pending) == 0 && c.unparsed && c.runnable() {
		c.parse(cfg)
	}
	switch buffered := c.reader.Buffered(); {
	case int64(buffered) > cfg.Engine.QueryBufferBytes && (!c.unparsed || !c.runnable()):
		c.cutOffForInput("reached client-query-buffer-limit")
	case c.outcome.Guest && !c.unparsed && buffered > maxGuestInputBytes && c.violation == nil:
		c.cutOffForInput("has not authenticated, and sends a long request")
	}
}

func (c *Conn) parse(cfg *config.Config) {
	c.reader.Release()
	limits := protocol.Limits{MaxBulkBytes: cfg.Engine.MaxBulkBytes, Guest: c.outcome.Guest}
	count := core.MaxBatch
	if limits.Guest {
		count = 1 // the limits change if this one authenticates
	}
	c.pending, c.violation = c.reader.Parse(count, limits)
	for i := range c.pending {
		request := &c.pending[i]
		if int64(len(request.Raw)) > cfg.Engine.QueryBufferBytes {
			c.cutOffForInput("reached client-query-buffer-limit")
			break
		}
		// A web page can make a browser send a request whose body holds commands.
		if request.Raw == nil && (core.Is(request.Args[0], "post") || core.Is(request.Args[0], "host:")) {
			c.host.Log.Warn("closing a connection that sent an HTTP request", "client", c.identity.Addr)
			c.pending, c.violation = c.pending[:i], errors.New("this port speaks RESP, not HTTP")
			break
		}
	}
	c.unparsed = len(c.pending) == count && c.violation == nil && c.reader.Buffered() > 0
}

func (c *Conn) cutOffForInput(why string) {
	if !c.closed.Load() {
		c.host.Engine.Stats.QueryLimitDisconnections.Add(1)
		c.cutOff(why)
	}
}

// execute runs the batch's requests under one hold of the lock, as far as one
// turn goes, and leaves in served how far that was. It reports what turn does.
func (l *loop) execute(batch []*Conn) bool {
	e, asked := l.host.Engine, l.host.now()
	turn := core.BeginTurn(e)
	l.replica = e.IsReplica()
	startedMs, requests, outputBytes := e.Now(), 0, int64(0)
	warmedEnd, warmedIndex := 0, 0
	for i, c := range batch {
		l.served = i + 1
		if !c.runnable() {
			continue
		}
		if i >= warmedEnd {
			warmedEnd, warmedIndex = i+l.warm(turn, batch[i:]), 0
		}
		offered, waiting := len(c.pending), c.outbox.bytes.Load()
		if !l.executeOne(turn, c, warmedIndex, waiting == 0) {
			return false
		}
		warmedIndex, requests, outputBytes = warmedIndex+offered, requests+offered, outputBytes+c.outbox.bytes.Load()-waiting
		if requests >= maxTurnRequests || outputBytes >= maxTurnOutputBytes || e.Now()-startedMs >= maxTurnMs {
			break
		}
	}
	l.fence = turn.End()
	l.lockedNanos.Add(int64(l.host.now() - asked))
	return true
}

// warm fetches the keys of as many of the connections as fit in one batch, and returns how many those are.
func (l *loop) warm(turn core.Turn, batch []*Conn) (count int) {
	requests := l.warming[:0]
	for ; count < len(batch); count++ {
		if c := batch[count]; c.runnable() {
			if len(requests)+len(c.pending) > core.MaxBatch {
				break
			}
			requests = append(requests, c.pending...)
		}
	}
	turn.Warm(batch[0].client, requests)
	clear(requests)
	return count
}

// executeOne runs one connection's requests. A client that has no output waiting
// writes its replies in a buffer of the loop's, which comes back once they are sent.
//
// It reports false if a script was suspended meanwhile. By then the loop is another
// goroutine's, so this one may touch nothing of it, and leaves the outcome as a signal.
func (l *loop) executeOne(turn core.Turn, c *Conn, warmedIndex int, caughtUp bool) bool {
	cl := c.client
	lent := caughtUp && cap(cl.Out.Buf) == 0 && !c.outcome.Guest
	if lent {
		cl.Out.Buf = l.buffers.lendOutput()
	}
	c.publishInput(c.unreserved)
	c.unreserved, c.resume, c.executing = 0, false, l
	outcome := turn.Execute(cl, c.pending, warmedIndex)
	if c.executing == nil {
		c.late = outcome
		turn.End()
		c.post(returned)
		return false
	}
	c.executing, c.transactionBytes = nil, cl.Transaction().Bytes
	if lent && len(cl.Out.Buf) == 0 {
		l.buffers.takeOutput(cl.Out.Buf)
		cl.Out.Buf = nil
	}
	c.executed(outcome)
	return true
}

// Suspended implements peer.Looped. The script keeps the goroutine that it is
// on, and becomes much like a Task. A new one ends the turn and runs the loop.
func (c *Conn) Suspended() {
	l := c.executing
	if l == nil {
		return // that has been done
	}
	c.executing, c.suspended = nil, true
	c.goAway()
	go func() {
		l.endTurn()
		l.run()
	}()
}

// endTurn takes the connections that were served off the queue. One with more to do joins it again at the back.
func (l *loop) endTurn() {
	for _, c := range l.queue[:l.served] {
		c.queued = false
		if c.reader != nil && len(c.pending) == 0 && c.reader.Buffered() == 0 && !c.away {
			l.buffers.takeReader(c.reader)
			c.reader, c.pending, c.unparsed = nil, nil, false
		}
		l.wantSend(c)
		l.advance(c)
	}
	l.queue = slices.Delete(l.queue, 0, l.served)
}
