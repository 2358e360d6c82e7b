// Package topology is who is in a cluster and who owns what, as plain data,
// with the rules for changing it. It does no I/O.
//
// Every node starts in a group of its own, and MEET joins two groups. A group
// is what clients see as the cluster. Each change keeps these true:
//
//   - Within a group, a slot has at most one owner.
//   - A replica has no slots and moves none, and no replica of its group follows it.
//   - A slot moves only between primaries of one group.
//
// A Topology that has been shared is never changed: edit a Clone. So any
// goroutine may read it, and any View.
package topology

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/insync"
	"github.com/lazuli-db/lazuli/server/internal/cluster/slot"
)

// ID names a node, a shard or a group, in 40 hexadecimal digits.
type ID string

// NewID returns a random ID.
func NewID() ID {
	var random [20]byte
	_, _ = rand.Read(random[:]) // it never fails
	return ID(hex.EncodeToString(random[:]))
}

// Address is where a node takes clients.
type Address struct {
	Host string `json:"host"`
	Port int    `json:"port"`
}

// String returns the address as Redis Cluster writes it, without brackets for IPv6.
func (a Address) String() string { return a.Host + ":" + strconv.Itoa(a.Port) }

// Dialable returns the address as package net wants it.
func (a Address) Dialable() string { return net.JoinHostPort(a.Host, strconv.Itoa(a.Port)) }

// Public is what clients are told of a node beside its Address.
type Public struct {
	Hostname string `json:"hostname,omitempty"`
	Nodename string `json:"nodename,omitempty"`
	// The ports are 0 on a node without TLS, and Port on one with nothing else.
	Port    int `json:"port,omitempty"`
	TLSPort int `json:"tls_port,omitempty"`
}

// Node is what is known of a node whether it runs or not.
type Node struct {
	ID      ID      `json:"-"`
	Group   ID      `json:"group"`
	Shard   ID      `json:"shard"`
	Address Address `json:"address"`
	Public  Public  `json:"public,omitzero"`
	// Primary is set on a replica. After FORGET it may be outside the group.
	Primary ID       `json:"primary,omitempty"`
	Epoch   int64    `json:"epoch"`
	Slots   slot.Set `json:"slots"`
	// Migrating and Importing name the other end of each move.
	Migrating map[slot.Slot]ID `json:"migrating,omitempty"`
	Importing map[slot.Slot]ID `json:"importing,omitempty"`
	// Holding has slots of other nodes whose keys are kept here until they have been moved.
	Holding  slot.Set `json:"holding,omitzero"`
	Handover Handover `json:"handover,omitzero"`
	// Forgotten is set from FORGET until the node is reset or met again.
	Forgotten bool `json:"forgotten,omitempty"`
}

// Handover is a replica's request that its primary step down.
type Handover struct {
	To ID `json:"to"`
	// Token tells this request from earlier ones.
	Token ID `json:"token"`
	// Forced says that the replica will not wait to catch up.
	Forced bool `json:"forced,omitempty"`
}

// Status is what a node says of itself while it holds a lease.
type Status struct {
	// Run and Address tell which process holds the lease.
	Run     ID      `json:"run"`
	Address Address `json:"address"`
	// SyncedWith is the primary whose data a replica has had since it started.
	SyncedWith ID `json:"synced_with,omitempty"`
	// Offset is the place in the replication stream when the status last changed.
	Offset int64 `json:"offset"`
	// Mourns is the primary whose lease this replica has seen lapse. Offset is then kept current.
	Mourns ID `json:"mourns,omitempty"`
	// Yielded is the token of the handover for which this primary has stopped writing, at Offset.
	Yielded ID `json:"yielded,omitempty"`
}

// Topology is all nodes that share a cluster name.
type Topology struct {
	Nodes map[ID]*Node
	// Live has the nodes that hold a lease. Edits only read it.
	Live map[ID]Status
	// Shards has the records of those with synchronous replication. Read it with Record.
	Shards map[ID]insync.Record
}

// New returns a topology without nodes.
func New() *Topology {
	return &Topology{Nodes: map[ID]*Node{}, Live: map[ID]Status{}, Shards: map[ID]insync.Record{}}
}

// Clone returns a copy to edit.
func (t *Topology) Clone() *Topology {
	clone := &Topology{Nodes: make(map[ID]*Node, len(t.Nodes)), Live: t.Live, Shards: map[ID]insync.Record{}}
	for shard := range t.Shards {
		if record := t.Record(shard); record.Version > 0 {
			clone.Shards[shard] = record // a void one must not come back to life
		}
	}
	for id, node := range t.Nodes {
		own := *node
		own.Migrating, own.Importing = maps.Clone(node.Migrating), maps.Clone(node.Importing)
		clone.Nodes[id] = &own
	}
	return clone
}

// Alive reports whether a node holds a lease.
func (t *Topology) Alive(id ID) bool {
	_, alive := t.Live[id]
	return alive
}

// Members returns the nodes of a node's group, itself included, in order of ID.
func (t *Topology) Members(of *Node) (members []*Node) {
	for _, node := range t.Nodes {
		if node.Group == of.Group {
			members = append(members, node)
		}
	}
	slices.SortFunc(members, func(a, b *Node) int { return cmp.Compare(a.ID, b.ID) })
	return members
}

// Member returns the node with that ID if it is in the group of another, or nil.
func (t *Topology) Member(of *Node, id ID) *Node {
	if node := t.Nodes[id]; node != nil && node.Group == of.Group {
		return node
	}
	return nil
}

// Replicas returns the replicas that a primary has in its group, in order of ID.
func (t *Topology) Replicas(of *Node) []*Node {
	return slices.DeleteFunc(t.Members(of), func(node *Node) bool { return node.Primary != of.ID })
}

// CurrentEpoch returns the highest epoch in a node's group.
func (t *Topology) CurrentEpoch(of *Node) (epoch int64) {
	for _, node := range t.Members(of) {
		epoch = max(epoch, node.Epoch)
	}
	return epoch
}

// Refusal says why a change is not allowed, in the words of the reply.
type Refusal string

func (r Refusal) Error() string { return string(r) }

func refuse(format string, args ...any) error { return Refusal(fmt.Sprintf(format, args...)) }
