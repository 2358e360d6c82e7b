// Package zsets is the sorted-set type and its commands. The structure itself
// is package zset.
package zsets

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/collection/zset"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

const (
	fastRead  = spec.ReadOnly | spec.Fast
	fastWrite = spec.Write | spec.Fast
	stores    = spec.Write | spec.DenyOOM

	visible  = spec.RO | spec.Access
	replaced = spec.OW | spec.Update
)

// Register adds the type and its commands.
func Register(e *core.Engine) {
	e.RegisterType(zset.Type())
	commands := slices.Concat(memberCommands(), rangeCommands(), popCommands(), algebraCommands())
	e.Register(core.Family("sorted-set", spec.InSortedSet, commands...)...)
}

func memberCommands() []*core.Command {
	const adds = fastWrite | spec.DenyOOM | spec.Accumulates
	reads := spec.Keys(spec.Key(1, visible))
	return []*core.Command{
		{Name: "zadd", Arity: -4, Flags: adds, Keys: spec.Keys(spec.Key(1, spec.RW|spec.Update)), Run: zadd,
			Syntax: "key [NX | XX] [GT | LT] [CH] [INCR] score member [score member ...]", Summary: "Adds members or changes their scores."},
		{Name: "zincrby", Arity: 4, Flags: adds, Keys: spec.Keys(spec.Key(1, spec.RW|spec.Access|spec.Update)), Run: zincrby,
			Syntax: "key increment member", Summary: "Adds to a member's score."},
		{Name: "zrem", Arity: -3, Flags: fastWrite, Keys: spec.Keys(spec.Key(1, spec.RW|spec.Delete)), Run: zrem,
			Syntax: "key member [member ...]", Summary: "Removes members."},
		{Name: "zcard", Arity: 2, Flags: fastRead, Keys: spec.Keys(spec.Key(1, spec.RO)), Run: zcard,
			Syntax: "key", Summary: "Returns the number of members."},
		{Name: "zscore", Arity: 3, Flags: fastRead, Keys: reads, Run: zscore,
			Syntax: "key member", Summary: "Returns a member's score."},
		{Name: "zmscore", Arity: -3, Flags: fastRead, Keys: reads, Run: zmscore,
			Syntax: "key member [member ...]", Summary: "Returns the scores of several members."},
		{Name: "zrank", Arity: -3, Flags: fastRead, Keys: reads, Run: zrank,
			Syntax: "key member [WITHSCORE]", Summary: "Returns a member's place, counted from the lowest score."},
		{Name: "zrevrank", Arity: -3, Flags: fastRead, Keys: reads, Run: zrevrank,
			Syntax: "key member [WITHSCORE]", Summary: "Returns a member's place, counted from the highest score."},
		{Name: "zrandmember", Arity: -2, Flags: spec.ReadOnly, Keys: reads, Run: zrandmember,
			Cost: cost.ByCount(2), Syntax: "key [count [WITHSCORES]]", Summary: "Returns random members."},
		{Name: "zscan", Arity: -3, Flags: spec.ReadOnly, Keys: reads, Run: zscan,
			Cost: cost.ByOption("count"), Syntax: "key cursor [MATCH pattern] [COUNT count] [NOSCORES]", Summary: "Walks the members and scores a few at a time."},
	}
}

