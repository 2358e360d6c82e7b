package zsets

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/pages"
	"github.com/lazuli-db/lazuli/internal/engine/collection/set"
	"github.com/lazuli-db/lazuli/internal/engine/collection/zset"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/decimal"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// source is one input of a union, intersection or difference: a sorted set, a
// set, whose members all score 1, or a missing key.
type source struct {
	value  core.Value
	size   int
	weight float64
	// counts makes every score 1, for AGGREGATE COUNT.
	counts bool
}

func (s *source) score(member []byte) (float64, bool) {
	if s.value.Kind == codec.Set {
		members := set.View(s.value)
		return 1, members.Has(member)
	}
	sorted := zset.View(s.value)
	return sorted.Score(member)
}

// all yields the members, each valid until the next, with their scores.
func (s *source) all(c *core.Call) iter.Seq2[[]byte, float64] {
	return func(yield func([]byte, float64) bool) {
		if s.size == 0 {
			return
		}
		for element := range c.TypeOf(s.value).Elements(s.value) {
			c.Breathe()
			if s.value.Kind == codec.Set {
				element.Score = 1
			}
			if !yield(element.Member, element.Score) {
				return
			}
		}
	}
}

// against is all for members that will be looked up in others. It fetches their
// entries there a batch ahead, so that the waits for memory overlap.
func (s *source) against(c *core.Call, others []source) iter.Seq2[[]byte, float64] {
	const mostWarmed = 4 // more would push the first out of the cache
	if s.value.Object == nil || len(others) > mostWarmed {
		return s.all(c)
	}
	return func(yield func([]byte, float64) bool) {
		var warmer pages.Warmer
		// A large form's members stay valid while it is unchanged.
		members, scores := make([][]byte, 0, pages.BatchEntries), make([]float64, 0, pages.BatchEntries)
		left := s.size
		for member, score := range s.all(c) {
			members, scores, left = append(members, member), append(scores, score), left-1
			if len(members) < pages.BatchEntries && left > 0 {
				continue
			}
			for _, other := range others {
				if indexed, ok := other.value.Object.(pages.Indexed); ok {
					warmer.WarmKeys(indexed.Index(), members)
				}
			}
			for i := range members {
				if !yield(members[i], scores[i]) {
					return
				}
			}
			members, scores = members[:0], scores[:0]
		}
	}
}

// weigh rounds the product, which keeps it from being fused into a later sum
// on some processors and not on others.
func (s *source) weigh(score float64) float64 {
	if s.counts {
		return s.weight
	}
	return float64(score * s.weight)
}

func zeroIfNaN(f float64) float64 {
	if math.IsNaN(f) {
		return 0
	}
	return f
}

// aggregate folds one more weighted score, which may be NaN, into a total that is not.
type aggregate func(total, score float64) float64

func sum(total, score float64) float64 { return zeroIfNaN(total + score) }

func minimum(total, score float64) float64 {
	if score < total {
		return score
	}
	return total
}

func maximum(total, score float64) float64 {
	if score > total {
		return score
	}
	return total
}

// grammar is the options that a command takes after its keys.
type grammar uint8

const (
	takesWeights grammar = 1 << iota // and AGGREGATE
	takesWithScores
	takesLimit
)

// operands is the sources and the options of one command.
type operands struct {
	sources    []source
	fold       aggregate
	withScores bool
	limit      int64
}

// parseOperands reads the number of keys, the keys and the options.
func parseOperands(c *core.Call, args [][]byte, takes grammar) (operands, bool) {
	o := operands{fold: sum}
	keyCount, ok := c.ParseInt(args[0])
	switch {
	case !ok:
	case keyCount < 1:
		c.Errorf("ERR at least 1 input key is needed for '%s' command", c.Command.Name)
	case keyCount >= int64(len(args)):
		c.Error(core.ErrSyntax)
	default:
		ok = o.readSources(c, args[1:1+keyCount]) && o.parseOptions(c, args[1+keyCount:], takes)
		return o, ok
	}
	return o, false
}

func (o *operands) readSources(c *core.Call, keys [][]byte) bool {
	o.sources = make([]source, len(keys))
	for i, key := range keys {
		switch v := c.ReadAny(key); v.Kind {
		case codec.None:
		case codec.Set, codec.SortedSet:
			o.sources[i] = source{value: v, size: c.TypeOf(v).Len(v), weight: 1}
		default:
			c.Error(core.ErrWrongType)
			return false
		}
	}
	return true
}

