package topology

import (
	"maps"

	"github.com/lazuli-db/lazuli/server/internal/cluster/slot"
)

// The edits take the node that was asked. One that fails may leave the topology
// half changed, so its clone must be dropped.

// Register adds a node in a group of its own, or records a known node's address.
func (t *Topology) Register(id ID, address Address) {
	if t.Nodes[id] == nil {
		t.Nodes[id] = &Node{ID: id, Group: NewID(), Shard: NewID()}
	}
	t.Nodes[id].Address = address
}

// RunningAt returns the node with a lease that announces an address, or nil. A
// killed node's lease may outlast the start of a new node there, so it prefers
// one that self does not know yet.
func (t *Topology) RunningAt(address Address, self *Node) (found *Node) {
	for id, node := range t.Nodes {
		if node.Address == address && t.Alive(id) && (found == nil || found.Group == self.Group) {
			found = node
		}
	}
	return found
}

// Meet joins self's group to that of the running node at an address.
func (t *Topology) Meet(self *Node, address Address) error {
	other := t.RunningAt(address, self)
	if other == nil {
		return refuse("No running Lazuli node with this etcd and cluster-name announces the address %s", address)
	}
	if other.Group == self.Group {
		return nil
	}
	few, many := t.Members(self), t.Members(other)
	if len(few) > len(many) {
		few, many = many, few
	}
	taken := assigned(many)
	for s := range assigned(few).All {
		if taken.Has(s) {
			return refuse("Slot %d has an owner on both sides: remove one with CLUSTER DELSLOTS or CLUSTER RESET", s)
		}
	}
	for _, node := range few {
		node.Group = many[0].Group
	}
	self.Forgotten, other.Forgotten = false, false
	// A forgotten replica may be back after its primary has become a replica too.
	for _, node := range t.Members(self) {
		for primary := t.Member(node, node.Primary); primary != nil && primary.Primary != ""; primary = t.Member(node, node.Primary) {
			t.follow(node, primary.Primary, primary.Shard)
		}
	}
	return nil
}

func assigned(nodes []*Node) *slot.Set {
	var all slot.Set
	for _, node := range nodes {
		for s := range node.Slots.All {
			all.Add(s)
		}
	}
	return &all
}

// Forget puts a node out of self's group. It keeps its role and its data. Tools
// tell every node to forget it, so a repeat is no error.
func (t *Topology) Forget(self *Node, id ID) error {
	node := t.Member(self, id)
	switch {
	case node == nil && t.Nodes[id] != nil && t.Nodes[id].Forgotten:
		return nil
	case node == nil:
		return refuse("Unknown node %s", id)
	case node == self:
		return Refusal("I tried hard but I can't forget myself...")
	case self.Primary == id:
		return Refusal("Can't forget my master!")
	}
	// Those forgotten earlier have been remembered for long enough.
	maps.DeleteFunc(t.Nodes, func(id ID, old *Node) bool {
		return old.Forgotten && !t.Alive(id) && len(t.Members(old)) == 1
	})
	t.leave(node)
	node.Forgotten = true
	return nil
}

// Reset makes self a primary without slots, in a group of its own.
func (t *Topology) Reset(self *Node) {
	t.leave(self)
	self.Primary, self.Shard, self.Slots, self.Forgotten = "", NewID(), slot.Set{}, false
}

// Detach makes a replica the primary of a new shard.
func (t *Topology) Detach(self *Node) {
	t.withdraw(self)
	self.Primary, self.Shard = "", NewID()
}

func (t *Topology) leave(node *Node) {
	t.withdraw(node)
	node.Group = NewID()
}

// withdraw ends the moves and handovers that a node has a part in.
func (t *Topology) withdraw(node *Node) {
	involved := func(_ slot.Slot, id ID) bool { return id == node.ID }
	for _, other := range t.Members(node) {
		maps.DeleteFunc(other.Migrating, involved)
		maps.DeleteFunc(other.Importing, involved)
		if other.Handover.To == node.ID {
			other.Handover = Handover{}
		}
	}
	node.Migrating, node.Importing, node.Holding, node.Handover = nil, nil, slot.Set{}, Handover{}
}

// Replicate makes self a replica of a primary.
func (t *Topology) Replicate(self *Node, id ID, holdsKeys bool) error {
	primary := t.Member(self, id)
	switch {
	case primary == nil:
		return refuse("Unknown node %s", id)
	case primary == self:
		return Refusal("Can't replicate myself")
	case primary.Primary != "":
		return Refusal("I can only replicate a master, not a replica.")
	case self.Primary == "" && (self.Slots.Len() > 0 || holdsKeys):
		return Refusal("To set a master the node must be empty and without assigned slots.")
	}
	t.withdraw(self)
	t.follow(self, id, primary.Shard)
	return nil
}

// follow gives a node and its replicas a primary.
func (t *Topology) follow(node *Node, primary, shard ID) {
	for _, follower := range append(t.Replicas(node), node) {
		follower.Primary, follower.Shard = primary, shard
	}
}

// AskHandover records a replica's wish to take its primary's place.
func (t *Topology) AskHandover(self *Node, forced bool) error {
	primary := t.Member(self, self.Primary)
	switch {
	case self.Primary == "":
		return Refusal("You should send CLUSTER FAILOVER to a replica")
	case primary == nil:
		return Refusal("I'm a replica but my master is unknown to me")
	case t.mayLackWrites(self):
		return Refusal("This replica is not in sync. GROUP PROMOTE makes it the primary all the same, which may lose writes")
	case !forced && !t.Alive(primary.ID):
		return Refusal("Master is down or failed, please use CLUSTER FAILOVER FORCE")
	}
	primary.Handover = Handover{To: self.ID, Token: NewID(), Forced: forced}
	return nil
}

// TakeOver exchanges the roles of self and its primary, which must be in its
// group. The slots, the moves under way and the other replicas pass to self.
func (t *Topology) TakeOver(self *Node) {
	old := t.Nodes[self.Primary]
	t.follow(old, self.ID, old.Shard)
	self.Primary, self.Epoch = "", t.CurrentEpoch(self)+1
	self.Slots, self.Migrating, self.Importing = old.Slots, old.Migrating, old.Importing
	self.Holding, old.Holding = old.Holding, slot.Set{}
	old.Slots, old.Migrating, old.Importing, old.Handover = slot.Set{}, nil, nil, Handover{}
	for _, node := range t.Members(self) {
		for _, moves := range []map[slot.Slot]ID{node.Migrating, node.Importing} {
			for s, other := range moves {
				if other == old.ID {
					moves[s] = self.ID
				}
			}
		}
	}
}

// SetEpoch gives a new node its first epoch.
func (t *Topology) SetEpoch(self *Node, epoch int64) error {
	switch {
	case len(t.Members(self)) > 1:
		return Refusal("The user can assign a config epoch only when the node does not know any other node.")
	case self.Epoch != 0:
		return Refusal("Node config epoch is already non-zero")
	}
	self.Epoch = epoch
	return nil
}

// BumpEpoch gives a node the highest epoch of its group, and reports whether it lacked that.
func (t *Topology) BumpEpoch(node *Node) bool {
	current := t.CurrentEpoch(node)
	if node.Epoch == current && current != 0 {
		return false
	}
	node.Epoch = current + 1
	return true
}
