package core

import (
	"cmp"
	"maps"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/lazy"
	"github.com/lazuli-db/lazuli/internal/engine/multi"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/internal/engine/watch"
	"github.com/lazuli-db/lazuli/protocol"
)

// User is the identity that a client acts under.
type User interface {
	Name() string
	// Deny returns the error for a command that the user may not run, or "".
	Deny(cl *Client, cmd *Command, args [][]byte, from Context) string
	// Permits is Deny as a question, which leaves no trace in ACL LOG.
	Permits(cmd *Command, args [][]byte) bool
	// ReadsAllKeys reports whether the user may run cmd and read any key with it.
	ReadsAllKeys(cmd *Command, args [][]byte) bool
}

// Client is the state of one connection. It is guarded by the engine's lock.
type Client struct {
	ID     int64
	Origin Origin
	Conn   peer.Conn
	Peer   peer.Identity
	DB     *DB
	// Out takes the replies. Its RESP3 field is the client's protocol version.
	Out protocol.Writer

	Name, LibName, LibVersion string
	CreatedMs, ActiveMs       int64
	LastCommand               *Command

	// User is nil for a client that may do anything.
	User User
	// Guest is set until the client has authenticated.
	Guest bool

	Channels, Patterns, ShardChannels int
	Tracking, Monitoring              bool
	NoEvict, NoTouch                  bool
	// TakesRedirects is set by CLIENT CAPA, and Imports by CLIENT IMPORT-SOURCE.
	TakesRedirects, Imports bool
	// ReadsReplicas is set by READONLY, and Replica once the client gets the effects, as a replica.
	ReadsReplicas, Replica bool

	// LastWrite is the end of the client's latest write among the effects.
	LastWrite Fence

	engine    *Engine
	replyMode ReplyMode
	shots     OneShot
	nextShots OneShot
	closing   bool // after the output so far
	closed    bool

	pushes       protocol.Writer
	pushesLost   bool // to the output limit
	unflushed    bool
	replies      int
	acknowledges bool
	reveals      bool
	overSoftMs   int64

	lastName []byte // how the client last spelled lastRoot
	lastRoot *Command

	request     request
	transaction multi.Queue[*Command]
	watcher     watch.Watcher
	waiter      *waiter
	task        func(reply *protocol.Writer)
	aside       *aside // what the task waits for, if that is a heavy command
	isHeld      bool
	settling    lazy.Settling
}

func (e *Engine) newClient(conn peer.Conn, origin Origin) *Client {
	cl := &Client{engine: e, Conn: conn, Origin: origin, DB: e.dbs[0], CreatedMs: e.now, ActiveMs: e.now}
	cl.Out.OnError = func(message string) {
		if e.depth > 0 && e.calls[0].Client != cl {
			e.Stats.CountError(message) // another client's command has caused it
		} else {
			e.CountError(message)
		}
	}
	cl.SetReplyMode(RepliesOn)
	return cl
}

// Connect adds a client. One from the journal has no Conn and is not listed.
func (e *Engine) Connect(conn peer.Conn, identity peer.Identity, origin Origin) *Client {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.busy == "" {
		e.readClock()
	}
	cl := e.newClient(conn, origin)
	cl.Peer = identity
	if origin == FromJournal {
		return cl
	}
	e.lastClientID++
	cl.ID = e.lastClientID
	e.clients[cl.ID] = cl
	if origin == FromNetwork {
		e.Stats.Connections++
		for _, hook := range e.Hooks.Connected {
			hook(cl)
		}
	}
	return cl
}

// Disconnect removes a client whose connection has ended.
func (e *Engine) Disconnect(cl *Client) {
	e.Lock()
	defer e.Unlock()
	cl.detach()
	cl.Reset()
}

// Kill closes a client's connection at once. A client that is running a
// command gets its reply first.
func (cl *Client) Kill() {
	if e := cl.engine; e.depth > 0 && e.calls[0].Client == cl {
		cl.closing = true
	} else {
		cl.drop()
	}
}

