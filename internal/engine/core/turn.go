package core

import (
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/protocol"
)

// Turn is one hold of the lock, in which the requests of any number of clients run.
type Turn struct{ e *Engine }

// BeginTurn takes the lock. Unlike Lock, it does not wait for a suspended script.
func BeginTurn(e *Engine) Turn {
	if !e.mu.TryLock() {
		e.contenders.Add(1)
		e.mu.Lock()
		e.contenders.Add(-1)
	}
	e.enter()
	return Turn{e}
}

// Warm fetches the keys of up to MaxBatch requests, on the guess that all use the client's database.
func (t Turn) Warm(cl *Client, requests []protocol.Request) { t.e.warm.Prepare(cl.DB.table, requests) }

// Execute is Engine.Execute for requests that the last Warm had, from its index first on.
func (t Turn) Execute(cl *Client, requests []protocol.Request, first int) peer.Outcome {
	return t.e.execute(cl, requests, first)
}

// Disconnect is Engine.Disconnect. It must not be called while the engine is Busy.
func (t Turn) Disconnect(cl *Client) {
	cl.detach()
	cl.Reset()
	t.e.afterCommand()
}

// End releases the lock, and returns how far the journal has been given the effects.
func (t Turn) End() Fence {
	defer t.e.mu.Unlock()
	t.e.flush()
	return t.e.effects.Flushed()
}
