package sets

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/collection/set"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// sample returns count different members, fewer than the set has.
func sample(c *core.Call, s *set.Set, count int) [][]byte {
	chosen := make([][]byte, 0, count)
	if left := s.Len(); count*3 > left {
		for member := range s.All() {
			if c.Engine.Rand.IntN(left) < count-len(chosen) {
				chosen = append(chosen, append([]byte{}, member...))
			}
			left--
		}
		return chosen
	}
	for seen := make(map[string]bool, count); len(chosen) < count; {
		if member := s.AppendRandom([]byte{}, c.Engine.Rand); !seen[string(member)] {
			seen[string(member)] = true
			chosen = append(chosen, member)
		}
	}
	return chosen
}

func spop(c *core.Call) {
	if len(c.Args) > 3 {
		c.Error(core.ErrSyntax)
		return
	}
	count, counted := int64(1), len(c.Args) == 3
	if counted {
		var ok bool
		if count, ok = c.ParseCount(c.Args[2]); !ok {
			return
		}
	}
	key := c.Args[1]
	edit, ok := c.Edit(key, codec.Set)
	if !ok {
		return
	}
	s := set.Open(edit.Value(), c.Scratch)
	switch {
	case !counted && !edit.Exists():
		c.Null()
	case !counted:
		var space [64]byte
		member := s.AppendRandom(space[:0], c.Engine.Rand)
		s.Remove(member)
		save(c, &edit, &s, "spop")
		c.Journal([]byte("SREM"), key, member)
		c.Bulk(member)
	case count == 0 || !edit.Exists():
		c.Set(0)
	case count >= int64(s.Len()):
		replyMembers(c, s)
		edit.Update(core.Value{Kind: codec.Set}, event("spop"))
		c.Journal([]byte("DEL"), key)
	default:
		members := sample(c, &s, int(count))
		c.Set(len(members))
		for _, member := range members {
			s.Remove(member)
			c.Bulk(member)
		}
		save(c, &edit, &s, "spop")
		c.Journal(append([][]byte{[]byte("SREM"), key}, members...)...)
	}
}

func srandmember(c *core.Call) {
	if len(c.Args) > 3 {
		c.Error(core.ErrSyntax)
		return
	}
	count, counted := int64(0), len(c.Args) == 3
	if counted {
		var ok bool
		if count, ok = c.ParseIntIn(c.Args[2], -math.MaxInt64, math.MaxInt64, ""); !ok {
			return
		}
	}
	v, ok := c.Read(c.Args[1], codec.Set)
	if !ok {
		return
	}
	switch s := set.View(v); {
	case !counted && !v.Exists():
		c.Null()
	case !counted:
		c.Bulk(s.AppendRandom(c.Scratch[:0], c.Engine.Rand))
	case count < 0 && v.Exists():
		for c.Array(int(-count)); count < 0 && !c.Muted && !c.ReplyOverflows(); count++ {
			c.Scratch = s.AppendRandom(c.Scratch[:0], c.Engine.Rand)
			c.Bulk(c.Scratch)
		}
	case count < 0 || count >= int64(s.Len()):
		c.Array(s.Len())
		for member := range s.All() {
			c.Bulk(member)
		}
	default:
		c.Array(int(count))
		for _, member := range sample(c, &s, int(count)) {
			c.Bulk(member)
		}
	}
}
