package lists

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/collection/list"
	"github.com/lazuli-db/lazuli/internal/engine/collection/tape"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// directed reads a number whose sign picks the end to start from, and of which 0 means no limit.
func directed(n int64) (from side, limit int) {
	switch {
	case n == 0 || n == math.MinInt64:
		return head, math.MaxInt
	case n < 0:
		return tail, int(-n)
	}
	return head, int(n)
}

// searchLeaves reports to core.Leaves the work of finding so many matches within maxLength
// elements of one end. They are often near it, and then that is not the list's length.
func searchLeaves(c *core.Call, v core.Value, from side, wanted tape.Item, matches, maxLength int) bool {
	l, near := list.View(v), c.Engine.HeavyElements
	if core.JobOf(c) != nil || min(l.Len(), maxLength) < near {
		return false
	}
	for r := l.ReadFrom(from.Side); matches > 0 && r.Find(wanted, near); {
		matches--
	}
	return matches > 0 && core.Leaves(c, l.Len())
}

func linsert(c *core.Call) {
	after := core.Is(c.Args[2], "after")
	if !after && !core.Is(c.Args[2], "before") {
		c.Error(core.ErrSyntax)
		return
	}
	edit, ok := c.Edit(c.Args[1], codec.List)
	if !ok {
		return
	}
	if !edit.Exists() {
		c.Int(0)
		return
	}
	pivot := tape.Of(c.Args[3])
	if searchLeaves(c, edit.Value(), head, pivot, 1, math.MaxInt) {
		return
	}
	l := list.Open(edit.Value(), c.Scratch)
	r := l.ReadFrom(list.Head)
	if !r.Search(pivot, math.MaxInt, c.Breathe) {
		c.Int(-1)
		return
	}
	index := r.LastIndex()
	if after {
		index++
	}
	l.Splice(index, 0, tape.Of(c.Args[4]), c.Settings)
	save(c, &edit, &l, "linsert")
	c.Int(l.Len())
}

func lrem(c *core.Call) {
	count, ok := c.ParseInt(c.Args[2])
	if !ok {
		return
	}
	edit, ok := c.Edit(c.Args[1], codec.List)
	if !ok {
		return
	}
	from, limit := directed(count)
	unwanted := tape.Of(c.Args[3])
	if searchLeaves(c, edit.Value(), from, unwanted, limit, math.MaxInt) {
		return
	}
	l := list.Open(edit.Value(), c.Scratch)
	removed := l.Remove(from.Side, unwanted, limit, c.Breathe)
	if removed > 0 {
		save(c, &edit, &l, "lrem")
	}
	c.Int(removed)
}

// search is the options of LPOS, as they were given.
type search struct {
	rank, count, maxLength int64
	counted                bool
}

func parseSearch(c *core.Call) (search, bool) {
	s, ok := search{rank: 1}, true
	for options := c.Args[3:]; len(options) > 0; options = options[2:] {
		switch paired := len(options) > 1; {
		case paired && core.Is(options[0], "rank"):
			if s.rank, ok = c.ParseIntIn(options[1], -math.MaxInt64, math.MaxInt64, ""); ok && s.rank == 0 {
				c.Error("ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... " +
					"or use negative to start from the end of the list")
				ok = false
			}
		case paired && core.Is(options[0], "count"):
			s.count, ok = c.ParseIntIn(options[1], 0, math.MaxInt64, "ERR COUNT can't be negative")
			s.counted = true
		case paired && core.Is(options[0], "maxlen"):
			s.maxLength, ok = c.ParseIntIn(options[1], 0, math.MaxInt64, "ERR MAXLEN can't be negative")
		default:
			c.Error(core.ErrSyntax)
			ok = false
		}
		if !ok {
			break
		}
	}
	return s, ok
}

func lpos(c *core.Call) {
	s, ok := parseSearch(c)
	if !ok {
		return
	}
	v, ok := c.Read(c.Args[1], codec.List)
	if !ok {
		return
	}
	from, rank := directed(s.rank)
	_, count := directed(s.count)
	_, maxLength := directed(s.maxLength)
	l, wanted := list.View(v), tape.Of(c.Args[2])
	if !s.counted {
		count = 1
	}
	if searchLeaves(c, v, from, wanted, min(rank-1, l.Len())+min(count, l.Len()), maxLength) {
		return
	}
	r := l.ReadFrom(from.Side)
	for rank > 1 && r.Search(wanted, maxLength, c.Breathe) {
		rank--
	}
	switch {
	case s.counted:
		mark, found := c.Mark(), 0
		for ; found < count && r.Search(wanted, maxLength, c.Breathe); found++ {
			c.Int(r.LastIndex())
		}
		c.ArrayAt(mark, found)
	case r.Search(wanted, maxLength, c.Breathe):
		c.Int(r.LastIndex())
	default:
		c.Null()
	}
}
