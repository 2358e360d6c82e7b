package insync

import (
	"cmp"
	"slices"
	"time"

	"github.com/lazuli-db/lazuli/aof"
)

// replica is a node's state while another leads the current epoch, or none does.
// Its times are by the awake clock.
type replica struct {
	// committed is how much of this node's data a primary has called committed.
	committed aof.Offset

	// heard says that the primary has spoken in this epoch, and refused that it has since turned the node away.
	heard, refused, syncing bool
	heardAt                 time.Duration

	hasBid bool
	bidAt  time.Duration
	// orphaned says that the whole set may have lost its tail, and orphanedAt since when.
	orphaned   bool
	orphanedAt time.Duration

	// claim is the reign in the swap that is under way, and unopposed says that no lease is in its way.
	claim     string
	unopposed bool
	forced    bool
}

func (m *Machine) follows(reign string) bool { return m.role.Stance == Follow && m.role.Reign == reign }

// Heard says that the primary of an epoch has spoken, and how much of what the
// node has stored is committed. The node may confirm only if it returns true.
func (m *Machine) Heard(now time.Duration, reign string, committed aof.Offset) bool {
	if !m.follows(reign) {
		return false
	}
	r := &m.replica
	r.heard, r.refused, r.syncing, r.hasBid, r.heardAt = true, false, false, false, m.awake
	r.committed, m.grantedAt = max(r.committed, committed), now
	return true
}

// Refused says that an attempt to link to the primary of an epoch has failed.
func (m *Machine) Refused(reign string) {
	if m.follows(reign) {
		m.replica.refused, m.replica.syncing = true, false
	}
}

// Syncing says that the primary of an epoch is sending a snapshot.
func (m *Machine) Syncing(reign string) {
	if m.follows(reign) {
		m.replica.refused, m.replica.syncing = false, true
	}
}

// Replaced says that a snapshot is taking the place of the data.
func (m *Machine) Replaced() { m.replica.committed = Nothing }

// Welcome lets the node join although that wipes its keys.
func (m *Machine) Welcome() { m.welcome = true }

// Force has the node lead with the data that it has, whatever that loses. False takes it back.
func (m *Machine) Force(forced bool) { m.replica.forced = forced && m.primary == nil }

func (m *Machine) stepReplica(local Local) *Record {
	r, record := &m.replica, &m.record
	if record.Version > 0 && !m.rewound && m.memory.Group != record.Group {
		m.foreign = !m.Vouched && !m.welcome && local.HasKeys && Common(local.Position, record.History) < local.Position.Offset
		if !m.foreign {
			m.memory.Group, m.welcome = record.Group, false
		}
	}
	m.role = Role{}
	switch {
	case r.claim != "":
		return nil
	case m.fresh && (r.forced || (record.Version == 0 && !m.rewound)):
		return m.claim(local, nil)
	case m.rewound:
		return m.markRewound()
	case m.foreign || record.Version == 0:
		return nil
	}
	bid := Bid{Member: m.self, Held: Common(local.Position, record.History), Priority: m.Priority}
	bid.Unmeasured = bid.Held < 0 && (local.HasKeys || local.Emptied)
	missing := m.fresh && !local.Sick && m.missesPrimary()
	if keep, due := m.due(bid); missing && due {
		return m.claim(local, keep)
	}
	if record.Primary.ID != m.self.ID {
		m.role = Role{Stance: Follow, Reign: record.Reign(), From: m.self.Address(), To: record.Primary.Address()}
	}
	if missing {
		return m.place(bid)
	}
	return nil
}

// missesPrimary only decides when to act. Safety does not depend on its being right.
func (m *Machine) missesPrimary() bool {
	r, record := &m.replica, &m.record
	silence := m.awake - r.heardAt
	switch {
	case record.Heir == m.self.ID:
		return true
	case record.Heir == "" && (record.Primary.ID == m.self.ID || (r.heard && r.refused)):
		return true
	}
	// The grace lets a primary that is merely cut off from this node remove it first.
	return silence >= m.Timeout+grace
}

