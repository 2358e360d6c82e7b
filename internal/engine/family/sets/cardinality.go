package sets

import (
	"math"
	"math/bits"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/collection/set"
	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// counter counts the members of a combination of sets, and may stop at limit.
type counter func(c *core.Call, sources []set.Set, limit int) int

// counting returns the handler of a command that takes numkeys, the keys and
// LIMIT. With approximates it accepts APPROX too, and still counts exactly.
func counting(count counter, approximates bool) func(*core.Call) {
	return func(c *core.Call) {
		keyCount, ok := c.ParseIntIn(c.Args[1], 1, math.MaxInt64, "ERR numkeys should be greater than 0")
		if !ok {
			return
		}
		if keyCount > int64(len(c.Args)-2) {
			c.Error("ERR Number of keys can't be greater than number of args")
			return
		}
		limit, ok := parseLimit(c, c.Args[2+keyCount:], approximates)
		if !ok {
			return
		}
		if sources, ok := readAll(c, c.Args[2:2+keyCount]); ok {
			c.Int(min(count(c, sources, limit), limit))
		}
	}
}

func parseLimit(c *core.Call, options [][]byte, approximates bool) (int, bool) {
	var limit int64
	for ; len(options) > 0; options = options[1:] {
		switch {
		case approximates && core.Is(options[0], "approx"):
		case len(options) > 1 && core.Is(options[0], "limit"):
			options = options[1:]
			var ok bool
			if limit, ok = c.ParseIntIn(options[0], 0, math.MaxInt64, "ERR LIMIT can't be negative"); !ok {
				return 0, false
			}
		default:
			c.Error(core.ErrSyntax)
			return 0, false
		}
	}
	if limit == 0 {
		return math.MaxInt, true
	}
	return int(limit), true
}

// count returns how many members of source get through, or at least limit.
func (s *sieve) count(source set.Set, limit int) (count int) {
	for members := range source.Batches() {
		count += len(members) - bits.OnesCount64(uint64(s.rejects(members)))
		if count >= limit {
			break
		}
	}
	return count
}

func countIntersection(c *core.Call, sources []set.Set, limit int) int {
	smallest, others := common(c, sources)
	return others.count(smallest, limit)
}

// countUnion gathers only the members that the largest set lacks.
func countUnion(c *core.Call, sources []set.Set, limit int) int {
	slices.SortFunc(sources, bySize)
	largest, others := sources[len(sources)-1], pages.NewMap()
	for _, source := range sources[:len(sources)-1] {
		for member := range source.All() {
			c.Breathe()
			if largest.Len()+others.Len() >= limit {
				return limit
			}
			if !largest.Has(member) {
				others.Set(member, nil)
			}
		}
	}
	return largest.Len() + others.Len()
}

func countDifference(c *core.Call, sources []set.Set, limit int) int {
	others := sieve{call: c, sets: sources[1:]}
	return others.count(sources[0], limit)
}
