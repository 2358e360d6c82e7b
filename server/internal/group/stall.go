package group

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/lazuli-db/lazuli/internal/commit"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/effects"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/internal/insync"
)

const errUnconfirmed = "MASTERDOWN This node cannot tell whether its data is committed. See INFO replication."

// stall is how long the gate has been shut. No client waits for ever: once the
// time in which a peer would have been given up has passed, those that are
// waiting are closed, and the next are refused before they run.
type stall struct {
	// fence was the end of the journal when the wait began.
	fence    effects.Fence
	waited   time.Duration
	lookedAt time.Duration
}

// probe returns an output that passes the gate once the stream is committed up to a fence, in whatever era.
func probe(fence effects.Fence) *peer.Output {
	return &peer.Output{Fence: fence, Reveals: true, Era: math.MaxUint32}
}

// Settle is for a command that sends data elsewhere than to its client, and so
// bypasses the gate. It waits, with the engine's lock held, until the writes so
// far are committed, and reports whether they are. In a transaction or a script
// it can wait only for those that the journal has been given.
func (n *Node) Settle(c *core.Call, patience time.Duration) bool {
	// To give up a replica may take the lock, so it is no use to wait for that.
	const longest = time.Second
	if !n.synchronous.Load() {
		return true
	}
	if c.From == core.AtTopLevel {
		n.engine.Fence()
	}
	ctx, cancel := context.WithTimeout(context.Background(), min(patience, longest))
	defer cancel()
	journal := n.options.Journal
	end := journal.Status().Appended
	return journal.Commit(end) == nil && n.options.Gate.Await(probe(effects.Fence(end)), ctx.Done()) == commit.Pass
}

func (n *Node) watchStall() {
	const margin = time.Second
	s, now := &n.stall, commit.Now()
	s.waited += min(now-s.lookedAt, 4*insync.StepInterval) // the time that this process was frozen does not count
	s.lookedAt = now
	open := n.options.Gate.Check(probe(s.fence)) == commit.Pass
	stalled := !open && s.waited >= n.options.Config().Failover.Timeout()+margin
	if open || stalled {
		s.fence, s.waited = effects.Fence(n.options.Journal.Status().Appended), 0
	}
	if !stalled && (!open || !n.withheld.Load()) {
		return
	}
	n.engine.Lock()
	defer n.engine.Unlock()
	if stalled {
		if !n.withheld.Load() {
			n.log.Warn("refusing reads and writes, since no peer confirms this node's data")
		}
		n.abandon()
	}
	n.withhold(stalled)
}

// withhold needs the engine's lock.
func (n *Node) withhold(withheld bool) {
	refusal := ""
	n.withheld.Store(withheld)
	if withheld {
		refusal = errUnconfirmed
	}
	core.Withhold(n.engine, refusal)
}

// Err says why the node should get no traffic, or returns nil. It needs no lock.
func (n *Node) Err() error {
	if n.withheld.Load() {
		return errors.New("this node cannot tell whether its data is committed")
	}
	return nil
}

// abandon closes the connections whose replies have yet to pass the gate. It needs the engine's lock.
func (n *Node) abandon() { n.options.Gate.Abandon(core.NextEra(n.engine)) }
