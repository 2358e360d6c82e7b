package lists

import (
	"github.com/lazuli-db/lazuli/engine/internal/chain"
	"github.com/lazuli-db/lazuli/engine/internal/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// absolute resolves an index that counts from the tail if it is negative.
func absolute(index int64, length int) int {
	if index < 0 {
		return int(index) + length
	}
	return int(index)
}

// span is the inclusive range of indexes that LRANGE and LTRIM take.
type span struct{ start, stop int64 }

func parseSpan(c *core.Call) (s span, ok bool) {
	if s.start, ok = c.ParseInt(c.Args[2]); ok {
		s.stop, ok = c.ParseInt(c.Args[3])
	}
	return s, ok
}

// within returns the part of the span that lies in a list.
func (s span) within(length int) (first, count int) {
	first, last := max(absolute(s.start, length), 0), min(absolute(s.stop, length), length-1)
	if first > last {
		return 0, 0
	}
	return first, last - first + 1
}

func replyElements(c *core.Call, r *reader, count int) {
	c.Array(count)
	for range count {
		r.next().Reply(c.Writer)
	}
}

func llen(c *core.Call) {
	if v, ok := c.Read(c.Args[1], codec.List); ok {
		l := view(v)
		c.Int(l.len())
	}
}

func lindex(c *core.Call) {
	v, ok := c.Read(c.Args[1], codec.List)
	if !ok {
		return
	}
	if !v.Exists() {
		c.Null()
		return
	}
	given, ok := c.ParseInt(c.Args[2])
	if !ok {
		return
	}
	l := view(v)
	if index := absolute(given, l.len()); index >= 0 && index < l.len() {
		r := l.read(index, tail)
		r.next().Reply(c.Writer)
	} else {
		c.Null()
	}
}

func lrange(c *core.Call) {
	s, ok := parseSpan(c)
	if !ok {
		return
	}
	if v, ok := c.Read(c.Args[1], codec.List); ok {
		l := view(v)
		first, count := s.within(l.len())
		r := l.read(first, tail)
		replyElements(c, &r, count)
	}
}

func lset(c *core.Call) {
	edit, ok := c.Edit(c.Args[1], codec.List)
	if !ok {
		return
	}
	if !edit.Exists() {
		c.Error(core.ErrNoSuchKey)
		return
	}
	given, ok := c.ParseInt(c.Args[2])
	if !ok {
		return
	}
	l := open(edit.Value(), c.Scratch)
	index := absolute(given, l.len())
	if index < 0 || index >= l.len() {
		c.Error("ERR index out of range")
		return
	}
	l.splice(index, 1, chain.Of(c.Args[3]), c.Settings)
	save(c, &edit, &l, "lset")
	c.OK()
}

func ltrim(c *core.Call) {
	s, ok := parseSpan(c)
	if !ok {
		return
	}
	edit, ok := c.Edit(c.Args[1], codec.List)
	if !ok {
		return
	}
	if edit.Exists() {
		l := open(edit.Value(), c.Scratch)
		first, count := s.within(l.len())
		l.drop(tail, l.len()-first-count)
		l.drop(head, first)
		save(c, &edit, &l, "ltrim")
	}
	c.OK()
}
