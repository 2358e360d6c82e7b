package hashes

import (
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/collection/hash"
	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/decimal"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

func event(name string) notify.Event { return notify.Event{Class: notify.HashEvents, Name: name} }

// save stores a hash that was opened on c.Scratch.
func save(c *core.Call, edit *core.Edit, h *hash.Hash, eventName string) {
	c.Scratch = h.Scratch()
	edit.Update(h.Value(), event(eventName))
}

// open opens the command's hash for a write to every stride-th of fields.
func open(c *core.Call, fields [][]byte, stride int) (core.Edit, bool) {
	edit, ok := c.Edit(c.Args[1], codec.Hash)
	expireNamed(c, &edit, fields, stride)
	return edit, ok
}

// lookup finds the field that follows the key.
func lookup(c *core.Call, edit *core.Edit) (value []byte, deadline int64, exists bool) {
	h := hash.View(edit.Value())
	return h.Lookup(c.Args[2], space(c))
}

// assign sets one field and reports whether it is new. A small hash that does
// not shrink is changed where it lies.
func assign(c *core.Call, edit *core.Edit, field, value []byte, deadline int64, eventName string) bool {
	v := edit.Value()
	h := hash.View(v)
	resize := func(size int) []byte { return edit.Resize(codec.Hash, size, event(eventName)) }
	if v.Exists() {
		if isNew, done := h.SetInPlace(field, value, c.Settings, resize); done {
			return isNew
		}
	}
	h = hash.Open(v, c.Scratch)
	isNew := h.Set(field, value, deadline, c.Settings)
	save(c, edit, &h, eventName)
	return isNew
}

// assignAll sets the fields of an HSET, and returns how many are new.
func assignAll(c *core.Call) (added int, ok bool) {
	pairs := c.Args[2:]
	if len(pairs)%2 != 0 {
		c.ArityError()
		return 0, false
	}
	edit, ok := open(c, pairs, 2)
	if !ok {
		return 0, false
	}
	if len(pairs) == 2 {
		if assign(c, &edit, pairs[0], pairs[1], 0, "hset") {
			added++
		}
		return added, true
	}
	h := hash.Open(edit.Value(), c.Scratch)
	for ; len(pairs) > 0; pairs = pairs[2:] {
		if h.Set(pairs[0], pairs[1], 0, c.Settings) {
			added++
		}
	}
	save(c, &edit, &h, "hset")
	return added, true
}

func hset(c *core.Call) {
	if added, ok := assignAll(c); ok {
		c.Int(added)
	}
}

func hmset(c *core.Call) {
	if _, ok := assignAll(c); ok {
		c.OK()
	}
}

func hsetnx(c *core.Call) {
	if edit, ok := open(c, c.Args[2:3], 1); ok {
		_, _, exists := lookup(c, &edit)
		c.Flag(!exists && assign(c, &edit, c.Args[2], c.Args[3], 0, "hset"))
	}
}

func hdel(c *core.Call) {
	edit, ok := c.Edit(c.Args[1], codec.Hash) // a field that is due goes like any other, as in Redis
	if !ok {
		return
	}
	h, removed := hash.Open(edit.Value(), c.Scratch), 0
	for _, field := range c.Args[2:] {
		if h.Remove(field) {
			removed++
		}
	}
	if removed > 0 {
		save(c, &edit, &h, "hdel")
	}
	c.Int(removed)
}

func hincrby(c *core.Call) {
	increment, ok := c.ParseInt(c.Args[3])
	if !ok {
		return
	}
	edit, ok := open(c, c.Args[2:3], 1)
	if !ok {
		return
	}
	var n int64
	text, deadline, exists := lookup(c, &edit)
	if exists {
		if n, ok = protocol.ParseInt(text); !ok {
			c.Error("ERR hash value is not an integer")
			return
		}
	}
	sum := n + increment
	if (sum > n) != (increment > 0) {
		c.Error(core.ErrOverflow)
		return
	}
	var digits [tape.MaxDigits]byte
	assign(c, &edit, c.Args[2], strconv.AppendInt(digits[:0], sum, 10), deadline, "hincrby")
	c.Int64(sum)
}

func hincrbyfloat(c *core.Call, j *journal) {
	field := c.Args[2]
	increment, ok := decimal.ParseExtended(c.Args[3])
	if !ok {
		c.Error(core.ErrNotFloat)
		return
	}
	if increment.IsInf() {
		c.Error("ERR value is NaN or Infinity")
		return
	}
	edit, ok := open(c, c.Args[2:3], 1)
	if !ok {
		return
	}
	text, deadline, exists := lookup(c, &edit)
	if !exists {
		text = []byte("0")
	}
	n, ok := decimal.ParseExtended(text)
	if !ok {
		c.Error("ERR hash value is not a float")
		return
	}
	sum, ok := decimal.Sum(n, increment)
	if !ok {
		c.Error("ERR increment would produce NaN or Infinity")
		return
	}
	assign(c, &edit, field, sum, deadline, "hincrbyfloat")
	j.set(c, [][]byte{field, sum})
	j.kept(c, field, deadline)
	c.Bulk(sum)
}
