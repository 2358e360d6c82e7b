package conn

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/effects"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/driver"
)

// loop serves connections from one goroutine at a time.
type loop struct {
	host   *Host
	group  *group
	driver driver.Driver

	mu    sync.Mutex
	inbox []*Conn // those with signals

	// news says that the inbox has something, or that a chore is due.
	news, sweepDue, stopDue atomic.Bool
	// moved says that held output may be free to go, which is news only while holding.
	moved, holding atomic.Bool
	// waiting says that news needs the driver woken.
	waiting atomic.Bool

	// busyNanos is the time not spent waiting, and lockedNanos the part of it that needed the engine's lock.
	busyNanos, lockedNanos atomic.Int64
	cycles                 atomic.Int64

	// The rest belongs to the loop's goroutine.

	connections table
	queue       []*Conn // to be read or run, in order of arrival
	served      int     // how many of those the current turn has got through
	sending     []*Conn // with output, and room for it
	held        []*Conn // with output that waits for the journal or the gate
	noticing    []*Conn // the inbox before
	fence       effects.Fence
	gathering   gathering
	buffers     buffers

	transfers    [driver.MaxTransfers]driver.Transfer
	transferring [driver.MaxTransfers]*Conn
	warming      [core.MaxBatch]protocol.Request

	// These decide how to wait.
	quiet   bool   // the last poll brought nothing, and no news has come since
	replica bool   // so the link to the primary needs the processor too
	stirs   uint32 // the Yielder's count, as last seen
	// When the last poll ended, when other goroutines last had the processor, and until when they are taken to want it.
	polled, shared, crowdedUntil time.Duration
}

// run is the loop. Each round does these steps, for all its connections together:
//
//  1. Take the news from other goroutines: new connections, output that another
//     client has caused, waits that are over.
//  2. Take a turn: read from the connections at the front of the queue, and run
//     their requests under one hold of the engine's lock. The replies go to their
//     outboxes, each with a fence: how far the journal must get before it may leave.
//  3. Write the journal, once, and send the output whose fence that has passed. Any
//     other is held, until the committer has synced or the replicas have confirmed.
//  4. Ask for a sync if one is needed and due.
//  5. Poll the driver, which adds to the queue. Only this step waits.
//
// The driver reports edges, so the loop must remember what a socket can still do
// (Conn.readable and writable). And no step looks at all connections: one that has
// work must be on the queue, the sending list or the held list, or it would hang.
// Advance and wantSend see to that, and follow every change of a connection.
//
// A script that runs for long keeps the goroutine that it began on. Run then returns
// there without ending the loop, which goes on in a new one (see Conn.Suspended).
func (l *loop) run() {
	for !l.stopDue.Load() {
		l.takeNews()
		if len(l.queue) > 0 && !l.turn() {
			return
		}
		l.takeNews() // what the turn has done to other clients
		l.send()
		l.gather()
		l.host.evictClients()
		l.poll()
	}
	l.host.looping.Done()
}

func (l *loop) deliver(c *Conn) {
	l.mu.Lock()
	l.inbox = append(l.inbox, c)
	l.mu.Unlock()
	l.announce()
}

// announce and mayWait are the two halves of a handshake. Each sets its own flag
// before it reads the other's, so either the loop sees the news or it is woken.
func (l *loop) announce() {
	l.news.Store(true)
	if l.waiting.Load() && l.waiting.Swap(false) {
		l.driver.Wake()
	}
}

func (l *loop) takeNews() {
	if !l.news.Load() {
		return
	}
	l.news.Store(false)
	l.quiet = false
	l.mu.Lock()
	l.inbox, l.noticing = l.noticing[:0], l.inbox
	l.mu.Unlock()
	for _, c := range l.noticing {
		l.notice(c)
	}
	clear(l.noticing)
	if l.sweepDue.Swap(false) {
		l.sweep()
	}
}

