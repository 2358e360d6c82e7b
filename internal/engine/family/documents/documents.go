// Package documents is the commands on JSON documents.
//
// A command with a JSONPath answers with an array that has an item for each match, null
// where the match has the wrong type. With a legacy path it answers for one match, or fails.
package documents

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/document"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// Register adds the type and its commands.
func Register(e *core.Engine) {
	e.RegisterType(document.Type())
	commands := append(readCommands(), writeCommands()...)
	for _, cmd := range commands {
		if cmd.Run != nil {
			cmd.Cost = cost.ByHandler()
		}
	}
	e.Register(core.Family("json", spec.InJSON, commands...)...)
}

func readCommands() []*core.Command {
	const read, visible = spec.ReadOnly, spec.RO | spec.Access
	reads := spec.Keys(spec.Key(1, visible))
	return []*core.Command{
		{Name: "json.get", Arity: -2, Flags: read, Keys: reads, Run: with(get),
			Syntax: "key [INDENT indent] [NEWLINE newline] [SPACE space] [path ...]", Summary: "Returns parts of a document as JSON."},
		{Name: "json.mget", Arity: -3, Flags: read, Keys: spec.Keys(spec.KeyRange(1, -2, 1, visible)), Run: with(mget),
			Syntax: "key [key ...] path", Summary: "Returns the same part of several documents."},
		{Name: "json.resp", Arity: -2, Flags: read, Keys: reads, Run: with(resp),
			Syntax: "key [path]", Summary: "Returns parts of a document as nested replies."},
		{Name: "json.type", Arity: -2, Flags: read, Keys: reads, Run: with(typeOf),
			Syntax: "key [path]", Summary: "Returns the types of values."},
		{Name: "json.strlen", Arity: -2, Flags: read, Keys: reads, Run: with(strlen),
			Syntax: "key [path]", Summary: "Returns the lengths of strings."},
		{Name: "json.arrlen", Arity: -2, Flags: read, Keys: reads, Run: with(arrlen),
			Syntax: "key [path]", Summary: "Returns the lengths of arrays."},
		{Name: "json.arrindex", Arity: -4, Flags: read, Keys: reads, Run: with(arrindex),
			Syntax: "key path value [start [stop]]", Summary: "Finds a value in arrays."},
		{Name: "json.objlen", Arity: -2, Flags: read, Keys: reads, Run: with(objlen),
			Syntax: "key [path]", Summary: "Returns the number of members of objects."},
		{Name: "json.objkeys", Arity: -2, Flags: read, Keys: reads, Run: with(objkeys),
			Syntax: "key [path]", Summary: "Returns the names in objects."},
		{Name: "json.debug", Arity: -2, Summary: "Inspects documents.", Subcommands: []*core.Command{
			{Name: "memory", Arity: -3, Flags: read, Keys: spec.Keys(spec.Key(2, spec.RO)), Run: with(memory),
				Cost: cost.ByHandler(), Syntax: "key [path]", Summary: "Returns the bytes that values take."},
		}},
	}
}

func writeCommands() []*core.Command {
	const grows, shrinks, update = spec.Write | spec.DenyOOM, spec.Write, spec.RW | spec.Update
	updates, shows := spec.Keys(spec.Key(1, update)), spec.Keys(spec.Key(1, update|spec.Access))
	deletes := spec.Keys(spec.Key(1, spec.RW|spec.Delete))
	return []*core.Command{
		{Name: "json.set", Arity: -4, Flags: grows, Keys: updates, Run: with(set),
			Syntax: "key path value [NX | XX]", Summary: "Sets a document, or values in it."},
		{Name: "json.mset", Arity: -4, Flags: grows, Keys: spec.Keys(spec.KeyRange(1, -1, 3, update)), Run: with(mset),
			Syntax: "key path value [key path value ...]", Summary: "Sets values in several documents, all or none."},
		{Name: "json.merge", Arity: 4, Flags: grows, Keys: updates, Run: with(merge),
			Syntax: "key path patch", Summary: "Applies a merge patch to values."},
		{Name: "json.del", Arity: -2, Flags: shrinks, Keys: deletes, Run: with(del),
			Syntax: "key [path]", Summary: "Deletes a document, or values in it."},
		{Name: "json.forget", Arity: -2, Flags: shrinks, Keys: deletes, Run: with(del),
			Syntax: "key [path]", Summary: "Is another name of JSON.DEL."},
		{Name: "json.clear", Arity: -2, Flags: shrinks, Keys: updates, Run: with(clearValues),
			Syntax: "key [path]", Summary: "Empties containers, and sets numbers to 0."},
		{Name: "json.toggle", Arity: -2, Flags: shrinks, Keys: shows, Run: with(toggle),
			Syntax: "key [path]", Summary: "Inverts booleans."},
		{Name: "json.numincrby", Arity: 4, Flags: grows, Keys: shows, Run: with(numincrby),
			Syntax: "key path number", Summary: "Adds to numbers."},
		{Name: "json.nummultby", Arity: 4, Flags: grows, Keys: shows, Run: with(nummultby),
			Syntax: "key path number", Summary: "Multiplies numbers."},
		{Name: "json.numpowby", Arity: 4, Flags: grows, Keys: shows, Run: with(numpowby),
			Syntax: "key path number", Summary: "Raises numbers to a power."},
		{Name: "json.strappend", Arity: -3, Flags: grows, Keys: updates, Run: with(strappend),
			Syntax: "key [path] string", Summary: "Appends to strings."},
		{Name: "json.arrappend", Arity: -4, Flags: grows, Keys: updates, Run: with(arrappend),
			Syntax: "key path value [value ...]", Summary: "Appends values to arrays."},
		{Name: "json.arrinsert", Arity: -5, Flags: grows, Keys: updates, Run: with(arrinsert),
			Syntax: "key path index value [value ...]", Summary: "Inserts values into arrays."},
		{Name: "json.arrpop", Arity: -2, Flags: shrinks, Keys: shows, Run: with(arrpop),
			Syntax: "key [path [index]]", Summary: "Removes and returns an element of arrays."},
		{Name: "json.arrtrim", Arity: 5, Flags: shrinks, Keys: updates, Run: with(arrtrim),
			Syntax: "key path start stop", Summary: "Keeps only a range of arrays."},
	}
}
