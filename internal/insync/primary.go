package insync

import (
	"errors"
	"slices"
	"time"

	"github.com/lazuli-db/lazuli/aof"
)

// primary is a node's state while it leads one epoch.
type primary struct {
	peers []*peer
	// inEffect says that the caller has made the node a primary.
	inEffect bool
	// notBefore is when the leases of earlier primaries have ended.
	notBefore time.Duration
	healthyAt time.Duration

	handover handover
}

// handover is a planned switch. Its times are by the awake clock.
type handover struct {
	wanted bool
	heir   string // "" while any replica will do
	until  time.Duration
	// caughtUp says that the heir has everything. The node yields a moment later,
	// so that the last replies can leave, and then serves no more in this epoch.
	caughtUp, yielded bool
	caughtUpAt        time.Duration
}

// standing is how far a replica has come into the set. Output waits for all but a stranger.
type standing uint8

const (
	stranger standing = iota
	// A newcomer is near the end of the stream, and waited for from now on.
	newcomer
	// A candidate has yet to confirm what was let go before the wait began.
	candidate
	// A proposed replica has been in a swap of the current record, which may take effect at any time.
	proposed
	recorded
)

// peer is what a primary knows of a replica.
type peer struct {
	Member
	standing standing
	stored   aof.Offset
	leaseEnd time.Duration

	// priority is what it gave for its latest link.
	priority int

	links int
	// linked says that it has had a link in this epoch, and syncing that it is getting a snapshot.
	linked, syncing  bool
	heardAt, brokeAt time.Duration
	// goal is what it must confirm to come nearer, and goalAt when that was the end of the stream.
	goal   aof.Offset
	goalAt time.Duration
	// owed is the end of the stream when it last kept up, and delay how long output has waited for it since.
	owed  aof.Offset
	delay time.Duration
}

// mayTakeOver takes a replica that has yet to give its priority to be willing.
func (p *peer) mayTakeOver() bool { return p.standing == recorded && (p.priority > 0 || !p.linked) }

func (m *Machine) lead() {
	p := &primary{notBefore: m.grantedAt + leaseWait, healthyAt: m.awake}
	if m.replica.unopposed || !m.Synchronous {
		p.notBefore = 0
	}
	m.standDown()
	m.primary, m.foreign, m.replica.forced = p, false, false
	for _, member := range m.record.Replicas {
		m.peer(member).standing = recorded
	}
}

// adopt takes in a new version of the record. No swap of an earlier one can succeed now.
func (p *primary) adopt(r *Record) {
	for _, peer := range p.peers {
		if r.Has(peer.Member) {
			peer.standing = recorded
		} else if peer.standing >= proposed {
			peer.standing, peer.goal = stranger, Everything
		}
	}
}

func (m *Machine) peer(member Member) *peer {
	p := m.primary
	for _, known := range p.peers {
		if known.Is(member) {
			return known
		}
	}
	added := &peer{Member: member, stored: Nothing, heardAt: m.awake, goal: Everything}
	p.peers = append(p.peers, added)
	return added
}

// Leads reports whether the node is the primary of that epoch.
func (m *Machine) Leads(reign string) bool { return m.primary != nil && m.record.Reign() == reign }

// Attached says that a replica has a link for an epoch. With fullSync it begins with a snapshot.
func (m *Machine) Attached(reign string, member Member, priority int, fullSync bool) {
	if m.Leads(reign) {
		p := m.peer(member)
		p.Member, p.priority, p.linked, p.syncing = member, priority, true, fullSync
		p.links++
	}
}

// Detached says that such a link has ended.
func (m *Machine) Detached(reign string, member Member) {
	if m.Leads(reign) {
		p := m.peer(member)
		p.links--
		p.brokeAt = m.awake
	}
}

