package hashes

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/collection/hash"
	"github.com/lazuli-db/lazuli/internal/engine/core"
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
	h := hash.ViewAt(v, c.Now())
	switch s := (sampler{call: c, hash: h.ForSampling(), withValues: withValues}); {
	case count == 0 || s.hash.Len() == 0:
		c.Array(0)
	case count < 0 && !core.ReplyFits(c, -count, int64(len("$0\r\n\r\n"))):
	case count < 0:
		s.replyWithRepeats(int(-count))
	default:
		s.replyDistinct(min(int(count), s.hash.Visible()))
	}
}

func replyRandomField(c *core.Call, h hash.Hash) {
	h = h.ForSampling()
	if h.Len() == 0 {
		c.Null()
		return
	}
	field, _ := h.Random(c.Engine.Rand, space(c))
	c.Bulk(field)
}

// sampler writes the reply of an HRANDFIELD with a count, for a hash that has fields.
type sampler struct {
	call       *core.Call
	hash       hash.Hash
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
	c := s.call
	s.begin(count)
	for field, value := range s.hash.Draws(c.Engine.Rand, space(c)) {
		if count == 0 || c.Muted || c.ReplyOverflows() {
			return
		}
		s.add(field, value)
		count--
	}
}

func (s *sampler) replyDistinct(count int) {
	h, random := &s.hash, s.call.Engine.Rand
	s.begin(count)
	// Drawing until there are enough beats a walk only while few draws repeat.
	if h.IsLarge() && count*16 < h.Len() {
		for seen := make(map[string]bool, count); len(seen) < count; {
			if field, value := h.Random(random, nil); !seen[string(field)] {
				seen[string(field)] = true
				s.add(field, value)
			}
		}
		return
	}
	left := h.Visible()
	for field, value := range h.All(space(s.call)) {
		s.call.Breathe()
		if random.IntN(left) < count {
			s.add(field, value)
			count--
		}
		left--
	}
}
