// Package lists is the list type and its commands.
//
// A list is packed into its key's record until it outgrows
// list-max-listpack-size, and again once it is down to half of that. In between
// it is a tree of copy-on-write pages. Pushes and pops then take constant time
// but once for each page, and reaching an index or trimming any number of
// elements takes logarithmic time.
package lists

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/list"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// Register adds the type and its commands.
func Register(e *core.Engine) {
	e.RegisterType(list.Type())
	e.Register(core.Family("list", spec.InList, endCommands()...)...)
	e.Register(core.Family("list", spec.InList, indexCommands()...)...)
}

const (
	adds  = spec.Write | spec.DenyOOM | spec.Accumulates
	moves = spec.Write | spec.DenyOOM
	waits = spec.Write | spec.Blocking
)

func key(flags spec.KeyFlags) []spec.KeySpec { return spec.Keys(spec.Key(1, flags)) }

func endCommands() []*core.Command {
	const taken = spec.RW | spec.Access | spec.Delete
	inserts, beforeTimeout := key(spec.RW|spec.Insert), spec.Keys(spec.KeyRange(1, -2, 1, taken))
	sourceAndDestination := spec.Keys(spec.Key(1, taken), spec.Key(2, spec.RW|spec.Insert))
	return []*core.Command{
		{Name: "lpush", Arity: -3, Flags: adds | spec.Fast, Keys: inserts, Run: head.push,
			Syntax: "key element [element ...]", Summary: "Adds elements at the head."},
		{Name: "rpush", Arity: -3, Flags: adds | spec.Fast, Keys: inserts, Run: tail.push,
			Syntax: "key element [element ...]", Summary: "Adds elements at the tail."},
		{Name: "lpushx", Arity: -3, Flags: adds | spec.Fast, Keys: inserts, Run: head.pushIfExists,
			Syntax: "key element [element ...]", Summary: "Adds elements at the head of a list that exists."},
		{Name: "rpushx", Arity: -3, Flags: adds | spec.Fast, Keys: inserts, Run: tail.pushIfExists,
			Syntax: "key element [element ...]", Summary: "Adds elements at the tail of a list that exists."},
		{Name: "lpop", Arity: -2, Flags: spec.Write | spec.Fast, Keys: key(taken), Run: head.pop,
			Cost: cost.ByCount(2), Syntax: "key [count]", Summary: "Removes and returns elements from the head."},
		{Name: "rpop", Arity: -2, Flags: spec.Write | spec.Fast, Keys: key(taken), Run: tail.pop,
			Cost: cost.ByCount(2), Syntax: "key [count]", Summary: "Removes and returns elements from the tail."},
		{Name: "blpop", Arity: -3, Flags: waits, Keys: beforeTimeout, Run: head.blockingPop,
			Cost: cost.ByArguments(), Syntax: "key [key ...] timeout", Summary: "Pops the head of the first list that exists, or waits for one."},
		{Name: "brpop", Arity: -3, Flags: waits, Keys: beforeTimeout, Run: tail.blockingPop,
			Cost: cost.ByArguments(), Syntax: "key [key ...] timeout", Summary: "Pops the tail of the first list that exists, or waits for one."},
		{Name: "lmpop", Arity: -4, Flags: spec.Write, Keys: spec.Keys(spec.CountedKeys(1, taken)), Run: lmpop,
			Cost: cost.ByHandler(), Syntax: "numkeys key [key ...] LEFT|RIGHT [COUNT count]", Summary: "Pops elements from the first list that exists."},
		{Name: "blmpop", Arity: -5, Flags: waits, Keys: spec.Keys(spec.CountedKeys(2, taken)), Run: blmpop,
			Cost: cost.ByHandler(), Syntax: "timeout numkeys key [key ...] LEFT|RIGHT [COUNT count]", Summary: "Is LMPOP, but waits for a list."},
		{Name: "lmove", Arity: 5, Flags: moves, Keys: sourceAndDestination, Run: lmove,
			Cost: cost.ByArguments(), Syntax: "source destination LEFT|RIGHT LEFT|RIGHT", Summary: "Moves an element from an end of one list to an end of another."},
		{Name: "blmove", Arity: 6, Flags: moves | waits, Keys: sourceAndDestination, Run: blmove,
			Cost: cost.ByArguments(), Syntax: "source destination LEFT|RIGHT LEFT|RIGHT timeout", Summary: "Is LMOVE, but waits for the source."},
		{Name: "lmovem", Arity: -5, Flags: moves, Keys: sourceAndDestination, Unlazy: spec.Restated.Always(), Run: lmovem,
			Cost: cost.ByHandler(), Syntax: "source destination LEFT|RIGHT LEFT|RIGHT [COUNT|EXACTLY count OBO|BULK]", Summary: "Is LMOVE for several elements."},
		{Name: "blmovem", Arity: -6, Flags: moves | waits, Keys: sourceAndDestination, Run: blmovem,
			Cost: cost.ByHandler(), Syntax: "source destination LEFT|RIGHT LEFT|RIGHT timeout [COUNT|EXACTLY count OBO|BULK]", Summary: "Is LMOVEM, but waits for the elements."},
		{Name: "rpoplpush", Arity: 3, Flags: moves, Keys: sourceAndDestination, Run: rpoplpush,
			Cost: cost.ByArguments(), Syntax: "source destination", Summary: "Moves the tail of one list to the head of another."},
		{Name: "brpoplpush", Arity: 4, Flags: moves | waits, Keys: sourceAndDestination, Run: brpoplpush,
			Cost: cost.ByArguments(), Syntax: "source destination timeout", Summary: "Is RPOPLPUSH, but waits for the source."},
	}
}

