package core

import (
	"iter"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/registry"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// Command is one row of the command table.
type Command = registry.Row[*Call]

// Family gives commands their documentation group and their ACL category.
func Family(group string, category spec.Categories, commands ...*Command) []*Command {
	for _, cmd := range commands {
		cmd.Group = group
		cmd.Categories |= category
		Family(group, category, cmd.Subcommands...)
	}
	return commands
}

// Register adds commands to the table. A container that is there already gets
// the new subcommands, and every container gets HELP.
func (e *Engine) Register(commands ...*Command) {
	e.commands.Add(helpCommand, commands...)
}

func helpCommand(container *Command) *Command {
	return &Command{
		Name: "help", Arity: 2, Flags: spec.OKLoading | spec.OKStale, Categories: container.Categories &^ spec.InSlow,
		Group: container.Group, Summary: "Lists the subcommands.",
		Run: func(c *Call) {
			c.Array(1 + 2*len(container.Subcommands))
			c.Status(strings.ToUpper(container.Name) + " <subcommand> [<arg> [value] [opt] ...]. Subcommands are:")
			for _, sub := range container.Subcommands {
				c.Status(strings.TrimSpace(strings.ToUpper(sub.Name[len(container.Name)+1:]) + " " + sub.Syntax))
				c.Status("    " + sub.Summary)
			}
		},
	}
}

// RenameCommand changes what clients call a command. An empty name removes it.
// The journal keeps the original names.
func (e *Engine) RenameCommand(from, to string) error {
	return e.commands.Rename(from, to)
}

// Commands yields every command and subcommand, in order of ID.
func (e *Engine) Commands() iter.Seq[*Command] { return slices.Values(e.commands.ByID) }

// Command returns the command or subcommand with that original name, or nil.
func (e *Engine) Command(name string) *Command {
	return e.commands.Named(name)
}

// Resolve finds the command that a client means by args and checks its arity.
// It returns the error to reply with, if any, and the command if it exists.
func (e *Engine) Resolve(args [][]byte) (*Command, string) {
	return registry.Resolve(e.commands.Find(args[0], true), args)
}
