package lists

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/list"
	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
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

func replyElements(c *core.Call, r *list.Reader, count int) {
	c.Array(count)
	const stride = 64
	for count > 0 {
		written := r.Reply(c.Writer, min(count, stride))
		if written == 0 {
			var digits [tape.MaxDigits]byte
			c.Bulk(r.Next().Text(digits[:0]))
			written = 1
		}
		count -= written
		c.Breathe()
	}
}

func llen(c *core.Call) {
	if v, ok := c.Read(c.Args[1], codec.List); ok {
		l := list.View(v)
		c.Int(l.Len())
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
	l := list.View(v)
	if index := absolute(given, l.Len()); index >= 0 && index < l.Len() {
		r := l.Read(index, list.Tail)
		r.Next().Reply(c.Writer)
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
		l := list.View(v)
		first, count := s.within(l.Len())
		if r := l.Read(first, list.Tail); !core.Leaves(c, cost.Part(v, count)) {
			replyElements(c, &r, count)
		}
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
	l := list.Open(edit.Value(), c.Scratch)
	index := absolute(given, l.Len())
	if index < 0 || index >= l.Len() {
		c.Error("ERR index out of range")
		return
	}
	l.Splice(index, 1, tape.Of(c.Args[3]), c.Settings)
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
		l := list.Open(edit.Value(), c.Scratch)
		first, count := s.within(l.Len())
		l.Drop(list.Tail, l.Len()-first-count)
		l.Drop(list.Head, first)
		save(c, &edit, &l, "ltrim")
	}
	c.OK()
}
