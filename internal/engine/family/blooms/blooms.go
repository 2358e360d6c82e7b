// Package blooms is the commands on Bloom filters.
package blooms

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/bloom"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

const errNotFound = "ERR not found"

// Register adds the type and its commands.
func Register(e *core.Engine) {
	e.RegisterType(bloom.Type())
	e.Register(core.Family("bf", spec.InBloom, commands(unlazyIfCustomized(e))...)...)
}

func commands(unlazy func([][]byte) spec.LazyRefusal) []*core.Command {
	const (
		read  = spec.ReadOnly | spec.Fast
		write = spec.Write | spec.DenyOOM
		adds  = write | spec.Accumulates
	)
	reads, inserts := spec.Keys(spec.Key(1, spec.RO|spec.Access)), spec.Keys(spec.Key(1, spec.RW|spec.Insert))
	return []*core.Command{
		{Name: "bf.reserve", Arity: -4, Flags: write | spec.Fast, Keys: inserts, Run: reserve, Unlazy: unlazy,
			Syntax: "key error_rate capacity [EXPANSION expansion] [NONSCALING]", Summary: "Creates a Bloom filter."},
		{Name: "bf.add", Arity: 3, Flags: adds, Keys: inserts, Run: add, Unlazy: unlazy,
			Cost: cost.ByArguments(), Syntax: "key item", Summary: "Adds an item to a filter."},
		{Name: "bf.madd", Arity: -3, Flags: adds, Keys: inserts, Run: madd, Unlazy: unlazy,
			Cost: cost.ByArguments(), Syntax: "key item [item ...]", Summary: "Adds items to a filter."},
		{Name: "bf.insert", Arity: -4, Flags: adds, Keys: inserts, Run: insert, Unlazy: unlazy, Cost: cost.ByArguments(),
			Syntax:  "key [CAPACITY capacity] [ERROR error_rate] [EXPANSION expansion] [NOCREATE] [NONSCALING] ITEMS item [item ...]",
			Summary: "Adds items to a filter, and says how to create it."},
		{Name: "bf.exists", Arity: 3, Flags: spec.ReadOnly, Keys: reads, Run: exists,
			Cost: cost.ByArguments(), Syntax: "key item", Summary: "Tells whether an item may have been added."},
		{Name: "bf.mexists", Arity: -3, Flags: spec.ReadOnly, Keys: reads, Run: mexists,
			Cost: cost.ByArguments(), Syntax: "key item [item ...]", Summary: "Tells which items may have been added."},
		{Name: "bf.card", Arity: 2, Flags: read, Keys: reads, Run: reading(card),
			Syntax: "key", Summary: "Returns the number of items that were added."},
		{Name: "bf.info", Arity: -2, Flags: read, Keys: reads, Run: reading(info),
			Syntax: "key [CAPACITY | SIZE | FILTERS | ITEMS | EXPANSION]", Summary: "Describes a filter."},
		{Name: "bf.debug", Arity: 2, Flags: read, Keys: reads, Run: reading(debug),
			Syntax: "key", Summary: "Describes the sub-filters of a filter."},
		{Name: "bf.scandump", Arity: 3, Flags: spec.ReadOnly, Keys: reads, Run: reading(scandump),
			Cost: cost.ByArguments(), Syntax: "key iterator", Summary: "Returns the next chunk of a filter."},
		{Name: "bf.loadchunk", Arity: 4, Flags: write, Keys: spec.Keys(spec.Key(1, spec.RW|spec.Update)), Run: loadchunk,
			Cost: cost.ByArguments(), Syntax: "key iterator data", Summary: "Restores a chunk from BF.SCANDUMP."},
	}
}

func store(c *core.Call, edit *core.Edit, f *bloom.Filter) {
	edit.Update(f.Value(), notify.Event{Class: notify.ModuleEvents, Name: c.Command.Name})
}

func fail(c *core.Call, err error) { c.Error("ERR " + err.Error()) }

// reading gives a handler the key's filter, which is nil if the key is missing.
func reading(run func(*core.Call, *bloom.Filter)) func(*core.Call) {
	return func(c *core.Call) {
		if v, ok := c.Read(c.Args[1], codec.Bloom); ok {
			run(c, bloom.Of(v))
		}
	}
}

// As in Redis, BF.EXISTS and BF.MEXISTS take a key of another type for a missing one.

func exists(c *core.Call) {
	f := bloom.Of(c.ReadAny(c.Args[1]))
	c.Bool(f != nil && f.Has(c.Args[2]))
}

func mexists(c *core.Call) {
	f := bloom.Of(c.ReadAny(c.Args[1]))
	c.Array(len(c.Args) - 2)
	for _, item := range c.Args[2:] {
		c.Bool(f != nil && f.Has(item))
	}
}

func card(c *core.Call, f *bloom.Filter) {
	if f == nil {
		c.Int(0)
		return
	}
	c.Int64(f.Items())
}

type fact struct {
	option, title string
	value         int64
}

func (f fact) reply(c *core.Call) {
	if f.option == "expansion" && f.value == 0 {
		c.Null()
	} else {
		c.Int64(f.value)
	}
}

func info(c *core.Call, f *bloom.Filter) {
	switch {
	case len(c.Args) > 3:
		c.ArityError()
		return
	case f == nil:
		c.Error(errNotFound)
		return
	}
	facts := []fact{
		{"capacity", "Capacity", f.Capacity()}, {"size", "Size", int64(f.Bytes())},
		{"filters", "Number of filters", int64(f.Layers())}, {"items", "Number of items inserted", f.Items()},
		{"expansion", "Expansion rate", f.Expansion()},
	}
	if len(c.Args) == 2 {
		c.Map(len(facts))
		for _, fact := range facts {
			c.Status(fact.title)
			fact.reply(c)
		}
		return
	}
	for _, fact := range facts {
		if !core.Is(c.Args[2], fact.option) {
			continue
		}
		if c.RESP3 {
			c.Map(1)
			c.Status(fact.title)
		} else {
			c.Array(1)
		}
		fact.reply(c)
		return
	}
	c.Error("ERR Invalid information value")
}

func debug(c *core.Call, f *bloom.Filter) {
	if f == nil {
		c.Error(errNotFound)
		return
	}
	lines := f.Describe()
	c.Array(len(lines))
	for _, line := range lines {
		c.BulkString(line)
	}
}

// The iterator that comes with the header is 1, and with a chunk, 1 more than the offset of its end.
const headerIterator = 1

func scandump(c *core.Call, f *bloom.Filter) {
	iterator, ok := c.ParseCount(c.Args[2])
	if !ok {
		return
	}
	if f == nil {
		c.Error(errNotFound)
		return
	}
	data, next := f.Chunk(iterator-headerIterator), int64(0)
	if iterator == 0 {
		data, next = f.Header(), headerIterator
	} else if len(data) > 0 {
		next = iterator + int64(len(data))
	}
	c.Array(2)
	c.Int64(next)
	c.Bulk(data)
}

func loadchunk(c *core.Call) {
	iterator, ok := c.ParseCount(c.Args[2])
	if !ok {
		return
	}
	edit, ok := c.Edit(c.Args[1], codec.Bloom)
	if !ok {
		return
	}
	var err error
	f, data := bloom.Of(edit.Value()), c.Args[3]
	switch {
	case iterator == headerIterator:
		f, err = bloom.FromHeader(data)
	case f == nil:
		c.Error(errNotFound)
		return
	default:
		err = f.LoadChunk(iterator-headerIterator-int64(len(data)), data)
	}
	if err != nil {
		fail(c, err)
		return
	}
	store(c, &edit, f)
	c.OK()
}
