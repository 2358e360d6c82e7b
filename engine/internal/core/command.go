package core

import (
	"fmt"
	"iter"
	"slices"
	"strings"
)

// Flags describe a command.
type Flags uint32

// The flags that COMMAND shows, with Redis's meanings.
const (
	Write Flags = 1 << iota
	ReadOnly
	DenyOOM
	Admin
	PubSub
	NoScript
	Blocking
	OKLoading
	OKStale
	SkipMonitor
	SkipSlowlog
	ImpliesAsking
	Fast
	NoAuth
	NoMandatoryKeys
	NoMulti
	OKBusy

	// MayReplicate marks a command that is no write but may reach the journal.
	MayReplicate
	// OKSubscribed admits the command on a RESP2 connection that has subscriptions.
	OKSubscribed
	// ControlsTransaction runs the command at once, even after MULTI.
	ControlsTransaction
	// SeesAllKeys makes the whole LAZY queue run first.
	SeesAllKeys
	// Accumulates marks a write to one key that never removes the key or
	// changes its deadline. Queued by LAZY, it is dropped if the key expires.
	Accumulates
	// CarriesDeadline marks a write that gives one key the deadline of another.
	CarriesDeadline
	// Heavy lets LAZY run the command outside the lock. Its handler may use only
	// Args, Settings, Scratch, the reply and Parse methods, Read, ReadAny, TypeOf,
	// Breathe and one Store, whose key it flags OW.
	Heavy
)

// Names returns the flags as COMMAND shows them.
func (f Flags) Names() []string {
	return bitNames(f, "write", "readonly", "denyoom", "admin", "pubsub", "noscript", "blocking", "loading",
		"stale", "skip_monitor", "skip_slowlog", "asking", "fast", "no_auth", "no_mandatory_keys", "no_multi", "allow_busy")
}

func bitNames[T ~uint16 | ~uint32](set T, names ...string) []string {
	var chosen []string
	for bit, name := range names {
		if set&(1<<bit) != 0 {
			chosen = append(chosen, name)
		}
	}
	return chosen
}

// Categories is a set of ACL categories.
type Categories uint32

// The ACL categories. Register adds those that follow from a command's flags.
const (
	InKeyspace Categories = 1 << iota
	InRead
	InWrite
	InSet
	InSortedSet
	InList
	InHash
	InString
	InBitmap
	InHyperLogLog
	InGeo
	InStream
	InPubSub
	InAdmin
	InFast
	InSlow
	InBlocking
	InDangerous
	InConnection
	InTransaction
	InScripting
)

// Names returns the categories' names, without the @.
func (c Categories) Names() []string {
	return bitNames(c, "keyspace", "read", "write", "set", "sortedset", "list", "hash", "string", "bitmap",
		"hyperloglog", "geo", "stream", "pubsub", "admin", "fast", "slow", "blocking", "dangerous",
		"connection", "transaction", "scripting")
}

// Command is one row of the command table. Dispatch, COMMAND, ACL, routing,
// tracking, LAZY and the command reference all read it.
type Command struct {
	// Name is in lower case. Register turns a subcommand's into "config|get".
	Name string
	// Arity counts the name too. A negative one is a minimum.
	Arity      int
	Flags      Flags
	Categories Categories
	// Keys must cover every key that Run uses.
	Keys []KeySpec
	// FindKeys replaces Keys in finding the keys, where they depend on options.
	// It must agree with Run on any arguments that have the right arity.
	FindKeys func(found []KeyRef, args [][]byte) []KeyRef
	// Unlazy, if set, says why LAZY must refuse these arguments, or returns "".
	Unlazy func(args [][]byte) LazyRefusal
	// Reach, if set, bounds the length of the string that the command leaves,
	// given a bound on its length before. LAZY needs it for commands that call
	// StringLimit: replay ignores the limit, so it must be known at receipt to hold.
	Reach func(args [][]byte, before int64) int64
	// FlagsFor, if set, gives the flags for one invocation, as a script's
	// shebang line does.
	FlagsFor func(args [][]byte) Flags

	// Run handles the command. Without it, a subcommand is required.
	Run         func(c *Call)
	Subcommands []*Command

	// Group, Syntax and Summary make up the command's documentation. Syntax
	// leaves out the name.
	Group, Syntax, Summary string

	// ID numbers all commands and subcommands from 0, and Parent links a
	// subcommand to its container. Register sets both.
	ID     int
	Parent *Command
	Stats  CommandStats
}

// Has reports whether the command has any of the flags.
func (cmd *Command) Has(flags Flags) bool { return cmd.Flags&flags != 0 }

// Takes reports whether so many arguments, the name included, fit the arity.
func (cmd *Command) Takes(count int) bool {
	return count == cmd.Arity || (cmd.Arity < 0 && count >= -cmd.Arity)
}

// Subcommand returns the subcommand of that name, or nil.
func (cmd *Command) Subcommand(name []byte) *Command {
	for _, sub := range cmd.Subcommands {
		if Is(name, sub.Name[len(cmd.Name)+1:]) {
			return sub
		}
	}
	return nil
}