func (cl *Client) drop() {
	if !cl.closed && cl.Conn != nil {
		cl.detach()
		cl.Conn.Close()
	}
}

func (cl *Client) detach() {
	e := cl.engine
	cl.closed = true
	delete(e.clients, cl.ID)
	e.held.Leave(cl)
	if cl.waiter != nil {
		cl.stopWaiting()
	}
	if cl.aside != nil && cl.aside.Outlet != nil { // a write goes on
		cl.aside.Cancel()
	}
	e.lazy.Stop(&cl.settling)
}

// Leaving reports whether the client has gone, or will once its output is sent.
func (cl *Client) Leaving() bool { return cl.closing || cl.closed }

// Closed reports whether the client has been killed or has gone.
func (cl *Client) Closed() bool { return cl.closed }

// Reset returns the client to the state of a new connection, as RESET does.
// The Reset hooks take care of authentication.
func (cl *Client) Reset() {
	cl.discardTransaction()
	for _, hook := range cl.engine.Hooks.Reset {
		hook(cl)
	}
	cl.DB, cl.Name, cl.Out.RESP3 = cl.engine.dbs[0], "", false
	cl.NoEvict, cl.NoTouch, cl.ReadsReplicas, cl.Imports, cl.shots = false, false, false, false, 0
	cl.SetReplyMode(RepliesOn)
}

// Client returns the client with that ID, or nil.
func (e *Engine) Client(id int64) *Client { return e.clients[id] }

// Clients returns the clients, oldest first.
func (e *Engine) Clients() []*Client {
	return slices.SortedFunc(maps.Values(e.clients), func(a, b *Client) int { return cmp.Compare(a.ID, b.ID) })
}

// IsLocal reports whether the client came over loopback or a Unix socket.
func (cl *Client) IsLocal() bool { return cl.Peer.Local }

// Subscribed reports whether the client has any subscription.
func (cl *Client) Subscribed() bool { return cl.Channels+cl.Patterns+cl.ShardChannels > 0 }

// Class returns the client's class.
func (cl *Client) Class() settings.Class {
	switch {
	case cl.Origin == FromPrimary:
		return settings.ClassPrimary
	case cl.Replica:
		return settings.ClassReplica
	case cl.Subscribed():
		return settings.ClassPubSub
	}
	return settings.ClassNormal
}

// ReplyMode returns the state of CLIENT REPLY.
func (cl *Client) ReplyMode() ReplyMode { return cl.replyMode }

// SetReplyMode changes it, with effect on the current command's reply.
func (cl *Client) SetReplyMode(mode ReplyMode) {
	// The first reply after silence vouches for the writes made during it.
	cl.acknowledges = cl.acknowledges || (cl.Out.Muted && cl.LastWrite > 0)
	cl.replyMode = mode
	cl.Out.Muted = mode != RepliesOn || cl.Origin != FromNetwork
}

// Arm sets a flag for the client's next command.
func (cl *Client) Arm(shot OneShot) { cl.nextShots |= shot }

// Arm sets a flag for the client's next command or, inside a transaction, for
// the rest of that and no longer.
func (c *Call) Arm(shot OneShot) {
	if c.From == AtTopLevel {
		c.Client.Arm(shot)
	} else {
		c.Client.shots |= shot
	}
}

// Armed reports whether the flag is set for the current command.
func (cl *Client) Armed(shot OneShot) bool { return (cl.shots|cl.nextShots)&shot != 0 }

// finishCommand ends a command that has been answered.
func (cl *Client) finishCommand() {
	if !cl.Out.Muted && cl.replies >= 0 {
		cl.replies++
	}
	if cl.replyMode > RepliesOff {
		cl.replyMode = cl.replyMode.Next()
		if cl.replyMode == RepliesOn {
			cl.SetReplyMode(RepliesOn)
		}
	}
	if cl.transaction.Open {
		cl.nextShots |= cl.shots
	}
	cl.shots, cl.nextShots = cl.nextShots, 0
	cl.mergePushes()
}
