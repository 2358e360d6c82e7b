package sets

import (
	"cmp"
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/set"
	"github.com/lazuli-db/lazuli/internal/engine/core"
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

// common visits the members that all sets have, until visit returns false.
func common(c *core.Call, sources []set.Set, visit func(member []byte) bool) {
	slices.SortStableFunc(sources, bySize)
	for member := range sources[0].All() {
		c.Breathe()
		if !slices.ContainsFunc(sources[1:], func(s set.Set) bool { return !s.Has(member) }) && !visit(member) {
			return
		}
	}
}

func intersection(c *core.Call, sources []set.Set) (result set.Set) {
	common(c, sources, func(member []byte) bool {
		result.Add(member, c.Settings)
		return true
	})
	return result
}

func union(c *core.Call, sources []set.Set) (result set.Set) {
	for _, source := range sources {
		for member := range source.All() {
			c.Breathe()
			result.Add(member, c.Settings)
		}
	}
	return result
}

func difference(c *core.Call, sources []set.Set) (result set.Set) {
	first, others := sources[0], sources[1:]
	removals := 0
	for _, other := range others {
		removals += other.Len()
	}
	// With many small sets, removing their members beats asking each about every member.
	if removals < first.Len()*(len(others)-1)/2 {
		result = union(c, sources[:1])
		for _, other := range others {
			for member := range other.All() {
				c.Breathe()
				result.Remove(member)
			}
		}
		return result
	}
	for member := range first.All() {
		c.Breathe()
		if !slices.ContainsFunc(others, func(s set.Set) bool { return s.Has(member) }) {
			result.Add(member, c.Settings)
		}
	}
	return result
}

func sintercard(c *core.Call) {
	keyCount, ok := c.ParseIntIn(c.Args[1], 1, math.MaxInt64, "ERR numkeys should be greater than 0")
	if !ok {
		return
	}
	if keyCount > int64(len(c.Args)-2) {
		c.Error("ERR Number of keys can't be greater than number of args")
		return
	}
	var limit, count int64
	for options := c.Args[2+keyCount:]; len(options) > 0; options = options[2:] {
		if len(options) < 2 || !core.Is(options[0], "limit") {
			c.Error(core.ErrSyntax)
			return
		}
		if limit, ok = c.ParseIntIn(options[1], 0, math.MaxInt64, "ERR LIMIT can't be negative"); !ok {
			return
		}
	}
	if sources, ok := readAll(c, c.Args[2:2+keyCount]); ok {
		common(c, sources, func([]byte) bool { count++; return count != limit })
		c.Int64(count)
	}
}
