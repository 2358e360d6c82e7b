// Package conn serves one client connection: it reads and parses requests,
// runs them in batches, and sends each reply once the journal has what the
// reply may reveal.
//
// One goroutine does all of that while the socket keeps up. Output that the
// socket will not take, and output that other clients cause, goes through a
// second goroutine that lives only as long as there is some. So reading never
// stops because the client is not reading.
//
// Serve runs on the connection's own goroutine. The methods that the engine
// calls, and Poke, are safe from any.
package conn

import (
	"errors"
	"log/slog"
	"net"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/commit"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/server/internal/config"
)

// Host is what all connections of a server share.
type Host struct {
	Engine  *core.Engine
	Journal *aof.Journal
	Config  func() *config.Config
	Log     *slog.Logger
	// Yield lets other connections have the processor.
	Yield func()
	// Gate is asked about each output, once the journal has released it.
	Gate *commit.Gate

	// lastCommitter is the connection that last had to wait for the journal.
	lastCommitter atomic.Pointer[Conn]
}

// Conn is one client connection.
type Conn struct {
	host   *Host
	wire   net.Conn // the socket, or TLS over it
	socket *socket
	client *core.Client

	reader     protocol.Reader
	pending    []protocol.Request
	violation  error // a protocol error that follows the pending requests
	outcome    peer.Outcome
	unreserved int // bytes received since the journal was last asked for room

	inputBytes, inputCapacity atomic.Int64
	idlePokes                 atomic.Int64 // since the last input

	closed, woken atomic.Bool
	wakes, gone   chan struct{}
	outbox        outbox
	commits       uint // guarded by the right to write
	hijacked      bool
}

// New returns a connection over raw. Stream is raw itself, or TLS over it.
func New(host *Host, raw, wire net.Conn) *Conn {
	c := &Conn{host: host, wire: wire, socket: newSocket(raw, raw == wire), wakes: make(chan struct{}, 1), gone: make(chan struct{})}
	c.outbox.idle.L = &c.outbox.mu
	return c
}

// PeerOf describes the other end of a connection.
func PeerOf(raw net.Conn) peer.Identity {
	if tcp, ok := raw.RemoteAddr().(*net.TCPAddr); ok {
		return peer.Identity{Addr: tcp.String(), LocalAddr: raw.LocalAddr().String(), Local: tcp.IP.IsLoopback()}
	}
	path := raw.LocalAddr().String() + ":0"
	return peer.Identity{Addr: path, LocalAddr: path, Local: true, Unix: true}
}

// Serve runs the connection to its end.
func (c *Conn) Serve() {
	identity := PeerOf(c.wire)
	identity.FD = c.socket.fd
	e := c.host.Engine
	c.client = e.Connect(c, identity, core.FromNetwork)
	c.outcome = e.Execute(c.client, nil)
	for c.serveInput() {
		continue
	}
	e.Disconnect(c.client)
	c.linger()
	if !c.closed.Swap(true) {
		close(c.gone)
	}
	_ = c.socket.conn.SetDeadline(past) // so that closing TLS cannot block
	_ = c.wire.Close()
	c.awaitOutput()
}

var past = time.Unix(1, 0)

// serveInput serves until something other than input needs attention, sees to
// that, and reports whether to go on.
func (c *Conn) serveInput() bool {
	var err error
	if c.socket.direct {
		err = c.socket.readLoop(c)
	} else {
		for err == nil && c.work() {
			var n int
			if n, err = c.wire.Read(c.reader.Space()); n > 0 {
				err = nil // TLS can return its last bytes together with its end, which the next read finds again
			}
			c.received(n)
		}
	}
	switch {
	case c.closed.Load() || c.outcome.Close:
		return false
	case c.outcome.Task != nil:
		c.outcome.Task()
		c.outcome.Task = nil
		c.woken.Store(true)
		return !c.hijacked
	case err == nil:
	case errors.Is(err, os.ErrDeadlineExceeded):
		c.socket.interrupted.Store(true)
	case c.outcome.Wait && !c.outcome.Blocked:
		// The peer has stopped sending, but what it sent is still to be run.
		c.awaitWake()
	default:
		return false
	}
	return true
}

// untilWake is never nothing: while a script runs, a wait can outlast its
// timeout, and must not spin.
func (c *Conn) untilWake() time.Duration {
	return max(time.Until(time.UnixMilli(c.outcome.WakeAtMs)), time.Millisecond)
}

func (c *Conn) awaitWake() {
	var timeout <-chan time.Time
	if c.outcome.WakeAtMs != 0 {
		timeout = time.After(c.untilWake())
	}
	select {
	case <-c.wakes:
	case <-timeout:
	}
	c.woken.Store(true)
}

func (c *Conn) received(n int) {
	stats := &c.host.Engine.Stats
	if c.reader.Fill(n); n > 0 {
		stats.Reads.Add(1)
		stats.InputBytes.Add(int64(n))
		c.unreserved += n
		c.idlePokes.Store(0)
	}
}

