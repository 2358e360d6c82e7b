package topology

import "github.com/lazuli-db/lazuli/server/internal/cluster/slot"

// ErrNotPrimary answers SETSLOT on a replica. redis-cli looks for these words.
const ErrNotPrimary = Refusal("Please use SETSLOT only with masters.")

// AddSlots gives self slots that have no owner.
func (t *Topology) AddSlots(self *Node, slots *slot.Set) error {
	taken := assigned(t.Members(self))
	for s := range slots.All {
		if taken.Has(s) {
			return refuse("Slot %d is already busy", s)
		}
		self.Slots.Add(s)
		self.Holding.Remove(s)
		delete(self.Importing, s)
	}
	if self.Primary != "" {
		return Refusal("A replica cannot own slots")
	}
	return nil
}

// DeleteSlots leaves slots without an owner, whoever has them.
func (t *Topology) DeleteSlots(self *Node, slots *slot.Set) error {
	members := t.Members(self)
	taken := assigned(members)
	for s := range slots.All {
		if !taken.Has(s) {
			return refuse("Slot %d is already unassigned", s)
		}
		release(members, s)
	}
	return nil
}

func release(members []*Node, s slot.Slot) {
	for _, node := range members {
		node.Slots.Remove(s)
		delete(node.Migrating, s)
	}
}

// Migrate marks a slot of self as moving to another primary.
func (t *Topology) Migrate(self *Node, s slot.Slot, to ID) error {
	if !self.Slots.Has(s) {
		return refuse("I'm not the owner of hash slot %d", s)
	}
	return t.mark(self, &self.Migrating, s, to)
}

// Import marks a slot as moving to self from another primary.
func (t *Topology) Import(self *Node, s slot.Slot, from ID) error {
	if self.Slots.Has(s) {
		return refuse("I'm already the owner of hash slot %d", s)
	}
	return t.mark(self, &self.Importing, s, from)
}

const errTargetIsReplica = Refusal("Target node is not a master")

func (t *Topology) mark(self *Node, moves *map[slot.Slot]ID, s slot.Slot, id ID) error {
	switch other := t.Member(self, id); {
	case self.Primary != "":
		return ErrNotPrimary
	case other == nil:
		return refuse("I don't know about node %s", id)
	case other.Primary != "":
		return errTargetIsReplica
	case other == self:
		return Refusal("A slot cannot move between a node and itself")
	}
	if *moves == nil {
		*moves = map[slot.Slot]ID{}
	}
	(*moves)[s] = id
	return nil
}

// Stabilize calls off self's part in a slot's move. Keys imported so far exist
// nowhere else, so they are held. While they are, the owner cannot call off its
// part, and so the slot stays open for a tool to find and mend.
func (t *Topology) Stabilize(self *Node, s slot.Slot, holdsKeys bool) error {
	if from, importing := self.Importing[s]; importing && holdsKeys {
		if owner := t.Member(self, from); owner != nil && owner.Slots.Has(s) {
			_ = t.Migrate(owner, s, self.ID) // both are primaries of one group
		}
		self.Holding.Add(s)
	}
	if target := t.Member(self, self.Migrating[s]); target != nil && target.Holding.Has(s) && target.Importing[s] == "" {
		return refuse("Can't stop migrating hashslot %d while node %s holds keys for it: MIGRATE them back, or finish the move.", s, target.ID)
	}
	delete(self.Migrating, s)
	delete(self.Importing, s)
	return nil
}

// Spare has the other primaries hold whatever keys they have of a slot that self has taken.
func (t *Topology) Spare(self *Node, s slot.Slot) {
	for _, other := range t.Members(self) {
		if other != self && other.Primary == "" {
			other.Holding.Add(s)
		}
	}
}

// Assign gives a slot to a primary, which ends its move. HoldsKeys is about self.
func (t *Topology) Assign(self *Node, s slot.Slot, to ID, holdsKeys bool) error {
	switch owner := t.Member(self, to); {
	case self.Primary != "":
		return ErrNotPrimary
	case owner == nil:
		return refuse("Unknown node %s", to)
	case owner.Primary != "":
		return errTargetIsReplica
	case self.Slots.Has(s) && owner != self && holdsKeys:
		return refuse("Can't assign hashslot %d to a different node while I still hold keys for this hash slot.", s)
	case !owner.Slots.Has(s):
		release(t.Members(self), s)
		owner.Slots.Add(s)
		owner.Holding.Remove(s) // or it would keep the keys if the slot were taken from it at once
		delete(owner.Importing, s)
		t.BumpEpoch(owner)
	case !holdsKeys:
		delete(self.Migrating, s)
	}
	return nil
}
