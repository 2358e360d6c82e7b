// Package group puts synchronous replication into effect: for a failover group,
// for a cluster's shard, and for a plain primary with its replicas.
//
// Package insync decides. This one gives it the time, the links' events and the
// record, and carries out what it says: it moves the commit gate, changes the
// role, and has records swapped. Without etcd a count of replicas takes its place.
//
// The engine's lock comes before the Node's own. Frames, confirmations and the
// gate need only the latter, so a long command on a primary causes no failover.
package group

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/commit"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/effects"
	"github.com/lazuli-db/lazuli/internal/insync"
	"github.com/lazuli-db/lazuli/internal/synclink"
	"github.com/lazuli-db/lazuli/server/internal/config"
	"github.com/lazuli-db/lazuli/server/internal/persist"
)

// Options is what a Node needs.
type Options struct {
	Engine  *core.Engine
	Journal *aof.Journal
	Gate    *commit.Gate
	Layout  persist.Layout
	Config  func() *config.Config
	Log     *slog.Logger
	// HasData says that the start has found a snapshot or a journal.
	HasData bool
}

// Registry is where a record is kept. It gives the Node each record that it reads, with Observe.
type Registry interface {
	// Swap replaces base with next, unless that has changed. Before it returns it calls Observe or LoseTouch.
	Swap(ctx context.Context, base, next *insync.Record)
	// Obstacle returns what only the registry can know. It is called with the engine's lock held.
	Obstacle() insync.Obstacle
	// Assumed follows each change of role, with the engine's lock held.
	Assumed()
}

// Node is one server's part in synchronous replication.
type Node struct {
	options  Options
	engine   *core.Engine
	log      *slog.Logger
	roles    synclink.Roles
	registry Registry
	wake     chan struct{}

	// committed is the gate's offset, for frames.
	committed   atomic.Int64
	synchronous atomic.Bool
	// short says that too few replicas are in sync for writes.
	short atomic.Bool
	// withheld says that commands which show data are refused. It changes under the engine's lock.
	withheld atomic.Bool

	// lost says that the data has been repaired or set aside, and that no sync or promotion has made up for it yet.
	// blank says the same of a start that found no data at all.
	lost, blank atomic.Bool
	disk        diskWatch
	// remembering is held to store what the machine must not forget. It comes before both other locks.
	remembering sync.Mutex

	// hasKeys is as of the start.
	hasKeys bool
	// stall belongs to Run.
	stall stall
	// obstacle is the last that was logged. It needs the engine's lock.
	obstacle insync.Obstacle

	// identity is nil unless the node may have a record.
	identity *identity

	mu sync.Mutex
	// machine is nil until the node has had a part in a record. It decides while managed, and otherwise tally does.
	machine *insync.Machine
	managed bool
	tally   tally
	// role is the one in effect. To change it or managed takes both locks.
	role insync.Role
	// shift is an offset less its fence.
	shift     aof.Offset
	downlinks map[*downlink]struct{}
	// caughtUp says that this replica had all that was committed when it last heard its primary.
	caughtUp bool
	// invited says that an operator has asked this replica to take over, whatever its priority.
	invited bool
	// turn is the identity's, as of when the machine was made.
	turn  int
	waits waits
}

// waits is how long the replicas have taken to confirm what was sent.
type waits struct {
	count int64
	total time.Duration
}

// New attaches a node to an engine, whose lock must be held.
func New(options Options) (*Node, error) {
	e, cfg := options.Engine, options.Config()
	n := &Node{
		options: options, engine: e, log: options.Log, wake: make(chan struct{}, 1),
		downlinks: map[*downlink]struct{}{}, obstacle: insync.None, tally: tally{committed: insync.Nothing},
	}
	n.synchronous.Store(cfg.Synchronous())
	n.committed.Store(int64(insync.Everything))
	var err error
	if cfg.Failover.Group != "" || (cfg.Engine.ClusterEnabled && cfg.Synchronous()) {
		n.identity, err = loadIdentity(options.Layout, cfg, options.HasData)
	} else {
		err = persist.ForgetIntact(options.Layout) // what it writes from now on is not the group's
	}
	if err != nil {
		return nil, err
	}
	n.registerCommands()
	e.AddInfo("Replication", n.info)
	core.GateWrites(e, n.writeRefusal)
	core.FreezeWhile(e, n.short.Load)
	core.OnTick(e, n.logObstacle)
	return n, nil
}

// Use names the registry, before Run.
func (n *Node) Use(registry Registry) { n.registry = registry }

// Reconfigure is a config.Watcher.
func (n *Node) Reconfigure(old, next *config.Config) error {
	switched := old.Synchronous() != next.Synchronous()
	if switched && n.registry != nil {
		return errors.New("in a failover group or a cluster, it is changed by a restart")
	}
	if err := next.CheckFailover(); err != nil {
		return err
	}
	if n.identity != nil {
		if err := n.identity.weaken(survivalOf(next)); err != nil {
			return err
		}
	}
	if switched {
		n.engine.Fence()
		n.mu.Lock()
		n.synchronous.Store(next.Synchronous())
		n.tally.committed = n.measure().Offset // all of that may have been shown
		n.publish()
		n.mu.Unlock()
	}
	if switched || (n.managed && priorityOf(old) != priorityOf(next)) {
		n.roles.Reconnect() // the primary learns both when a link begins
	}
	n.poke()
	return nil
}

func priorityOf(cfg *config.Config) int {
	if cfg.Engine.ClusterEnabled && cfg.Cluster.ReplicaNoFailover {
		return 0
	}
	return cfg.Replication.Priority
}