// work runs all that can run, and sends the output. It reports whether the
// next thing to do is to read.
func (c *Conn) work() bool {
	resume := c.woken.Load() || c.socket.interrupted.Load()
	if resume {
		// A wake-up after this point interrupts the next read.
		c.socket.setDeadline(time.Time{}, true)
		resume = c.woken.Swap(false) || c.outcome.Wait
	}
	cfg := c.host.Config()
	for !c.closed.Load() && !c.outcome.Close && c.outcome.Task == nil && (resume || !c.outcome.Wait) {
		if len(c.pending) == 0 && !c.parse(cfg) && !resume {
			break
		}
		c.execute()
		resume = false
	}
	if c.violation != nil && len(c.pending) == 0 && !c.outcome.Wait && c.outcome.Task == nil && !c.outcome.Close {
		c.host.Engine.Refuse(c.client, "ERR "+c.violation.Error())
		c.outcome.Close = true
	}
	if c.flush(); c.idlePokes.Load() >= trimPokes {
		c.reader.Trim()
	}
	c.checkInput(cfg)
	return !c.closed.Load() && !c.outcome.Close && c.outcome.Task == nil
}

func (c *Conn) parse(cfg *config.Config) bool {
	if c.reader.Release(); c.violation != nil {
		return false
	}
	limits := protocol.Limits{MaxBulkBytes: cfg.Engine.MaxBulkBytes, Guest: c.outcome.Guest}
	count := core.MaxBatch
	if limits.Guest {
		count = 1 // the limits change if this one authenticates
	}
	c.pending, c.violation = c.reader.Parse(count, limits)
	for i, request := range c.pending {
		if int64(len(request.Raw)) > cfg.Engine.QueryBufferBytes {
			c.closeOverLimit()
			return false
		}
		// A web page can make a browser send a request whose body holds commands.
		if name := request.Args[0]; request.Raw == nil && (core.Is(name, "post") || core.Is(name, "host:")) {
			c.host.Log.Warn("closing a connection that sent an HTTP request", "client", c.client.Peer.Addr)
			c.pending, c.violation = c.pending[:i], errors.New("this port speaks RESP, not HTTP")
			break
		}
	}
	return len(c.pending) > 0
}

func (c *Conn) execute() {
	const flushBytes = 64 << 10
	c.host.Journal.Reserve(c.unreserved)
	c.noteInput(c.unreserved)
	c.unreserved = 0
	c.outcome = c.host.Engine.Execute(c.client, c.pending)
	c.pending = c.pending[c.outcome.Done:]
	if c.outcome.WakeAtMs != 0 {
		c.socket.setDeadline(time.Now().Add(c.untilWake()), false)
	}
	if len(c.pending) > 0 || c.outbox.bytes.Load() >= flushBytes {
		c.flush()
	}
	if len(c.pending) > 0 && !c.outcome.Wait && c.outcome.Task == nil && !c.outcome.Close {
		c.host.Yield() // the batch used up its turn
	}
}

// noteInput publishes the size of the input, for CLIENT LIST.
func (c *Conn) noteInput(atLeast int) {
	c.inputBytes.Store(int64(max(c.reader.Buffered(), atLeast)))
	if capacity := int64(c.reader.Capacity()); capacity != c.inputCapacity.Load() {
		c.inputCapacity.Store(capacity)
	}
}

func (c *Conn) checkInput(cfg *config.Config) {
	const maxGuestBytes = 1 << 20
	buffered := int64(c.reader.Buffered())
	c.noteInput(0)
	if buffered > cfg.Engine.QueryBufferBytes || (c.outcome.Guest && buffered > maxGuestBytes) {
		c.closeOverLimit()
	}
}

func (c *Conn) closeOverLimit() {
	if c.pending = nil; !c.closed.Load() {
		c.host.Log.Warn("closing a client that reached client-query-buffer-limit", "client", c.client.Peer.Addr)
		c.host.Engine.Stats.QueryLimitDisconnections.Add(1)
		c.Close()
	}
}

// Wake implements engine.Conn.
func (c *Conn) Wake() {
	c.woken.Store(true)
	c.socket.interrupt()
	select {
	case c.wakes <- struct{}{}:
	default:
	}
}

// Close implements engine.Conn.
func (c *Conn) Close() {
	if !c.closed.Swap(true) {
		close(c.gone)
		c.Wake()
		go c.socket.conn.Close() // that waits for the connection's goroutine, which may be waiting for the caller
	}
}

// Gone implements engine.Conn.
func (c *Conn) Gone() bool { return c.closed.Load() || c.socket.peerClosed() }

// Buffers implements engine.Conn.
func (c *Conn) Buffers() peer.Buffers {
	return peer.Buffers{Input: int(c.inputBytes.Load()), InputCapacity: int(c.inputCapacity.Load()), Output: int(c.outbox.bytes.Load())}
}

// After trimPokes without input, a connection gives up its large buffers.
const trimPokes = 20

// Poke must be called about ten times a second. See socket.
func (c *Conn) Poke() {
	if c.socket.poke(); c.idlePokes.Add(1) != trimPokes {
		return
	}
	if c.outbox.trim(); c.inputCapacity.Load() > core.IdleBufferBytes {
		c.socket.interrupt()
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
	c.awaitOutput()
	c.hijacked = true
	c.outbox.discard()
	c.socket.release()
	for _, request := range c.pending {
		unread = protocol.AppendCommand(unread, request.Args...)
	}
	return c.wire, append(unread, c.reader.Unparsed()...), true
}

// Refuse tells a connection why it is not served, and closes it.
func Refuse(wire net.Conn, message string) {
	_ = wire.SetDeadline(time.Now().Add(time.Second))
	_, _ = wire.Write([]byte("-" + strings.ReplaceAll(message, "\n", " ") + "\r\n"))
	_ = wire.Close()
}
