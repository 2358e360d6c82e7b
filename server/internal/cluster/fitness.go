package cluster

import (
	"errors"

	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

var errLostWrites = errors.New("this primary has lost writes, and stands aside until a replica has taken over")

const lostWritesRemedy = "if no replica does so by itself, run CLUSTER FAILOVER FORCE on one. " +
	"To go on with this node's data instead, and pass its losses on, run GROUP PROMOTE ACCEPT-DATA-LOSS here"

// checkFitness fails for a primary that has lost writes which a replica may have.
// It then takes no lease, so that its shard fails over as if it had stayed down.
// One that has lost everything also waits without replicas, since its files can
// be repaired. A shard with an in-sync set needs none of this: its record decides.
func (s *session) checkFitness(t *topology.Topology) (err error) {
	g, self := s.options.Group, t.Nodes[s.id]
	lost, emptied := g.LostWrites()
	defer func() { s.aside.Store(err != nil) }()
	if !lost || (self != nil && (self.Primary != "" || (s.governed(t, self) && t.Record(self.Shard).Version > 0))) {
		return nil
	}
	needed := self != nil && (self.Slots.Len() > 0 || len(self.Importing) > 0)
	if needed && (emptied || len(t.Replicas(self)) > 0) {
		return errLostWrites
	}
	g.Trust()
	return nil
}
