package replication

import (
	"math"
	"slices"
	"time"

	"github.com/lazuli-db/lazuli/aof"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/protocol"
)

// Follow makes the node a replica of that primary, as REPLICAOF does. Its
// data will be replaced even if the primary is empty.
func (n *Node) Follow(host string, port int) {
	if l := n.link; l != nil && l.primary.is(address{host, port}) && !l.stuck() && !l.managed {
		l.ordered = l.state != connected
		return
	}
	n.relink(address{host, port}).ordered = true
}

// Rejoin is Follow for a primary that the configuration names at start-up.
// Nobody has agreed to lose the data, so an empty primary is refused.
func (n *Node) Rejoin(host string, port int) { n.relink(address{host, port}) }

func (n *Node) relink(primary address) *link {
	l := newLink(n, primary)
	n.replaceLink(l)
	n.log.Info("following a primary", "primary", primary.String())
	return l
}

func (n *Node) replaceLink(l *link) {
	primary := l.primary
	if old := n.link; old != nil {
		l.synced = old.synced && old.primary.is(primary)
		l.heardMs = old.lastHeardMs()
		old.stop()
	}
	n.link = l
	n.engine.SetReplica(true)
	n.engine.LinkDown = true
	n.options.Store.KeepBacklog()
	n.options.RecordPrimary(primary.host, primary.port)
	n.relinked.raise()
	n.roleChanged()
}

// Promote makes the node a primary, as REPLICAOF NO ONE does.
func (n *Node) Promote() {
	if n.link == nil {
		return
	}
	n.link.stop()
	n.link = nil
	n.engine.SetReplica(false)
	n.engine.LinkDown = false
	n.dropFeeds()
	n.options.Store.BeginEpoch()
	n.options.RecordPrimary("", 0)
	n.roleChanged()
	n.log.Info("now a primary", "id", n.journal.Status().History.Current().ID, "offset", n.offset())
}

// Progress returns the end of the node's stream, and whether its data is its
// primary's as of that offset. It is not until a replica's first sync is complete.
func (n *Node) Progress() (offset aof.Offset, synced bool) {
	return n.offset(), n.link == nil || n.link.synced
}

// Silence returns for how long a replica that has synced has had nothing of its primary's stream.
func (n *Node) Silence() time.Duration {
	if n.link == nil || !n.link.synced {
		return 0
	}
	return time.Duration(n.engine.Now()-n.link.lastHeardMs()) * time.Millisecond
}

func (n *Node) replicaOf(c *core.Call) {
	switch {
	case c.Settings.ClusterEnabled:
		c.Error("ERR REPLICAOF not allowed in cluster mode.")
		return
	case n.managed():
		c.Error("ERR REPLICAOF not allowed in a failover group. Send FAILOVER to the primary instead.")
		return
	case n.failover != nil:
		c.Error("ERR REPLICAOF not allowed while failing over.")
		return
	case core.Is(c.Args[1], "no") && core.Is(c.Args[2], "one"):
		n.Promote()
		n.answerOnceStored(c)
		return
	}
	port, ok := c.ParseIntIn(c.Args[2], 0, math.MaxUint16, "ERR Invalid master port")
	if !ok {
		return
	}
	if !isHost(c.Args[1]) {
		c.Error("ERR Invalid master host")
		return
	}
	before := n.link
	if n.Follow(string(c.Args[1]), int(port)); n.link == before {
		c.Status("OK Already connected to specified master")
	} else {
		c.OK()
	}
}

// pendingStore is a Store that may have work to do before a promotion is durable.
type pendingStore interface {
	// Pending needs the engine's lock held. The work, if there is any, needs it released.
	Pending() func() error
}

// answerOnceStored answers a promotion when a restart would find what the replica's own clients wrote.
func (n *Node) answerOnceStored(c *core.Call) {
	var work func() error
	if store, ok := n.options.Store.(pendingStore); ok {
		work = store.Pending()
	}
	if work == nil {
		c.OK()
		return
	}
	deferred := c.Defer(func(reply *protocol.Writer) {
		_ = work() // the promotion stands, and a failure shows as refused writes
		reply.OK()
	})
	if !deferred {
		core.DelayExec(c, work)
		c.OK()
	}
}

// isHost keeps out what would break a line of INFO or of the configuration.
func isHost(name []byte) bool {
	return len(name) > 0 && !slices.ContainsFunc(name, func(char byte) bool { return char <= ' ' || char == ',' })
}

func (n *Node) role(c *core.Call) {
	if l := n.link; l != nil {
		offset := aof.Offset(-1)
		if l.state == connected {
			offset = n.offset()
		}
		c.Array(5)
		c.BulkString("slave")
		c.BulkString(l.primary.host)
		c.Int(l.primary.port)
		c.BulkString(string(l.state))
		c.Int64(int64(offset))
		return
	}
	c.Array(3)
	c.BulkString("master")
	c.Int64(int64(n.offset()))
	mark, count := c.Mark(), 0
	for f := range n.onlineFeeds() {
		c.Array(3)
		c.BulkString(f.address.host)
		c.BulkInt(int64(f.address.port))
		c.BulkInt(int64(f.acked))
		count++
	}
	c.ArrayAt(mark, count)
}

func (n *Node) changeID(c *core.Call) {
	n.disown()
	c.OK()
}