// Confirmed says that a replica has stored the stream up to an offset, and echoed a stamp of this node's clock.
func (m *Machine) Confirmed(reign string, member Member, stored aof.Offset, stamp time.Duration) {
	if m.Leads(reign) {
		p := m.peer(member)
		p.stored, p.leaseEnd = max(p.stored, stored), max(p.leaseEnd, stamp+LeaseSpan)
		p.heardAt, p.syncing = m.awake, false
	}
}

func (p *primary) gate(now time.Duration, synchronous bool) Gate {
	if !p.inEffect || p.handover.yielded {
		return Gate{Nothing, 0}
	}
	g := Gate{Everything, Forever}
	for _, peer := range p.peers {
		if peer.standing != stranger && synchronous {
			g.Committed, g.LeaseEnd = min(g.Committed, peer.stored), min(g.LeaseEnd, peer.leaseEnd)
		}
	}
	if now < p.notBefore {
		g.LeaseEnd = 0
	}
	return g
}

func (m *Machine) stepPrimary(now, passed time.Duration, local Local) *Record {
	p := m.primary
	p.inEffect = local.Role.Stance == Lead && local.Role.Reign == m.record.Reign()
	m.role = Role{Stance: Lead, Reign: m.record.Reign(), Paused: p.handover.wanted}
	if !p.inEffect {
		return nil
	}
	if !local.Sick {
		p.healthyAt = m.awake
	}
	for _, peer := range p.peers {
		timely := !m.Synchronous || now < peer.leaseEnd
		m.pace(peer, timely, passed, local)
		m.advance(peer, timely, local.Position.Offset)
	}
	p.peers = slices.DeleteFunc(p.peers, func(peer *peer) bool { return peer.standing == stranger && peer.links == 0 })
	m.stepHandover(now, local)
	if m.primary == nil || !m.maySwap() {
		return nil
	}
	if !p.handover.yielded {
		return m.reviseSet()
	}
	if m.record.Heir != "" {
		return nil
	}
	next := m.record.next()
	next.Heir = p.handover.heir
	return next
}

// pace measures how long a replica keeps the gate shut. One that answers can do that
// as long as a silent one: if it stores too slowly, or if each lease has ended by the
// time that it arrives. Timely says that its lease is in force.
func (m *Machine) pace(p *peer, timely bool, passed time.Duration, local Local) {
	switch {
	case p.standing == stranger || !m.Synchronous || (timely && p.stored >= p.owed):
		p.owed, p.delay = local.Position.Offset, 0
	case !local.Sick: // it is sent only what this node's own journal has taken
		p.delay += passed
	}
}

func (m *Machine) failed(p *peer) bool {
	return max(m.awake-p.heardAt, p.delay) >= m.Timeout || p.syncing || (p.linked && p.links == 0 && m.awake-p.brokeAt >= grace)
}

// advance brings a replica that is not in the record nearer to it, or gives it up.
//
// Waiting for one that is far behind would stall every client. So a stranger is
// given the end of the stream as its goal, again and again, until it reaches one
// within the grace, and is timely. From then on the gate waits for it. Once it has also
// confirmed all that went out before, it has every committed write, and reviseSet proposes it.
func (m *Machine) advance(p *peer, timely bool, end aof.Offset) {
	switch {
	case p.standing >= proposed:
	case m.failed(p) || p.links == 0 || !m.fresh:
		p.standing, p.goal = stranger, Everything
	case p.standing == newcomer:
		// The gate has waited for it since the last step, so nothing beyond end has gone without it.
		p.standing, p.goal = candidate, end
	case p.standing == candidate:
	case timely && (p.stored >= end || (p.stored >= p.goal && m.awake-p.goalAt <= grace)):
		p.standing = newcomer
	case p.stored >= p.goal || p.goal == Everything:
		p.goal, p.goalAt = end, m.awake
	}
}

