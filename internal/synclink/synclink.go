// Package synclink is the joint between package replication, which moves the
// stream, and whoever decides when that is committed. It has their contract,
// and what they add to Redis's protocol.
//
// A replica that takes part says REPLCONF lazuli-sync <hello> before PSYNC. The
// stream, but not a snapshot, then comes in frames, and the replica answers with
// REPLCONF STORED <offset> <stamp> beside its usual acknowledgements.
package synclink

import (
	"context"
	"time"

	"github.com/lazuli-db/lazuli/aof"
)

// Option is the REPLCONF option that carries a replica's hello.
const Option = "lazuli-sync"

// Overseer decides for one node. Its methods need the engine's lock, unless they say otherwise.
type Overseer interface {
	// Attach hands over the means to change the node's role.
	Attach(Roles)
	// Managed reports whether the role is the overseer's to change, and no client's.
	Managed() bool
	// RoleChanged follows each change of the role or of the primary.
	RoleChanged()
	// HandOver, AbortHandover and HandingOver stand in for FAILOVER while Managed.
	// An empty host means any replica, and no patience the default.
	HandOver(host string, port int, patience time.Duration) error
	AbortHandover() bool
	HandingOver() bool
	// MayLackWrites reports whether promoting this replica could lose a committed write.
	MayLackWrites() bool

	// Uplink begins a replica's connection to its primary. It returns nil for a plain one.
	Uplink() Uplink
	// Admit begins a primary's link to the replica at an address, or refuses it.
	Admit(hello, address string, fullSync bool) (Downlink, error)
	// AwaitCommitted returns once the stream is committed up to an offset, or ctx ends. It needs no lock.
	AwaitCommitted(ctx context.Context, offset aof.Offset) error
}

// Roles changes a node's role. Its methods need the engine's lock.
type Roles interface {
	// Lead makes it a primary with that replication ID.
	Lead(id string)
	// Follow makes it a replica on a new link, whatever that does to its data.
	Follow(host string, port int)
	// Park makes it a replica that does not connect.
	Park(host string, port int)
	// Reconnect ends a replica's connection, so that it makes another.
	Reconnect()
}

// Uplink is one connection of a replica. Only Replacing needs the engine's lock, and the others must not have it.
type Uplink interface {
	Hello() string
	// Syncing says that a snapshot is on its way, and Received that it has arrived and stands at a position.
	Syncing()
	Received(at aof.Position)
	// Replacing says that it takes the place of the data.
	Replacing()
	// Linked says that the stream begins, and whether the primary has agreed to frame it.
	Linked(framed bool)
	// Heard takes the latest frame, and reports whether the replica may confirm what it has stored.
	Heard(frame Frame, stored aof.Offset) bool
	// Ended says that the connection is over. Halted means that the data may differ from the primary's.
	Ended(halted bool)
}

// Downlink is a primary's link to one replica. Its methods need no lock.
type Downlink interface {
	// Frame returns what to say now.
	Frame() Frame
	// Moved is signalled when more is committed.
	Moved() <-chan struct{}
	Confirmed(stored aof.Offset, stamp time.Duration)
	Close()
}
