package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/cluster/slot"
	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
	"github.com/lazuli-db/lazuli/server/internal/nodecall"
)

// The exported methods in this file wait for etcd, and must be called without
// the engine's lock. They return once the change is in effect on this node.
// An error is a topology.Refusal, or says that etcd did not answer.

// Edit changes a copy of the topology, in which self is this node. It runs with
// the engine's lock held, and again whenever another change gets in first.
type Edit func(t *topology.Topology, self *topology.Node) error

// change is work for Run.
type change struct {
	make func(s *session) error
	done chan error
}

func (n *Node) submit(work func(ctx context.Context, s *session) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), requestTime)
	defer cancel()
	c := change{make: func(s *session) error { return work(ctx, s) }, done: make(chan error, 1)}
	select {
	case n.changes <- c:
		return <-c.done
	case <-ctx.Done():
	case <-n.stopped:
	}
	return n.withTrouble("etcd cannot be reached, and nothing was changed")
}

// Change makes an edit.
func (n *Node) Change(edit Edit) error {
	return n.submit(func(ctx context.Context, s *session) error { return s.apply(ctx, edit) })
}

func (s *session) apply(ctx context.Context, edit Edit) error {
	defer s.unseal()
	for {
		next := s.state.Clone()
		s.engine.Lock()
		refusal := edit(next, next.Nodes[s.id])
		if refusal == nil {
			s.sealAbandoned(next.Nodes[s.id])
		}
		s.engine.Unlock()
		if refusal != nil {
			next = s.state.Topology // a refusal too must rest on the current state
		}
		if done, err := s.commit(ctx, next); err != nil {
			return fmt.Errorf("etcd did not confirm the change, which may or may not take effect: %w", err)
		} else if done {
			return refusal
		}
	}
}

// sealAbandoned seals the slots that an edit stops importing without keeping their keys. It has
// found them empty, and a key created before it is in effect would be deleted. It needs the engine's lock.
func (n *Node) sealAbandoned(next *topology.Node) {
	for s := range n.View().Self.Importing {
		if next.Primary != "" || (next.Importing[s] == "" && !next.Slots.Has(s) && !next.Holding.Has(s)) {
			n.router.Sealed.Add(s)
		}
	}
}

func (n *Node) unseal() {
	n.engine.Lock()
	defer n.engine.Unlock()
	n.router.Sealed = slot.Set{}
}

// HoldsKeys reports whether a slot has keys here, once the queued LAZY commands
// have run. It is for an Edit.
func (n *Node) HoldsKeys(s slot.Slot) bool {
	n.engine.DrainLazy()
	return n.Keys.Count(int(s)) > 0
}

// HoldsAnyKeys is HoldsKeys for all slots.
func (n *Node) HoldsAnyKeys() bool {
	n.engine.DrainLazy()
	return n.engine.DB(0).Len() > 0
}

// Assign gives a slot to a node. If it leaves this one, it is sealed from when
// it is found empty until it is gone, since a key created meanwhile would be lost.
func (n *Node) Assign(moved slot.Slot, to topology.ID) error {
	var unaware string // the address of the new owner, if that is another node and running
	err := n.submit(func(ctx context.Context, s *session) error {
		return s.apply(ctx, func(t *topology.Topology, self *topology.Node) error {
			owned := self.Slots.Has(moved)
			unaware = ""
			if owner := t.Member(self, to); owner != nil && owner != self && !owner.Slots.Has(moved) && n.View().Alive(to) {
				unaware = owner.Address.Dialable()
			}
			err := t.Assign(self, moved, to, owned && n.HoldsKeys(moved))
			if err == nil && owned && to != self.ID {
				n.router.Sealed.Add(moved)
			}
			return err
		})
	})
	if err == nil && unaware != "" {
		n.hurry(unaware)
	}
	return err
}

// hurry has another node read etcd now, and waits a while for that. A tool that has
// given it a slot goes on to send it that slot's keys, which can outrun etcd's watch.
func (n *Node) hurry(address string) {
	const patience = time.Second
	caller := nodecall.Caller{Dial: n.options.Bus.Dial, Login: n.options.Bus.Login}
	if err := caller.Call(address, patience, "CLUSTER", "SAVECONFIG"); err != nil {
		n.log.Warn("a node may learn late that it has been given a slot", "error", err)
	}
}

// Replicate makes the node a replica. Asked again, it follows a primary that
// replication has refused for being empty.
func (n *Node) Replicate(primary topology.ID) error {
	return n.submit(func(ctx context.Context, s *session) error {
		err := s.apply(ctx, func(t *topology.Topology, self *topology.Node) error {
			return t.Replicate(self, primary, self.Primary == "" && n.HoldsAnyKeys())
		})
		if err == nil {
			n.engine.Lock()
			defer n.engine.Unlock()
			if !n.options.Group.Managed() {
				n.options.Replication.Follow(n.follows.Host, n.follows.Port)
			}
		}
		return err
	})
}

// Reset takes the node out of its group. A replica also drops its data, and
// with newID the node forgets who it was.
func (n *Node) Reset(newID bool) error {
	err := n.submit(func(ctx context.Context, s *session) error {
		wasReplica := false
		err := s.apply(ctx, func(t *topology.Topology, self *topology.Node) error {
			if wasReplica = self.Primary != ""; !wasReplica && n.HoldsAnyKeys() {
				return topology.Refusal("CLUSTER RESET can't be called with master nodes containing keys")
			}
			t.Reset(self)
			return nil
		})
		if err == nil && wasReplica {
			err = s.flush()
		}
		if err == nil && newID {
			err = s.replaceID(ctx)
		}
		return err
	})
	if err != nil || !newID {
		return err
	}
	return n.submit(func(context.Context, *session) error { return nil }) // the next session has the new ID in effect
}

// flush empties a replica that has left its shard.
//
// The group would promote it only after a swap, which this goroutine has to make.
// So it takes the role into its own hands meanwhile. That ends the link, and gives
// the stream a new ID: under the old primary's, the FLUSHALL would pass for a part
// of that stream, and the node could later resume it without its keys.
func (s *session) flush() error {
	e := s.engine
	e.Lock()
	s.options.Group.Release()
	s.options.Replication.Promote()
	e.Unlock()
	defer s.install(s.state.ViewOf(s.id))

	args := [][]byte{[]byte("FLUSHALL")}
	cl := e.Connect(nil, peer.Identity{}, core.FromJournal)
	defer e.Disconnect(cl)
	if err := e.Relay(cl, []protocol.Request{{Args: args}}, protocol.AppendCommand(nil, args...)); err != nil {
		return err
	}
	return s.options.Journal.Commit(s.options.Journal.Status().Appended)
}

// replaceID ends the session, whose node is alone in its group.
func (s *session) replaceID(ctx context.Context) error {
	id, err := createID(s.options.IDFile)
	if err != nil {
		return err
	}
	old, state := s.id, s.state
	s.id = id
	for done := false; err == nil && !done; {
		next := state.Clone()
		if node := next.Nodes[old]; node != nil {
			next.Reset(node) // it may have been met just now
		}
		delete(next.Nodes, old)
		state, done, err = s.store.Commit(ctx, state, next)
	}
	if err != nil {
		return errors.Join(errors.New("the node has a new ID, but etcd may still list the old one"), err)
	}
	return nil
}
