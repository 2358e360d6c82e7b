// Package commands is CLUSTER, CLUSTERSCAN, ASKING, READONLY and READWRITE.
//
// Handlers run under the engine's lock. Those that change the topology defer
// their reply, and wait for etcd on the client's own goroutine.
package commands

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/server/internal/cluster"
)

// Register adds the commands. Without cluster mode node is nil, and they only say so.
func Register(e *core.Engine, node *cluster.Node) {
	h := handlers{node: node, batch: &batch{}}
	const anyTime = spec.Fast | spec.OKLoading | spec.OKStale
	connection := core.Family("cluster", spec.InConnection,
		&core.Command{Name: "asking", Arity: 1, Flags: spec.Fast, Summary: "Lets the next command use a slot that is being imported.",
			Run: func(c *core.Call) { c.Arm(core.Asking); c.OK() }},
		&core.Command{Name: "readonly", Arity: 1, Flags: anyTime, Summary: "Lets the connection read from a replica in a cluster.",
			Run: func(c *core.Call) { c.Client.ReadsReplicas = true; c.OK() }},
		&core.Command{Name: "readwrite", Arity: 1, Flags: anyTime, Summary: "Undoes READONLY.",
			Run: func(c *core.Call) { c.Client.ReadsReplicas = false; c.OK() }})
	connection = append(connection, core.Family("cluster", spec.InKeyspace, h.scanCommand())...)
	container := &core.Command{Name: "cluster", Arity: -2, Summary: "Describes and changes the cluster.",
		Subcommands: slices.Concat(h.queries(), h.changes(), []*core.Command{slotStatsCommand(e, node)})}
	e.Register(connection...)
	e.Register(core.Family("cluster", 0, container)...)
	if node != nil {
		e.AddInfo("Cluster", h.health)
		h.wrapExec(e)
		return
	}
	for _, cmd := range append(connection, container.Subcommands...) {
		cmd.Flags &^= spec.SeesAllKeys
		inCluster, isReadMode := cmd.Run, cmd.Name == "readonly" || cmd.Name == "readwrite"
		cmd.Run = func(c *core.Call) {
			if isReadMode && c.Client.TakesRedirects {
				inCluster(c)
			} else {
				c.Error("ERR This instance has cluster support disabled")
			}
		}
	}
}

type handlers struct {
	node  *cluster.Node
	batch *batch
}

const (
	query = spec.OKStale
	admin = spec.OKStale | spec.Admin
)

func (h handlers) queries() []*core.Command {
	return []*core.Command{
		{Name: "info", Arity: 2, Flags: query, Run: h.info, Summary: "Returns the cluster's state and size."},
		{Name: "nodes", Arity: 2, Flags: query, Run: h.onceJoined(h.nodes), Summary: "Describes each node in a line."},
		{Name: "slots", Arity: 2, Flags: query | spec.OKLoading, Run: h.onceJoined(h.slots), Summary: "Lists the nodes of each range of slots."},
		{Name: "shards", Arity: 2, Flags: query | spec.OKLoading, Run: h.onceJoined(h.shards), Summary: "Lists the slots and nodes of each shard."},
		{Name: "myid", Arity: 2, Flags: query, Run: h.myID, Summary: "Returns this node's ID."},
		{Name: "myshardid", Arity: 2, Flags: query, Run: h.onceJoined(h.myShardID), Summary: "Returns the ID of this node's shard."},
		{Name: "links", Arity: 2, Flags: query, Run: h.links, Summary: "Describes the links that carry published messages."},
		{Name: "replicas", Arity: 3, Flags: admin, Run: h.replicas, Syntax: "node-id", Summary: "Describes a primary's replicas."},
		{Name: "slaves", Arity: 3, Flags: admin, Run: h.replicas, Syntax: "node-id", Summary: "Is the old name of REPLICAS."},
		{Name: "count-failure-reports", Arity: 3, Flags: admin, Run: h.countFailureReports,
			Syntax: "node-id", Summary: "Returns 1 if the node's lease has lapsed, and otherwise 0."},
		{Name: "keyslot", Arity: 3, Flags: query, Run: keySlot, Syntax: "key", Summary: "Returns a key's slot."},
		{Name: "countkeysinslot", Arity: 3, Flags: query | spec.SeesAllKeys, Run: h.countKeys,
			Syntax: "slot", Summary: "Counts this node's keys in a slot."},
		{Name: "getkeysinslot", Arity: 4, Flags: query | spec.SeesAllKeys, Run: h.getKeys,
			Syntax: "slot count", Summary: "Lists this node's keys in a slot."},
		{Name: "deliver", Arity: -9, Flags: admin | spec.OKLoading | spec.NoScript | spec.SkipSlowlog,
			Run:    func(c *core.Call) { h.node.Bus.Deliver(c) },
			Syntax: "receiver sender link number kind channel message [kind channel message ...]", Summary: "Carries published messages between nodes."},
	}
}

