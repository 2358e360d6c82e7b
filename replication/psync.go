package replication

import (
	"errors"
	"math"
	"net"
	"strings"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/synclink"
	"github.com/lazuli-db/lazuli/protocol"
)

// content is what a snapshot for a replica holds.
type content uint8

const (
	everything content = iota
	onlyLibraries
	nothing
)

// offer is what a client has said of itself with REPLCONF.
type offer struct {
	address address
	// takesMark says that a snapshot may end with a mark in place of starting with its length.
	takesMark bool
	// takesID says that +CONTINUE may name an ID.
	takesID bool
	// snapshotOnly says that no stream is wanted after the snapshot.
	snapshotOnly bool
	content      content
	// hello is that of a replica that confirms each write.
	hello string
	reader

	feed *feed // once the client has asked for the stream
}

func (n *Node) offerOf(client *core.Client) *offer {
	if n.offers[client] == nil {
		host, _, _ := net.SplitHostPort(client.Peer.Addr)
		n.offers[client] = &offer{address: address{host: host}}
	}
	return n.offers[client]
}

func (n *Node) replconf(c *core.Call) {
	if len(c.Args)%2 == 0 {
		c.Error(core.ErrSyntax)
		return
	}
	for args := c.Args[1:]; len(args) > 0; args = args[2:] {
		// These two get no reply. A feed reads its replica's ACK itself.
		if core.Is(args[0], "getack") || core.Is(args[0], "ack") {
			if s, ok := c.Client.Conn.(*session); ok {
				s.ackWanted = true
			}
			return
		}
		if c.Client.Origin == core.FromNetwork && n.options.Overseer != nil && core.Is(args[0], synclink.Option) {
			n.offerOf(c.Client).hello = string(args[1])
		} else if c.Client.Origin == core.FromNetwork && !n.offerOf(c.Client).set(c, args[0], args[1]) {
			return
		}
	}
	c.OK()
}

func (o *offer) set(c *core.Call, option, value []byte) bool {
	const maxHostBytes = 255
	switch strings.ToLower(string(option)) {
	case "listening-port":
		port, ok := c.ParseInt(value)
		if ok {
			o.address.port = int(port)
		}
		return ok
	case "ip-address":
		if len(value) > maxHostBytes {
			c.Errorf("ERR REPLCONF ip-address provided by replica instance is too long: %d bytes", len(value))
			return false
		} else if !isHost(value) {
			c.Error("ERR REPLCONF ip-address is not a host name or address")
			return false
		}
		o.address.host = string(value)
	case "capa":
		o.takesMark = o.takesMark || core.Is(value, "eof")
		o.takesID = o.takesID || core.Is(value, "psync2")
		o.isLazuli = o.isLazuli || core.Is(value, lazuliCapability)
	case "version":
		return o.setVersion(c, value)
	case "rdb-no-compress", "rdb-no-checksum": // a snapshot is never compressed, and its checksum costs little
	case "rdb-only":
		only, ok := c.ParseIntIn(value, 0, 1, "")
		if ok {
			o.snapshotOnly = only == 1
		}
		return ok
	case "rdb-filter-only":
		return o.setFilter(c, value)
	default:
		c.Errorf("ERR Unrecognized REPLCONF option: %s", option)
		return false
	}
	return true
}

func (o *offer) setFilter(c *core.Call, value []byte) bool {
	filters, err := protocol.SplitLine(value)
	if err != nil {
		c.Error("ERR Missing rdb-filter-only values")
		return false
	}
	wanted := nothing
	for _, filter := range filters {
		if wanted = onlyLibraries; !core.Is(filter, "functions") {
			c.Errorf("ERR Unsupported rdb-filter-only option: %s", filter)
			return false
		}
	}
	o.content = wanted
	return true
}

func (n *Node) sync(c *core.Call) {
	if n.mayFeed(c) {
		n.attach(c, &feed{silent: true})
	}
}

