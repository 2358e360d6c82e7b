package group

import (
	"errors"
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

func (n *Node) watchStall() {
	const margin = time.Second
	s, now := &n.stall, commit.Now()
	s.waited += min(now-s.lookedAt, 4*insync.StepInterval) // the time that this process was frozen does not count
	s.lookedAt = now
	open := n.options.Gate.Check(&peer.Output{Fence: s.fence, Reveals: true, Era: ^uint32(0)}) == commit.Pass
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
	if n.withheld.Store(withheld); withheld {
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
