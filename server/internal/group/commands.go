package group

import (
	"context"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/internal/insync"
	"github.com/lazuli-db/lazuli/protocol"
)

func (n *Node) registerCommands() {
	const admin = spec.Admin | spec.NoScript | spec.NoMulti | spec.OKStale
	n.engine.Register(core.Family("server", 0, &core.Command{
		Name: "group", Arity: -2, Summary: "Overrules the safeguards of a failover group.",
		Subcommands: []*core.Command{
			{Name: "promote", Arity: 3, Flags: admin, Run: n.promote, Syntax: "ACCEPT-DATA-LOSS",
				Summary: "Makes this node the primary, although it may lack acknowledged writes."},
			{Name: "join", Arity: 3, Flags: admin, Run: n.join, Syntax: "DISCARD-DATA",
				Summary: "Lets this node replace its data with the primary's."},
		},
	})...)
}

const acceptLoss = "accept-data-loss"

// agreed checks that the node has a record, or is a cluster's primary that stands
// aside for its lost writes, and that the operator has spelled out the cost.
func (n *Node) agreed(c *core.Call, word, cost string) bool {
	switch {
	case !n.managed && (word != acceptLoss || n.findObstacle() != insync.NoCandidate):
		c.Error("ERR This node is in no failover group, and in no shard with sync-replication")
	case !core.Is(c.Args[2], word):
		c.Error("ERR " + cost)
	case n.managed && n.role.Stance == insync.Lead:
		c.Error("ERR This node is the primary")
	default:
		return true
	}
	return false
}

func (n *Node) promote(c *core.Call) {
	const patience = 5 * time.Second
	if !n.agreed(c, acceptLoss, "Acknowledged writes that this node lacks would be lost. To go on: GROUP PROMOTE ACCEPT-DATA-LOSS") {
		return
	}
	n.log.Warn("promoting this node by force: acknowledged writes may be lost", "client", c.Client.Peer.Addr)
	if !n.managed {
		n.Trust()
		c.OK()
		return
	}
	c.Defer(func(reply *protocol.Writer) {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		n.tell(func(m *insync.Machine) { m.Force(true) })
		led := await(ctx, func() bool { return n.View().Leading })
		n.tell(func(m *insync.Machine) { m.Force(false) })
		if led {
			reply.OK()
		} else {
			reply.Error("ERR etcd did not confirm the promotion, which may or may not take effect")
		}
	})
}

func (n *Node) join(c *core.Call) {
	if !n.agreed(c, "discard-data", "This node's data would be replaced. To go on: GROUP JOIN DISCARD-DATA") {
		return
	}
	n.tell((*insync.Machine).Welcome)
	if n.role.Stance == insync.Follow {
		primary := n.View().Record.Primary
		n.roles.Follow(primary.Host, primary.Port) // the link may have halted
	}
	c.OK()
}

func (n *Node) info(i *info.Section) {
	obstacle := n.findObstacle()
	n.mu.Lock()
	defer n.mu.Unlock()
	i.Flag("sync_replication", n.synchronous.Load())
	if n.managed {
		record := n.machine.Record()
		i.Text("failover_group", n.options.Config().Failover.Group)
		i.Int64("failover_epoch", record.Epoch)
		i.Int("sync_replicas", len(record.Replicas))
		i.Text("sync_replica_addresses", addresses(record.Replicas))
		i.Flag("sync_member", record.Has(n.machine.Self()))
	} else if n.synchronous.Load() && n.registry == nil && !n.tally.replica {
		i.Int("sync_replicas", len(n.tally.stored))
	}
	if n.registry != nil {
		i.Flag("failover_possible", obstacle == insync.None)
		i.Text("failover_obstacle", string(obstacle))
	}
	if n.managed || n.synchronous.Load() {
		end := n.options.Journal.Status().Offset
		i.Int64("sync_uncommitted_bytes", int64(end-min(max(n.Committed(), 0), end)))
		i.Flag("sync_stalled", n.withheld.Load())
		i.Int64("sync_commits", n.waits.count)
		i.Float("sync_commit_wait_ms", float64(n.waits.total)/float64(time.Millisecond), 3)
	}
}

// findObstacle needs the engine's lock.
func (n *Node) findObstacle() insync.Obstacle {
	if n.registry == nil {
		return insync.None
	}
	obstacle := n.registry.Obstacle()
	n.mu.Lock()
	defer n.mu.Unlock()
	if obstacle == insync.None && n.managed {
		return n.machine.Obstacle()
	}
	return obstacle
}

// remedies says what an operator can do about the obstacles that do not pass by themselves.
var remedies = map[insync.Obstacle]string{
	insync.Rewound: "etcd has lost changes that a node has seen. Run GROUP PROMOTE ACCEPT-DATA-LOSS on the node that was the primary last",
	insync.Foreign: "this node has keys that are not the group's. GROUP JOIN DISCARD-DATA drops them, and GROUP PROMOTE ACCEPT-DATA-LOSS the group's",
	insync.NoCandidate: "no replica that is in sync can take over. If the primary is gone for good, " +
		"run GROUP PROMOTE ACCEPT-DATA-LOSS on the node with the highest offset",
	insync.EtcdFull: "compact and defragment etcd, and disarm its alarm",
}

// clusterExplains reports whether a cluster has another remedy, which it logs itself.
func (n *Node) clusterExplains(obstacle insync.Obstacle) bool {
	return n.engine.Settings.ClusterEnabled && (obstacle == insync.Rewound || (obstacle == insync.NoCandidate && !n.managed))
}

// logObstacle runs at each of the engine's ticks.
func (n *Node) logObstacle() {
	obstacle := n.findObstacle()
	if obstacle == n.obstacle || n.engine.Loading {
		return
	}
	n.obstacle = obstacle
	remedy := remedies[obstacle]
	switch {
	case obstacle == insync.None:
		n.log.Info("failover is possible")
	case remedy == "" || n.clusterExplains(obstacle):
		n.log.Warn("failover is not possible", "obstacle", obstacle)
	default:
		n.log.Error("failover is not possible", "obstacle", obstacle, "remedy", remedy)
	}
}
