package hashes

import (
	"slices"

	"github.com/lazuli-db/lazuli/engine/internal/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// space returns pairDigits bytes of c.Scratch.
func space(c *core.Call) []byte {
	c.Scratch = slices.Grow(c.Scratch[:0], pairDigits)
	return c.Scratch[:pairDigits]
}

func reading(run func(c *core.Call, h hash)) func(*core.Call) {
	return func(c *core.Call) {
		if v, ok := c.Read(c.Args[1], codec.Hash); ok {
			run(c, view(v))
		}
	}
}

func replyValue(c *core.Call, h *hash, field []byte) {
	if value, exists := h.get(field, space(c)); exists {
		c.Bulk(value)
	} else {
		c.Null()
	}
}

func hget(c *core.Call, h hash) { replyValue(c, &h, c.Args[2]) }

func hmget(c *core.Call, h hash) {
	c.Array(len(c.Args) - 2)
	for _, field := range c.Args[2:] {
		// A short request can name one long value any number of times.
		if c.ReplyOverflows() {
			return
		}
		replyValue(c, &h, field)
	}
}

func hexists(c *core.Call, h hash) {
	_, exists := h.get(c.Args[2], space(c))
	c.Flag(exists)
}

func hstrlen(c *core.Call, h hash) {
	value, _ := h.get(c.Args[2], space(c))
	c.Int(len(value))
}

func hlen(c *core.Call, h hash) { c.Int(h.len()) }

func hkeys(c *core.Call, h hash) {
	c.Array(h.len())
	for field := range h.all(space(c)) {
		c.Bulk(field)
	}
}

func hvals(c *core.Call, h hash) {
	c.Array(h.len())
	for _, value := range h.all(space(c)) {
		c.Bulk(value)
	}
}

func hgetall(c *core.Call, h hash) {
	c.Map(h.len())
	for field, value := range h.all(space(c)) {
		c.Bulk(field)
		c.Bulk(value)
	}
}

func hscan(c *core.Call) {
	scan, ok := c.ParseCursor(c.Args[2])
	if !ok {
		return
	}
	v, ok := c.Read(c.Args[1], codec.Hash)
	if !ok || (v.Exists() && !scan.ParseOptions(c.Args[3:], false)) {
		return
	}
	h := view(v)
	if h.large != nil {
		scan.Finish(h.large.Scan(scan.Cursor, scan.Count, func(field, value []byte) { scan.Add(field, value) }))
		return
	}
	for field, value := range h.all(space(c)) {
		scan.Add(field, value)
	}
	scan.Finish(0)
}
