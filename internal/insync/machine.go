// Package insync makes the decisions of synchronous replication with failover:
// who leads, whom it waits for, and how far its output may go. A Machine does
// no I/O and has no clock. Events and the time go in, and a Role, a Gate and
// now and then a Record to swap into etcd come out.
//
// The scheme is PacificA's. One record names the primary and its in-sync
// replicas, and every change to it is a compare-and-swap. These rules keep each
// committed write on every member of the set, whatever the clocks do:
//
//   - A write is committed once every replica that is or may be in the record has confirmed it.
//   - A primary waits for a newcomer before it proposes it, and for a leaver until it has seen it removed.
//   - Only a member takes over, and it stops confirming before it asks to. The
//     old primary can then commit only by removing it, and one of the two swaps fails.
//   - A node that may have lost its tail is another member than it was. It leads
//     only when the whole set has said the same, and then only if it has the most.
//
// The first rule says "may be" because a swap that etcd has not answered can take
// effect at any later time. Suppose that the primary proposes to add C, hears
// nothing, and goes on without C. The swap lands, the primary dies, and C takes
// over without the last writes. So the primary waits for C until it has seen
// another version of the record, against which that swap must fail.
//
// Reads alone need time. Each confirmation echoes a stamp of the primary's clock,
// and promises that its sender will not serve for LeaseSpan after sending it. So
// until LeaseSpan after the oldest stamp, no successor has acknowledged anything.
//
// A Machine is not safe for concurrent use.
package insync

import (
	"math"
	"slices"
	"time"

	"github.com/lazuli-db/lazuli/aof"
)

const (
	// LeaseSpan is the least that a failover takes. A primary whose lease has
	// lapsed only holds its replies, so a longer pause does no harm.
	LeaseSpan = 500 * time.Millisecond
	// leaseWait leaves a tenth for clocks that run at different rates.
	leaseWait = LeaseSpan + LeaseSpan/10
	// StepInterval is how often Step is due when nothing happens.
	StepInterval = 50 * time.Millisecond
	// grace is how long a node that is known to be running gets to reconnect, or to bid.
	grace = 250 * time.Millisecond
)

// Config is what a node is told. It may be changed between steps.
type Config struct {
	// Timeout is the silence after which a peer is given up, and the longest that output waits for a replica.
	Timeout time.Duration
	// Synchronous makes output wait for the set. Without it, a failover may lose writes.
	Synchronous bool
	// Priority orders the replicas that could take over: the lowest first, and 0 never.
	Priority int
	// Vouched says that the caller has checked each record for being current and for
	// being this node's, as a cluster does for a shard.
	Vouched bool
	// NewID returns a random replication ID.
	NewID func() string
}

// Stance is what a node does with its data.
type Stance uint8

// A node on Standby neither takes writes nor confirms any.
const (
	Standby Stance = iota
	Follow
	Lead
)

// Role is what the caller must put into effect.
type Role struct {
	Stance Stance
	// Reign is the epoch to lead or follow.
	Reign string
	// Paused holds a primary's writes for a handover.
	Paused bool
	// From and To are the addresses of a follower and its primary. If either changes, it needs a new link.
	From, To string
}

// Local is the state of the node at a step. It must be read after the last Gate was put into effect.
type Local struct {
	// Role is the one in effect.
	Role     Role
	Position aof.Position
	HasKeys  bool
	// Emptied says that the node's files were damaged or gone, and it has started without them.
	Emptied bool
	// Sick says that the journal cannot be written, or that its disk does not answer.
	Sick bool
}

// Gate is how far output may go, and until when.
type Gate struct {
	Committed aof.Offset
	LeaseEnd  time.Duration
}

// The ends of a Gate's ranges.
const (
	Nothing    aof.Offset    = -1
	Everything aof.Offset    = math.MaxInt64
	Forever    time.Duration = math.MaxInt64
)

// Machine is one node's part in a group.
type Machine struct {
	Config
	self   Member
	memory Memory
	role   Role

	record Record
	// fresh says that etcd's last answer was the record, and swapping that one is awaited.
	fresh, swapping bool
	rewound         bool
	// foreign says that the node has keys that joining would wipe, and welcome that it may.
	foreign, welcome bool

	// awake is the time that the node has been running. Silence is measured by
	// it, so that a node that was frozen does not blame its peers.
	awake, steppedAt time.Duration
	// grantedAt is when the node last gave a primary a lease.
	grantedAt time.Duration

	replica replica
	primary *primary // nil unless the node leads
}

// New returns a machine on standby. An earlier process may have granted a lease just before now.
func New(config Config, self Member, memory Memory, now time.Duration) *Machine {
	return &Machine{Config: config, self: self, memory: memory, steppedAt: now, grantedAt: now, replica: replica{committed: Nothing}}
}

// Self returns the node as a member. Its Tail must be stored before the Role is put into effect.
func (m *Machine) Self() Member { return m.self }

// Memory returns what must be stored before the Role is put into effect.
func (m *Machine) Memory() Memory { return m.memory }

