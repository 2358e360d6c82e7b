package stream

import (
	"cmp"
	"math"
)

// A pending entry that XNACK has released belongs to no consumer. In place of a
// consumer's serial it has releasedBit and its place in the order of release.
const releasedBit serial = 1 << 63

// Released reports whether the entry is pending for no consumer.
func (p Pending) Released() bool { return p.consumer&releasedBit != 0 }

// ReleasedCount returns the number of pending entries that no consumer has.
func (g *Group) ReleasedCount() int { return g.released.count }

// Release makes an entry pending for no consumer, behind those that are so already.
func (g GroupEdit) Release(id ID, deliveries int64) {
	defer g.account(g.bytes())
	owner := g.stream.owner
	released := Pending{Deliveries: deliveries, consumer: g.nextRelease(id)}
	if p := g.pending.edit(owner, id); p == nil {
		g.pending.insert(owner, id, released)
	} else {
		g.forgetDelivery(id, *p)
		g.take(id, *p)
		*p = released
	}
}

func (g GroupEdit) nextRelease(id ID) serial {
	g.lastSerial++
	g.released.insert(g.stream.owner, releasedBit|g.lastSerial, id)
	return releasedBit | g.lastSerial
}

// delivery orders pending entries by when they were delivered.
type delivery struct {
	ms int64
	id ID
}

func (d delivery) Compare(other delivery) int {
	if d.ms != other.ms {
		return cmp.Compare(d.ms, other.ms)
	}
	return d.id.Compare(other.id)
}

func (g GroupEdit) noteDelivery(id ID, p Pending) {
	if g.indexed && !p.Released() {
		g.deliveries.insert(g.stream.owner, delivery{p.DeliveredMs, id}, struct{}{})
	}
}

func (g GroupEdit) forgetDelivery(id ID, p Pending) {
	if g.indexed && !p.Released() {
		g.deliveries.delete(g.stream.owner, delivery{p.DeliveredMs, id})
	}
}

// VisitByIdleness visits the released entries in order of release, and then the other
// pending ones in order of delivery, until visit returns false. The group must not change
// meanwhile. The first use builds an index, for which a group that never asks does not pay.
func (g GroupEdit) VisitByIdleness(visit func(ID, Pending) bool) {
	if !g.indexed {
		before := g.bytes()
		g.indexed = true
		for id, p := range g.pending.ascend(ID{}) {
			g.noteDelivery(id, *p)
		}
		g.account(before)
	}
	for _, id := range g.released.ascend(0) {
		if !visit(*id, *g.pending.get(*id)) {
			return
		}
	}
	for d := range g.deliveries.ascend(delivery{ms: math.MinInt64}) {
		if !visit(d.id, *g.pending.get(d.id)) {
			return
		}
	}
}