func (h handlers) changes() []*core.Command {
	const slots, ranges = "slot [slot ...]", "first last [first last ...]"
	return []*core.Command{
		{Name: "meet", Arity: -4, Flags: admin, Run: h.meet,
			Syntax: "ip port [bus-port]", Summary: "Joins this node and its peers to another node and its peers."},
		{Name: "forget", Arity: 3, Flags: admin, Run: h.forget, Syntax: "node-id", Summary: "Removes a node from the cluster."},
		{Name: "replicate", Arity: -3, Flags: admin, Run: h.replicate,
			Syntax: "node-id|NO ONE", Summary: "Makes this node a replica, or with NO ONE an empty primary."},
		{Name: "failover", Arity: -2, Flags: admin, Run: h.failover,
			Syntax: "[FORCE|TAKEOVER]", Summary: "Has this replica take its primary's place."},
		{Name: "reset", Arity: -2, Flags: admin | spec.NoScript, Run: h.reset,
			Syntax: "[HARD|SOFT]", Summary: "Takes this node out of the cluster, and with HARD gives it a new ID."},
		{Name: "addslots", Arity: -3, Flags: admin, Run: h.addSlots(1), Syntax: slots, Summary: "Gives this node slots that have no owner."},
		{Name: "addslotsrange", Arity: -4, Flags: admin, Run: h.addSlots(2), Syntax: ranges, Summary: "Is ADDSLOTS for ranges."},
		{Name: "delslots", Arity: -3, Flags: admin, Run: h.deleteSlots(1), Syntax: slots, Summary: "Leaves slots without an owner."},
		{Name: "delslotsrange", Arity: -4, Flags: admin, Run: h.deleteSlots(2), Syntax: ranges, Summary: "Is DELSLOTS for ranges."},
		{Name: "flushslots", Arity: 2, Flags: admin, Run: h.flushSlots, Summary: "Gives up all slots of a node that has no keys."},
		{Name: "flushslot", Arity: -3, Flags: admin | spec.Write | spec.SeesAllKeys | spec.NoScript, Categories: spec.InKeyspace, Run: h.flushSlot,
			Unlazy: func([][]byte) spec.LazyRefusal { return spec.UnknownKeys }, Syntax: "slot [ASYNC|SYNC]", Summary: "Deletes this node's keys in a slot."},
		{Name: "setslot", Arity: -4, Flags: admin, Run: h.setSlot,
			Syntax: "slot IMPORTING node-id|MIGRATING node-id|NODE node-id|STABLE [TIMEOUT milliseconds]", Summary: "Begins, completes or calls off a slot's move."},
		{Name: "set-config-epoch", Arity: 3, Flags: admin, Run: h.setEpoch, Syntax: "epoch", Summary: "Gives a new node its first epoch."},
		{Name: "bumpepoch", Arity: 2, Flags: admin, Run: h.bumpEpoch, Summary: "Gives this node the highest epoch."},
		{Name: "resume", Arity: -2, Flags: admin, Run: h.resume,
			Syntax: "[FORCE]", Summary: "Gives an etcd that has gone back in time the latest topology that this node has seen."},
		{Name: "saveconfig", Arity: 2, Flags: admin, Run: h.saveConfig, Summary: "Confirms that this node's view is the one stored in etcd."},
	}
}
