package topology

import "github.com/lazuli-db/lazuli/server/internal/cluster/slot"

// View is a topology as one node sees it, arranged for routing.
type View struct {
	*Topology
	Self *Node
	// Group is Members(Self).
	Group []*Node
	// Assigned counts the slots that have an owner, and Failed those whose owner has no lease.
	Assigned, Failed int

	owners [slot.Count]uint16 // one more than an index in Group, or 0
}

// ViewOf returns the view of a node that the topology has.
func (t *Topology) ViewOf(id ID) *View {
	v := &View{Topology: t, Self: t.Nodes[id], Group: t.Members(t.Nodes[id])}
	for i, node := range v.Group {
		for s := range node.Slots.All {
			v.owners[s] = uint16(i + 1)
		}
		if v.Assigned += node.Slots.Len(); !t.Alive(node.ID) {
			v.Failed += node.Slots.Len()
		}
	}
	return v
}

// Owner returns the primary that has a slot, or nil.
func (v *View) Owner(s slot.Slot) *Node {
	if v.owners[s] == 0 {
		return nil
	}
	return v.Group[v.owners[s]-1]
}

// Covered reports whether every slot has an owner that runs.
func (v *View) Covered() bool { return v.Assigned == slot.Count && v.Failed == 0 }

// InShard reports whether a slot is Self's or its primary's.
func (v *View) InShard(s slot.Slot) bool {
	owner := v.Owner(s)
	return owner != nil && (owner == v.Self || owner.ID == v.Self.Primary)
}

// Stray reports whether keys of a slot have no business on Self, a primary.
// Those of a slot without an owner may be the only copy, so they do.
func (v *View) Stray(s slot.Slot) bool {
	owner := v.Owner(s)
	return owner != nil && owner != v.Self && v.Self.Importing[s] == "" && !v.Self.Holding.Has(s)
}
