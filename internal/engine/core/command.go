package core

import (
	"iter"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/datatype"
	"github.com/lazuli-db/lazuli/internal/engine/registry"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
	"github.com/lazuli-db/lazuli/rdb/codec"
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
	e.commands.Add(func(c *Call) *protocol.Writer { return c.Writer }, commands...)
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

// RegisterType adds a data type.
func (e *Engine) RegisterType(t *datatype.Type) { e.types.Add(t) }

// TypeOf returns the type of a value that exists. It needs no lock.
func (e *Engine) TypeOf(v Value) *datatype.Type { return e.types.Of(v) }

// TypeOf returns the type of a value that exists.
func (c *Call) TypeOf(v Value) *datatype.Type { return c.Engine.types.Of(v) }

// Decode reads one RDB value of type t. An empty collection comes back as the
// zero Value. It needs no lock.
func (e *Engine) Decode(dec *codec.Decoder, t codec.Type, settings *Settings, scratch []byte) (Value, error) {
	return e.types.Decode(dec, t, settings, scratch)
}

// Types returns the data types. It needs no lock.
func Types(e *Engine) *datatype.Table { return &e.types }