// Record returns the latest record.
func (m *Machine) Record() Record { return m.record }

// InSync returns how many replicas that has.
func (m *Machine) InSync() int { return len(m.record.Replicas) }

// Role returns what the node should be doing, as of the last step.
func (m *Machine) Role() Role { return m.role }

// Relocate changes the address that the node gives.
func (m *Machine) Relocate(host string, port, sentinelPort int) {
	m.self.Host, m.self.Port, m.self.SentinelPort = host, port, sentinelPort
}

// Spoil says that the data can no longer be trusted to hold what the node has confirmed.
func (m *Machine) Spoil() { m.self.Tail = m.NewID() }

// Observe takes the record as etcd has it. Records must come in the order in which etcd had them.
func (m *Machine) Observe(r Record) {
	before := m.record
	m.record, m.fresh = r, true
	m.rewound = r.Rewound || (!m.Vouched && m.memory.contradicts(&r))
	if !m.rewound {
		m.memory.Version, m.memory.Epoch, m.memory.Reign = r.Version, r.Epoch, r.Reign()
	}
	claimed := m.replica.claim != "" && m.replica.claim == r.Reign() && !m.rewound
	if claimed {
		m.memory.Group = r.Group
	} else if m.memory.Group != "" && m.memory.Group != r.Group && !m.rewound {
		// The data will be replaced, so an old record must not take the node for a member.
		m.memory.Group = ""
		m.Spoil()
	}
	switch {
	case claimed:
		m.lead()
	case m.rewound || r.Reign() != before.Reign():
		m.standDown()
	case m.primary != nil && r.Version != before.Version:
		m.primary.adopt(&m.record)
	}
}

// Settle ends the swap that Step asked for. If etcd has answered, Observe must have had the answer.
func (m *Machine) Settle() { m.swapping, m.replica.claim = false, "" }

// LoseTouch says that etcd has not answered. A swap may still take effect.
func (m *Machine) LoseTouch() { m.fresh = false }

// standDown forgets the reign that the node has led or followed.
func (m *Machine) standDown() {
	if m.primary != nil {
		m.replica.committed = Nothing
	}
	m.primary, m.role = nil, Role{}
	m.replica = replica{heardAt: m.awake, committed: m.replica.committed, forced: m.replica.forced}
}

// Step lets time pass, and returns a record that should replace the last one observed, or nil.
func (m *Machine) Step(now time.Duration, local Local) (swap *Record) {
	passed := min(now-m.steppedAt, 4*StepInterval)
	m.awake += passed
	m.steppedAt = now
	if m.primary != nil {
		swap = m.stepPrimary(now, passed, local)
	} else {
		swap = m.stepReplica(local)
	}
	m.swapping = m.swapping || swap != nil
	return swap
}

func (m *Machine) maySwap() bool { return m.fresh && !m.swapping }

// Gate returns how far output may go. It changes with every event, not only at a step.
func (m *Machine) Gate(now time.Duration) Gate {
	switch {
	case m.primary != nil:
		return m.primary.gate(now, m.Synchronous)
	case m.rewound || m.record.Primary.ID == m.self.ID:
		return Gate{Nothing, Forever} // clients may take this node for the primary
	}
	return Gate{m.replica.committed, Forever}
}

// Obstacle is why the group would not get over the loss of its primary, or has not.
type Obstacle string

// The obstacles, in the words of INFO.
const (
	None        Obstacle = "none"
	NoEtcd      Obstacle = "etcd-unreachable"
	EtcdFull    Obstacle = "etcd-out-of-space"
	Rewound     Obstacle = "etcd-rewound"
	Foreign     Obstacle = "foreign-data"
	NoReplica   Obstacle = "no-replica-in-sync"
	NoCandidate Obstacle = "no-candidate"
)

// Obstacle returns what stands in the way of a failover, as far as this node knows.
func (m *Machine) Obstacle() Obstacle {
	r := &m.record
	switch {
	case m.rewound:
		return Rewound
	case !m.fresh:
		return NoEtcd
	case m.foreign:
		return Foreign
	case m.primary == nil && m.awake-m.replica.heardAt >= 2*m.Timeout && !m.replica.syncing:
		return NoCandidate
	case len(r.Replicas) == 0:
		return NoReplica
	case m.Priority == 0 && len(r.Replicas) == 1 && r.Replicas[0].Is(m.self):
		return NoCandidate
	case m.primary != nil && !slices.ContainsFunc(m.primary.peers, (*peer).mayTakeOver):
		return NoCandidate
	}
	return None
}

// InTouch reports whether the node has reason to believe its record: it has just
// been in touch with etcd, with its primary, or with all its replicas.
func (m *Machine) InTouch(now time.Duration) bool {
	switch {
	case m.rewound || m.record.Version == 0:
		return false
	case m.fresh:
		return true
	case m.primary != nil:
		return now < m.Gate(now).LeaseEnd
	}
	return m.replica.heard && m.awake-m.replica.heardAt < LeaseSpan
}
