package topology

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/insync"
)

// Record returns a shard's record, or the zero one. A record that does not name
// the shard's primary was left behind by a change that it had no part in, and is void.
func (t *Topology) Record(shard ID) insync.Record {
	record := t.Shards[shard]
	if primary := t.Nodes[ID(record.Primary.ID)]; primary == nil || primary.Shard != shard || primary.Primary != "" {
		return insync.Record{}
	}
	return record
}

// mayLackWrites reports whether a replica is outside the in-sync set of a shard that has one.
func (t *Topology) mayLackWrites(self *Node) bool {
	record := t.Record(self.Shard)
	return record.Version > 0 && !slices.ContainsFunc(record.Replicas, func(m insync.Member) bool { return m.ID == string(self.ID) })
}
