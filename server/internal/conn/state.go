package conn

import (
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/protocol"
)

// phase is where a connection is in its life. It only ever rises.
type phase uint8

const (
	serving     phase = iota
	handingOver       // its Task gets the socket once the output is out
	handedOver
	lingering // it is closed once the output is out
	closing   // its socket is closed, but its Task or script may still be running
	gone
)

const (
	detached = -1
	// lingerTime is how long a closing connection may take to accept its output.
	lingerTime = 30 * time.Second
	// farewellTime is how long TLS may then take to say that the end is a true one.
	farewellTime = time.Second
	// A client that has not authenticated may have this much of a request, and of unsent replies.
	maxGuestInputBytes, maxGuestOutputBytes = 40 << 10, 64 << 10
)

// runnable reports whether the engine has something to do for the connection.
func (c *Conn) runnable() bool {
	if c.phase != serving || c.away || c.outcome.Task != nil || c.outcome.Close || c.closed.Load() {
		return false
	}
	return c.resume || (!c.outcome.Wait && (len(c.pending) > 0 || c.unparsed))
}

// wantsInput reports whether to read. Input that could run is left in the socket
// until its turn. That of a client which has to wait is taken, so that its close
// is seen, and so that it can finish sending before it reads. Only a guest's is not.
func (c *Conn) wantsInput() bool {
	if !c.readable || c.ended || c.phase != serving || c.outcome.Close || c.closed.Load() {
		return false
	}
	if len(c.pending) == 0 && !c.unparsed {
		return true
	}
	return !c.outcome.Guest && !c.runnable()
}

// attach makes this loop the connection's home.
func (l *loop) attach(c *Conn) {
	c.home, c.token = l, l.connections.add(c)
	c.readable, c.writable = false, false // the driver will tell
	if c.client == nil {
		e := l.host.Engine
		c.outcome = e.Execute(e.Connect(c, c.identity, core.FromNetwork), nil) // which tells whether it is a guest
	}
	if err := l.driver.Attach(c.socket, c.token); err != nil {
		c.cutOff("cannot be watched: " + err.Error())
	}
}

func (l *loop) detach(c *Conn) {
	if c.token != detached {
		l.driver.Detach(c.socket)
		l.connections.remove(c.token)
		c.token = detached
	}
}

// notice acts on the signals that were posted to a connection.
func (l *loop) notice(c *Conn) {
	if current := c.loop.Load(); current != l {
		current.deliver(c) // it has moved
		return
	}
	signals := signal(c.signals.Swap(0))
	if c.home == nil {
		l.attach(c)
	}
	if signals&hijack != 0 {
		if c.phase == serving {
			c.phase = handingOver
		} else {
			close(c.handover)
		}
	}
	if signals&returned != 0 {
		c.comeBack()
	}
	c.resume = c.resume || signals&wake != 0
	l.wantSend(c)
	l.advance(c)
}

// advance takes a connection's next step, or lists it for that. It follows every
// change of the connection's state, and does no harm when nothing has changed.
//
// The order of the cases is the order of precedence. A connection is left alone
// while anything can run for it or is running, so a client that has stopped sending
// or broken the protocol first gets the replies to all that it sent before.
func (l *loop) advance(c *Conn) {
	if c.phase == handedOver && !c.away {
		c.Close()
	}
	if c.closed.Load() {
		l.finish(c, 0)
		return
	}
	runnable := c.runnable()
	if !c.queued && (runnable || c.wantsInput()) {
		c.queued, l.queue = true, append(l.queue, c)
	}
	if c.sending {
		return // it comes back here after the send
	}
	c.account()
	switch {
	case c.outcome.Guest && c.outbox.bytes.Load() > maxGuestOutputBytes:
		c.cutOff("has not authenticated, and does not read its replies")
	case c.phase == handingOver && c.outbox.discardIfEmpty():
		l.handOver(c)
	case c.phase == lingering && c.outbox.discardIfEmpty() && c.socket.Flushed():
		l.finish(c, farewellTime)
	case c.phase == lingering:
		l.host.seats.offer(c)
	case c.phase != serving, c.away, runnable:
	case c.outcome.Task != nil:
		if !c.held || c.head.stage != awaitsJournal { // SHUTDOWN must not outrun the replies before it
			c.startTask()
		}
	case c.outcome.Close, c.ended && c.outcome.Blocked:
		l.leave(c)
	case c.outcome.Wait:
		if c.ended { // what it has sent is still to be run
			l.host.seats.offer(c)
		}
	case c.violation != nil:
		l.host.Engine.Refuse(c.client, "ERR "+c.violation.Error())
		l.leave(c)
	case c.ended:
		l.leave(c)
	}
}

