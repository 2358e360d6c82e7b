package replication

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/pause"
)

// failover is an exchange of roles that FAILOVER has begun. Writes are paused
// until a replica has them all. Then the node follows that replica, and its
// PSYNC FAILOVER promotes it.
type failover struct {
	target address // its host is empty if any replica will do
	endMs  int64   // 0 for no timeout
	force  bool
}

func (n *Node) failoverState() string {
	switch {
	case n.managed() && n.options.Overseer.HandingOver():
		return "waiting-for-sync"
	case n.failover == nil:
		return "no-failover"
	case n.link == nil:
		return "waiting-for-sync"
	}
	return "failover-in-progress"
}

func (n *Node) failoverCommand(c *core.Call) {
	if c.Settings.ClusterEnabled {
		c.Error("ERR FAILOVER not allowed in cluster mode. Use CLUSTER FAILOVER command instead.")
		return
	}
	if len(c.Args) == 2 && core.Is(c.Args[1], "abort") {
		switch {
		case n.managed() && n.options.Overseer.AbortHandover():
			c.OK()
		case n.failover == nil:
			c.Error("ERR No failover in progress.")
		default:
			n.abortFailover("FAILOVER ABORT")
			c.OK()
		}
		return
	}
	request, ok := parseFailover(c)
	if !ok {
		return
	}
	if n.managed() {
		n.handOver(c, request)
		return
	}
	if refusal := n.failoverRefusal(request); refusal != "" {
		c.Error(refusal)
		return
	}
	n.failover = &request
	n.engine.Pause(pause.ForFailover, false, math.MaxInt64)
	n.log.Info("failing over: writes are paused until a replica has them all")
	c.OK()
}

func parseFailover(c *core.Call) (request failover, ok bool) {
	for args := c.Args[1:]; len(args) > 0; {
		switch {
		case core.Is(args[0], "timeout") && len(args) > 1 && request.endMs == 0:
			timeoutMs, ok := c.ParseInt(args[1])
			if !ok {
				return request, false
			} else if timeoutMs <= 0 {
				c.Error("ERR FAILOVER timeout must be greater than 0")
				return request, false
			}
			request.endMs, args = c.Now()+min(timeoutMs, math.MaxInt64-c.Now()), args[2:]
		case core.Is(args[0], "to") && len(args) > 2 && request.target.host == "" && len(args[1]) > 0:
			port, ok := c.ParseInt(args[2])
			if !ok {
				return request, false
			}
			request.target, args = address{string(args[1]), int(port)}, args[3:]
		case core.Is(args[0], "force") && !request.force:
			request.force, args = true, args[1:]
		default:
			c.Error(core.ErrSyntax)
			return request, false
		}
	}
	return request, true
}

func (n *Node) failoverRefusal(request failover) string {
	switch {
	case n.failover != nil:
		return "ERR FAILOVER already in progress."
	case n.link != nil:
		return "ERR FAILOVER is not valid when server is a replica."
	case len(n.feeds) == 0:
		return "ERR FAILOVER requires connected replicas."
	case request.force && (request.endMs == 0 || request.target.host == ""):
		return "ERR FAILOVER with force option requires both a timeout and target HOST and IP."
	case request.target.host == "":
		return ""
	}
	refusal := "ERR FAILOVER target HOST and PORT is not a replica."
	for _, f := range n.feeds {
		if f.address.is(request.target) {
			if refusal = "ERR FAILOVER target replica is not online."; f.state == online {
				return ""
			}
		}
	}
	return refusal
}

func (n *Node) advanceFailover() {
	request := n.failover
	if request == nil || n.link != nil {
		return
	}
	offset := n.offset()
	for f := range n.onlineFeeds() {
		if f.acked == offset && (request.target.host == "" || f.address.is(request.target)) {
			n.relink(f.address).ordered = true
			return
		}
	}
	switch {
	case request.endMs == 0 || n.engine.Now() < request.endMs:
	case request.force:
		n.relink(request.target).ordered = true
	default:
		n.abortFailover("no replica caught up before the timeout")
	}
}

func (n *Node) abortFailover(reason string) {
	n.log.Warn("the failover is abandoned", "reason", reason)
	n.Promote()
	n.endFailover()
}

func (n *Node) endFailover() {
	n.failover = nil
	n.engine.Unpause(pause.ForFailover)
}

// takeOver obeys PSYNC FAILOVER from the primary, whose stream has that ID.
func (n *Node) takeOver(c *core.Call, id string) bool {
	switch {
	case c.Settings.ClusterEnabled:
		c.Error("ERR PSYNC FAILOVER not allowed in cluster mode.")
	case n.managed():
		c.Error("ERR PSYNC FAILOVER not allowed in a failover group.")
	case n.link == nil:
		c.Error("ERR PSYNC FAILOVER can't be sent to a master.")
	case n.failover != nil:
		c.Error("NOMASTERLINK Can't SYNC while failing over")
	case id != n.journal.Status().History.Current().ID:
		c.Error("ERR PSYNC FAILOVER replid must match my replid.")
	default:
		n.Promote()
		return true
	}
	return false
}