// reviseSet returns the record with the set as it should be, or nil if it is so.
func (m *Machine) reviseSet() *Record {
	var set []Member
	// Bids show that someone misses this node, and clearing them shows that it is here.
	changed := len(m.record.Bids) > 0 || m.record.Primary != m.self
	for _, p := range m.primary.peers {
		if p.standing == candidate && p.stored >= p.goal {
			p.standing = proposed
		}
		// A proposal that was not answered is settled only by another swap.
		changed = changed || p.standing == proposed
		if p.standing >= proposed && !m.failed(p) {
			set = append(set, p.Member)
		}
	}
	unrecorded := func(member Member) bool { return !slices.Contains(m.record.Replicas, member) }
	if !changed && len(set) == len(m.record.Replicas) && !slices.ContainsFunc(set, unrecorded) {
		return nil
	}
	next := m.record.next()
	next.Primary, next.Replicas, next.Bids = m.self, set, nil
	return next
}

// The reasons for which HandOver refuses.
var (
	ErrNotPrimary = errors.New("this node is not the primary")
	ErrHandover   = errors.New("a handover is under way")
	ErrNoHeir     = errors.New("no such replica is in sync, or it has priority 0 and was not named")
	ErrNoEtcd     = errors.New("etcd cannot be reached")
)

// HandOver pauses writes, and gives the role to the in-sync replica with that ID,
// or with "" to one of the lowest priority but 0, once it has them all. After patience it gives up.
func (m *Machine) HandOver(heir string, patience time.Duration) error {
	switch p := m.primary; {
	case p == nil:
		return ErrNotPrimary
	case p.handover.wanted:
		return ErrHandover
	case !m.fresh:
		return ErrNoEtcd
	case m.findHeir(heir, Nothing) == nil:
		return ErrNoHeir
	default:
		p.handover = handover{wanted: true, heir: heir, until: m.awake + patience}
		return nil
	}
}

// AbortHandover reports whether there was a handover that could still be called off.
func (m *Machine) AbortHandover() bool {
	p := m.primary
	if p == nil || !p.handover.wanted || p.handover.yielded {
		return false
	}
	p.handover = handover{}
	return true
}

// HandingOver reports whether a handover is under way.
func (m *Machine) HandingOver() bool { return m.primary != nil && m.primary.handover.wanted }

// findHeir returns the replica that HandOver means by id, if that has stored the stream up to an offset.
func (m *Machine) findHeir(id string, stored aof.Offset) *peer {
	var best *peer
	for _, p := range m.primary.peers {
		meant := id == p.ID || (id == "" && p.priority > 0)
		if !meant || p.standing != recorded || p.links == 0 || m.failed(p) {
			continue
		}
		if best == nil || p.priority < best.priority || (p.priority == best.priority && p.stored > best.stored) {
			best = p
		}
	}
	if best == nil || best.stored < stored {
		return nil
	}
	return best
}

// stepHandover takes a handover through its stages. Writes are paused, the heir
// confirms the last of them, and the node yields: its gate shuts for good, and it
// names the heir in the record. Until it yields, it can call everything off. If
// the heir then fails to take over, the node stands down and competes like any other.

func (m *Machine) stepHandover(now time.Duration, local Local) {
	p := m.primary
	h := &p.handover
	// An heir waits out no lease, so a node yields only once it has done that itself.
	mayYield := m.fresh && now >= p.notBefore
	if heir := m.findHeir("", Nothing); !h.yielded && mayYield && heir != nil && m.awake-p.healthyAt >= m.Timeout {
		// What the journal has not taken was never committed, so there is nothing to wait for.
		*h = handover{wanted: true, heir: heir.ID, yielded: true, until: m.awake + m.Timeout}
	}
	switch {
	case !h.wanted:
	case m.awake >= h.until && h.yielded:
		m.standDown()
	case m.awake >= h.until:
		*h = handover{}
	case h.yielded:
	case h.caughtUp && mayYield && m.awake-h.caughtUpAt >= StepInterval/2:
		h.yielded, h.until = true, m.awake+m.Timeout
	case !h.caughtUp && local.Role.Paused:
		if heir := m.findHeir(h.heir, local.Position.Offset); heir != nil {
			h.heir, h.caughtUp, h.caughtUpAt = heir.ID, true, m.awake
		}
	}
}
