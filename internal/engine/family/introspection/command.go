package introspection

import (
	"bytes"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/glob"
	"github.com/lazuli-db/lazuli/internal/engine/modules"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

func commandCommand() *core.Command {
	return core.Family("server", spec.InConnection, &core.Command{
		Name: "command", Arity: -1, Flags: anytime, Run: commandInfo, Summary: "Describes every command.",
		Subcommands: []*core.Command{
			{Name: "count", Arity: 2, Flags: anytime, Run: func(c *core.Call) { c.Int(len(topLevel(c.Engine))) },
				Summary: "Counts the commands."},
			{Name: "info", Arity: -2, Flags: anytime, Run: commandInfo,
				Syntax: "[command ...]", Summary: "Returns the arity, flags and key positions of commands."},
			{Name: "docs", Arity: -2, Flags: anytime, Run: commandDocs,
				Syntax: "[command ...]", Summary: "Returns the summary and arguments of commands."},
			{Name: "list", Arity: -2, Flags: anytime, Run: commandList,
				Syntax: "[FILTERBY <MODULE name | ACLCAT category | PATTERN pattern>]", Summary: "Names the commands."},
			{Name: "getkeys", Arity: -3, Flags: anytime, Run: func(c *core.Call) { getKeys(c, false) },
				Syntax: "command [arg ...]", Summary: "Returns the keys that a command would use."},
			{Name: "getkeysandflags", Arity: -3, Flags: anytime, Run: func(c *core.Call) { getKeys(c, true) },
				Syntax: "command [arg ...]", Summary: "Returns the keys that a command would use, and how."},
		},
	})[0]
}

func topLevel(e *core.Engine) []*core.Command {
	return slices.DeleteFunc(slices.Collect(e.Commands()), func(cmd *core.Command) bool { return cmd.Parent != nil || !goesByItsName(e, cmd) })
}

// goesByItsName reports whether rename-command has left a command alone. One
// that it has renamed is not listed either, since the new name is a secret.
func goesByItsName(e *core.Engine, cmd *core.Command) bool { return named(e, []byte(cmd.Name)) == cmd }

// named returns the command that clients call "get" or "config|get", or nil.
func named(e *core.Engine, name []byte) *core.Command {
	parts := bytes.SplitN(name, []byte("|"), 2)
	cmd, _ := e.Resolve(parts)
	if cmd == nil || (len(parts) > 1 && cmd.Parent == nil) {
		return nil
	}
	return cmd
}

// requested returns the commands that the arguments name, or all if they name none.
func requested(c *core.Call) []*core.Command {
	if len(c.Args) <= 2 {
		return topLevel(c.Engine)
	}
	commands := make([]*core.Command, len(c.Args)-2)
	for i, name := range c.Args[2:] {
		commands[i] = named(c.Engine, name)
	}
	return commands
}

func commandInfo(c *core.Call) {
	commands := requested(c)
	c.Array(len(commands))
	for _, cmd := range commands {
		switch {
		case c.ReplyOverflows():
			return
		case cmd == nil:
			c.Null()
		default:
			writeInfo(c, cmd)
		}
	}
}

func writeInfo(c *core.Call, cmd *core.Command) {
	keys, flags := legacyKeys(cmd), cmd.Flags.Names()
	if keys.movable {
		flags = append(flags, "movablekeys")
	}
	c.Array(10)
	c.BulkString(cmd.Name)
	c.Int(cmd.Arity)
	writeNames(c, "", flags)
	c.Int(keys.first)
	c.Int(keys.last)
	c.Int(keys.step)
	writeNames(c, "@", cmd.Categories.Names())
	c.Set(0) // the table has no tips for proxies
	c.Set(len(cmd.Keys))
	for _, keySpec := range cmd.Keys {
		writeKeySpec(c, keySpec)
	}
	if len(cmd.Subcommands) == 0 {
		c.Set(0)
		return
	}
	c.Array(len(cmd.Subcommands))
	for _, sub := range cmd.Subcommands {
		writeInfo(c, sub)
	}
}

func writeNames(c *core.Call, prefix string, names []string) {
	c.Set(len(names))
	for _, name := range names {
		c.Status(prefix + name)
	}
}

// keyRange is how Redis described keys before 7.0, and what most clients read.
type keyRange struct {
	first, last, step int
	// movable says that there are keys outside the range.
	movable bool
}

// legacyKeys joins the specifications that are at fixed, adjacent places.
func legacyKeys(cmd *core.Command) keyRange {
	// The keys of LAZY are those of the command inside.
	keys := keyRange{movable: cmd.Name == "lazy"}
	for _, keySpec := range cmd.Keys {
		last := keySpec.Last
		if last >= 0 {
			last += keySpec.Index
		}
		switch {
		case keySpec.Index == 0 || keySpec.Keyword != "" || keySpec.Counted:
			keys.movable = true
		case keys.first == 0:
			keys.first, keys.last, keys.step = keySpec.Index, last, keySpec.Step
		case keys.step == 1 && keySpec.Step == 1 && keySpec.Index == keys.last+1:
			keys.last = last
		default:
			keys.movable = true
		}
		keys.movable = keys.movable || keySpec.Flags&spec.Incomplete != 0
	}
	return keys
}

func writeKeySpec(c *core.Call, keySpec spec.KeySpec) {
	step := func(name, kind string, fields int) {
		c.BulkString(name)
		c.Map(2)
		c.BulkString("type")
		c.BulkString(kind)
		c.BulkString("spec")
		c.Map(fields)
	}
	number := func(name string, n int) {
		c.BulkString(name)
		c.Int(n)
	}
	c.Map(3)
	c.BulkString("flags")
	writeNames(c, "", keySpec.Flags.Names())
	switch {
	case keySpec.Keyword != "":
		step("begin_search", "keyword", 2)
		c.BulkString("keyword")
		c.BulkString(strings.ToUpper(keySpec.Keyword))
		number("startfrom", keySpec.Index)
	case keySpec.Index == 0:
		step("begin_search", "unknown", 0)
		step("find_keys", "unknown", 0)
		return
	default:
		step("begin_search", "index", 1)
		number("index", keySpec.Index)
	}
	if keySpec.Counted {
		step("find_keys", "keynum", 3)
		number("keynumidx", 0)
		number("firstkey", 1)
		number("keystep", keySpec.Step)
	} else {
		step("find_keys", "range", 3)
		number("lastkey", keySpec.Last)
		number("keystep", keySpec.Step)
		number("limit", keySpec.Limit)
	}
}

func commandDocs(c *core.Call) {
	writeDocs(c, slices.DeleteFunc(requested(c), func(cmd *core.Command) bool { return cmd == nil }))
}

func writeDocs(c *core.Call, commands []*core.Command) {
	c.Map(len(commands))
	for _, cmd := range commands {
		if c.ReplyOverflows() {
			return
		}
		arguments := parseSyntax(cmd.Syntax)
		c.BulkString(cmd.Name)
		c.Map(2 + min(len(arguments), 1) + min(len(cmd.Subcommands), 1))
		c.BulkString("summary")
		c.BulkString(cmd.Summary)
		c.BulkString("group")
		c.BulkString(cmd.Group)
		writeArguments(c, arguments)
		if len(cmd.Subcommands) > 0 {
			c.BulkString("subcommands")
			writeDocs(c, cmd.Subcommands)
		}
	}
}

func commandList(c *core.Call) {
	keep := func(*core.Command) bool { return true }
	if len(c.Args) > 2 {
		if len(c.Args) != 5 || !core.Is(c.Args[2], "filterby") {
			c.Error(core.ErrSyntax)
			return
		}
		switch filter, arg := c.Args[3], strings.ToLower(string(c.Args[4])); {
		case core.Is(filter, "module"):
			keep = func(cmd *core.Command) bool { return cmd.Categories&modules.Category(c.Args[4]) != 0 }
		case core.Is(filter, "aclcat"):
			keep = func(cmd *core.Command) bool { return slices.Contains(cmd.Categories.Names(), arg) }
		case core.Is(filter, "pattern"):
			keep = func(cmd *core.Command) bool { return glob.Match(arg, cmd.Name) }
		default:
			c.Error(core.ErrSyntax)
			return
		}
	}
	var names []string
	for cmd := range c.Engine.Commands() {
		if keep(cmd) && goesByItsName(c.Engine, cmd) {
			names = append(names, cmd.Name)
		}
	}
	c.Strings(names...)
}

func getKeys(c *core.Call, withFlags bool) {
	args := c.Args[2:]
	cmd, refusal := c.Engine.Resolve(args)
	if cmd != nil && cmd.Name == "lazy" && refusal == "" {
		args = args[1:]
		cmd, refusal = c.Engine.Resolve(args)
	}
	switch {
	case cmd == nil:
		c.Error("ERR Invalid command specified")
		return
	case !slices.ContainsFunc(cmd.Keys, func(keySpec spec.KeySpec) bool { return keySpec.Flags&spec.NotKey == 0 }):
		c.Error("ERR The command has no key arguments")
		return
	case refusal != "":
		c.Error("ERR Invalid number of arguments specified for command")
		return
	}
	var keys []spec.KeyRef
	for _, ref := range cmd.AppendKeys(nil, args) {
		// MOVE uses its one key in two databases.
		again := ref.OtherDB != 0 && slices.ContainsFunc(keys, func(k spec.KeyRef) bool { return k.Index == ref.Index })
		if !again {
			keys = append(keys, ref)
		}
	}
	// A wrong number of keys spoils the whole command, not just those keys.
	if slices.ContainsFunc(cmd.Keys, func(s spec.KeySpec) bool { return s.Counted && len(s.AppendKeys(nil, args)) == 0 }) {
		keys = nil
	}
	if len(keys) == 0 && !cmd.Has(spec.NoMandatoryKeys) {
		c.Error("ERR Invalid arguments specified for command")
		return
	}
	c.Array(len(keys))
	for _, key := range keys {
		if !withFlags {
			c.Bulk(args[key.Index])
			continue
		}
		c.Array(2)
		c.Bulk(args[key.Index])
		writeNames(c, "", key.Flags.Names())
	}
}
