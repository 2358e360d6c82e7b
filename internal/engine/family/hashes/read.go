package hashes

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/hash"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/scan"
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
			run(c, hash.ViewAt(v, c.Now()))
		}
	}
}

// readingAll is reading for a command that visits every field.
func readingAll(run func(c *core.Call, h hash.Hash)) func(*core.Call) {
	return func(c *core.Call) {
		if v, ok := c.Read(c.Args[1], codec.Hash); ok && !core.Leaves(c, cost.Size(v)) {
			run(c, hash.ViewAt(v, c.Now()))
		}
	}
}

func replyValue(c *core.Call, h *hash.Hash, field []byte) {
	value, exists := h.Get(field, space(c))
	replyFound(c, value, exists)
}

func hget(c *core.Call, h hash.Hash) { replyValue(c, &h, c.Args[2]) }

func hmget(c *core.Call, h hash.Hash) {
	c.Array(len(c.Args) - 2)
	for _, field := range c.Args[2:] {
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
	c.Array(h.Visible())
	for field := range h.All(space(c)) {
		c.Bulk(field)
	}
}

func hvals(c *core.Call, h hash.Hash) {
	c.Array(h.Visible())
	for _, value := range h.All(space(c)) {
		c.Bulk(value)
	}
}

func hgetall(c *core.Call, h hash.Hash) {
	c.Map(h.Visible())
	for field, value := range h.All(space(c)) {
		c.Bulk(field)
		c.Bulk(value)
	}
}

func hscan(c *core.Call) {
	s, ok := c.ParseCursor(c.Args[2])
	if !ok {
		return
	}
	v, ok := c.Read(c.Args[1], codec.Hash)
	if !ok || (v.Exists() && !scan.ParseWith(&s, c.Args[3:], scan.NoValues)) {
		return
	}
	h := hash.ViewAt(v, c.Now())
	s.Finish(h.Scan(s.Cursor, s.Count, space(c), func(field, value []byte) { s.Add(field, value) }))
}