func (n *Node) poke() {
	select {
	case n.wake <- struct{}{}:
	default:
	}
}

// Start closes the gate as far as is called for. It needs the engine's lock, and comes between recovery and the first command.
func (n *Node) Start() {
	for _, db := range n.engine.DBs() {
		n.hasKeys = n.hasKeys || db.Len() > 0
	}
	n.assessLoss()
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.measure().Offset == 0 && !n.hasKeys {
		n.tally.committed = 0
	}
	n.publish()
	if n.Committed() == insync.Nothing {
		n.withhold(true)
	}
}

// Run does the background work until ctx ends.
func (n *Node) Run(ctx context.Context) {
	var helpers sync.WaitGroup
	defer helpers.Wait()
	if n.identity != nil {
		helpers.Go(func() { n.tendDisk(ctx) })
	}
	for ctx.Err() == nil {
		var tick <-chan time.Time
		if n.identity != nil || n.synchronous.Load() {
			tick = time.After(insync.StepInterval)
		}
		if base, next := n.step(); next != nil {
			helpers.Go(func() {
				n.registry.Swap(ctx, &base, next)
				n.tell((*insync.Machine).Settle)
			})
		}
		if n.assumeRole() {
			continue
		}
		n.watchStall()
		select {
		case <-ctx.Done():
		case <-tick:
		case <-n.wake:
		}
	}
}

// Close records that nothing was lost, if the journal can be synced. No goroutine may be using the node.
func (n *Node) Close() error {
	journal := n.options.Journal
	if status := journal.Status(); n.identity == nil || !status.Durable || status.Unconfirmed || journal.Sync() != nil {
		return nil //nolint:nilerr // closing the journal reports it
	}
	return n.identity.seal()
}

func (n *Node) step() (base insync.Record, next *insync.Record) {
	cfg := n.options.Config()
	n.mu.Lock()
	defer n.mu.Unlock()
	defer n.publish()
	if !n.managed {
		n.tally.age(n.downlinks, cfg.Failover.Timeout())
		return base, nil
	}
	m := n.machine
	_, emptied := n.LostWrites()
	m.Timeout, m.Priority = cfg.Failover.Timeout(), priorityOf(cfg)
	if emptied {
		m.Priority = 0
	} else if n.invited {
		m.Priority = 1
	}
	// The position is read under the lock, since it must be no older than the gate.
	journal, now := n.options.Journal, commit.Now()
	next = m.Step(now, insync.Local{
		Role: n.role, Position: journal.Status().Position, HasKeys: n.hasKeys, Emptied: emptied, Sick: journal.Err() != nil || n.disk.stuck(now),
	})
	return m.Record(), next
}

// tell passes an event to the machine, and has it acted on.
func (n *Node) tell(event func(*insync.Machine)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.managed {
		event(n.machine)
		n.publish()
		n.poke()
	}
}

// Observe takes the record as etcd has it now.
func (n *Node) Observe(record insync.Record) {
	n.tell(func(m *insync.Machine) {
		before := m.Record()
		m.Observe(record)
		n.logChanges(&before, &record)
	})
}

// LoseTouch says that etcd has not answered.
func (n *Node) LoseTouch() { n.tell((*insync.Machine).LoseTouch) }

// measure needs n.mu, and must follow whatever makes the journal's offsets jump.
func (n *Node) measure() aof.Status {
	status := n.options.Journal.Status()
	n.shift = status.Offset - aof.Offset(status.Appended)
	return status
}

// Committed returns how far the stream is known to be committed.
func (n *Node) Committed() aof.Offset { return aof.Offset(n.committed.Load()) }

// publish puts the present state into the gate. It needs n.mu, and follows every
// change made under that, so that the gate is never more open than the machine says.
//
// Replicas confirm offsets, which name a place in the stream on every node. The
// gate compares fences, which count the bytes that this process has appended. The
// two differ by shift, which changes only when a full sync makes the offsets jump.
func (n *Node) publish() {
	gate, short := insync.Gate{Committed: insync.Everything, LeaseEnd: insync.Forever}, false
	wanted := n.options.Config().Failover.MinSyncReplicas
	switch {
	case n.managed:
		gate = n.machine.Gate(commit.Now())
		short = n.synchronous.Load() && n.role.Stance == insync.Lead && n.machine.InSync() < wanted
	case n.synchronous.Load() && n.registry == nil:
		gate.Committed, short = n.tally.count(n.downlinks, max(wanted, 1))
	}
	n.short.Store(short)
	fence := effects.Fence(gate.Committed)
	if gate.Committed != insync.Everything && gate.Committed != insync.Nothing {
		fence -= effects.Fence(n.shift)
	}
	advanced := aof.Offset(n.committed.Swap(int64(gate.Committed))) < gate.Committed
	n.options.Gate.Move(fence, gate.LeaseEnd)
	if !advanced {
		return
	}
	for link := range n.downlinks {
		link.signal()
	}
	if n.withheld.Load() {
		n.poke()
	}
}

var errTooFew = errors.New("too few replicas are in sync")

// Veto fails for a write that was admitted with enough replicas in sync, but has been committed with fewer.
func (n *Node) Veto() error {
	if n.short.Load() && n.registry != nil {
		return errTooFew
	}
	return nil
}

func (n *Node) writeRefusal() string {
	if n.short.Load() {
		return "NOREPLICAS Not enough replicas are in sync to write (min-sync-replicas)."
	}
	return ""
}
