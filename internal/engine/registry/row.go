// Package registry is the command table: its rows, and finding one by a request's
// arguments. C is what a handler gets, which the table need not know.
//
// Once filled, a table is safe for concurrent use, apart from the rows' statistics.
package registry

import (
	"github.com/lazuli-db/lazuli/internal/engine/cost"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/internal/engine/stats"
)

// Row is one row of the command table. Dispatch, COMMAND, ACL, routing,
// tracking, LAZY and the command reference all read it.
type Row[C any] struct {
	// Name is in lower case. Register turns a subcommand's into "config|get".
	Name string
	// Arity counts the name too. A negative one is a minimum.
	Arity      int
	Flags      spec.Flags
	Categories spec.Categories
	// Keys must cover every key that Run uses.
	Keys []spec.KeySpec
	// FindKeys replaces Keys in finding the keys, where they depend on options.
	// It must agree with Run on any arguments that have the right arity.
	FindKeys func(found []spec.KeyRef, args [][]byte) []spec.KeyRef
	// Unlazy, if set, says why LAZY must refuse these arguments, or returns "".
	Unlazy func(args [][]byte) spec.LazyRefusal
	// Reach, if set, bounds the length of the string that the command leaves,
	// given a bound on its length before. LAZY needs it for commands that call
	// StringLimit: replay ignores the limit, so it must be known at receipt to hold.
	Reach func(args [][]byte, before int64) int64
	// FlagsFor, if set, gives the flags for one invocation, as a script's
	// shebang line does.
	FlagsFor func(args [][]byte) spec.Flags
	// Replaces, if set, reports whether the command with these arguments replaces or removes
	// its OW and RM keys whatever they hold, so that what is queued for them can be dropped.
	// If it fails, that must be for its arguments or the types of its sources, and before it breathes.
	Replaces func(args [][]byte) bool
	// Cost says how the command's work grows. A command on data that is not
	// flagged Fast must state it, as must a Fast one that takes a count.
	Cost cost.Model

	// Run handles the command. Without it, a subcommand is required.
	Run         func(c C)
	Subcommands []*Row[C]

	// Group, Syntax and Summary make up the command's documentation. Syntax
	// leaves out the name.
	Group, Syntax, Summary string

	// ID numbers all commands and subcommands from 0, and Parent links a
	// subcommand to its container. Register sets both.
	ID     int
	Parent *Row[C]
	Stats  stats.Command
}

// Has reports whether the command has any of the flags.
func (cmd *Row[C]) Has(flags spec.Flags) bool { return cmd.Flags&flags != 0 }

// Refusal returns what Unlazy says of the arguments, or "" without it.
func Refusal[C any](cmd *Row[C], args [][]byte) spec.LazyRefusal {
	if cmd.Unlazy == nil {
		return ""
	}
	return cmd.Unlazy(args)
}

// WhyNotLazy is Refusal together with what the flags forbid. The command must also write some key.
func WhyNotLazy[C any](cmd *Row[C], args [][]byte) spec.LazyRefusal {
	switch reason := Refusal(cmd, args); {
	case reason != "" && reason != spec.Restated:
		return reason
	case !cmd.Has(spec.Write):
		return spec.WritesNoKey
	case cmd.Has(spec.Blocking):
		return spec.Blocks
	default:
		return reason
	}
}

// Takes reports whether so many arguments, the name included, fit the arity.
func (cmd *Row[C]) Takes(count int) bool {
	return count == cmd.Arity || (cmd.Arity < 0 && count >= -cmd.Arity)
}

// AppendKeys appends the keys that args name. Their arity must be right.
func (cmd *Row[C]) AppendKeys(found []spec.KeyRef, args [][]byte) []spec.KeyRef {
	if cmd.FindKeys != nil {
		return cmd.FindKeys(found, args)
	}
	for i := range cmd.Keys {
		found = cmd.Keys[i].AppendKeys(found, args)
	}
	return found
}

// Subcommand returns the subcommand of that name, or nil.
func (cmd *Row[C]) Subcommand(name []byte) *Row[C] {
	for _, sub := range cmd.Subcommands {
		if spec.Is(name, sub.Name[len(cmd.Name)+1:]) {
			return sub
		}
	}
	return nil
}
