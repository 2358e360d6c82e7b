package sets

import (
	"iter"
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/collection/set"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// sample yields count different members, fewer than the set has. Each is valid until the next.
func sample(c *core.Call, s *set.Set, count int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		// Drawing until there are enough beats a walk only for a small share.
		if left := s.Len(); count*walkShare > left {
			for member := range s.All() {
				c.Breathe()
				if c.Engine.Rand.IntN(left) < count {
					if count--; !yield(member) {
						return
					}
				}
				left--
			}
			return
		}
		for seen := make(map[string]bool, count); len(seen) < count; {
			member := s.AppendRandom([]byte{}, c.Engine.Rand)
			if seen[string(member)] {
				continue
			}
			if seen[string(member)] = true; !yield(member) {
				return
			}
		}
	}
}

// walkShare is the inverse of the share of a set from which it is quicker to visit every member.
const walkShare = 16

// popSome moves count members, fewer than the set has, to the reply and the journal.
func popSome(c *core.Call, edit *core.Edit, s *set.Set, count int) {
	effect := append(make([][]byte, 0, 2+count), []byte("SREM"), c.Args[1])
	if left := s.Len(); s.IsBulky() && count*walkShare > left {
		s.Purge(func(members [][]byte) (picked pages.Picks) {
			for i, member := range members {
				c.Breathe()
				if c.Engine.Rand.IntN(left) < 2+count-len(effect) {
					picked, effect = picked|1<<i, append(effect, member) // Purge leaves the old page as it is
				}
				left--
			}
			return picked
		}, c.Breathe)
	} else {
		for member := range sample(c, s, count) {
			effect = append(effect, append([]byte{}, member...))
		}
		for _, member := range effect[2:] {
			c.Breathe()
			s.Remove(member)
		}
	}
	c.Set(count)
	for _, member := range effect[2:] {
		c.Bulk(member)
	}
	save(c, edit, s, "spop")
	c.Journal(effect...)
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
		popSome(c, &edit, &s, int(count))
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
	case count < 0 && v.Exists() && !core.ReplyFits(c, -count, int64(len("$0\r\n\r\n"))):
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
		for member := range sample(c, &s, int(count)) {
			c.Bulk(member)
		}
	}
}
