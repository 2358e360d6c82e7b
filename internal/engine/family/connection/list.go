package connection

import (
	"fmt"
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family/tracking"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/protocol"
)

// AppendDescription appends a client's line of CLIENT LIST, without the line
// break. Args is the command that it is running, if any.
func (d *Directory) AppendDescription(line []byte, e *core.Engine, cl *core.Client, args [][]byte) []byte {
	buffers, transaction, status := cl.Conn.Buffers(), cl.Transaction(), d.TrackingOf(cl)
	queued, argBytes, events, command := -1, 0, "r", "NULL"
	if transaction.Open {
		queued = len(transaction.Queued)
	}
	for _, arg := range args {
		argBytes += len(arg)
	}
	if buffers.Output > 0 {
		events = "rw"
	}
	if cl.LastCommand != nil {
		command = cl.LastCommand.Name
	}
	line = fmt.Appendf(line, "id=%d addr=%s laddr=%s fd=%d name=%s age=%d idle=%d flags=",
		cl.ID, cl.Peer.Addr, cl.Peer.LocalAddr, cl.Peer.FD, cl.Name, (e.Now()-cl.CreatedMs)/1000, (e.Now()-cl.ActiveMs)/1000)
	line = appendFlags(line, e, cl, status)
	line = fmt.Appendf(line, " db=%d sub=%d psub=%d ssub=%d multi=%d qbuf=%d qbuf-free=%d argv-mem=%d multi-mem=%d",
		cl.DB.Index, cl.Channels, cl.Patterns, cl.ShardChannels, queued,
		buffers.Input, max(buffers.InputCapacity-buffers.Input, 0), argBytes, transaction.Bytes)
	// What waits for the socket is one queue of bytes, so it counts as one item of Redis's list.
	line = fmt.Appendf(line, " rbs=%d rbp=%d obl=%d oll=%d omem=%d tot-mem=%d",
		cap(cl.Out.Buf), cap(cl.Out.Buf), len(cl.Out.Buf), min(buffers.Output, 1), buffers.Output,
		buffers.InputCapacity+cap(cl.Out.Buf)+buffers.Output+transaction.Bytes)
	return fmt.Appendf(line, " events=%s cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s",
		events, command, userName(cl), status.Redirect, protocolVersion(cl), cl.LibName, cl.LibVersion)
}

func appendFlags(line []byte, e *core.Engine, cl *core.Client, status tracking.Status) []byte {
	start, transaction := len(line), cl.Transaction()
	_, blocked := cl.Blocked()
	for _, flag := range []struct {
		letter byte
		set    bool
	}{
		{'O', cl.Monitoring}, {'S', cl.Replica}, {'M', cl.Origin == core.FromPrimary}, {'P', cl.Subscribed()},
		{'x', transaction.Open}, {'b', blocked || (cl.Held() && e.WritesPaused())},
		{'t', cl.Tracking}, {'R', status.RedirectBroken}, {'B', status.Broadcast},
		{'d', transaction.Stale}, {'c', cl.Leaving()}, {'U', cl.Peer.Unix},
		{'r', cl.ReadsReplicas}, {'e', cl.NoEvict}, {'T', cl.NoTouch}, {'I', cl.Imports},
	} {
		if flag.set {
			line = append(line, flag.letter)
		}
	}
	if len(line) == start {
		line = append(line, 'N')
	}
	return line
}

func userName(cl *core.Client) string {
	if cl.User == nil {
		return "(superuser)"
	}
	return cl.User.Name()
}

func (d *Directory) replyDescriptions(c *core.Call, clients ...*core.Client) {
	var text []byte
	for _, cl := range clients {
		var args [][]byte
		if cl == c.Client {
			args = c.Args
		}
		text = append(d.AppendDescription(text, c.Engine, cl, args), '\n')
	}
	c.Verbatim("txt", string(text))
}

func (d *Directory) list(c *core.Call) {
	options := c.Args[2:]
	if len(options) >= 2 && core.Is(options[0], "id") && !slices.ContainsFunc(options[1:len(options)-1], isWord) {
		d.listByID(c, options[1:])
	} else if fs := (filters{}); d.parseFilters(c, fs) {
		d.replyDescriptions(c, fs.choose(c.Engine)...)
	}
}

func isWord(arg []byte) bool {
	_, isNumber := protocol.ParseInt(arg)
	return !isNumber
}

// listByID is Redis's form, in which IDs stand alone and give the order.
func (d *Directory) listByID(c *core.Call, ids [][]byte) {
	var clients []*core.Client
	for _, arg := range ids {
		id, ok := c.ParseIntIn(arg, math.MinInt64, math.MaxInt64, "ERR Invalid client ID")
		if !ok {
			return
		}
		if cl := c.Engine.Client(id); cl != nil {
			clients = append(clients, cl)
		}
	}
	d.replyDescriptions(c, clients...)
}

func parseClass(c *core.Call, name []byte) (settings.Class, bool) {
	switch {
	case core.Is(name, "normal"):
		return settings.ClassNormal, true
	case core.Is(name, "replica"), core.Is(name, "slave"):
		return settings.ClassReplica, true
	case core.Is(name, "pubsub"):
		return settings.ClassPubSub, true
	case core.Is(name, "primary"), core.Is(name, "master"):
		return settings.ClassPrimary, true
	}
	c.Errorf("ERR Unknown client type '%s'", name)
	return 0, false
}
