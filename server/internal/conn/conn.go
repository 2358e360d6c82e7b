// Package conn serves client connections from event loops.
//
// One turn of a loop reads every connection that is ready, parses what has come,
// runs the requests in order of arrival under one hold of the engine's lock,
// writes the journal once, and sends the replies. Its files:
//
//	host.go     takes new connections, and gives each to a loop
//	seats.go    applies maxclients
//	loop.go     waits for events, and shares the processor
//	conn.go     is a connection, and what the engine may ask of it
//	state.go    decides what a connection does next, up to its end
//	turn.go     reads, parses and executes
//	outbox.go   holds output
//	send.go     sends it once the journal (commit.go) and the gate allow
//	buffers.go  lends memory to the connections that are in a turn
//	budget.go   applies maxmemory-clients
//	scale.go    decides how many loops run
//
// A loop does nothing that can block for long. An fsync runs on a goroutine of
// its own, as does a command's Task, and meanwhile the loop serves the others.
// Reading never stops because a client is not reading.
//
// A connection's state belongs to its loop. Other goroutines reach it only
// through the outbox, the atomic fields, and signals that they post to the loop.
package conn

import (
	"container/list"
	"context"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/driver"
)

// Conn is one client connection.
type Conn struct {
	host     *Host
	socket   driver.Socket
	identity peer.Identity
	serial   int // picks its loop

	// loop is where signals go. It differs from home while the connection is on its way there.
	loop    atomic.Pointer[loop]
	signals atomic.Uint32
	closed  atomic.Bool
	outbox  outbox

	inputBytes, inputCapacity, memoryBytes atomic.Int64
	transferMs                             atomic.Int64

	// executing is the loop whose goroutine is running the client's commands. The engine's lock guards it.
	executing *loop
	// late and handover are written before the signals returned and hijack.
	late     peer.Outcome
	handover chan []byte

	// The rest belongs to home.

	home   *loop
	token  int32 // with home's driver, or detached
	phase  phase
	client *core.Client
	timer  *time.Timer
	// offered is its place among those whose seat a newcomer may take.
	offered *list.Element

	// What the driver's events have told of the socket. Ended says that all its input has been read.
	readable, writable, readOn, ended bool
	// Which of home's lists have it.
	queued, sending, held bool

	reader     *protocol.Reader // nil while there is no input
	unparsed   bool             // the reader may have whole requests
	pending    []protocol.Request
	violation  error // a protocol error that follows the pending requests
	unreserved int   // bytes received since the journal was last asked for room

	outcome          peer.Outcome
	disconnected     bool // the engine has been told of the end
	resume           bool // the engine is to be asked again, with or without requests
	away             bool // a Task or a suspended script is running on another goroutine
	suspended        bool // it is the script
	transactionBytes int

	head head
}

// signal is news for a connection's loop.
type signal uint32

const (
	look     signal = 1 << iota // it is new here, has output, or is closed
	wake                        // its wait may be over
	returned                    // what was away has finished
	hijack                      // its Task wants the socket
)

func (c *Conn) post(s signal) {
	if c.signals.Or(uint32(s)) == 0 {
		c.loop.Load().deliver(c)
	}
}

// Wake implements peer.Conn.
func (c *Conn) Wake() { c.post(wake) }

// Close implements peer.Conn.
func (c *Conn) Close() {
	if !c.closed.Swap(true) {
		c.outbox.discard()
		c.post(look)
	}
}

// Gone implements peer.Conn.
func (c *Conn) Gone() bool { return c.closed.Load() || c.socket.HungUp() }

// Lost implements peer.Paced.
func (c *Conn) Lost() bool { return c.closed.Load() }

// TransferMs implements peer.Transferring.
func (c *Conn) TransferMs() int64 { return c.transferMs.Load() }

func (c *Conn) noteTransfer() { c.transferMs.Store(c.host.Engine.Clock() / int64(time.Millisecond)) }

// Buffers implements peer.Conn.
func (c *Conn) Buffers() peer.Buffers {
	return peer.Buffers{Input: int(c.inputBytes.Load()), InputCapacity: int(c.inputCapacity.Load()), Output: int(c.outbox.bytes.Load())}
}

// Exceeded implements peer.Logged. It needs the engine's lock.
func (c *Conn) Exceeded(limit string) {
	cl := c.client
	level := slog.LevelWarn
	if limit == "timeout" {
		level = slog.LevelInfo
	}
	c.host.Log.Log(context.Background(), level, "closing a client that reached "+limit,
		"client", c.identity.Addr, "id", cl.ID, "name", cl.Name, "bytes", c.memoryBytes.Load()+int64(len(cl.Out.Buf)))
}

// cutOff closes a connection that has a client, and logs why. Any goroutine may call it.
func (c *Conn) cutOff(why string) {
	if !c.closed.Load() {
		c.host.Log.Warn("closing a client that "+why, "client", c.identity.Addr, "id", c.client.ID)
		c.Close()
	}
}

// Hijack hands a client's connection to the task that a command has deferred,
// once earlier replies are out. It also returns the requests that had been
// received after that command. The connection ends when the task returns.
func Hijack(client *core.Client) (wire net.Conn, unread []byte, ok bool) {
	c, ok := client.Conn.(*Conn)
	if !ok {
		return nil, nil, false
	}
	c.handover = make(chan []byte, 1)
	c.post(hijack)
	if unread, ok = <-c.handover; !ok {
		return nil, nil, false
	}
	wire, more, err := c.socket.Release()
	if err != nil {
		c.host.Log.Warn("cannot take over a connection", "client", c.identity.Addr, "error", err)
		return nil, nil, false
	}
	return wire, append(unread, more...), true
}

// PeerOf describes the other end of a connection.
func PeerOf(raw net.Conn) peer.Identity {
	if tcp, ok := raw.RemoteAddr().(*net.TCPAddr); ok {
		return peer.Identity{Addr: tcp.String(), LocalAddr: raw.LocalAddr().String(), Local: tcp.IP.IsLoopback()}
	}
	path := raw.LocalAddr().String() + ":0"
	return peer.Identity{Addr: path, LocalAddr: path, Local: true, Unix: true}
}

// Refuse tells a connection why it is not served, and closes it.
func Refuse(wire net.Conn, message string) {
	_ = wire.SetDeadline(time.Now().Add(time.Second))
	_, _ = wire.Write([]byte("-" + strings.ReplaceAll(message, "\n", " ") + "\r\n"))
	_ = wire.Close()
}
