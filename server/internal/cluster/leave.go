package cluster

import (
	"context"
	"errors"
	"time"

	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

// These wait for etcd, and must be called without the engine's lock.

// Detach makes a replica an empty primary without slots, which stays in the cluster.
func (n *Node) Detach() error {
	return n.submit(func(ctx context.Context, s *session) error {
		wasReplica := false
		err := s.apply(ctx, func(t *topology.Topology, self *topology.Node) error {
			if wasReplica = self.Primary != ""; wasReplica {
				t.Detach(self)
			}
			return nil
		})
		if err == nil && wasReplica {
			err = s.flush()
		}
		return err
	})
}

// OwnsSlots reports whether the node is the primary of any slot.
func (n *Node) OwnsSlots() bool {
	n.engine.Lock()
	defer n.engine.Unlock()
	return n.View().Self.Slots.Len() > 0
}

// StepDown hands the node's slots, if it has any, to one of its replicas, as
// CLUSTER FAILOVER on that replica would.
func (n *Node) StepDown(ctx context.Context) error {
	if !n.OwnsSlots() {
		return nil
	}
	err := n.Change(func(t *topology.Topology, self *topology.Node) error {
		for _, replica := range t.Replicas(self) {
			if t.Alive(replica.ID) && t.AskHandover(replica, false) == nil {
				return nil
			}
		}
		return errors.New("no replica can take over")
	})
	poll := time.NewTicker(10 * time.Millisecond)
	defer poll.Stop()
	for err == nil && n.OwnsSlots() {
		select {
		case <-poll.C:
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return err
}
