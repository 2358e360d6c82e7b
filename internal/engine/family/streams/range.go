package streams

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/collection/stream"
	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// unlimited is the count of a command that was given none.
const unlimited = math.MaxInt

func xlen(c *core.Call) {
	switch s, ok := read(c, c.Args[1]); {
	case !ok:
	case s == nil:
		c.Int(0)
	default:
		c.Int(s.Len())
	}
}

func xrange(c *core.Call) { listRange(c, c.Args[2], c.Args[3], false) }

func xrevrange(c *core.Call) { listRange(c, c.Args[3], c.Args[2], true) }

func listRange(c *core.Call, start, end []byte, reverse bool) {
	ids, ok := parseInterval(c, start, end)
	if !ok {
		return
	}
	count := int64(unlimited)
	for rest := c.Args[4:]; len(rest) > 0; rest = rest[2:] {
		if len(rest) < 2 || !core.Is(rest[0], "count") {
			c.Error(core.ErrSyntax)
			return
		}
		if count, ok = c.ParseInt(rest[1]); !ok {
			return
		}
	}
	switch s, ok := read(c, c.Args[1]); {
	case !ok:
	case s == nil:
		c.Array(0)
	case count <= 0:
		c.NullArray()
	default:
		replyRange(c, s, ids, reverse, int(count))
	}
}

// replyRange writes an array of at most limit entries. The limit is positive.
func replyRange(c *core.Call, s *stream.Stream, ids interval, reverse bool, limit int) {
	if core.JobOf(c) != nil {
		streamRange(c, s, ids, reverse, limit)
		return
	}
	mark, count := c.Mark(), 0
	for entry := range s.Range(ids.low, ids.high, reverse) {
		count++
		if leaves(c, s, count) {
			return
		}
		replyEntry(c, entry)
		if count == limit {
			break
		}
	}
	c.ArrayAt(mark, count)
}

// streamRange counts the entries first, so that the reply can leave as it is made.
func streamRange(c *core.Call, s *stream.Stream, ids interval, reverse bool, limit int) {
	count := 0
	for range s.Range(ids.low, ids.high, reverse) {
		c.Breathe()
		count++
		if count == limit {
			break
		}
	}
	c.Array(count)
	for entry := range s.Range(ids.low, ids.high, reverse) {
		if count == 0 {
			break
		}
		replyEntry(c, entry)
		count--
	}
}

// replyEntry writes an entry, unless the reply has overflowed. It can outgrow
// the data, since entries share names and a command may list one many times.
func replyEntry(c *core.Call, entry stream.Entry) { replyEntryAnd(c, entry, 0) }

// replyEntryAnd leaves room for more items after the fields, and reports whether it wrote anything.
func replyEntryAnd(c *core.Call, entry stream.Entry, more int) bool {
	if c.Muted || c.ReplyOverflows() {
		return false
	}
	var digits [20]byte
	c.Array(2 + more)
	replyID(c, entry.ID)
	c.Array(2 * entry.Len())
	for name, value := range entry.Fields() {
		c.Bulk(name)
		c.Bulk(value.Text(digits[:0]))
	}
	return true
}
