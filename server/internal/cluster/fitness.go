package cluster

import (
	"errors"
	"slices"

	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

var errLostWrites = errors.New("this primary has lost writes, and stands aside until a replica has taken over")

const lostWritesRemedy = "if no replica does so by itself, run CLUSTER FAILOVER FORCE on one. " +
	"To go on with this node's data instead, and pass its losses on, run GROUP PROMOTE ACCEPT-DATA-LOSS here"

// checkFitness fails for a primary that must not serve what it has started with. It
// then takes no lease, so that its shard fails over as if it had stayed down.
func (s *session) checkFitness(t *topology.Topology) error {
	self := t.Nodes[s.id]
	// A replica will sync, and in a shard with an in-sync set the record decides.
	decidedElsewhere := self != nil && (self.Primary != "" || (s.governed(t, self) && t.Record(self.Shard).Version > 0))
	aside := self != nil && !decidedElsewhere && s.lacksWrites(t, self)
	s.aside.Store(aside)
	if aside {
		return errLostWrites
	}
	return nil
}

// lacksWrites reports whether a primary lacks writes that could still be had.
func (s *session) lacksWrites(t *topology.Topology, self *topology.Node) bool {
	lost, emptied := s.options.Group.LostWrites()
	switch {
	case self.Slots.Len() == 0 && len(self.Importing) == 0:
		return false // no replica would take over
	case emptied:
		return true // even without replicas, its own files can be repaired
	case lost:
		return len(t.Replicas(self)) > 0
	}
	// The nodes of a cache may all start blank, so only a running replica that has the data counts.
	return s.options.Group.Blank() && hasSyncedReplica(t, self)
}

func hasSyncedReplica(t *topology.Topology, primary *topology.Node) bool {
	return slices.ContainsFunc(t.Replicas(primary), func(replica *topology.Node) bool { return t.Live[replica.ID].SyncedWith == primary.ID })
}
