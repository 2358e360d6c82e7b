package hashes

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/hash"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// space returns pairDigits bytes of c.Scratch.
func space(c *core.Call) []byte {
	c.Scratch = slices.Grow(c.Scratch[:0], hash.PairDigits)
	return c.Scratch[:hash.PairDigits]
}

func reading(run func(c *core.Call, h hash.Hash)) func(*core.Call) {
	return func(c *core.Call) {
		if v, ok := c.Read(c.Args[1], codec.Hash); ok {
			run(c, hash.View(v))
		}
	}
}

func replyValue(c *core.Call, h *hash.Hash, field []byte) {
	if value, exists := h.Get(field, space(c)); exists {
		c.Bulk(value)
	} else {
		c.Null()
	}
}

func hget(c *core.Call, h hash.Hash) { replyValue(c, &h, c.Args[2]) }

func hmget(c *core.Call, h hash.Hash) {
	c.Array(len(c.Args) - 2)
	for _, field := range c.Args[2:] {
		// A short request can name one long value any number of times.
		if c.ReplyOverflows() {
			return
		}
		replyValue(c, &h, field)
	}
}

func hexists(c *core.Call, h hash.Hash) {
	_, exists := h.Get(c.Args[2], space(c))
	c.Flag(exists)
}

func hstrlen(c *core.Call, h hash.Hash) {
	value, _ := h.Get(c.Args[2], space(c))
	c.Int(len(value))
}

func hlen(c *core.Call, h hash.Hash) { c.Int(h.Len()) }

func hkeys(c *core.Call, h hash.Hash) {
	c.Array(h.Len())
	for field := range h.All(space(c)) {
		c.Bulk(field)
	}
}

func hvals(c *core.Call, h hash.Hash) {
	c.Array(h.Len())
	for _, value := range h.All(space(c)) {
		c.Bulk(value)
	}
}

func hgetall(c *core.Call, h hash.Hash) {
	c.Map(h.Len())
	for field, value := range h.All(space(c)) {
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
	h := hash.View(v)
	scan.Finish(h.Scan(scan.Cursor, scan.Count, space(c), func(field, value []byte) { scan.Add(field, value) }))
}
