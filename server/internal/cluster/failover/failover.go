// Package failover decides when a replica takes its primary's place. It only
// reads a topology; the store's transaction makes the decision stick, or fails
// if anything has been written since.
//
// A replica takes over only when its primary can no longer acknowledge writes:
// the primary's lease is gone, or it has said that it has stopped.
//
// It has no state.
package failover

import "github.com/lazuli-db/lazuli/server/internal/cluster/topology"

// Vacant reports whether self is a replica whose primary has no lease.
func Vacant(t *topology.Topology, self *topology.Node) bool {
	return t.Member(self, self.Primary) != nil && !t.Alive(self.Primary)
}

// Replica is what a replica knows that the topology does not.
type Replica struct {
	// Offset is its place in the replication stream now.
	Offset int64
	// Settled says that it has been in touch with etcd for a whole lease. Before
	// that, its primary may only be slower to come back from the same outage.
	Settled bool
	// Impatient says that the place has been vacant for a whole lease, so that
	// replicas that have not spoken yet are passed over.
	Impatient bool
}

// Due reports whether self should take over now.
func Due(t *topology.Topology, self *topology.Node, r Replica) bool {
	primary := t.Member(self, self.Primary)
	if primary == nil {
		return false
	}
	handover := primary.Handover
	if status, alive := t.Live[primary.ID]; alive {
		caughtUp := t.Live[self.ID].SyncedWith == primary.ID && r.Offset >= status.Offset
		return handover.To == self.ID && status.Yielded == handover.Token && (handover.Forced || caughtUp)
	}
	if handover.Forced && t.Alive(handover.To) {
		return handover.To == self.ID
	}
	needed := primary.Slots.Len() > 0 || len(primary.Importing) > 0
	return needed && r.Settled && furthest(t, primary, r.Impatient) == self.ID
}

// furthest returns the replica that has the most of a lost primary's stream,
// and among equals the lowest ID. It returns "" while that cannot be told.
func furthest(t *topology.Topology, primary *topology.Node, impatient bool) (best topology.ID) {
	for _, replica := range t.Replicas(primary) {
		switch status := t.Live[replica.ID]; {
		case status.SyncedWith != primary.ID:
		case status.Mourns != primary.ID && !impatient:
			return ""
		case status.Mourns == primary.ID && (best == "" || status.Offset > t.Live[best].Offset):
			best = replica.ID
		}
	}
	return best
}
