package core

import (
	"container/list"
	"maps"
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/engine/internal/decimal"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Wait is what a blocking command waits for. When that may have come, the
// command runs again, and either replies or calls Block again, which keeps its
// place in line and its timeout.
type Wait struct {
	// Keys wake the command when one of them changes and holds Kind. Without
	// any, RetryKeyless does.
	Keys [][]byte
	Kind codec.Kind
	// AnyChange wakes it also when a key is deleted or becomes another kind.
	AnyChange bool
	// TimeoutMs is the Unix time at which to give up, or 0 for never.
	TimeoutMs int64
	// Args, if set, replace the command's arguments when it runs again.
	Args [][]byte
	// OnTimeout writes the reply for a timeout. The default is a null array.
	OnTimeout func(reply *protocol.Writer)
}

type waiter struct {
	Wait
	client  *Client
	command *Command
	db      *DB
	places  map[*waitQueue]*list.Element
}

// waitQueue is the clients blocked on one key, first come first.
type waitQueue struct {
	db        *DB
	key       string
	waiters   list.List
	anyChange int
	ready     bool
}

type blocking struct {
	waiters map[*waiter]struct{}
	keyless waitQueue
	ready   []*waitQueue
}

// CanWait reports whether the command may block or defer its reply. It may not
// in a transaction or script, or when it is replayed.
func (c *Call) CanWait() bool { return c.From == AtTopLevel && c.Client.Origin == FromNetwork }

// Block makes the client wait. The handler writes no reply. If the command
// cannot wait, it times out at once.
func (c *Call) Block(wait Wait) {
	if wait.OnTimeout == nil {
		wait.OnTimeout = (*protocol.Writer).NullArray
	}
	if !c.CanWait() {
		wait.OnTimeout(c.Writer)
		return
	}
	if c.blocked = true; c.retried {
		return
	}
	if wait.Args == nil {
		wait.Args = c.Args
	}
	wait.Args, wait.Keys = CloneArgs(wait.Args), CloneArgs(wait.Keys)
	w := &waiter{Wait: wait, client: c.Client, command: c.Command, db: c.DB, places: map[*waitQueue]*list.Element{}}
	b := &c.Engine.blocking
	if b.waiters == nil {
		b.waiters = map[*waiter]struct{}{}
	}
	b.waiters[w], c.Client.waiter = struct{}{}, w
	if len(wait.Keys) == 0 {
		w.join(&b.keyless)
	}
	for _, key := range wait.Keys {
		w.join(c.DB.waitQueue(string(key)))
	}
}

func (db *DB) waitQueue(key string) *waitQueue {
	if db.waiters == nil {
		db.waiters = map[string]*waitQueue{}
	}
	if db.waiters[key] == nil {
		db.waiters[key] = &waitQueue{db: db, key: key}
	}
	return db.waiters[key]
}

func (w *waiter) join(q *waitQueue) {
	if w.places[q] == nil {
		w.places[q] = q.waiters.PushBack(w)
		if w.AnyChange {
			q.anyChange++
		}
	}
}

func (e *Engine) removeWaiter(w *waiter) {
	for q, place := range w.places {
		q.waiters.Remove(place)
		if w.AnyChange {
			q.anyChange--
		}
		if q.waiters.Len() == 0 && q.db != nil {
			delete(q.db.waiters, q.key)
		}
	}
	delete(e.blocking.waiters, w)
	w.client.waiter, w.places = nil, nil
}

// Signal has the clients that are blocked on a key try again after the current
// command. Every change that is not Quiet does so by itself.
func (e *Engine) Signal(db *DB, key []byte) {
	if q := db.waiters[string(key)]; q != nil {
		e.markReady(q)
	}
}

// RetryKeyless does the same for the clients that wait on no key, such as in WAIT.
func (e *Engine) RetryKeyless() { e.markReady(&e.blocking.keyless) }

func (e *Engine) markReady(q *waitQueue) {
	if !q.ready && q.waiters.Len() > 0 {
		q.ready = true
		e.blocking.ready = append(e.blocking.ready, q)
	}
}

func (e *Engine) serveWaiters() {
	b := &e.blocking
	for i := 0; i < len(b.ready); i++ { // serving one key may make others ready
		q := b.ready[i]
		q.ready, b.ready[i] = false, nil
		for place := q.waiters.Front(); place != nil; {
			w, _ := place.Value.(*waiter)
			place = place.Next()
			kind := codec.None
			if q.db != nil {
				entry := q.db.table.Find([]byte(q.key))
				if !e.due(entry.Deadline()) {
					kind = entry.Value().Kind
				}
				if kind == codec.None && q.anyChange == 0 {
					break
				}
			}
			if w.places != nil && (kind == w.Kind || w.AnyChange) {
				e.retry(w)
			}
		}
	}
	b.ready = b.ready[:0]
}

func (e *Engine) retry(w *waiter) {
	cl := w.client
	if cl.Conn.Gone() {
		cl.drop()
		return
	}
	cl.mergePushes()
	if _, refusal := e.admit(cl, w.command, w.Args); refusal != "" {
		e.reject(cl, w.command, refusal)
		e.endWait(w)
		return
	}
	c := e.push(cl, w.command, w.Args, &cl.Out)
	c.retried = true
	if e.run(c); !c.blocked {
		e.endWait(w)
	}
}

func (e *Engine) endWait(w *waiter) {
	cl := w.client
	e.removeWaiter(w)
	cl.ActiveMs = e.now
	cl.finishCommand()
	cl.markUnflushed()
	cl.Conn.Wake()
}

// Blocked reports whether the client is waiting in a blocking command, and on which keys.
func (cl *Client) Blocked() ([][]byte, bool) {
	if cl.waiter == nil {
		return nil, false
	}
	return cl.waiter.Keys, true
}

// Unblock ends a client's blocking command with an error, or if message is
// empty, as a timeout. It reports whether the client was blocked.
func (e *Engine) Unblock(cl *Client, message string) bool {
	w := cl.waiter
	if w == nil {
		return false
	}
	cl.mergePushes()
	if message == "" {
		w.OnTimeout(&cl.Out)
	} else {
		cl.Out.Error(message)
	}
	e.Stats.Commands++
	w.command.Stats.record(0, message != "")
	e.endWait(w)
	return true
}

func (e *Engine) evictWaiters(message string) {
	for _, w := range slices.Collect(maps.Keys(e.blocking.waiters)) {
		e.Unblock(w.client, message)
		w.client.closing = true
	}
}

// ParseTimeoutSeconds reads a timeout in seconds, which may have a fraction,
// and returns it as Wait.TimeoutMs wants it.
func (c *Call) ParseTimeoutSeconds(arg []byte) (int64, bool) {
	seconds, ok := decimal.Parse(arg)
	switch {
	case !ok:
		c.Error("ERR timeout is not a float or out of range")
	case seconds*1000 >= math.MaxInt64:
		c.Error("ERR timeout is out of range")
	default:
		return c.timeout(int64(max(math.Ceil(seconds*1000), -1)))
	}
	return 0, false
}

// ParseTimeoutMs is ParseTimeoutSeconds for whole milliseconds.
func (c *Call) ParseTimeoutMs(arg []byte) (int64, bool) {
	ms, ok := c.ParseIntIn(arg, math.MinInt64, math.MaxInt64, "ERR timeout is not an integer or out of range")
	if !ok {
		return 0, false
	}
	return c.timeout(ms)
}

func (c *Call) timeout(ms int64) (int64, bool) {
	switch {
	case ms == 0:
		return 0, true
	case ms < 0:
		c.Error("ERR timeout is negative")
	case ms >= math.MaxInt64-c.Now():
		c.Error("ERR timeout is out of range")
	default:
		return c.Now() + ms + 1, true // Now is rounded down
	}
	return 0, false
}
