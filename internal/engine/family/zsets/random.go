package zsets

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/collection/zset"
	"github.com/lazuli-db/lazuli/internal/engine/core"
)

func zrandmember(c *core.Call) {
	if len(c.Args) > 2 {
		randomMembers(c)
		return
	}
	switch s, ok := Read(c, c.Args[1]); {
	case !ok:
	case s.Len() == 0:
		c.Null()
	default:
		e := s.At(c.Engine.Rand.IntN(s.Len()))
		c.Bulk(e.Member())
	}
}

func randomMembers(c *core.Call) {
	count, ok := c.ParseIntIn(c.Args[2], -math.MaxInt64, math.MaxInt64, "")
	if !ok {
		return
	}
	withScores := len(c.Args) == 4 && core.Is(c.Args[3], "withscores")
	if len(c.Args) > 3 && !withScores {
		c.Error(core.ErrSyntax)
		return
	}
	if withScores && max(count, -count) > math.MaxInt64/2 {
		c.Error("ERR value is out of range")
		return
	}
	s, ok := Read(c, c.Args[1])
	if !ok {
		return
	}
	switch shown := layoutFor(c, withScores); {
	case s.Len() == 0 || count >= int64(s.Len()):
		shown.span(c, &s, s.Whole(), true)
	case count >= 0:
		sample(c, &s, shown, int(count))
	case core.ReplyFits(c, -count, int64(len("$0\r\n\r\n"))):
		for shown.begin(c, int(-count)); count < 0 && !c.Muted && !c.ReplyOverflows(); count++ {
			e := s.At(c.Engine.Rand.IntN(s.Len()))
			shown.entry(c, &e)
		}
	}
}

// sample replies with count different entries, fewer than the set has.
func sample(c *core.Call, s *zset.Set, shown layout, count int) {
	shown.begin(c, count)
	left := s.Len()
	if count*16 > left { // drawing until there are enough beats a walk only for a small share
		for e := range s.Range(s.Whole(), false) {
			c.Breathe()
			if c.Engine.Rand.IntN(left) < count {
				shown.entry(c, &e)
				count--
			}
			left--
		}
		return
	}
	for seen := make(map[int]bool, count); len(seen) < count; {
		if rank := c.Engine.Rand.IntN(left); !seen[rank] {
			seen[rank] = true
			e := s.At(rank)
			shown.entry(c, &e)
		}
	}
}