// Family gives commands their documentation group and their ACL category.
func Family(group string, category Categories, commands ...*Command) []*Command {
	for _, cmd := range commands {
		cmd.Group = group
		cmd.Categories |= category
		Family(group, category, cmd.Subcommands...)
	}
	return commands
}

type commandTable struct {
	byID   []*Command
	byName map[string]*Command
	// byAlias is what clients call the commands, after rename-command.
	byAlias map[string]*Command
	renamed bool
}

// Register adds commands to the table. A container that is there already gets
// the new subcommands, and every container gets HELP.
func (e *Engine) Register(commands ...*Command) {
	t := &e.commands
	if t.byName == nil {
		t.byName, t.byAlias = map[string]*Command{}, map[string]*Command{}
	}
	for _, cmd := range commands {
		subcommands := cmd.Subcommands
		container := t.byName[cmd.Name]
		if container == nil {
			container, cmd.Subcommands = cmd, nil
			t.add(cmd)
			t.byName[cmd.Name], t.byAlias[cmd.Name] = cmd, cmd
			if len(subcommands) > 0 {
				subcommands = append(subcommands, helpCommand(cmd))
			}
		} else if len(subcommands) == 0 {
			panic("core: command registered twice: " + cmd.Name)
		}
		for _, sub := range subcommands {
			sub.Name, sub.Parent = container.Name+"|"+sub.Name, container
			t.add(sub)
			container.Subcommands = append(container.Subcommands, sub)
		}
		if len(subcommands) > 0 {
			if container.Run == nil {
				container.Categories = InSlow
			}
			slices.SortFunc(container.Subcommands, func(a, b *Command) int { return strings.Compare(a.Name, b.Name) })
		}
	}
}

func (t *commandTable) add(cmd *Command) {
	cmd.ID = len(t.byID)
	t.byID = append(t.byID, cmd)
	implied := map[Flags]Categories{
		Write: InWrite, Admin: InAdmin | InDangerous, PubSub: InPubSub, Fast: InFast, Blocking: InBlocking,
	}
	if cmd.Categories&InScripting == 0 {
		implied[ReadOnly] = InRead
	}
	for flag, categories := range implied {
		if cmd.Has(flag) {
			cmd.Categories |= categories
		}
	}
	if !cmd.Has(Fast) {
		cmd.Categories |= InSlow
	}
}

func helpCommand(container *Command) *Command {
	return &Command{
		Name: "help", Arity: 2, Flags: OKLoading | OKStale, Categories: container.Categories &^ InSlow,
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
	from, to = strings.ToLower(from), strings.ToLower(to)
	cmd := e.commands.byAlias[from]
	if cmd == nil {
		return fmt.Errorf("no such command in rename-command: %q", from)
	}
	delete(e.commands.byAlias, from)
	e.commands.renamed = true
	if e.commands.byAlias[to] != nil {
		return fmt.Errorf("target command name already exists: %q", to)
	}
	if to != "" {
		e.commands.byAlias[to] = cmd
	}
	return nil
}

// Commands yields every command and subcommand, in order of ID.
func (e *Engine) Commands() iter.Seq[*Command] { return slices.Values(e.commands.byID) }

// Command returns the command or subcommand with that original name, or nil.
func (e *Engine) Command(name string) *Command {
	name, sub, nested := strings.Cut(name, "|")
	cmd := lookup(e.commands.byName, []byte(name))
	if cmd != nil && nested {
		return cmd.Subcommand([]byte(sub))
	}
	return cmd
}

func lookup(commands map[string]*Command, name []byte) *Command {
	const maxNameBytes = 256
	if len(name) > maxNameBytes {
		return nil
	}
	var space [32]byte
	lowered := space[:0]
	for _, char := range name {
		lowered = append(lowered, lower(char))
	}
	return commands[string(lowered)]
}

// Resolve finds the command that a client means by args and checks its arity.
// It returns the error to reply with, if any, and the command if it exists.
func (e *Engine) Resolve(args [][]byte) (*Command, string) {
	return resolve(lookup(e.commands.byAlias, args[0]), args)
}

func resolve(cmd *Command, args [][]byte) (*Command, string) {
	const shownBytes = 128
	if cmd == nil {
		var shown []byte
		for _, arg := range args[1:] {
			if len(shown) < shownBytes {
				shown = fmt.Appendf(shown, "'%.*s' ", shownBytes-len(shown), arg)
			}
		}
		return nil, fmt.Sprintf("ERR unknown command '%.128s', with args beginning with: %s", args[0], shown)
	}
	if cmd.Subcommands != nil && len(args) > 1 {
		sub := cmd.Subcommand(args[1])
		if sub == nil {
			return nil, fmt.Sprintf("ERR unknown subcommand '%.128s'. Try %s HELP.", args[1], strings.ToUpper(cmd.Name))
		}
		cmd = sub
	}
	if !cmd.Takes(len(args)) || cmd.Run == nil {
		return cmd, arityError(cmd)
	}
	return cmd, ""
}

func arityError(cmd *Command) string {
	return "ERR wrong number of arguments for '" + cmd.Name + "' command"
}