func rangeCommands() []*core.Command {
	const limit = "[LIMIT offset count]"
	reads, removes := spec.Keys(spec.Key(1, visible)), spec.Keys(spec.Key(1, spec.RW|spec.Delete))
	return []*core.Command{
		{Name: "zrange", Arity: -4, Flags: spec.ReadOnly, Keys: reads, Run: ranging(query{}),
			Cost: cost.ByHandler(), Syntax: "key start stop [BYSCORE | BYLEX] [REV] " + limit + " [WITHSCORES]", Summary: "Returns a range of ranks, scores or members."},
		{Name: "zrevrange", Arity: -4, Flags: spec.ReadOnly, Keys: reads, Run: ranging(query{by: byRank, reverse: true}),
			Cost: cost.ByHandler(), Syntax: "key start stop [WITHSCORES]", Summary: "Returns a range of ranks, highest first."},
		{Name: "zrangebyscore", Arity: -4, Flags: spec.ReadOnly, Keys: reads, Run: ranging(query{by: byScore}),
			Cost: cost.ByHandler(), Syntax: "key min max [WITHSCORES] " + limit, Summary: "Returns the members in a range of scores."},
		{Name: "zrevrangebyscore", Arity: -4, Flags: spec.ReadOnly, Keys: reads, Run: ranging(query{by: byScore, reverse: true}),
			Cost: cost.ByHandler(), Syntax: "key max min [WITHSCORES] " + limit, Summary: "Returns the members in a range of scores, highest first."},
		{Name: "zrangebylex", Arity: -4, Flags: spec.ReadOnly, Keys: reads, Run: ranging(query{by: byLex}),
			Cost: cost.ByHandler(), Syntax: "key min max " + limit, Summary: "Returns the members between two strings."},
		{Name: "zrevrangebylex", Arity: -4, Flags: spec.ReadOnly, Keys: reads, Run: ranging(query{by: byLex, reverse: true}),
			Cost: cost.ByHandler(), Syntax: "key max min " + limit, Summary: "Returns the members between two strings, last first."},
		{Name: "zrangestore", Arity: -5, Flags: stores, Keys: spec.Keys(spec.Key(1, replaced), spec.Key(2, visible)), Run: zrangestore,
			Cost: cost.ByHandler(), Replaces: spec.Always, Syntax: "destination source start stop [BYSCORE | BYLEX] [REV] " + limit, Summary: "Stores the result of ZRANGE."},
		{Name: "zcount", Arity: 4, Flags: fastRead, Keys: reads, Run: counting(byScore),
			Syntax: "key min max", Summary: "Counts the members in a range of scores."},
		{Name: "zlexcount", Arity: 4, Flags: fastRead, Keys: reads, Run: counting(byLex),
			Syntax: "key min max", Summary: "Counts the members between two strings."},
		{Name: "zremrangebyrank", Arity: 4, Flags: spec.Write, Keys: removes, Run: removing(byRank),
			Cost: cost.ByHandler(), Syntax: "key start stop", Summary: "Removes a range of ranks."},
		{Name: "zremrangebyscore", Arity: 4, Flags: spec.Write, Keys: removes, Run: removing(byScore),
			Cost: cost.ByHandler(), Syntax: "key min max", Summary: "Removes the members in a range of scores."},
		{Name: "zremrangebylex", Arity: 4, Flags: spec.Write, Keys: removes, Run: removing(byLex),
			Cost: cost.ByHandler(), Syntax: "key min max", Summary: "Removes the members between two strings."},
	}
}

func popCommands() []*core.Command {
	const (
		taken    = spec.RW | spec.Access | spec.Delete
		multiple = "numkeys key [key ...] MIN | MAX [COUNT count]"
	)
	one, several := spec.Keys(spec.Key(1, taken)), spec.Keys(spec.KeyRange(1, -2, 1, taken))
	return []*core.Command{
		{Name: "zpopmin", Arity: -2, Flags: fastWrite, Keys: one, Run: lowest.zpop,
			Cost: cost.ByCount(2), Syntax: "key [count]", Summary: "Removes and returns the members with the lowest scores."},
		{Name: "zpopmax", Arity: -2, Flags: fastWrite, Keys: one, Run: highest.zpop,
			Cost: cost.ByCount(2), Syntax: "key [count]", Summary: "Removes and returns the members with the highest scores."},
		{Name: "bzpopmin", Arity: -3, Flags: fastWrite | spec.Blocking, Keys: several, Run: lowest.bzpop,
			Syntax: "key [key ...] timeout", Summary: "Pops the lowest member of the first set that has one, waiting if none does."},
		{Name: "bzpopmax", Arity: -3, Flags: fastWrite | spec.Blocking, Keys: several, Run: highest.bzpop,
			Syntax: "key [key ...] timeout", Summary: "Pops the highest member of the first set that has one, waiting if none does."},
		{Name: "zmpop", Arity: -4, Flags: spec.Write, Keys: spec.Keys(spec.CountedKeys(1, taken)), Run: zmpop,
			Cost: cost.ByHandler(), Syntax: multiple, Summary: "Pops members from the first set that has any."},
		{Name: "bzmpop", Arity: -5, Flags: spec.Write | spec.Blocking, Keys: spec.Keys(spec.CountedKeys(2, taken)), Run: bzmpop,
			Cost: cost.ByHandler(), Syntax: "timeout " + multiple, Summary: "Pops members from the first set that has any, waiting if none does."},
	}
}

