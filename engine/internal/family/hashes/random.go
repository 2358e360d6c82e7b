package hashes

import (
	"math"

	"github.com/lazuli-db/lazuli/engine/internal/chain"
	"github.com/lazuli-db/lazuli/engine/internal/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

func hrandfield(c *core.Call) {
	if len(c.Args) == 2 {
		reading(replyRandomField)(c)
		return
	}
	count, ok := c.ParseIntIn(c.Args[2], -math.MaxInt64, math.MaxInt64, "")
	if !ok {
		return
	}
	withValues := len(c.Args) > 3
	if len(c.Args) > 4 || (withValues && !core.Is(c.Args[3], "withvalues")) {
		c.Error(core.ErrSyntax)
		return
	}
	if withValues && max(count, -count) > math.MaxInt64/2 {
		c.Error("ERR value is out of range")
		return
	}
	v, ok := c.Read(c.Args[1], codec.Hash)
	if !ok {
		return
	}
	switch s := (sampler{call: c, hash: view(v), withValues: withValues}); {
	case count == 0 || !v.Exists():
		c.Array(0)
	case count < 0:
		s.replyWithRepeats(int(-count))
	default:
		s.replyDistinct(min(int(count), s.hash.len()))
	}
}

func replyRandomField(c *core.Call, h hash) {
	switch {
	case h.len() == 0:
		c.Null()
	case h.large != nil:
		field, _ := h.large.Random(c.Engine.Rand)
		c.Bulk(field)
	default:
		at := h.pairs().Seek(2*c.Engine.Rand.IntN(h.len()), 2*h.len())
		h.pairs().Next(&at).Reply(c.Writer)
	}
}

// sampler writes the reply of an HRANDFIELD with a count, for a hash that has fields.
type sampler struct {
	call       *core.Call
	hash       hash
	withValues bool
}

func (s *sampler) begin(count int) {
	if s.withValues && !s.call.RESP3 {
		count *= 2
	}
	s.call.Array(count)
}

func (s *sampler) add(field, value []byte) {
	if s.withValues && s.call.RESP3 {
		s.call.Array(2)
	}
	s.call.Bulk(field)
	if s.withValues {
		s.call.Bulk(value)
	}
}

func (s *sampler) replyWithRepeats(count int) {
	c, h := s.call, &s.hash
	var starts []chain.Cursor
	if h.large == nil {
		starts = make([]chain.Cursor, h.len())
		for i := 1; i < len(starts); i++ {
			starts[i] = h.pairs().Skip(starts[i-1], 2)
		}
	}
	for s.begin(count); count > 0 && !c.Muted && !c.ReplyOverflows(); count-- {
		if h.large != nil {
			s.add(h.large.Random(c.Engine.Rand))
		} else {
			at := starts[c.Engine.Rand.IntN(len(starts))]
			s.add(h.nextPair(&at, space(c)))
		}
	}
}

func (s *sampler) replyDistinct(count int) {
	h, random := &s.hash, s.call.Engine.Rand
	s.begin(count)
	// Drawing until there are enough beats a walk only while few draws repeat.
	if h.large != nil && count*8 < h.len() {
		for seen := make(map[string]bool, count); len(seen) < count; {
			if field, value := h.large.Random(random); !seen[string(field)] {
				seen[string(field)] = true
				s.add(field, value)
			}
		}
		return
	}
	left := h.len()
	for field, value := range h.all(space(s.call)) {
		if random.IntN(left) < count {
			s.add(field, value)
			count--
		}
		left--
	}
}
