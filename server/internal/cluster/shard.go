package cluster

import (
	"context"

	"github.com/lazuli-db/lazuli/internal/insync"
	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

// With sync-replication a shard has a record beside the topology, and package
// group decides its roles as it does a failover group's. The swap that makes a
// primary also moves the slots, so the two never disagree.
//
// A primary founds the record, or removes it if it runs without the setting.
// A replica follows the topology alone while there is none. So the nodes of a
// shard can be switched over one at a time.

// oversee gives the shard's record to the group, and reports whether the role is then the group's to change.
// It needs the engine's lock.
func (n *Node) oversee(v *topology.View) bool {
	g, self := n.options.Group, v.Self
	if !n.governed(v.Topology, self) {
		g.Release()
		return false
	}
	if g.Managed() && g.View().Self.ID != string(self.ID) {
		g.Release()
	}
	g.Manage(string(self.ID))
	g.Locate(self.Address.Host, self.Address.Port, 0)
	primary := v.Nodes[self.Primary]
	g.Invite(primary != nil && primary.Handover.To == self.ID)
	g.Observe(v.Record(self.Shard))
	return true
}

func (n *Node) governed(t *topology.Topology, self *topology.Node) bool {
	follows := t.Record(self.Shard).Version > 0 && t.Member(self, self.Primary) != nil
	return n.options.Config().Synchronous() && (self.Primary == "" || follows)
}

// registry is a Node as its group sees it.
type registry struct{ *Node }

func (r registry) Swap(_ context.Context, base, next *insync.Record) {
	err := r.submit(func(ctx context.Context, s *session) error {
		t := s.state.Clone()
		self := t.Nodes[s.id]
		if current := t.Record(self.Shard); !s.governed(t, self) || current.Version != base.Version || current.Reign() != base.Reign() {
			return nil // the group has been shown what is current
		}
		if next.Primary.ID == string(s.id) && self.Primary != "" {
			t.TakeOver(self)
		}
		t.Shards[self.Shard] = *next
		_, err := s.commit(ctx, t)
		return err
	})
	if err != nil {
		r.options.Group.LoseTouch()
	}
}

func (r registry) Obstacle() insync.Obstacle {
	v := r.View()
	switch {
	case r.rewound.Load():
		return insync.Rewound
	case r.aside.Load():
		return insync.NoCandidate
	case r.store.Full():
		return insync.EtcdFull
	case r.trouble.Load() != nil || !r.Leased():
		return insync.NoEtcd
	case v.Self.Slots.Len() > 0 && !hasSyncedReplica(v.Topology, v.Self):
		return insync.NoReplica
	}
	return insync.None
}

func (r registry) Assumed() {
	if v := r.View(); v.Self.Primary == "" && !r.engine.IsReplica() {
		r.dropStrays(v)
	}
}
