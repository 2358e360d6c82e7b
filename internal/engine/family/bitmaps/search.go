package bitmaps

import (
	"iter"
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// interval is a range as a command gives it. A negative index counts from the end.
type interval struct {
	start, end int64
	unitBits   int64
}

func everything() interval { return interval{end: math.MaxInt64, unitBits: 8} }

func (r interval) within(data []byte) span {
	units := 8 * int64(len(data)) / r.unitBits
	resolve := func(index int64) int64 {
		if index < 0 {
			return max(units+index, 0)
		}
		return index
	}
	start, end := min(resolve(r.start), units), min(resolve(r.end), units-1)
	return span{first: start * r.unitBits, last: (end+1)*r.unitBits - 1}
}

func (r *interval) parseUnit(c *core.Call, arg []byte) bool {
	if core.Is(arg, "bit") {
		r.unitBits = 1
	} else if !core.Is(arg, "byte") {
		c.Error(core.ErrSyntax)
		return false
	}
	return true
}

func parseIndex(c *core.Call, arg []byte, index *int64) (ok bool) {
	*index, ok = c.ParseInt(arg)
	return ok
}

// leaves reports the work of reading the span to core.Leaves.
func (s span) leaves(c *core.Call) bool {
	return core.Leaves(c, int(s.last-s.first+1)/8/cost.ElementBytes)
}

// blocks yields the span in parts, and breathes between them.
func (s span) blocks(c *core.Call) iter.Seq[span] {
	return func(yield func(span) bool) {
		const blockBits = 8 * blockBytes
		for first := s.first; first <= s.last && yield(span{first, min(first+blockBits-1, s.last)}); first += blockBits {
			c.Breathe()
		}
	}
}

func replyCount(c *core.Call, s span, data []byte) {
	if s.leaves(c) {
		return
	}
	total := 0
	for block := range s.blocks(c) {
		total += block.count(data)
	}
	c.Int(total)
}

func bitcount(c *core.Call) {
	v, ok := c.Read(c.Args[1], codec.String)
	if !ok {
		return
	}
	r, args := everything(), c.Args[2:]
	switch {
	case !v.Exists() || len(args) == 0:
		replyCount(c, r.within(v.Packed), v.Packed)
	case len(args) == 1 || len(args) > 3:
		c.Error(core.ErrSyntax)
	case !parseIndex(c, args[0], &r.start) || !parseIndex(c, args[1], &r.end):
	case r.start < 0 && r.start > r.end:
		c.Int(0)
	case len(args) < 3 || r.parseUnit(c, args[2]):
		replyCount(c, r.within(v.Packed), v.Packed)
	}
}

func bitpos(c *core.Call) {
	bit, ok := c.ParseInt(c.Args[2])
	if !ok {
		return
	}
	if bit != 0 && bit != 1 {
		c.Error("ERR The bit argument must be 1 or 0.")
		return
	}
	v, ok := c.Read(c.Args[1], codec.String)
	if !ok {
		return
	}
	r, args := everything(), c.Args[3:]
	switch {
	case !v.Exists(): // an endless run of zeros
		c.Int64(-bit)
	case len(args) > 3:
		c.Error(core.ErrSyntax)
	case len(args) > 0 && !parseIndex(c, args[0], &r.start):
	case len(args) > 2 && !r.parseUnit(c, args[2]):
	case len(args) > 1 && !parseIndex(c, args[1], &r.end):
	default:
		s := r.within(v.Packed)
		if s.leaves(c) {
			return
		}
		offset := int64(-1)
		for block := range s.blocks(c) {
			if offset = block.find(v.Packed, bit == 1); offset >= 0 {
				break
			}
		}
		if openEnded := len(args) < 2; offset < 0 && bit == 0 && openEnded && !s.empty() {
			offset = s.last + 1
		}
		c.Int64(offset)
	}
}