func (n *Node) psync(c *core.Call) {
	id := string(c.Args[1])
	if len(c.Args) > 3 && core.Is(c.Args[3], "failover") && !n.takeOver(c, id) {
		return
	}
	if !n.mayFeed(c) {
		return
	}
	next, ok := c.ParseInt(c.Args[2])
	if !ok {
		return
	}
	n.engine.Fence()
	// PSYNC names the first byte that is wanted, and counts from 1.
	f, offset := &feed{}, aof.Offset(max(next, math.MinInt64+1)-1)
	var refusal error
	if f.follower, refusal = n.follow(id, offset); refusal == nil {
		f.sent.Store(int64(offset))
	}
	if n.attach(c, f) && refusal != nil && id != "?" {
		n.log.Info("the replica cannot resume", "replica", f.address.String(), "offset", offset, "reason", refusal)
		n.syncs.denied++
	}
}

// follow returns the stream from where a replica stands, or why it needs a full sync.
func (n *Node) follow(id string, offset aof.Offset) (*aof.Follower, error) {
	switch status := n.journal.Status(); {
	case !status.History.Shares(id, offset, status.Offset):
		return nil, errors.New("its history is not a part of this server's")
	case int64(status.Offset-offset) > n.lagLimit(n.options.Settings(), status):
		return nil, errors.New("it is too far behind")
	}
	return n.journal.Follow(offset)
}

func (n *Node) mayFeed(c *core.Call) bool {
	o := n.offerOf(c.Client)
	switch {
	case n.failover != nil:
		c.Error("NOMASTERLINK Can't SYNC while failing over")
	case n.engine.LinkDown:
		c.Error("NOMASTERLINK Can't SYNC while not connected with my master")
	case o.content != everything && !o.takesMark:
		c.Error("ERR Filtered replica requires EOF capability")
	default:
		return true
	}
	return false
}

// attach makes the client a replica. Without a follower, it gets a snapshot first.
func (n *Node) attach(c *core.Call, f *feed) bool {
	e, client := n.engine, c.Client
	f.node, f.client, f.offer = n, client, n.offerOf(client)
	if waitMs := n.laggards.waitMs(f.address, e.Now()); f.follower == nil && waitMs > 0 {
		// This is the error that makes Redis try again later.
		c.Errorf("NOMASTERLINK This replica keeps falling behind: its next full sync is in %d seconds", waitMs/1000+1)
		return false
	}
	if !f.admit(c) {
		return false
	}
	if f.follower != nil {
		f.state = online
		n.syncs.partial++
	} else {
		f.state = snapshotting
		n.syncs.full++
	}
	n.log.Info("a replica has attached", "replica", f.address.String(), "full_sync", f.follower == nil)
	n.options.Store.KeepBacklog()
	if len(n.feeds) == 0 {
		n.pingedMs = e.Now()
	}
	client.Replica, f.feed, n.feeds = true, f, append(n.feeds, f)
	f.ackedMs = e.Now()

	// An ID is handed out only once it has something to its name, and so is in the
	// journal: see written.
	status := n.journal.Status()
	if status.History.Current().Start == n.offset() {
		n.ping()
	}
	id, fence := status.History.Current().ID, aof.Fence(e.Fence())
	c.Defer(func(*protocol.Writer) { f.serve(id, fence) })
	return true
}

// ping shows the replicas that the link is alive. During a pause the offset must stand still.
func (n *Node) ping() {
	if !n.engine.WritesPaused() && n.journal.Err() == nil {
		n.pingedMs = n.engine.Now()
		n.engine.Propagate([]byte("PING"))
	}
}

// forget runs when a client resets or has gone, so after its feed has ended.
func (n *Node) forget(client *core.Client) {
	o := n.offers[client]
	if o == nil {
		return
	}
	delete(n.offers, client)
	if f := o.feed; f != nil {
		if f.remove(); f.follower != nil {
			f.follower.Close()
		}
		if f.downlink != nil {
			f.downlink.Close()
		}
	}
}