func indexCommands() []*core.Command {
	reads, deletes := key(spec.RO|spec.Access), key(spec.RW|spec.Delete)
	return []*core.Command{
		{Name: "llen", Arity: 2, Flags: spec.ReadOnly | spec.Fast, Keys: key(spec.RO), Run: llen,
			Syntax: "key", Summary: "Returns the number of elements."},
		{Name: "lindex", Arity: 3, Flags: spec.ReadOnly, Keys: reads, Run: lindex,
			Cost: cost.ByArguments(), Syntax: "key index", Summary: "Returns the element at an index."},
		{Name: "lrange", Arity: 4, Flags: spec.ReadOnly, Keys: reads, Run: lrange,
			Cost: cost.ByHandler(), Syntax: "key start stop", Summary: "Returns the elements from one index to another."},
		{Name: "lpos", Arity: -3, Flags: spec.ReadOnly, Keys: reads, Run: lpos,
			Cost: cost.ByHandler(), Syntax: "key element [RANK rank] [COUNT count] [MAXLEN length]", Summary: "Returns the indexes at which an element occurs."},
		{Name: "lset", Arity: 4, Flags: adds, Keys: key(spec.RW | spec.Update), Run: lset,
			Cost: cost.ByArguments(), Syntax: "key index element", Summary: "Replaces the element at an index."},
		{Name: "linsert", Arity: 5, Flags: adds, Keys: key(spec.RW | spec.Insert), Run: linsert,
			Cost: cost.ByHandler(), Syntax: "key BEFORE|AFTER pivot element", Summary: "Adds an element next to the first occurrence of another."},
		{Name: "lrem", Arity: 4, Flags: spec.Write, Keys: deletes, Run: lrem,
			Cost: cost.ByHandler(), Syntax: "key count element", Summary: "Removes occurrences of an element."},
		{Name: "ltrim", Arity: 4, Flags: spec.Write, Keys: deletes, Run: ltrim,
			Cost: cost.ByArguments(), Syntax: "key start stop", Summary: "Keeps only the elements from one index to another."},
	}
}

// side is an end of a list, with the commands that work on it.
type side struct{ list.Side }

var head, tail = side{list.Head}, side{list.Tail}

func event(name string) notify.Event { return notify.Event{Class: notify.ListEvents, Name: name} }

// save stores a list that was opened on c.Scratch.
func save(c *core.Call, edit *core.Edit, l *list.List, eventName string) {
	l.Contract(c.Settings)
	c.Scratch = l.Scratch()
	edit.Update(l.Value(), event(eventName))
}
