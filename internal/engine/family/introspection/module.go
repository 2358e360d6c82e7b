package introspection

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// moduleCommand is for tools that ask what is loaded, and for the ACL rules and
// rename-command lines that keep clients from loading more.
func moduleCommand() *core.Command {
	const flags = spec.Admin | spec.NoScript
	load := func(c *core.Call) { c.Error("ERR Error loading the extension. Lazuli cannot load modules of Redis.") }
	return &core.Command{Name: "module", Arity: -2, Summary: "Answers for Redis's modules, which Lazuli cannot load.", Subcommands: []*core.Command{
		{Name: "list", Arity: 2, Flags: flags, Run: listModules, Summary: "Names the modules whose commands are built in."},
		{Name: "load", Arity: -3, Flags: flags, Run: load, Syntax: "path [arg ...]", Summary: "Fails."},
		{Name: "loadex", Arity: -3, Flags: flags, Run: load, Syntax: "path [arg ...]", Summary: "Fails."},
		{Name: "unload", Arity: 3, Flags: flags, Syntax: "name", Summary: "Fails.",
			Run: func(c *core.Call) { c.Error("ERR Error unloading module: no such module with that name") }},
	}}
}

// builtInModule is a module of Redis 8 whose commands Lazuli has, in one category.
type builtInModule struct {
	name     string
	category spec.Categories
}

func builtInModules() []builtInModule {
	return []builtInModule{{"ReJSON", spec.InJSON}, {"bf", spec.InBloom}}
}

// categoryOfModule returns the category of a module's commands, or none.
func categoryOfModule(name []byte) spec.Categories {
	for _, m := range builtInModules() {
		if core.Is(name, m.name) {
			return m.category
		}
	}
	return 0
}

func listModules(c *core.Call) {
	const version = 80600 // 8.6.0
	modules := builtInModules()
	c.Array(len(modules))
	for _, m := range modules {
		c.Map(4)
		c.BulkString("name")
		c.BulkString(m.name)
		c.BulkString("ver")
		c.Int(version)
		c.BulkString("path")
		c.BulkString("")
		c.BulkString("args")
		c.Array(0)
	}
}