// due reports whether it is this node's turn to take over, and which replicas stay in the set then.
func (m *Machine) due(own Bid) (keep []Member, due bool) {
	r, record := &m.replica, &m.record
	if orphaned := record.allOutlived(); orphaned != r.orphaned {
		r.orphaned, r.orphanedAt = orphaned, m.awake
	}
	if r.orphaned {
		// The wait is for nodes outside the set, which may have more than is left in it.
		// But such a node may be days behind. It leads only if it is known to have more,
		// and not where a repair could bring back what it lacks.
		best := slices.MaxFunc(record.Bids, m.byData)
		proven := record.outlived(m.self) || record.measured()
		return nil, m.awake-r.orphanedAt >= m.Timeout && best == own && proven && m.Priority > 0
	}
	if !record.Has(m.self) {
		return nil, false
	}
	others := slices.DeleteFunc(slices.Clone(record.Replicas), m.self.Is)
	if record.Primary.Is(m.self) || record.Heir == m.self.ID {
		return others, true
	}
	// Any member would do. Hearing the others first spares one that is ahead a full sync.
	best := own
	for _, other := range others {
		if bid, ok := record.bidOf(other.ID); ok && bid.Is(other) {
			if keep = append(keep, other); bid.Priority > 0 && byRank(bid, best) > 0 {
				best = bid
			}
		}
	}
	var waited time.Duration
	if r.hasBid {
		waited = m.awake - r.bidAt
	}
	first := best == own && (len(keep) == len(others) || waited >= grace)
	return keep, m.Priority > 0 && (first || waited >= 3*grace)
}

// byRank orders members that have every committed write.
func byRank(a, b Bid) int {
	return cmp.Or(cmp.Compare(b.Priority, a.Priority), cmp.Compare(a.Held, b.Held), cmp.Compare(a.ID, b.ID))
}

// byData orders nodes that may lack some.
func (m *Machine) byData(a, b Bid) int {
	merit := func(bid Bid) (points int) {
		if m.record.outlived(bid.Member) {
			points += 2 // among equals, it alone is sure to have nothing that was never committed
		}
		return points + min(bid.Priority, 1)
	}
	return cmp.Or(cmp.Compare(a.Held, b.Held), cmp.Compare(merit(a), merit(b)), byRank(a, b))
}

// place returns the record with this node's bid, or nil if none is called for.
func (m *Machine) place(bid Bid) *Record {
	r, record := &m.replica, &m.record
	someOutlived := slices.ContainsFunc(record.Bids, func(other Bid) bool { return record.outlived(other.Member) })
	if !record.Has(m.self) && !record.outlived(m.self) && !someOutlived {
		return nil
	}
	placed, _ := record.bidOf(m.self.ID)
	if placed == bid && !r.hasBid {
		r.hasBid, r.bidAt = true, m.awake
	}
	// A bid that has gone was cleared by a primary that is alive.
	if placed == bid || !m.maySwap() || (r.hasBid && m.awake-r.bidAt < m.Timeout) {
		return nil
	}
	next := record.next()
	next.Bids = append(slices.DeleteFunc(slices.Clone(record.Bids), func(old Bid) bool { return old.ID == bid.ID }), bid)
	r.hasBid = false
	return next
}

// claim returns the record of a new epoch, once the node has stopped confirming the old one.
func (m *Machine) claim(local Local, keep []Member) *Record {
	if local.Role.Stance != Standby || !m.maySwap() {
		return nil
	}
	r, old := &m.replica, &m.record
	r.claim = m.NewID()
	r.unopposed = old.Heir == m.self.ID || (old.Version == 0 && m.memory.Epoch == 0 && !m.Vouched)
	next := &Record{
		Version: max(old.Version, m.memory.Version) + 1, Epoch: max(old.Epoch, m.memory.Epoch) + 1,
		Group:   cmp.Or(old.Group, r.claim),
		History: local.Position.History.With(aof.Epoch{ID: r.claim, Start: local.Position.Offset}),
		Primary: m.self, Replicas: keep,
	}
	if !m.rewound {
		next.Reigns = slices.Clone(old.Reigns[max(len(old.Reigns)+1-maxReigns, 0):])
	}
	next.Reigns = append(next.Reigns, r.claim)
	return next
}

// markRewound stops the nodes that have seen less than this one, and so cannot tell.
func (m *Machine) markRewound() *Record {
	record := &m.record
	if !m.maySwap() || (record.Rewound && record.Version >= m.memory.Version && record.Epoch >= m.memory.Epoch) {
		return nil
	}
	return &Record{
		Version: max(record.Version, m.memory.Version) + 1, Epoch: max(record.Epoch, m.memory.Epoch),
		Group: cmp.Or(m.memory.Group, record.Group), Rewound: true,
	}
}