// executed takes in what the engine has done with the pending requests.
func (c *Conn) executed(outcome peer.Outcome) {
	if outcome.WakeAtMs != 0 {
		// Never at once: while a script runs, a wait can outlast its timeout, and must not spin.
		c.setTimer(max(time.Until(time.UnixMilli(outcome.WakeAtMs)), time.Millisecond), c.Wake)
	} else {
		c.stopTimer()
	}
	c.outcome, c.pending = outcome, c.pending[outcome.Done:]
}

func (c *Conn) setTimer(after time.Duration, do func()) {
	c.stopTimer()
	c.timer = time.AfterFunc(after, do)
}

func (c *Conn) stopTimer() {
	if c.timer != nil {
		c.timer.Stop()
		c.timer = nil
	}
}

func (c *Conn) startTask() {
	task := c.outcome.Task
	c.outcome.Task = nil
	c.goAway()
	go func() {
		task()
		c.post(returned)
	}()
}

func (c *Conn) goAway() {
	c.away = true
	c.host.away.Add(1)
}

func (c *Conn) comeBack() {
	c.host.away.Add(-1)
	c.away, c.resume = false, true
	if c.suspended {
		c.suspended = false
		c.executed(c.late)
	}
}

func (l *loop) handOver(c *Conn) {
	var unread []byte
	for _, request := range c.pending {
		unread = protocol.AppendCommand(unread, request.Args...)
	}
	if c.reader != nil {
		unread = append(unread, c.reader.Unparsed()...)
	}
	l.detach(c)
	c.phase = handedOver
	c.dropInput()
	c.handover <- unread
}

func (c *Conn) dropInput() {
	c.reader, c.pending, c.unparsed = nil, nil, false
	c.account()
}

// leave ends a connection in good order: it gets the time to take its output.
func (l *loop) leave(c *Conn) {
	c.disconnect()
	c.phase = lingering
	c.dropInput()
	c.setTimer(lingerTime, func() { c.cutOff("has stopped sending, and has not taken its last replies in time") })
	l.wantSend(c)
	l.advance(c)
}

// disconnect tells the engine that the client has gone. That has to wait for a suspended script, which the loop must not.
func (c *Conn) disconnect() {
	if c.disconnected {
		return
	}
	c.disconnected = true
	e := c.host.Engine
	turn := core.BeginTurn(e)
	defer turn.End()
	if e.Busy() {
		c.host.running.Go(func() { e.Disconnect(c.client) })
	} else {
		turn.Disconnect(c.client)
	}
}

// finish closes the socket, and forgets the connection as soon as nothing is running for it.
func (l *loop) finish(c *Conn, grace time.Duration) {
	if c.phase == gone {
		return
	}
	c.closed.Store(true)
	if c.outcome.Task != nil {
		c.startTask() // its command has begun, and may hold what only the Task gives back
	}
	if !c.away {
		c.disconnect()
	}
	if c.phase == handingOver {
		close(c.handover)
	}
	if c.phase != closing {
		c.phase = closing
		l.detach(c)
		c.socket.Close(grace)
		c.head = head{}
		c.account()
	}
	c.stopTimer()
	if !c.away {
		c.phase = gone
		c.dropInput()
		l.host.forget(c)
	}
}
