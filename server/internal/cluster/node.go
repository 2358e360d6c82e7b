// Package cluster makes a server a node of a cluster whose topology is in etcd.
//
// One goroutine, Run, reads the topology, makes all changes to it, and puts each
// new state into effect under the engine's lock. Another renews the lease, and
// never needs that lock, so a long command cannot cost the node its role.
// Nothing waits for etcd with the lock held.
//
// No write is acknowledged once another node may have taken over, because:
//
//   - A write is admitted, and later acknowledged, only before a deadline that
//     counts from when the last successful renewal was sent.
//   - A new lease counts only once a topology read after it is in effect.
//   - A takeover is a transaction that fails if the primary's lease is back.
//
// A shard with synchronous replication fails over by other rules: see shard.go.
//
// The methods of Node say whether they need the engine's lock.
package cluster

import (
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family/pubsub"
	"github.com/lazuli-db/lazuli/internal/engine/keyindex"
	"github.com/lazuli-db/lazuli/server/internal/cluster/bus"
	"github.com/lazuli-db/lazuli/server/internal/cluster/route"
	"github.com/lazuli-db/lazuli/server/internal/cluster/slot"
	"github.com/lazuli-db/lazuli/server/internal/cluster/store"
	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/etcdpool"
	"github.com/lazuli-db/lazuli/server/internal/group"
)

// Replication changes the server's role. Its methods need the engine's lock.
type Replication interface {
	// Follow agrees to lose the data even to an empty primary, and Rejoin does not.
	Follow(host string, port int)
	Rejoin(host string, port int)
	Promote()
	Progress() (offset aof.Offset, synced bool)
	Silence() time.Duration
}

// Options is what a node needs from outside.
type Options struct {
	Engine      *core.Engine
	Replication Replication
	Group       *group.Node
	Journal     *aof.Journal
	Etcd        *etcdpool.Pool
	Broker      *pubsub.Broker
	Bus         bus.Options
	Config      func() *config.Config
	// Port returns the port to announce unless one is configured.
	Port func() int
	// IDFile and SeenFile are the paths of the files that keep the node's ID and the latest topology.
	IDFile, SeenFile string
	Log              *slog.Logger
}

// Node is one server's part in a cluster.
type Node struct {
	options Options
	engine  *core.Engine
	log     *slog.Logger
	store   *store.Store
	seen    *seen

	// These need the engine's lock.
	Keys     *keyindex.Index
	Bus      *bus.Bus
	router   route.Router
	follows  topology.Address
	kept     slot.Set    // the slots whose keys were no strays in the last view
	yielding topology.ID // the token of the handover for which writes are paused
	handing  topology.ID // the same for a handover that the group sees to

	// These are for any goroutine.
	changes chan change
	joined  chan struct{} // closed once a topology is in effect
	stopped chan struct{}
	lease   deadline
	granted atomic.Int64 // the lease's span, as a time.Duration
	primary atomic.Bool
	rewound atomic.Bool
	aside   atomic.Bool           // see checkFitness
	trouble atomic.Pointer[error] // why the last attempt to reach etcd failed

	// These belong to Run.
	id, run topology.ID
}

// New attaches a node to an engine, whose lock must be held. It serves no keys until Run has reached etcd.
func New(options Options) (*Node, error) {
	seen, err := loadSeen(options.SeenFile)
	if err != nil {
		return nil, err
	}
	id, err := loadID(options.IDFile)
	if err != nil {
		return nil, err
	}
	e := options.Engine
	n := &Node{
		options: options, engine: e, log: options.Log, id: id, run: topology.NewID(), Bus: bus.New(options.Bus),
		store: store.New(options.Etcd, options.Config().Cluster.Name), seen: seen,
		changes: make(chan change), joined: make(chan struct{}), stopped: make(chan struct{}),
		Keys: keyindex.Attach(e, slot.Count, func(key []byte) int { return int(slot.Of(key)) }),
	}
	alone := topology.New()
	alone.Register(id, topology.Address{})
	n.router = route.Router{
		Engine: e, View: alone.ViewOf(id), DropShardChannels: options.Broker.DropShardChannels,
		NeedsCoverage: options.Config().Cluster.RequireFullCoverage, Policy: policyOf(options.Config()),
	}

	core.SetRouter(e, n.router.Route)
	core.GateWrites(e, n.writeRefusal)
	core.FreezeWhile(e, func() bool { return n.writeRefusal() != "" })
	core.OnConfigure(e, func() {
		n.router.Policy = policyOf(options.Config())
		if needed := options.Config().Cluster.RequireFullCoverage; needed != n.router.NeedsCoverage {
			n.router.NeedsCoverage = needed
			n.router.Evict()
		}
	})
	options.Group.Use(registry{n})
	if seen.get().hasPeers(id) {
		options.Group.Park() // as a replica, it may set damaged files aside
	}
	options.Broker.Forward = n.Bus.Forward
	return n, nil
}

// View returns the topology in effect. It needs the engine's lock.
func (n *Node) View() *topology.View { return n.router.View }

// Joined returns a channel that is closed once View has come from etcd.
func (n *Node) Joined() <-chan struct{} { return n.joined }

// Offset returns the node's place in the replication stream. It needs the engine's lock.
func (n *Node) Offset() int64 {
	offset, _ := n.options.Replication.Progress()
	return int64(offset)
}

// Serving reports whether the cluster's state is "ok". It needs the engine's lock.
func (n *Node) Serving() bool { return !n.router.Down() && n.Leased() }

// Leased reports whether the node's lease is sure to be in force. It needs no lock.
func (n *Node) Leased() bool { return n.lease.ahead(time.Now()) }

// LeaseSpan returns how long a lease etcd has granted, or 0 unless Leased. It needs no lock.
func (n *Node) LeaseSpan() time.Duration {
	if !n.Leased() {
		return 0
	}
	return time.Duration(n.granted.Load())
}

// Err says why the node is out of touch with etcd, or returns nil. It needs no lock.
func (n *Node) Err() error {
	if n.Leased() {
		return nil
	}
	return n.withTrouble("this node has no lease from etcd")
}

func (n *Node) withTrouble(message string) error {
	if trouble := n.trouble.Load(); trouble != nil {
		message += ": " + (*trouble).Error()
	}
	return errors.New(message)
}

var errDeposed = errors.New("this node may no longer be the primary")

// Acknowledge fails unless a write may be acknowledged now. It needs no lock.
func (n *Node) Acknowledge() error {
	// In this order, since a new lease comes into force after the demotion that it has revealed.
	if !n.Leased() || !n.primary.Load() {
		return errDeposed
	}
	return nil
}

func (n *Node) writeRefusal() string {
	// The pause of a handover runs out if etcd cannot say how that ended.
	if n.Acknowledge() != nil || (n.yielding != "" && !n.engine.WritesPaused()) {
		return "CLUSTERDOWN The cluster is down and only accepts read commands"
	}
	return ""
}

// deadline is a time that any goroutine may read, and one at a time may set. It starts in the past.
type deadline struct{ at atomic.Pointer[time.Time] }

func (d *deadline) set(at time.Time) { d.at.Store(&at) }

// limit moves the deadline to at, if that is earlier.
func (d *deadline) limit(at time.Time) {
	if d.ahead(at) {
		d.set(at)
	}
}

// ahead asks both clocks: the wall clock can be set back, and the monotonic one
// stands still while the machine is suspended.
func (d *deadline) ahead(now time.Time) bool {
	at := d.at.Load()
	return at != nil && now.Before(*at) && now.Round(0).Before(at.Round(0))
}
