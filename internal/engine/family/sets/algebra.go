package sets

import (
	"cmp"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/collection/set"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// operation combines sets into a new one.
type operation func(c *core.Call, sources []set.Set) set.Set

func readAll(c *core.Call, keys [][]byte) ([]set.Set, bool) {
	sources := make([]set.Set, len(keys))
	for i, key := range keys {
		v, ok := c.Read(key, codec.Set)
		if !ok {
			return nil, false
		}
		sources[i] = set.View(v)
	}
	return sources, true
}

func replying(combine operation) func(*core.Call) {
	return func(c *core.Call) {
		if sources, ok := readAll(c, c.Args[1:]); ok {
			replyMembers(c, combine(c, sources))
		}
	}
}

func storing(combine operation) func(*core.Call) {
	return func(c *core.Call) {
		if sources, ok := readAll(c, c.Args[2:]); ok {
			result := combine(c, sources)
			c.Int(result.Len())
			c.Store(c.Args[1], result.Value(), event(c.Command.Name))
		}
	}
}

func bySize(a, b set.Set) int { return cmp.Compare(a.Len(), b.Len()) }

func intersectionCost(in cost.Input) int { return in.Smallest * len(in.Args) / 2 }

func differenceCost(in cost.Input) int { return cost.Size(in.First) * len(in.Args) / 2 }

// sieve tests members against several sets.
type sieve struct {
	call   *core.Call
	sets   []set.Set
	warmer pages.Warmer
	// wantsAll lets through a member that all the sets have, instead of one that none has.
	wantsAll bool
}

// rejects returns which members of a batch do not get through.
func (s *sieve) rejects(members [][]byte) (rejected pages.Picks) {
	whole := pages.Picks(1)<<len(members) - 1
	for i := 0; i < len(s.sets) && rejected != whole; i++ {
		found := s.sets[i].Among(&s.warmer, members)
		if s.wantsAll {
			found ^= whole
		}
		rejected |= found
		for range members {
			s.call.Breathe()
		}
	}
	return rejected
}

// sift returns the members of source that get through. A trial needs only the first.
func (s *sieve) sift(source set.Set) (result set.Set) {
	c := s.call
	if source.IsBulky() && !core.JobOf(c).IsTrial() {
		result = source.Fork()
		result.Purge(s.rejects, c.Breathe)
		result.Settle(c.Settings)
		return result
	}
	for members := range source.Batches() {
		rejected := s.rejects(members)
		for i, member := range members {
			if rejected>>i&1 == 0 {
				result.Add(member, c.Settings)
			}
		}
		if core.JobOf(c).IsTrial() && result.Len() > 0 {
			break
		}
	}
	return result
}

// common returns the smallest of the sets, and the sieve for what it has in common with the others.
func common(c *core.Call, sources []set.Set) (set.Set, sieve) {
	slices.SortStableFunc(sources, bySize)
	return sources[0], sieve{call: c, sets: sources[1:], wantsAll: true}
}

func intersection(c *core.Call, sources []set.Set) set.Set {
	smallest, others := common(c, sources)
	return others.sift(smallest)
}

func union(c *core.Call, sources []set.Set) (result set.Set) {
	if largest := slices.MaxFunc(sources, bySize); largest.IsBulky() {
		return extension(c, largest, sources)
	}
	for _, source := range sources {
		if core.JobOf(c).IsTrial() && result.Len() > 0 {
			break
		}
		for member := range source.All() {
			c.Breathe()
			result.Add(member, c.Settings)
		}
	}
	return result
}

// extension is the union of sources of which one is bulky. It shares that one's pages as far as it can.
func extension(c *core.Call, bulky set.Set, sources []set.Set) set.Set {
	result := bulky.Fork()
	if core.JobOf(c).IsTrial() {
		return result
	}
	loader := result.Loader(c.Breathe)
	for _, source := range sources {
		if source.Value().Object == bulky.Value().Object {
			continue
		}
		for member := range source.All() {
			c.Breathe()
			loader.Add(member, nil)
		}
	}
	loader.Finish()
	result.Settle(c.Settings)
	return result
}

func difference(c *core.Call, sources []set.Set) set.Set {
	first, others := sources[0], sieve{call: c, sets: sources[1:]}
	removals := 0
	for _, other := range others.sets {
		removals += other.Len()
	}
	// With small sets, removing their members beats asking each about every member.
	if removals >= first.Len()*(4*len(others.sets)-3)/8 {
		return others.sift(first)
	}
	result := union(c, sources[:1])
	for _, other := range others.sets {
		for member := range other.All() {
			c.Breathe()
			result.Remove(member)
		}
	}
	if first.IsBulky() {
		result.Settle(c.Settings)
	}
	return result
}
