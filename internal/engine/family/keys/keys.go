// Package keys is the commands that work on keys of any type and on whole databases.
package keys

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// Register adds the commands.
func Register(e *core.Engine) {
	for _, commands := range [][]*core.Command{keyCommands(), expiryCommands(), databaseCommands()} {
		e.Register(core.Family("generic", spec.InKeyspace, commands...)...)
	}
}

func keyCommands() []*core.Command {
	const (
		read  = spec.ReadOnly | spec.Fast
		moves = spec.Write | spec.CarriesDeadline
		taken = spec.RW | spec.Access | spec.Delete
	)
	each := spec.Keys(spec.KeyRange(1, -1, 1, spec.RO))
	removed := spec.Keys(spec.KeyRange(1, -1, 1, spec.RM|spec.Delete))
	object := func(name, summary string, run func(*core.Call, core.KeyInfo)) *core.Command {
		return &core.Command{Name: name, Arity: 3, Flags: spec.ReadOnly, Keys: spec.Keys(spec.Key(2, spec.RO)),
			Run: inspecting(run), Cost: cost.ByArguments(), Syntax: "key", Summary: summary}
	}
	return []*core.Command{
		{Name: "del", Arity: -2, Flags: spec.Write, Keys: removed, Run: del,
			Cost: cost.ByArguments(), Replaces: spec.Always, Syntax: "key [key ...]", Summary: "Deletes keys, in constant time whatever their size."},
		{Name: "unlink", Arity: -2, Flags: spec.Write | spec.Fast, Keys: removed, Run: unlink,
			Replaces: spec.Always, Syntax: "key [key ...]", Summary: "Is the same as DEL."},
		{Name: "exists", Arity: -2, Flags: read, Keys: each, Run: exists,
			Syntax: "key [key ...]", Summary: "Counts the keys that exist."},
		{Name: "touch", Arity: -2, Flags: read, Keys: each, Run: touch,
			Syntax: "key [key ...]", Summary: "Marks keys as just used."},
		{Name: "type", Arity: 2, Flags: read, Keys: spec.Keys(spec.Key(1, spec.RO)), Run: typeOf,
			Syntax: "key", Summary: "Returns the type of a key."},
		{Name: "rename", Arity: 3, Flags: moves, Keys: spec.Keys(spec.Key(1, taken), spec.Key(2, spec.OW|spec.Update)), Run: rename,
			Cost: cost.InPlace(), Syntax: "key newkey", Summary: "Renames a key, replacing any of that name."},
		{Name: "renamenx", Arity: 3, Flags: moves | spec.Fast, Keys: spec.Keys(spec.Key(1, taken), spec.Key(2, spec.OW|spec.Insert)), Run: renamenx,
			Cost: cost.InPlace(), Syntax: "key newkey", Summary: "Renames a key if the new name is free."},
		{Name: "move", Arity: 3, Flags: moves | spec.Fast, Keys: spec.Keys(spec.Key(1, spec.RW|spec.Access|spec.Update)), FindKeys: moveKeys, Run: move,
			Cost: cost.InPlace(), Syntax: "key db", Summary: "Moves a key to another database."},
		{Name: "copy", Arity: -3, Flags: moves | spec.DenyOOM, Keys: spec.Keys(spec.Key(1, spec.RO|spec.Access), spec.Key(2, spec.OW|spec.Update)),
			FindKeys: copyKeys, Run: copyKey,
			Cost: cost.InPlace(), Syntax: "source destination [DB db] [REPLACE]", Summary: "Copies a key."},
		{Name: "object", Arity: -2, Summary: "Inspects a key.", Subcommands: []*core.Command{
			object("encoding", "Returns Redis's name for the form that the value is in.", objectEncoding),
			object("freq", "Returns the key's logarithmic use counter.", objectFreq),
			object("idletime", "Returns the seconds since the key was used.", objectIdletime),
			object("refcount", "Returns 1: values are never shared.", objectRefcount),
		}},
	}
}

func del(c *core.Call) { remove(c) }

// unlink is DEL, which never waits for a big value to be freed either. It counts those as Redis does.
func unlink(c *core.Call) { c.Engine.Stats.LazyFreed += remove(c) }

// remove returns how many big values it has left for the garbage collector to free.
func remove(c *core.Call) (big int64) {
	const bigElements = 64
	deleted := 0
	for _, key := range c.Args[1:] {
		edit := c.EditAny(c.DB, key)
		if v := edit.Value(); v.Object != nil && c.TypeOf(v).Len(v) > bigElements {
			big++
		}
		if edit.Delete(notify.Generic("del")) {
			deleted++
		}
	}
	c.Int(deleted)
	return big
}

func count(c *core.Call, find func(key []byte) core.Value) {
	found := 0
	for _, key := range c.Args[1:] {
		if find(key).Exists() {
			found++
		}
	}
	c.Int(found)
}

func exists(c *core.Call) { count(c, func(key []byte) core.Value { return c.Inspect(key).Value }) }

func touch(c *core.Call) { count(c, c.ReadAny) }

func typeOf(c *core.Call) { c.Status(c.Inspect(c.Args[1]).Kind.String()) }

func inspecting(run func(*core.Call, core.KeyInfo)) func(*core.Call) {
	return func(c *core.Call) {
		if info := c.Inspect(c.Args[2]); info.Exists() {
			run(c, info)
		} else {
			c.Null()
		}
	}
}

const policySwitchNote = " Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust."

func objectEncoding(c *core.Call, info core.KeyInfo) {
	c.BulkString(c.TypeOf(info.Value).Encoding(info.Value))
}

func objectRefcount(c *core.Call, _ core.KeyInfo) { c.Int(1) }

func objectFreq(c *core.Call, info core.KeyInfo) {
	if c.Settings.MaxMemoryPolicy.CountsFrequency() {
		c.Int(info.Frequency)
	} else {
		c.Error("ERR An LFU maxmemory policy is not selected, access frequency not tracked." + policySwitchNote)
	}
}

func objectIdletime(c *core.Call, info core.KeyInfo) {
	if c.Settings.MaxMemoryPolicy.CountsFrequency() {
		c.Error("ERR An LFU maxmemory policy is selected, idle time not tracked." + policySwitchNote)
	} else {
		c.Int(info.IdleSeconds)
	}
}
