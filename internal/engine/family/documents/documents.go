// Package documents is the commands on JSON documents.
//
// A command with a JSONPath answers with an array that has an item for each match, null
// where the match has the wrong type. With a legacy path it answers for one match, or fails.
package documents

import (
	"github.com/lazuli-db/lazuli/internal/engine/collection/document"
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/jsonpath"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Register adds the type and its commands.
func Register(e *core.Engine) {
	e.RegisterType(document.Type())
	e.Register(core.Family("json", spec.InJSON, append(readCommands(), writeCommands()...)...)...)
}

func readCommands() []*core.Command {
	const read, visible = spec.ReadOnly, spec.RO | spec.Access
	reads, finds, visits := spec.Keys(spec.Key(1, visible)), cost.By(searchCost), cost.By(visitCost)
	return []*core.Command{
		{Name: "json.get", Arity: -2, Flags: read, Keys: reads, Run: with(get), Cost: visits,
			Syntax: "key [INDENT indent] [NEWLINE newline] [SPACE space] [path ...]", Summary: "Returns parts of a document as JSON."},
		{Name: "json.mget", Arity: -3, Flags: read, Keys: spec.Keys(spec.KeyRange(1, -2, 1, visible)), Run: with(mget),
			Cost: cost.BySize(), Syntax: "key [key ...] path", Summary: "Returns the same part of several documents."},
		{Name: "json.resp", Arity: -2, Flags: read, Keys: reads, Run: with(resp), Cost: visits,
			Syntax: "key [path]", Summary: "Returns parts of a document as nested replies."},
		{Name: "json.type", Arity: -2, Flags: read, Keys: reads, Run: with(typeOf), Cost: finds,
			Syntax: "key [path]", Summary: "Returns the types of values."},
		{Name: "json.strlen", Arity: -2, Flags: read, Keys: reads, Run: with(strlen), Cost: finds,
			Syntax: "key [path]", Summary: "Returns the lengths of strings."},
		{Name: "json.arrlen", Arity: -2, Flags: read, Keys: reads, Run: with(arrlen), Cost: finds,
			Syntax: "key [path]", Summary: "Returns the lengths of arrays."},
		{Name: "json.arrindex", Arity: -4, Flags: read, Keys: reads, Run: with(arrindex), Cost: visits,
			Syntax: "key path value [start [stop]]", Summary: "Finds a value in arrays."},
		{Name: "json.objlen", Arity: -2, Flags: read, Keys: reads, Run: with(objlen), Cost: finds,
			Syntax: "key [path]", Summary: "Returns the number of members of objects."},
		{Name: "json.objkeys", Arity: -2, Flags: read, Keys: reads, Run: with(objkeys), Cost: visits,
			Syntax: "key [path]", Summary: "Returns the names in objects."},
		{Name: "json.debug", Arity: -2, Summary: "Inspects documents.", Subcommands: []*core.Command{
			{Name: "memory", Arity: -3, Flags: read, Keys: spec.Keys(spec.Key(2, spec.RO)), Run: with(memory),
				Cost: cost.BySize(), Syntax: "key [path]", Summary: "Returns the bytes that values take."},
		}},
	}
}

func writeCommands() []*core.Command {
	const grows, shrinks, update = spec.Write | spec.DenyOOM, spec.Write, spec.RW | spec.Update
	updates, shows := spec.Keys(spec.Key(1, update)), spec.Keys(spec.Key(1, update|spec.Access))
	deletes := spec.Keys(spec.Key(1, spec.RW|spec.Delete))
	finds, parses := cost.By(searchCost), cost.Beyond(func(in cost.Input) int { return searchCost(in) + parseCost(in) })
	return []*core.Command{
		{Name: "json.set", Arity: -4, Flags: grows, Keys: updates, Run: with(set), Cost: parses,
			Syntax: "key path value [NX | XX]", Summary: "Sets a document, or values in it."},
		{Name: "json.mset", Arity: -4, Flags: grows, Keys: spec.Keys(spec.KeyRange(1, -1, 3, update)), Run: with(mset),
			Cost: cost.Beyond(msetCost), Syntax: "key path value [key path value ...]", Summary: "Sets values in several documents, all or none."},
		{Name: "json.merge", Arity: 4, Flags: grows, Keys: updates, Run: with(merge), Cost: parses,
			Syntax: "key path patch", Summary: "Applies a merge patch to values."},
		{Name: "json.del", Arity: -2, Flags: shrinks, Keys: deletes, Run: with(del), Cost: finds,
			Syntax: "key [path]", Summary: "Deletes a document, or values in it."},
		{Name: "json.forget", Arity: -2, Flags: shrinks, Keys: deletes, Run: with(del), Cost: finds,
			Syntax: "key [path]", Summary: "Is another name of JSON.DEL."},
		{Name: "json.clear", Arity: -2, Flags: shrinks, Keys: updates, Run: with(clearValues), Cost: finds,
			Syntax: "key [path]", Summary: "Empties containers, and sets numbers to 0."},
		{Name: "json.toggle", Arity: -2, Flags: shrinks, Keys: shows, Run: with(toggle), Cost: finds,
			Syntax: "key [path]", Summary: "Inverts booleans."},
		{Name: "json.numincrby", Arity: 4, Flags: grows, Keys: shows, Run: with(numincrby), Cost: finds,
			Syntax: "key path number", Summary: "Adds to numbers."},
		{Name: "json.nummultby", Arity: 4, Flags: grows, Keys: shows, Run: with(nummultby), Cost: finds,
			Syntax: "key path number", Summary: "Multiplies numbers."},
		{Name: "json.strappend", Arity: -3, Flags: grows, Keys: updates, Run: with(strappend), Cost: parses,
			Syntax: "key [path] string", Summary: "Appends to strings."},
		{Name: "json.arrappend", Arity: -4, Flags: grows, Keys: updates, Run: with(arrappend), Cost: parses,
			Syntax: "key path value [value ...]", Summary: "Appends values to arrays."},
		{Name: "json.arrinsert", Arity: -5, Flags: grows, Keys: updates, Run: with(arrinsert), Cost: parses,
			Syntax: "key path index value [value ...]", Summary: "Inserts values into arrays."},
		{Name: "json.arrpop", Arity: -2, Flags: shrinks, Keys: shows, Run: with(arrpop), Cost: finds,
			Syntax: "key [path [index]]", Summary: "Removes and returns an element of arrays."},
		{Name: "json.arrtrim", Arity: 5, Flags: shrinks, Keys: updates, Run: with(arrtrim), Cost: finds,
			Syntax: "key path start stop", Summary: "Keeps only a range of arrays."},
	}
}

// mayBranch reports whether a path may have more than one match. It errs towards yes, and needs no parsing.
func mayBranch(path []byte) bool {
	for i, char := range path {
		if char == '*' || char == '?' || char == ':' || char == ',' || (char == '.' && i > 0 && path[i-1] == '.') {
			return true
		}
	}
	return false
}

// searchCost is the work of following a command's path.
func searchCost(in cost.Input) int {
	if len(in.Args) > 2 && mayBranch(in.Args[2]) {
		return in.Size
	}
	return 0
}

// parseCost is the work of reading a command's JSON.
func parseCost(in cost.Input) (work int) {
	for _, arg := range in.Args {
		work += len(arg) / document.BytesPerElement
	}
	return work
}

func msetCost(in cost.Input) int {
	for i := 2; i < len(in.Args); i += 3 {
		if mayBranch(in.Args[i]) {
			return in.Size + parseCost(in)
		}
	}
	return parseCost(in)
}

// visitCost is the work of reading all that a command's paths match. It takes
// every argument for a path, since one that is not matches nothing.
func visitCost(in cost.Input) (work int) {
	if in.First.Kind != codec.JSON {
		return 0
	}
	var path jsonpath.Path
	var selector jsonpath.Selector
	found := false
	for _, arg := range in.Args[2:] {
		if mayBranch(arg) {
			return in.Size
		}
		if path.Parse(arg) != nil {
			continue
		}
		matches, _ := selector.Select(&path, document.Of(in.First))
		for _, m := range matches {
			work, found = work+m.Value.Size()/document.BytesPerElement, true
		}
	}
	if !found && len(in.Args) != 3 { // there may be options alone, and then the path is the root
		return in.Size
	}
	return work
}