func (l *loop) poll() {
	now := l.host.now()
	l.busyNanos.Add(int64(now - l.polled))
	l.cycles.Add(1)
	wait := l.chooseWait(now)
	events := l.driver.Poll(wait)
	l.polled = now
	if wait != driver.Return {
		l.waiting.Store(false)
		l.polled = l.host.now()
	}
	if wait == driver.Share || wait == driver.Sleep || (wait == driver.Linger && l.group.kind == driver.Portable) {
		l.shared = l.polled
	}
	l.quiet = len(events)+len(l.queue)+len(l.sending) == 0
	for _, event := range events {
		c := l.connections.byToken[event.Token]
		if c == nil {
			continue
		}
		c.readable, c.readOn = c.readable || event.Readable, c.readOn || event.ReadOn
		if event.Writable && !c.writable {
			c.writable = true
			l.wantSend(c)
		}
		l.advance(c)
	}
}

// chooseWait shares the processor between the loop and all other goroutines.
//
// Go's scheduler does not do that by itself. It preempts a goroutine only after
// 10 ms, and looks at the network no more often unless it has nothing to run. So
// where there is no processor to spare, a busy loop stands back now and then, and
// more often if others are known to have work.
//
// An idle loop would do best to keep its processor: waking through the scheduler
// doubles the system calls of a request. It does so for a moment, unless that
// could keep someone waiting.
func (l *loop) chooseWait(now time.Duration) driver.Wait {
	const shareEvery, crowdedShareEvery = time.Millisecond, 250 * time.Microsecond
	spare, crowded := l.host.spareProcessors.Load(), l.crowded(now)
	idle := len(l.queue)+len(l.sending) == 0 && !l.gathering.underWay
	switch unshared := now - l.shared; {
	case l.gathering.underWay && l.group.kind == driver.Portable:
		return driver.Share // or nothing could arrive
	case idle && l.quiet && l.mayWait():
		return driver.Sleep
	case spare <= 0 && (unshared >= shareEvery || (crowded && unshared >= crowdedShareEvery)):
		return driver.Share
	case idle && (!crowded || spare > 1) && l.mayWait():
		return driver.Linger
	}
	return driver.Return
}

// crowded reports whether other goroutines have had work of late, or are sure to get some.
func (l *loop) crowded(now time.Duration) bool {
	const memory = 20 * time.Millisecond
	yielder := l.host.Yielder
	if l.group.kind == driver.Portable {
		yielder.Stir() // it lives on other goroutines
		return false
	}
	if stirs := yielder.Stirs(); stirs != l.stirs {
		l.stirs, l.crowdedUntil = stirs, now+memory
	}
	return now < l.crowdedUntil || len(l.held) > 0 || l.replica || l.host.away.Load() > 0
}

// mayWait reports whether there is no news. Any that comes after it wakes the driver.
func (l *loop) mayWait() bool {
	holding := len(l.held) > 0
	if l.holding.Load() != holding {
		l.holding.Store(holding)
	}
	l.waiting.Store(true)
	if l.news.Load() || l.stopDue.Load() || (holding && l.moved.Load()) {
		l.waiting.Store(false)
		return false
	}
	return true
}

// sweep frees idle memory, and passes on the connections that now belong to another
// loop. Such a connection keeps its input and its output, and only leaves this loop's
// driver and lists. Signals that are already in this loop's inbox are sent after it.
func (l *loop) sweep() {
	l.buffers.trim()
	var leaving []*Conn
	for _, c := range l.connections.byToken {
		if c == nil {
			continue
		}
		c.trim()
		if l.group.loopFor(c) != l && c.phase == serving && !c.away {
			l.detach(c)
			c.home, c.queued, c.sending, c.held = nil, false, false, false
			leaving = append(leaving, c)
		}
	}
	// Those that are gone would stay among the held for as long as the gate is shut.
	for _, list := range []*[]*Conn{&l.queue, &l.sending, &l.held} {
		*list = slices.DeleteFunc(*list, func(c *Conn) bool { return c.home == nil || c.phase == gone })
	}
	for _, c := range leaving {
		c.loop.Store(l.group.loopFor(c))
		c.post(look)
	}
}

// table finds a loop's connections by their tokens.
type table struct {
	byToken []*Conn
	free    []int32
}

func (t *table) add(c *Conn) (token int32) {
	last := len(t.free) - 1
	if last < 0 {
		t.byToken = append(t.byToken, c)
		return int32(len(t.byToken) - 1)
	}
	token, t.free = t.free[last], t.free[:last]
	t.byToken[token] = c
	return token
}

func (t *table) remove(token int32) { t.byToken[token], t.free = nil, append(t.free, token) }