func (o *operands) parseOptions(c *core.Call, options [][]byte, takes grammar) bool {
	for len(options) > 0 {
		option, rest, ok := options[0], options[1:], true
		switch {
		case takes&takesWeights != 0 && len(rest) >= len(o.sources) && core.Is(option, "weights"):
			ok, options = o.parseWeights(c, rest), rest[len(o.sources):]
		case takes&takesWeights != 0 && len(rest) > 0 && core.Is(option, "aggregate") && aggregateNamed(rest[0]) != nil:
			o.fold, options = aggregateNamed(rest[0]), rest[1:]
			for i := range o.sources {
				o.sources[i].counts = core.Is(rest[0], "count")
			}
		case takes&takesWithScores != 0 && core.Is(option, "withscores"):
			o.withScores, options = true, rest
		case takes&takesLimit != 0 && len(rest) > 0 && core.Is(option, "limit"):
			o.limit, ok = c.ParseIntIn(rest[0], 0, math.MaxInt64, "ERR LIMIT can't be negative")
			options = rest[1:]
		default:
			c.Error(core.ErrSyntax)
			return false
		}
		if !ok {
			return false
		}
	}
	return true
}

func (o *operands) parseWeights(c *core.Call, weights [][]byte) bool {
	for i := range o.sources {
		var ok bool
		if o.sources[i].weight, ok = decimal.Parse(weights[i]); !ok {
			c.Error("ERR weight value is not a float")
			return false
		}
	}
	return true
}

func aggregateNamed(name []byte) aggregate {
	switch {
	case core.Is(name, "sum") || core.Is(name, "count"):
		return sum
	case core.Is(name, "min"):
		return minimum
	case core.Is(name, "max"):
		return maximum
	}
	return nil
}

// sortSources fixes the order in which a member's scores are folded, on which a
// floating-point sum depends. It is Redis's: by size, and then as the keys were given.
func (o *operands) sortSources() {
	slices.SortStableFunc(o.sources, func(a, b source) int { return cmp.Compare(a.size, b.size) })
}

// operation combines sources into a new set.
type operation func(c *core.Call, o *operands) zset.Set

func replying(combine operation, takes grammar) func(*core.Call) {
	return func(c *core.Call) {
		if o, ok := parseOperands(c, c.Args[1:], takes|takesWithScores); ok {
			result := combine(c, &o)
			layoutFor(c, o.withScores).span(c, &result, result.Whole(), false)
		}
	}
}

func storing(combine operation, takes grammar) func(*core.Call) {
	return func(c *core.Call) {
		if o, ok := parseOperands(c, c.Args[2:], takes); ok {
			result := combine(c, &o)
			Store(c, c.Args[1], &result, c.Command.Name)
			if unlazyCount(c.Args) != "" {
				JournalStored(c, c.Args[1], &result)
			}
		}
	}
}

// common yields the members that all sources have, with their folded scores.
func (o *operands) common(c *core.Call) iter.Seq2[[]byte, float64] {
	o.sortSources()
	return func(yield func([]byte, float64) bool) {
	members:
		for member, score := range o.sources[0].against(c, o.sources[1:]) {
			total := zeroIfNaN(o.sources[0].weigh(score))
			for _, other := range o.sources[1:] {
				score, found := other.score(member)
				if !found {
					continue members
				}
				total = o.fold(total, other.weigh(score))
			}
			if !yield(member, total) {
				return
			}
		}
	}
}

func intersectionCost(in cost.Input) int { return in.Smallest * len(in.Args) / 3 }

func differenceCost(in cost.Input) int { return cost.Size(in.First) * len(in.Args) / 3 }

// collect makes a set of entries, and folds the scores of a member that comes again. A trial needs only the first.
func collect(c *core.Call, entries iter.Seq2[[]byte, float64], fold aggregate) zset.Set {
	result := zset.NewBuilder(c.Settings, fold, c.Breathe)
	for member, score := range entries {
		result.Add(member, score)
		if core.JobOf(c).IsTrial() {
			break
		}
	}
	return result.Set()
}

func intersection(c *core.Call, o *operands) zset.Set { return collect(c, o.common(c), nil) }

func zintercard(c *core.Call) {
	o, ok := parseOperands(c, c.Args[1:], takesLimit)
	if !ok {
		return
	}
	var count int64
	for range o.common(c) {
		if count++; count == o.limit {
			break
		}
	}
	c.Int64(count)
}

func union(c *core.Call, o *operands) zset.Set {
	o.sortSources()
	return collect(c, func(yield func([]byte, float64) bool) {
		for _, source := range o.sources {
			for member, score := range source.all(c) {
				if !yield(member, zeroIfNaN(source.weigh(score))) {
					return
				}
			}
		}
	}, o.fold)
}

func difference(c *core.Call, o *operands) zset.Set {
	first, others := o.sources[0], o.sources[1:]
	excluded := func(member []byte) bool {
		return slices.ContainsFunc(others, func(s source) bool { _, found := s.score(member); return found })
	}
	othersSize := 0
	for _, other := range others {
		othersSize += other.size
	}
	// With many small sets, pooling their members beats asking each about every member.
	if othersSize < first.size*(len(others)-1)/2 {
		pool := pages.NewMap()
		for _, other := range others {
			for member := range other.all(c) {
				pool.Set(member, nil)
			}
		}
		excluded = func(member []byte) bool { _, found := pool.Get(member); return found }
	}
	return collect(c, func(yield func([]byte, float64) bool) {
		for member, score := range first.against(c, others) {
			if !excluded(member) && !yield(member, score) {
				return
			}
		}
	}, nil)
}
