// Package sets is the commands on sets.
package sets

import (
	"bytes"

	"github.com/lazuli-db/lazuli/internal/engine/collection/set"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Register adds the type and its commands.
func Register(e *core.Engine) {
	e.RegisterType(set.Type())
	e.Register(core.Family("set", spec.InSet, commands()...)...)
}

func commands() []*core.Command {
	const (
		read    = spec.ReadOnly | spec.Fast
		write   = spec.Write | spec.Fast
		stores  = spec.Write | spec.DenyOOM
		visible = spec.RO | spec.Access
		taken   = spec.RW | spec.Access | spec.Delete
	)
	looks, reads := spec.Keys(spec.Key(1, spec.RO)), spec.Keys(spec.Key(1, visible))
	sources := spec.Keys(spec.KeyRange(1, -1, 1, visible))
	resultAndSources := spec.Keys(spec.Key(1, spec.OW|spec.Update), spec.KeyRange(2, -1, 1, visible))
	return []*core.Command{
		{Name: "sadd", Arity: -3, Flags: write | spec.DenyOOM | spec.Accumulates, Keys: spec.Keys(spec.Key(1, spec.RW|spec.Insert)), Run: sadd,
			Syntax: "key member [member ...]", Summary: "Adds members to a set."},
		{Name: "srem", Arity: -3, Flags: write, Keys: spec.Keys(spec.Key(1, spec.RW|spec.Delete)), Run: srem,
			Cost: cost.ByArgumentCount(), Syntax: "key member [member ...]", Summary: "Removes members from a set."},
		{Name: "smove", Arity: 4, Flags: write, Keys: spec.Keys(spec.Key(1, taken), spec.Key(2, spec.RW|spec.Insert)), Run: smove,
			Syntax: "source destination member", Summary: "Moves a member between sets."},
		{Name: "spop", Arity: -2, Flags: write, Keys: spec.Keys(spec.Key(1, taken)), Unlazy: spec.LoggedByEffect.Always(), Run: spop,
			Cost: cost.ByCount(2), Syntax: "key [count]", Summary: "Removes and returns random members."},
		{Name: "scard", Arity: 2, Flags: read, Keys: looks, Run: reading(scard),
			Syntax: "key", Summary: "Returns the number of members."},
		{Name: "sismember", Arity: 3, Flags: read, Keys: looks, Run: reading(sismember),
			Syntax: "key member", Summary: "Tells whether a set has a member."},
		{Name: "smismember", Arity: -3, Flags: read, Keys: reads, Run: reading(smismember),
			Syntax: "key member [member ...]", Summary: "Tells which members a set has."},
		{Name: "smembers", Arity: 2, Flags: spec.ReadOnly, Keys: reads, Run: smembers,
			Cost: cost.ByHandler(), Syntax: "key", Summary: "Returns all members."},
		{Name: "srandmember", Arity: -2, Flags: spec.ReadOnly, Keys: reads, Run: srandmember,
			Cost: cost.ByCount(2), Syntax: "key [count]", Summary: "Returns random members."},
		{Name: "sscan", Arity: -3, Flags: spec.ReadOnly, Keys: reads, Run: sscan,
			Cost: cost.ByOption("count"), Syntax: "key cursor [MATCH pattern] [COUNT count]", Summary: "Walks the members a few at a time."},
		{Name: "sinter", Arity: -2, Flags: spec.ReadOnly, Keys: sources, Run: replying(intersection),
			Cost: cost.By(intersectionCost), Syntax: "key [key ...]", Summary: "Returns the members that all sets have."},
		{Name: "sunion", Arity: -2, Flags: spec.ReadOnly, Keys: sources, Run: replying(union),
			Cost: cost.BySize(), Syntax: "key [key ...]", Summary: "Returns the members that any set has."},
		{Name: "sdiff", Arity: -2, Flags: spec.ReadOnly, Keys: sources, Run: replying(difference),
			Cost: cost.By(differenceCost), Syntax: "key [key ...]", Summary: "Returns the members that only the first set has."},
		{Name: "sintercard", Arity: -3, Flags: spec.ReadOnly, Keys: spec.Keys(spec.CountedKeys(1, visible)), Run: counting(countIntersection, false),
			Cost: cost.By(intersectionCost), Syntax: "numkeys key [key ...] [LIMIT limit]", Summary: "Counts the members that all sets have."},
		{Name: "sunioncard", Arity: -3, Flags: spec.ReadOnly, Keys: spec.Keys(spec.CountedKeys(1, visible)), Run: counting(countUnion, true),
			Cost: cost.BySize(), Syntax: "numkeys key [key ...] [APPROX] [LIMIT limit]", Summary: "Counts the members that any set has, exactly even with APPROX."},
		{Name: "sdiffcard", Arity: -3, Flags: spec.ReadOnly, Keys: spec.Keys(spec.CountedKeys(1, visible)), Run: counting(countDifference, false),
			Cost: cost.By(differenceCost), Syntax: "numkeys key [key ...] [LIMIT limit]", Summary: "Counts the members that only the first set has."},
		{Name: "sinterstore", Arity: -3, Flags: stores, Keys: resultAndSources, Run: storing(intersection),
			Cost: cost.By(intersectionCost), Replaces: spec.Always, Syntax: "destination key [key ...]", Summary: "Stores the result of SINTER."},
		{Name: "sunionstore", Arity: -3, Flags: stores, Keys: resultAndSources, Run: storing(union),
			Cost: cost.BySize(), Replaces: spec.Always, Syntax: "destination key [key ...]", Summary: "Stores the result of SUNION."},
		{Name: "sdiffstore", Arity: -3, Flags: stores, Keys: resultAndSources, Run: storing(difference),
			Cost: cost.By(differenceCost), Replaces: spec.Always, Syntax: "destination key [key ...]", Summary: "Stores the result of SDIFF."},
	}
}

func event(name string) notify.Event { return notify.Event{Class: notify.SetEvents, Name: name} }

// save stores a set that was opened on c.Scratch.
func save(c *core.Call, edit *core.Edit, s *set.Set, name string) {
	c.Scratch = s.Scratch()
	edit.Update(s.Value(), event(name))
}

func sadd(c *core.Call) { change(c, true) }

func srem(c *core.Call) { change(c, false) }

func change(c *core.Call, adding bool) {
	edit, ok := c.Edit(c.Args[1], codec.Set)
	if !ok {
		return
	}
	s, changed := set.Open(edit.Value(), c.Scratch), 0
	for _, member := range c.Args[2:] {
		c.Breathe()
		if (adding && s.Add(member, c.Settings)) || (!adding && s.Remove(member)) {
			changed++
		}
	}
	if changed > 0 {
		save(c, &edit, &s, c.Command.Name)
	}
	c.Int(changed)
}

func smove(c *core.Call) {
	source, ok := c.Edit(c.Args[1], codec.Set)
	if !ok {
		return
	}
	if !source.Exists() {
		c.Int(0)
		return
	}
	target, ok := c.Edit(c.Args[2], codec.Set)
	if !ok {
		return
	}
	member, from := c.Args[3], set.Open(source.Value(), c.Scratch)
	found := from.Has(member)
	if found && !bytes.Equal(c.Args[1], c.Args[2]) {
		from.Remove(member)
		save(c, &source, &from, "srem")
		if to := set.Open(target.Value(), c.Scratch); to.Add(member, c.Settings) {
			save(c, &target, &to, "sadd")
		}
	}
	c.Flag(found)
}

func reading(run func(c *core.Call, s set.Set)) func(*core.Call) {
	return func(c *core.Call) {
		if v, ok := c.Read(c.Args[1], codec.Set); ok {
			run(c, set.View(v))
		}
	}
}

func scard(c *core.Call, s set.Set) { c.Int(s.Len()) }

func sismember(c *core.Call, s set.Set) { c.Flag(s.Has(c.Args[2])) }

func smismember(c *core.Call, s set.Set) {
	c.Array(len(c.Args) - 2)
	for _, member := range c.Args[2:] {
		c.Flag(s.Has(member))
	}
}

func smembers(c *core.Call) {
	if v, ok := c.Read(c.Args[1], codec.Set); ok && !core.Leaves(c, cost.Size(v)) {
		replyMembers(c, set.View(v))
	}
}

func replyMembers(c *core.Call, s set.Set) {
	c.Set(s.Len())
	for member := range s.All() {
		c.Bulk(member)
	}
}

func sscan(c *core.Call) {
	scan, ok := c.ParseCursor(c.Args[2])
	if !ok {
		return
	}
	v, ok := c.Read(c.Args[1], codec.Set)
	if !ok || (v.Exists() && !scan.ParseOptions(c.Args[3:], false)) {
		return
	}
	s := set.View(v)
	scan.Finish(s.Scan(scan.Cursor, scan.Count, func(member []byte) { scan.Add(member) }))
}
