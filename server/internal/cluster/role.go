package cluster

import (
	"context"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/pause"
	"github.com/lazuli-db/lazuli/server/internal/cluster/failover"
	"github.com/lazuli-db/lazuli/server/internal/cluster/slot"
	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

// handoverTime is how long a primary waits for a replica that has asked for its place.
const handoverTime = 5 * time.Second

// install puts a view into effect, in one step as clients see it.
func (n *Node) install(v *topology.View) {
	e := n.engine
	e.Lock()
	defer e.Unlock()
	first := !n.hasJoined()
	n.primary.Store(v.Self.Primary == "")
	n.router.View = v
	n.router.Evict() // before a change of role, which would unblock clients without saying where to go
	n.Bus.Update(v, e.Now())

	managed, handover := n.oversee(v), v.Self.Handover
	switch primary := v.Nodes[v.Self.Primary]; {
	case managed:
		n.follows = topology.Address{}
		registry{n}.Assumed()
	case v.Self.Primary == "":
		n.options.Replication.Promote()
		n.options.Group.Trust()
		n.follows = topology.Address{}
		n.dropStrays(v)
	case primary == nil || primary.Address == n.follows:
	case first:
		n.follows = primary.Address
		n.options.Replication.Rejoin(n.follows.Host, n.follows.Port)
	default:
		n.follows = primary.Address
		n.options.Replication.Follow(n.follows.Host, n.follows.Port)
	}

	if managed && handover.Token != n.handing {
		if n.handing = handover.Token; n.handing != "" {
			_ = n.options.Group.HandOverTo(string(handover.To), handoverTime) // if it cannot begin, it is called off and logged
		}
	} else if token := handover.Token; !managed && token != n.yielding {
		if n.yielding = token; token != "" {
			e.Pause(pause.ForFailover, false, e.Now()+2*handoverTime.Milliseconds())
		} else {
			e.Unpause(pause.ForFailover)
		}
	}
	if first {
		n.log.Info("joined the cluster", "id", v.Self.ID, "name", v.Self.Public.Nodename, "address", v.Self.Address.String(), "nodes", len(v.Group))
		close(n.joined)
	}
}

func (n *Node) hasJoined() bool {
	select {
	case <-n.joined:
		return true
	default:
		return false
	}
}

// dropStrays deletes the keys of slots that belong to other nodes. It does so
// at once: if a slot came back first, they would pass for current.
func (n *Node) dropStrays(v *topology.View) {
	const keysAtOnce = 1024
	e, dropped := n.engine, 0
	if n.lostSlots(v) {
		e.DrainLazy() // a queued command may yet create such a key
	}
	for s := range slot.Count {
		for n.Keys.Count(s) > 0 && v.Stray(slot.Slot(s)) {
			for _, key := range n.Keys.Keys(s, keysAtOnce) {
				e.Disown(e.DB(0), key)
				dropped++
			}
		}
	}
	if dropped > 0 {
		n.log.Warn("deleted the keys of slots that belong to other nodes", "keys", dropped)
	}
}

// lostSlots reports whether any slot has become a stray one since it was last called.
func (n *Node) lostSlots(v *topology.View) (lost bool) {
	var kept slot.Set
	for s := range slot.Slot(slot.Count) {
		if !v.Stray(s) {
			kept.Add(s)
		} else if n.kept.Has(s) {
			lost = true
		}
	}
	n.kept = kept
	return lost
}

// letGo stops holding the slots of which the node has no keys left, or that have become its own.
func (s *session) letGo(ctx context.Context) error {
	if s.state.Nodes[s.id].Holding.Len() == 0 {
		return nil
	}
	next := s.state.Clone()
	self, before := next.Nodes[s.id], next.Nodes[s.id].Holding
	s.engine.Lock()
	for held := range before.All {
		if self.Slots.Has(held) || !s.HoldsKeys(held) {
			self.Holding.Remove(held)
		}
	}
	s.engine.Unlock()
	if self.Holding == before {
		return nil
	}
	_, err := s.commit(ctx, next)
	return err
}

// attendToRole publishes the node's status, and ends or completes a failover that is due.
func (s *session) attendToRole(ctx context.Context) error {
	t, self, now := s.state.Topology, s.state.Nodes[s.id], time.Now()
	status := s.currentStatus(self)
	if s.isNews(status) {
		err := s.held.Report(ctx, status)
		if s.doubtful = err != nil; s.doubtful {
			return err
		}
		s.status = status
	}
	if status.Mourns == "" || s.vacantAt.IsZero() {
		s.vacantAt = now
	}
	if self.Handover.Token != s.asked {
		s.asked, s.askedAt = self.Handover.Token, now
	}
	// A leader of etcd that has stalled can revoke leases before their time, so a primary gets a moment to notice.
	noticed := now.Sub(s.vacantAt) >= min(s.held.TTL/renewalsPerLease, time.Second)
	replica := failover.Replica{
		Offset: status.Offset, Impatient: now.Sub(s.vacantAt) >= s.held.TTL,
		Settled: now.Sub(s.openedAt) >= s.held.TTL && noticed && !s.options.Config().Cluster.ReplicaNoFailover,
	}
	switch {
	case s.asked != "" && now.Sub(s.askedAt) >= handoverTime:
		s.log.Warn("calling off a failover that the replica has not completed", "replica", self.Handover.To)
		next := t.Clone()
		next.Nodes[s.id].Handover = topology.Handover{}
		_, err := s.commit(ctx, next)
		return err
	case t.Record(self.Shard).Version == 0 && failover.Due(t, self, replica):
		next := t.Clone()
		next.TakeOver(next.Nodes[s.id])
		done, err := s.commit(ctx, next)
		if done {
			s.log.Warn("took over from the primary", "primary", self.Primary, "offset", status.Offset)
		}
		return err
	}
	return nil
}

func (s *session) currentStatus(self *topology.Node) topology.Status {
	s.engine.Lock()
	defer s.engine.Unlock()
	offset, synced := s.options.Replication.Progress()
	status := topology.Status{Run: s.run, Address: s.status.Address, Offset: int64(offset), Yielded: s.yielding}
	if synced && self.Primary != "" {
		s.options.Group.Trust()
	}
	if synced && !s.outdated(self) {
		status.SyncedWith = self.Primary
	}
	if failover.Vacant(s.state.Topology, self) {
		status.Mourns = self.Primary
	}
	return status
}

// outdated reports whether a replica has not heard its primary for longer than
// cluster-replica-validity-factor allows. It then counts as one that has not synced.
// A synchronous shard needs no such guess, since it knows which replicas have every write.
func (s *session) outdated(self *topology.Node) bool {
	cfg, silence := s.options.Config(), s.options.Replication.Silence()
	// As in Redis, the timeout that it takes to notice a failure does not count. The product may not fit an integer.
	limitMs := float64(cfg.Cluster.NodeTimeoutMs)*(float64(cfg.Cluster.ValidityFactor)+1) + 1000*float64(cfg.Replication.PingSeconds)
	if cfg.Cluster.ValidityFactor == 0 || s.state.Record(self.Shard).Version > 0 || float64(silence.Milliseconds()) <= limitMs {
		return false
	}
	if s.status.SyncedWith != "" {
		s.log.Warn("this replica's data is too old for it to take over unasked", "primary_silent_for", silence.Round(time.Second),
			"remedy", "CLUSTER FAILOVER FORCE, or raise cluster-replica-validity-factor")
	}
	return true
}

// isNews reports whether a status is worth a write. The offset alone is that
// only in an election, so a cluster at rest adds nothing to etcd's history.
func (s *session) isNews(status topology.Status) bool {
	if status.Mourns == "" {
		status.Offset = s.status.Offset
	}
	return s.doubtful || status != s.status
}
