package enginetest

import (
	"bufio"
	"bytes"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/lazuli-db/lazuli/integration/workload"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/peer"
	"github.com/lazuli-db/lazuli/protocol"
)

// Client is a connection to a Server.
type Client struct {
	Client *core.Client

	server  *Server
	pending []protocol.Request
	conn    conn
}

// conn is the engine's side of a Client.
type conn struct {
	mu     sync.Mutex
	output []byte
	woken  chan struct{}
	closed atomic.Bool
}

func (c *conn) Send(output peer.Output, _ bool) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.output = append(c.output, output.Bytes...)
	return output.Bytes[:0]
}

func (c *conn) Buffers() peer.Buffers {
	c.mu.Lock()
	defer c.mu.Unlock()
	return peer.Buffers{Output: len(c.output)}
}

func (c *conn) Wake() {
	select {
	case c.woken <- struct{}{}:
	default:
	}
}

func (c *conn) Gone() bool { return c.closed.Load() }

func (c *conn) Close() {
	c.closed.Store(true)
	c.Wake()
}

// Connect adds a client.
func (s *Server) Connect() *Client {
	c := &Client{server: s, conn: conn{woken: make(chan struct{}, 1)}}
	c.Client = s.Engine.Connect(&c.conn, peer.Identity{Addr: "127.0.0.1:50000", LocalAddr: "127.0.0.1:6379", Local: true}, core.FromNetwork)
	return c
}

// Close disconnects the client.
func (c *Client) Close() {
	c.conn.Close()
	if !c.server.crashes.any() {
		c.server.Engine.Disconnect(c.Client)
	}
}

// Closed reports whether the connection has been closed by either side.
func (c *Client) Closed() bool { return c.conn.closed.Load() }

// Send queues a command, written as in redis-cli, and runs as far as it can
// without blocking or being paused.
func (c *Client) Send(lines ...string) {
	c.server.t.Helper()
	for _, line := range lines {
		args, err := protocol.SplitLine([]byte(line))
		if err != nil {
			c.server.t.Fatalf("%s: %v", line, err)
		}
		c.pending = append(c.pending, protocol.Request{Args: args})
	}
	c.run()
}

func (c *Client) run() { c.server.crashes.watch(c.executePending) }

func (c *Client) executePending() {
	for e := c.server.Engine; !c.Closed(); {
		outcome := e.Execute(c.Client, c.pending)
		c.pending = c.pending[outcome.Done:]
		switch {
		case outcome.Task != nil:
			outcome.Task()
		case outcome.Close:
			c.Close()
		case outcome.Wait && len(c.pending) > 0 && c.awaitsLazy():
			<-c.conn.woken
		case outcome.Wait || len(c.pending) == 0:
			return
		}
	}
}

func (c *Client) awaitsLazy() bool {
	e := c.server.Engine
	e.Lock()
	defer e.Unlock()
	return c.Client.Held() && !e.WritesPaused()
}

// Replies returns all that has arrived, pushes included.
func (c *Client) Replies() []workload.Reply {
	c.server.t.Helper()
	c.run()
	c.conn.mu.Lock()
	output := c.conn.output
	c.conn.output = nil
	c.conn.mu.Unlock()
	var replies []workload.Reply
	source := bytes.NewReader(output)
	for reader := bufio.NewReaderSize(source, 256); source.Len()+reader.Buffered() > 0; {
		reply, err := workload.ReadReply(reader)
		if err != nil {
			c.server.t.Fatalf("malformed output %q: %v", output, err)
		}
		replies = append(replies, reply)
	}
	return replies
}

// SendArgs is Send for a command that is already split.
func (c *Client) SendArgs(args ...string) {
	var request protocol.Request
	for _, arg := range args {
		request.Args = append(request.Args, []byte(arg))
	}
	c.pending = append(c.pending, request)
	c.run()
}

// Do sends a command and returns its reply, which must be all that arrives.
func (c *Client) Do(args ...string) workload.Reply {
	c.server.t.Helper()
	c.SendArgs(args...)
	replies := c.Replies()
	if len(replies) != 1 {
		c.server.t.Fatalf("%q: want one reply, got %v", args, replies)
	}
	return replies[0]
}

// Expect checks all that has arrived, each shown as by Reply.String and joined
// with "; ". A want that ends in "..." is a prefix.
func (c *Client) Expect(want string) {
	c.server.t.Helper()
	c.expect("waiting", want)
}

func (c *Client) expect(what, want string) {
	c.server.t.Helper()
	got := strings.Join(workload.Reply{Items: c.Replies()}.Strings(), "; ")
	if prefix, partial := strings.CutSuffix(want, "..."); got != want && (!partial || !strings.HasPrefix(got, prefix)) {
		c.server.t.Errorf("%s:\n got: %s\nwant: %s", what, got, want)
	}
}

// Script sends each line's command, before "=>", and expects what follows that.
//
//	SET k "a b"  => OK
//	MGET k none  => [a b (nil)]
//	BLPOP l 0    =>
func (c *Client) Script(script string) {
	c.server.t.Helper()
	for line := range strings.Lines(script) {
		if command, want, found := strings.Cut(line, "=>"); found {
			c.Send(command)
			c.expect(strings.TrimSpace(command), strings.TrimSpace(want))
		} else if strings.TrimSpace(line) != "" {
			c.server.t.Fatalf("no => in %q", line)
		}
	}
}
