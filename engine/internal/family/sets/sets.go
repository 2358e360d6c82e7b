// Package sets is the set type and its commands.
//
// Its handlers run under the engine's lock, except that LAZY may run the STORE
// commands outside it, on frozen sources.
package sets

import (
	"bytes"

	"github.com/lazuli-db/lazuli/engine/internal/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Register adds the type and its commands.
func Register(e *core.Engine) {
	e.RegisterType(setType())
	e.Register(core.Family("set", core.InSet, commands()...)...)
}

func commands() []*core.Command {
	const (
		read    = core.ReadOnly | core.Fast
		write   = core.Write | core.Fast
		stores  = core.Write | core.DenyOOM | core.Heavy
		visible = core.RO | core.Access
		taken   = core.RW | core.Access | core.Delete
	)
	looks, reads := core.Keys(core.Key(1, core.RO)), core.Keys(core.Key(1, visible))
	sources := core.Keys(core.KeyRange(1, -1, 1, visible))
	resultAndSources := core.Keys(core.Key(1, core.OW|core.Update), core.KeyRange(2, -1, 1, visible))
	return []*core.Command{
		{Name: "sadd", Arity: -3, Flags: write | core.DenyOOM | core.Accumulates, Keys: core.Keys(core.Key(1, core.RW|core.Insert)), Run: sadd,
			Syntax: "key member [member ...]", Summary: "Adds members to a set."},
		{Name: "srem", Arity: -3, Flags: write, Keys: core.Keys(core.Key(1, core.RW|core.Delete)), Run: srem,
			Syntax: "key member [member ...]", Summary: "Removes members from a set."},
		{Name: "smove", Arity: 4, Flags: write, Keys: core.Keys(core.Key(1, taken), core.Key(2, core.RW|core.Insert)), Run: smove,
			Syntax: "source destination member", Summary: "Moves a member between sets."},
		{Name: "spop", Arity: -2, Flags: write, Keys: core.Keys(core.Key(1, taken)), Unlazy: core.LoggedByEffect.Always(), Run: spop,
			Syntax: "key [count]", Summary: "Removes and returns random members."},
		{Name: "scard", Arity: 2, Flags: read, Keys: looks, Run: reading(scard),
			Syntax: "key", Summary: "Returns the number of members."},
		{Name: "sismember", Arity: 3, Flags: read, Keys: looks, Run: reading(sismember),
			Syntax: "key member", Summary: "Tells whether a set has a member."},
		{Name: "smismember", Arity: -3, Flags: read, Keys: reads, Run: reading(smismember),
			Syntax: "key member [member ...]", Summary: "Tells which members a set has."},
		{Name: "smembers", Arity: 2, Flags: core.ReadOnly, Keys: reads, Run: reading(replyMembers),
			Syntax: "key", Summary: "Returns all members."},
		{Name: "srandmember", Arity: -2, Flags: core.ReadOnly, Keys: reads, Run: srandmember,
			Syntax: "key [count]", Summary: "Returns random members."},
		{Name: "sscan", Arity: -3, Flags: core.ReadOnly, Keys: reads, Run: sscan,
			Syntax: "key cursor [MATCH pattern] [COUNT count]", Summary: "Walks the members a few at a time."},
		{Name: "sinter", Arity: -2, Flags: core.ReadOnly, Keys: sources, Run: replying(intersection),
			Syntax: "key [key ...]", Summary: "Returns the members that all sets have."},
		{Name: "sunion", Arity: -2, Flags: core.ReadOnly, Keys: sources, Run: replying(union),
			Syntax: "key [key ...]", Summary: "Returns the members that any set has."},
		{Name: "sdiff", Arity: -2, Flags: core.ReadOnly, Keys: sources, Run: replying(difference),
			Syntax: "key [key ...]", Summary: "Returns the members that only the first set has."},
		{Name: "sintercard", Arity: -3, Flags: core.ReadOnly, Keys: core.Keys(core.CountedKeys(1, visible)), Run: sintercard,
			Syntax: "numkeys key [key ...] [LIMIT limit]", Summary: "Counts the members that all sets have."},
		{Name: "sinterstore", Arity: -3, Flags: stores, Keys: resultAndSources, Run: storing(intersection),
			Syntax: "destination key [key ...]", Summary: "Stores the result of SINTER."},
		{Name: "sunionstore", Arity: -3, Flags: stores, Keys: resultAndSources, Run: storing(union),
			Syntax: "destination key [key ...]", Summary: "Stores the result of SUNION."},
		{Name: "sdiffstore", Arity: -3, Flags: stores, Keys: resultAndSources, Run: storing(difference),
			Syntax: "destination key [key ...]", Summary: "Stores the result of SDIFF."},
	}
}

func event(name string) core.Event { return core.Event{Class: core.SetEvents, Name: name} }

// save stores a set that was opened on c.Scratch.
func save(c *core.Call, edit *core.Edit, s *set, name string) {
	c.Scratch = s.small
	edit.Update(s.value(), event(name))
}

func sadd(c *core.Call) { change(c, true) }

func srem(c *core.Call) { change(c, false) }

func change(c *core.Call, adding bool) {
	edit, ok := c.Edit(c.Args[1], codec.Set)
	if !ok {
		return
	}
	s, changed := open(edit.Value(), c.Scratch), 0
	for _, member := range c.Args[2:] {
		if (adding && s.add(member, c.Settings)) || (!adding && s.remove(member)) {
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
	member, from := c.Args[3], open(source.Value(), c.Scratch)
	found := from.has(member)
	if found && !bytes.Equal(c.Args[1], c.Args[2]) {
		from.remove(member)
		save(c, &source, &from, "srem")
		if to := open(target.Value(), c.Scratch); to.add(member, c.Settings) {
			save(c, &target, &to, "sadd")
		}
	}
	c.Flag(found)
}

func reading(run func(c *core.Call, s set)) func(*core.Call) {
	return func(c *core.Call) {
		if v, ok := c.Read(c.Args[1], codec.Set); ok {
			run(c, view(v))
		}
	}
}

func scard(c *core.Call, s set) { c.Int(s.len()) }

func sismember(c *core.Call, s set) { c.Flag(s.has(c.Args[2])) }

func smismember(c *core.Call, s set) {
	c.Array(len(c.Args) - 2)
	for _, member := range c.Args[2:] {
		c.Flag(s.has(member))
	}
}

func replyMembers(c *core.Call, s set) {
	c.Set(s.len())
	for member := range s.all() {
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
	s := view(v)
	if s.large != nil {
		scan.Finish(s.large.Scan(scan.Cursor, scan.Count, func(member, _ []byte) { scan.Add(member) }))
		return
	}
	for member := range s.all() {
		scan.Add(member)
	}
	scan.Finish(0)
}
