package sentinel

import (
	"crypto/sha256"
	"crypto/subtle"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/glob"
	"github.com/lazuli-db/lazuli/protocol"
)

// Nothing that a client asks of a Sentinel is large, and these keep what it can cost small.
const (
	maxRequestBytes  = 8 << 10
	maxSubscriptions = 64
	maxUnsentNews    = 16
	writeTime        = 10 * time.Second
)

// client is one connection.
type client struct {
	server    *Server
	raw, wire net.Conn
	news      chan string

	// mu guards the rest, and is held while the output is written.
	mu sync.Mutex
	protocol.Writer
	authenticated, leaving bool
	channels, patterns     map[string]bool
}

func newClient(s *Server, raw, wire net.Conn) *client {
	return &client{
		server: s, raw: raw, wire: wire, news: make(chan string, maxUnsentNews),
		authenticated: s.options.Password() == "", channels: map[string]bool{}, patterns: map[string]bool{},
	}
}

// notify cuts off a client that has fallen behind, which makes it ask anew.
func (c *client) notify(message string) {
	select {
	case c.news <- message:
	default:
		_ = c.raw.Close()
	}
}

func (c *client) serve() {
	done := make(chan struct{})
	defer close(done)
	c.server.running.Go(func() {
		for {
			select {
			case <-done:
				return
			case message := <-c.news:
				c.output(func() { c.publish(message) })
			}
		}
	})
	var reader protocol.Reader
	for {
		requests, err := reader.Parse(1, protocol.Limits{MaxBulkBytes: maxRequestBytes})
		switch {
		case err != nil:
			c.output(func() { c.Error("ERR " + err.Error()) })
			return
		case len(requests) > 0:
			if !c.output(func() { c.run(requests[0].Args) }) {
				return
			}
			reader.Release()
		case reader.Buffered() > maxRequestBytes:
			c.output(func() { c.Error("ERR The request is too large for the Sentinel port") })
			return
		default:
			n, err := c.wire.Read(reader.Space())
			if reader.Fill(n); n == 0 && err != nil {
				return
			}
		}
	}
}

// output sends what write adds, and reports whether the connection goes on.
func (c *client) output(write func()) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	write()
	_ = c.wire.SetWriteDeadline(time.Now().Add(writeTime)) // it fails only once closed, as the write will
	_, err := c.wire.Write(c.Buf)
	if c.Buf = c.Buf[:0]; err != nil {
		_ = c.raw.Close()
	}
	return err == nil && !c.leaving
}

func (c *client) run(raw [][]byte) {
	args := make([]string, len(raw))
	for i, arg := range raw {
		args[i] = string(arg)
	}
	name, args := strings.ToLower(args[0]), args[1:]
	switch {
	case name == "auth" && (len(args) == 1 || len(args) == 2):
		if c.authenticate(args[len(args)-1]) {
			c.OK()
		}
	case name == "hello":
		c.hello(args)
	case name == "quit":
		c.leaving = true
		c.OK()
	case !c.authenticated:
		c.Error(errNoAuth)
	case name == "ping" && len(args) <= 1:
		c.ping(args)
	case name == "sentinel" && len(args) > 0:
		c.sentinel(strings.ToLower(args[0]), args[1:])
	case (name == "subscribe" || name == "psubscribe") && len(args) > 0:
		c.subscribe(name, args)
	case name == "unsubscribe" || name == "punsubscribe":
		c.unsubscribe(name, args)
	case name == "role" && len(args) == 0:
		c.Array(2)
		c.BulkString("sentinel")
		c.Strings(c.server.options.Name)
	case name == "info":
		c.info()
	case name == "client" && len(args) > 1 && slices.Contains([]string{"setname", "setinfo", "tracking", "no-evict", "no-touch"}, strings.ToLower(args[0])):
		c.OK() // libraries send these on every connection, and the port has no keys and no list of clients
	default:
		c.Error("ERR unknown command '" + name[:min(len(name), 128)] + "', or wrong arguments, on the Sentinel port")
	}
}

const errNoAuth = "NOAUTH Authentication required."

// authenticate writes the error, if there is one. The port has one password, whatever the user's name.
func (c *client) authenticate(password string) bool {
	wanted := c.server.options.Password()
	given, right := sha256.Sum256([]byte(password)), sha256.Sum256([]byte(wanted))
	if wanted != "" && subtle.ConstantTimeCompare(given[:], right[:]) == 0 {
		c.Error("WRONGPASS invalid username-password pair or user is disabled.")
		return false
	}
	c.authenticated = true
	return true
}

func (c *client) hello(args []string) {
	resp3 := c.RESP3
	if len(args) > 0 {
		if args[0] != "2" && args[0] != "3" {
			c.Error("NOPROTO unsupported protocol version")
			return
		}
		resp3, args = args[0] == "3", args[1:]
	}
	for len(args) > 0 {
		switch {
		case strings.EqualFold(args[0], "auth") && len(args) >= 3:
			if !c.authenticate(args[2]) {
				return
			}
			args = args[3:]
		case strings.EqualFold(args[0], "setname") && len(args) >= 2:
			args = args[2:]
		default:
			c.Error(core.ErrSyntax)
			return
		}
	}
	if !c.authenticated {
		c.Error(errNoAuth)
		return
	}
	version := 2
	if c.RESP3 = resp3; resp3 {
		version = 3
	}
	c.Map(5)
	for _, word := range []string{"server", "redis", "version", core.RedisVersion, "mode", "sentinel", "proto"} {
		c.BulkString(word)
	}
	c.Int(version)
	c.BulkString("modules")
	c.Array(0)
}

func (c *client) ping(args []string) {
	switch {
	case c.subscriptions() > 0 && !c.RESP3:
		c.Strings("pong", strings.Join(args, ""))
	case len(args) > 0:
		c.BulkString(args[0])
	default:
		c.Status("PONG")
	}
}

func (c *client) subscriptions() int { return len(c.channels) + len(c.patterns) }

func (c *client) subscribed(command string) map[string]bool {
	if command[0] == 'p' {
		return c.patterns
	}
	return c.channels
}

func (c *client) confirm(command, name string) {
	c.Push(3)
	c.BulkString(command)
	c.BulkString(name)
	c.Int(c.subscriptions())
}

func (c *client) subscribe(command string, names []string) {
	const maxNameBytes = 256
	if c.subscriptions()+len(names) > maxSubscriptions || slices.ContainsFunc(names, func(name string) bool { return len(name) > maxNameBytes }) {
		c.Error("ERR Too many subscriptions, or too long a name, for the Sentinel port")
		return
	}
	for _, name := range names {
		c.subscribed(command)[name] = true
		c.confirm(command, name)
	}
}

func (c *client) unsubscribe(command string, names []string) {
	if len(names) == 0 {
		names = slices.Sorted(maps.Keys(c.subscribed(command)))
	}
	if len(names) == 0 {
		c.Push(3)
		c.BulkString(command)
		c.Null()
		c.Int(c.subscriptions())
	}
	for _, name := range names {
		delete(c.subscribed(command), name)
		c.confirm(command, name)
	}
}

func (c *client) publish(message string) {
	push := func(words ...string) {
		c.Push(len(words))
		for _, word := range words {
			c.BulkString(word)
		}
	}
	if c.channels[switchChannel] {
		push("message", switchChannel, message)
	}
	for pattern := range c.patterns {
		if glob.Match(pattern, switchChannel) {
			push("pmessage", pattern, switchChannel, message)
		}
	}
}
