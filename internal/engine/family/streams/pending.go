package streams

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/stream"
	"github.com/lazuli-db/lazuli/internal/engine/core"
)

func xack(c *core.Call) {
	edit, s, ok := open(c, c.Args[1])
	if !ok {
		return
	}
	var group stream.GroupEdit
	if ok = s != nil; ok {
		group, ok = s.EditGroup(c.Args[2])
	}
	if !ok {
		c.Int(0)
		return
	}
	var space [16]stream.ID
	ids, ok := parseIDs(c, space[:], c.Args[3:])
	if !ok {
		return
	}
	acknowledged := 0
	for _, id := range ids {
		if group.Ack(id) {
			acknowledged++
		}
	}
	if acknowledged > 0 {
		saveQuietly(&edit, "")
	}
	c.Int(acknowledged)
}

// pendingQuery is the arguments of the long form of XPENDING.
type pendingQuery struct {
	minIdleMs, count int64
	ids              interval
	// consumer starts with the consumer's name, if there is one.
	consumer [][]byte
}

func parsePendingQuery(c *core.Call, args [][]byte) (q pendingQuery, ok bool) {
	const required, most = 3, 6
	if len(args) >= required && len(args) <= most && core.Is(args[0], "idle") {
		if q.minIdleMs, ok = c.ParseInt(args[1]); !ok {
			return q, false
		}
		args = args[2:]
	}
	if len(args) < required || len(args) > most {
		c.Error(core.ErrSyntax)
		return q, false
	}
	if q.count, ok = c.ParseInt(args[2]); ok {
		q.ids, ok = parseInterval(c, args[0], args[1])
	}
	q.consumer = args[required:]
	return q, ok
}

func xpending(c *core.Call) {
	var q pendingQuery
	listing := len(c.Args) > 3
	if listing {
		var ok bool
		if q, ok = parsePendingQuery(c, c.Args[3:]); !ok {
			return
		}
	}
	switch s, ok := read(c, c.Args[1]); {
	case !ok:
	case s == nil || s.Group(c.Args[2]) == nil:
		c.Errorf(errNoKeyOrGroup, c.Args[1], c.Args[2])
	case listing:
		listPending(c, s.Group(c.Args[2]), q)
	default:
		sumUpPending(c, s.Group(c.Args[2]))
	}
}

func sumUpPending(c *core.Call, group *stream.Group) {
	c.Array(4)
	c.Int(group.PendingCount())
	first, _, found := group.NextPending(stream.ID{}, nil)
	if !found {
		c.Null()
		c.Null()
		c.NullArray()
		return
	}
	replyID(c, first)
	replyID(c, group.LastPendingID())
	mark, count := c.Mark(), 0
	for name, consumer := range group.Consumers() {
		if consumer.PendingCount() > 0 {
			c.Array(2)
			c.Bulk(name)
			c.BulkInt(int64(consumer.PendingCount()))
			count++
		}
	}
	c.ArrayAt(mark, count)
}

func listPending(c *core.Call, group *stream.Group, q pendingQuery) {
	var only *stream.Consumer
	if len(q.consumer) > 0 {
		if only = group.Consumer(q.consumer[0]); only == nil {
			c.Array(0)
			return
		}
	}
	mark, count := c.Mark(), 0
	for id, pending := range group.PendingFrom(q.ids.low, only) {
		if int64(count) >= q.count || q.ids.high.Less(id) || c.ReplyOverflows() {
			break
		}
		if idleFor(c, pending, q.minIdleMs) {
			c.Array(4)
			replyID(c, id)
			c.Bulk(group.ConsumerOf(pending))
			if pending.Released() {
				c.Int(-1)
			} else {
				c.Int64(max(c.Now()-pending.DeliveredMs, 0))
			}
			c.Int64(pending.Deliveries)
			count++
		}
	}
	c.ArrayAt(mark, count)
}
