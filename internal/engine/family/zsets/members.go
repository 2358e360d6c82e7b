package zsets

import (
	"math"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/collection/zset"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/scan"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

func zrem(c *core.Call) {
	edit, ok := c.Edit(c.Args[1], codec.SortedSet)
	if !ok {
		return
	}
	s, removed := zset.Open(edit.Value(), c.Scratch), 0
	for _, member := range c.Args[2:] {
		if s.Remove(member) {
			removed++
		}
	}
	if removed > 0 {
		save(c, &edit, &s, "zrem")
	}
	c.Int(removed)
}

func zcard(c *core.Call) {
	if s, ok := Read(c, c.Args[1]); ok {
		c.Int(s.Len())
	}
}

func zscore(c *core.Call) {
	if s, ok := Read(c, c.Args[1]); ok {
		replyScore(c, &s, c.Args[2])
	}
}

func zmscore(c *core.Call) {
	if s, ok := Read(c, c.Args[1]); ok {
		c.Array(len(c.Args) - 2)
		for _, member := range c.Args[2:] {
			replyScore(c, &s, member)
		}
	}
}

func replyScore(c *core.Call, s *zset.Set, member []byte) {
	if score, found := s.Score(member); found {
		c.Double(score)
	} else {
		c.Null()
	}
}

func zrank(c *core.Call) { replyRank(c, false) }

func zrevrank(c *core.Call) { replyRank(c, true) }

func replyRank(c *core.Call, reverse bool) {
	withScore := len(c.Args) == 4
	if len(c.Args) > 4 {
		c.ArityError()
		return
	}
	if withScore && !core.Is(c.Args[3], "withscore") {
		c.Error(core.ErrSyntax)
		return
	}
	s, ok := Read(c, c.Args[1])
	if !ok {
		return
	}
	score, found := s.Score(c.Args[2])
	if !found {
		if withScore {
			c.NullArray()
		} else {
			c.Null()
		}
		return
	}
	rank, _ := s.Rank(c.Args[2], score)
	if reverse {
		rank = s.Len() - 1 - rank
	}
	if withScore {
		c.Array(2)
		c.Int(rank)
		c.Double(score)
	} else {
		c.Int(rank)
	}
}

func zscan(c *core.Call) {
	walk, ok := c.ParseCursor(c.Args[2])
	if !ok {
		return
	}
	s, ok := Read(c, c.Args[1])
	if !ok || (s.Len() > 0 && !scan.ParseWith(&walk, c.Args[3:], scan.NoScores)) {
		return
	}
	walk.Finish(s.Scan(walk.Cursor, walk.Count, func(e zset.Entry) {
		// Here alone, Redis 7.2 still gives 17 digits for the scores of a large set.
		if s.IsLarge() && !math.IsInf(e.Score, 0) {
			c.Scratch = strconv.AppendFloat(c.Scratch[:0], e.Score, 'g', 17, 64)
		} else {
			c.Scratch = protocol.AppendDouble(c.Scratch[:0], e.Score)
		}
		walk.Add(e.Member(), c.Scratch)
	}))
}