func algebraCommands() []*core.Command {
	const (
		keys     = "numkeys key [key ...]"
		weighted = keys + " [WEIGHTS weight [weight ...]] [AGGREGATE SUM | MIN | MAX | COUNT]"
	)
	sources := spec.Keys(spec.CountedKeys(1, visible))
	resultAndSources := spec.Keys(spec.Key(1, replaced), spec.CountedKeys(2, visible))
	return []*core.Command{
		{Name: "zunion", Arity: -3, Flags: spec.ReadOnly, Keys: sources, Run: replying(union, takesWeights),
			Cost: cost.BySize(), Syntax: weighted + " [WITHSCORES]", Summary: "Returns the members that any set has."},
		{Name: "zinter", Arity: -3, Flags: spec.ReadOnly, Keys: sources, Run: replying(intersection, takesWeights),
			Cost: cost.By(intersectionCost), Syntax: weighted + " [WITHSCORES]", Summary: "Returns the members that all sets have."},
		{Name: "zdiff", Arity: -3, Flags: spec.ReadOnly, Keys: sources, Run: replying(difference, 0),
			Cost: cost.By(differenceCost), Syntax: keys + " [WITHSCORES]", Summary: "Returns the members that only the first set has."},
		{Name: "zintercard", Arity: -3, Flags: spec.ReadOnly, Keys: sources, Run: zintercard,
			Cost: cost.By(intersectionCost), Syntax: keys + " [LIMIT limit]", Summary: "Counts the members that all sets have."},
		{Name: "zunionstore", Arity: -4, Flags: stores, Keys: resultAndSources, Unlazy: unlazyCount, Run: storing(union, takesWeights),
			Cost: cost.BySize(), Replaces: spec.Always, Syntax: "destination " + weighted, Summary: "Stores the result of ZUNION."},
		{Name: "zinterstore", Arity: -4, Flags: stores, Keys: resultAndSources, Unlazy: unlazyCount, Run: storing(intersection, takesWeights),
			Cost: cost.By(intersectionCost), Replaces: spec.Always, Syntax: "destination " + weighted, Summary: "Stores the result of ZINTER."},
		{Name: "zdiffstore", Arity: -4, Flags: stores, Keys: resultAndSources, Run: storing(difference, 0),
			Cost: cost.By(differenceCost), Replaces: spec.Always, Syntax: "destination " + keys, Summary: "Stores the result of ZDIFF."},
	}
}

func event(name string) notify.Event { return notify.Event{Class: notify.SortedSetEvents, Name: name} }

// Read returns the sorted set at key, which is empty if the key is missing.
// It reports false, having written the error, if the key holds something else.
func Read(c *core.Call, key []byte) (zset.Set, bool) {
	v, ok := c.Read(key, codec.SortedSet)
	return zset.View(v), ok
}

// Store puts a result at key, sends the named event and replies with the result's size.
func Store(c *core.Call, key []byte, result *zset.Set, name string) {
	c.Int(result.Len())
	c.Store(key, result.Value(), event(name))
}

// leaves reports the work of visiting so many entries to core.Leaves.
func leaves(c *core.Call, s *zset.Set, entries int) bool {
	return core.Leaves(c, cost.Part(s.Value(), entries))
}

// save stores a set that was opened on c.Scratch.
func save(c *core.Call, edit *core.Edit, s *zset.Set, name string) {
	c.Scratch = s.Scratch()
	edit.Update(s.Value(), event(name))
}

// layout is how a reply shows entries.
type layout uint8

const (
	membersOnly layout = iota
	flatScores         // each member is followed by its score
	pairs              // each member and its score make an array
)

// layoutFor returns the layout of a command that takes WITHSCORES.
func layoutFor(c *core.Call, withScores bool) layout {
	switch {
	case !withScores:
		return membersOnly
	case c.RESP3:
		return pairs
	}
	return flatScores
}

// begin starts an array of count entries.
func (l layout) begin(c *core.Call, count int) {
	if l == flatScores {
		count *= 2
	}
	c.Array(count)
}

func (l layout) entry(c *core.Call, e *zset.Entry) {
	if l == pairs {
		c.Array(2)
	}
	c.Bulk(e.Member())
	if l != membersOnly {
		c.Double(e.Score)
	}
}

// span writes an array of the entries in a span of ranks.
func (l layout) span(c *core.Call, s *zset.Set, span zset.Span, reverse bool) {
	if c.Muted {
		return
	}
	l.begin(c, span.Len())
	for e := range s.Range(span, reverse) {
		l.entry(c, &e)
	}
}
