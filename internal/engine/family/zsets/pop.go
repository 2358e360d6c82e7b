package zsets

import (
	"math"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/collection/zset"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// end is the end of a set that a pop takes from, by the name of the plain
// command, which is also the name of its event.
type end string

const (
	lowest  end = "zpopmin"
	highest end = "zpopmax"
)

// take removes up to count entries, after passing their ranks to reply.
func (from end) take(c *core.Call, edit *core.Edit, count int64, reply func(s zset.Set, span zset.Span)) int {
	s := zset.Open(edit.Value(), c.Scratch)
	span := within(s.Whole(), 0, int(min(count, int64(s.Len()))), from == highest)
	reply(s, span)
	if span.Len() > 0 {
		s.RemoveMany(span, c.Breathe)
		save(c, edit, &s, string(from))
	}
	return span.Len()
}

func (from end) zpop(c *core.Call) {
	if len(c.Args) > 3 {
		c.Error(core.ErrSyntax)
		return
	}
	count, shown := int64(1), flatScores
	if len(c.Args) == 3 {
		var ok bool
		if count, ok = c.ParseCount(c.Args[2]); !ok {
			return
		}
		shown = layoutFor(c, true)
	}
	if edit, ok := c.Edit(c.Args[1], codec.SortedSet); ok {
		from.take(c, &edit, count, func(s zset.Set, span zset.Span) { shown.span(c, &s, span, from == highest) })
	}
}

// firstSet opens the first of keys that exists. If none does, the Edit's key does not either.
func firstSet(c *core.Call, keys [][]byte) (edit core.Edit, key []byte, ok bool) {
	for _, key = range keys {
		if edit, ok = c.Edit(key, codec.SortedSet); !ok || edit.Exists() {
			break
		}
	}
	return edit, key, ok
}

func (from end) bzpop(c *core.Call) {
	last := len(c.Args) - 1
	timeout, ok := c.ParseTimeoutSeconds(c.Args[last])
	if !ok {
		return
	}
	switch edit, key, ok := firstSet(c, c.Args[1:last]); {
	case !ok:
	case !edit.Exists():
		c.Block(core.Wait{Keys: c.Args[1:last], Kind: codec.SortedSet, TimeoutMs: timeout})
	default:
		from.take(c, &edit, 1, func(s zset.Set, span zset.Span) {
			e := s.At(span.From)
			c.Array(3)
			c.Bulk(key)
			flatScores.entry(c, &e)
		})
		c.Journal([]byte(from), key)
	}
}

// multiPop is the arguments that ZMPOP and BZMPOP share.
type multiPop struct {
	keys  [][]byte
	from  end
	count int64
}

func parseMultiPop(c *core.Call, args [][]byte) (multiPop, bool) {
	keyCount, ok := c.ParseIntIn(args[0], 1, math.MaxInt64, "ERR numkeys should be greater than 0")
	if !ok {
		return multiPop{}, false
	}
	if keyCount > int64(len(args)-2) {
		c.Error(core.ErrSyntax)
		return multiPop{}, false
	}
	p := multiPop{keys: args[1 : 1+keyCount], count: 1}
	switch side := args[1+keyCount]; {
	case core.Is(side, "min"):
		p.from = lowest
	case core.Is(side, "max"):
		p.from = highest
	default:
		c.Error(core.ErrSyntax)
		return p, false
	}
	options := args[2+keyCount:]
	if len(options) > 1 && core.Is(options[0], "count") {
		if p.count, ok = c.ParseIntIn(options[1], 1, math.MaxInt64, "ERR count should be greater than 0"); !ok {
			return p, false
		}
		options = options[2:]
	}
	if len(options) > 0 {
		c.Error(core.ErrSyntax)
	}
	return p, len(options) == 0
}

// try reports whether it has replied, which it has unless all keys are missing.
func (p *multiPop) try(c *core.Call) bool {
	edit, key, ok := firstSet(c, p.keys)
	if !ok || !edit.Exists() {
		return !ok
	}
	if s := zset.View(edit.Value()); leaves(c, &s, int(min(p.count, int64(s.Len())))) {
		return true
	}
	taken := p.from.take(c, &edit, p.count, func(s zset.Set, span zset.Span) {
		c.Array(2)
		c.Bulk(key)
		pairs.span(c, &s, span, p.from == highest)
	})
	c.Scratch = strconv.AppendInt(c.Scratch[:0], int64(taken), 10)
	c.Journal([]byte(p.from), key, c.Scratch)
	return true
}

func zmpop(c *core.Call) {
	if p, ok := parseMultiPop(c, c.Args[1:]); ok && !p.try(c) {
		c.NullArray()
	}
}

func bzmpop(c *core.Call) {
	p, ok := parseMultiPop(c, c.Args[2:])
	if !ok {
		return
	}
	if timeout, ok := c.ParseTimeoutSeconds(c.Args[1]); ok && !p.try(c) {
		c.Block(core.Wait{Keys: p.keys, Kind: codec.SortedSet, TimeoutMs: timeout})
	}
}
