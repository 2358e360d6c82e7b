package introspection

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/modules"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// moduleCommand is for tools that ask what is loaded, and for the ACL rules and
// rename-command lines that keep clients from loading more.
func moduleCommand() *core.Command {
	const flags = spec.Admin | spec.NoScript
	list := func(c *core.Call) { modules.List(c.Writer) }
	load := func(c *core.Call) { c.Error("ERR Error loading the extension. Lazuli cannot load modules of Redis.") }
	return &core.Command{Name: "module", Arity: -2, Summary: "Answers for Redis's modules, which Lazuli cannot load.", Subcommands: []*core.Command{
		{Name: "list", Arity: 2, Flags: flags, Run: list, Summary: "Names the modules whose commands are built in."},
		{Name: "load", Arity: -3, Flags: flags, Run: load, Syntax: "path [arg ...]", Summary: "Fails."},
		{Name: "loadex", Arity: -3, Flags: flags, Run: load, Syntax: "path [arg ...]", Summary: "Fails."},
		{Name: "unload", Arity: 3, Flags: flags, Syntax: "name", Summary: "Fails.",
			Run: func(c *core.Call) { c.Error("ERR Error unloading module: no such module with that name") }},
	}}
}
