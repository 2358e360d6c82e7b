package core

import (
	"github.com/lazuli-db/lazuli/internal/engine/waiters"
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
	command *Command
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
	c.blocked = true
	if c.retried {
		return
	}
	if wait.Args == nil {
		wait.Args = c.Args
	}
	wait.Args, wait.Keys = CloneArgs(wait.Args), CloneArgs(wait.Keys)
	c.Client.waiter = &waiter{Wait: wait, command: c.Command}
	c.Engine.waiters.Enter(c.Client, waiters.Wish{DB: c.DB.Index, Keys: wait.Keys, Kind: wait.Kind, AnyChange: wait.AnyChange})
}

func (cl *Client) stopWaiting() {
	cl.engine.waiters.Leave(cl)
	cl.waiter = nil
}

// Signal has the clients that are blocked on a key try again after the current
// command. Every change that is not Quiet does so by itself.
func (e *Engine) Signal(db *DB, key []byte) {
	if e.waiters.Len() > 0 {
		e.waiters.Signal(db.Index, key)
	}
}

// RetryKeyless does the same for the clients that wait on no key, such as in WAIT.
func (e *Engine) RetryKeyless() { e.waiters.SignalKeyless() }

func (e *Engine) visibleKind(db int, key []byte) codec.Kind {
	entry := e.dbs[db].table.Find(key)
	if e.due(entry.Deadline()) {
		return codec.None
	}
	return entry.Value().Kind
}

func (e *Engine) retry(cl *Client) {
	if cl.Conn.Gone() {
		cl.drop()
		return
	}
	cl.mergePushes()
	r := &cl.request
	e.resolveInner(r, cl.waiter.command, cl.waiter.Args)
	if _, refusal := e.admit(cl, r); refusal != "" {
		e.reject(cl, r.command, refusal)
		e.endWait(cl)
		return
	}
	c := e.push(cl, r, &cl.Out)
	c.retried = true
	e.run(c)
	if !c.blocked {
		e.endWait(cl)
	}
}

func (e *Engine) endWait(cl *Client) {
	if cl.waiter != nil { // unless its own command has cut it off
		cl.stopWaiting()
	}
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
	w.command.Stats.Record(0, message != "")
	e.endWait(cl)
	return true
}

func (e *Engine) evictWaiters(message string) {
	for _, cl := range e.waiters.Clients() {
		e.Unblock(cl, message)
		cl.closing = true
	}
}

// ParseTimeoutSeconds reads a timeout in seconds, which may have a fraction,
// and returns it as Wait.TimeoutMs wants it.
func (c *Call) ParseTimeoutSeconds(arg []byte) (int64, bool) {
	return waiters.ParseSeconds(c.Writer, arg, c.Now())
}

// ParseTimeoutMs is ParseTimeoutSeconds for whole milliseconds.
func (c *Call) ParseTimeoutMs(arg []byte) (int64, bool) {
	return waiters.ParseMs(c.Writer, arg, c.Now())
}
