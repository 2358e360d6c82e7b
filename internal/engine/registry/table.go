package registry

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

// Table finds commands. The zero value is empty.
type Table[C any] struct {
	// ByID has every command and subcommand.
	ByID []*Row[C]
	// Renamed says that some command goes by another name than its own.
	Renamed bool

	byName map[string]*Row[C]
	// byAlias is what clients call the commands, after rename-command.
	byAlias map[string]*Row[C]
}

// Add adds commands. A container that is there already gets the new
// subcommands, and a new one also gets HELP, which writes to what replyOf returns.
func (t *Table[C]) Add(replyOf func(C) *protocol.Writer, commands ...*Row[C]) {
	if t.byName == nil {
		t.byName, t.byAlias = map[string]*Row[C]{}, map[string]*Row[C]{}
	}
	for _, cmd := range commands {
		subcommands := cmd.Subcommands
		container := t.byName[cmd.Name]
		if container == nil {
			container, cmd.Subcommands = cmd, nil
			t.add(cmd)
			t.byName[cmd.Name], t.byAlias[cmd.Name] = cmd, cmd
			if len(subcommands) > 0 {
				subcommands = append(subcommands, help(cmd, replyOf))
			}
		} else if len(subcommands) == 0 {
			panic("registry: command registered twice: " + cmd.Name)
		}
		for _, sub := range subcommands {
			sub.Name, sub.Parent = container.Name+"|"+sub.Name, container
			t.add(sub)
			container.Subcommands = append(container.Subcommands, sub)
		}
		if len(subcommands) > 0 {
			if container.Run == nil {
				container.Categories = spec.InSlow
			}
			slices.SortFunc(container.Subcommands, func(a, b *Row[C]) int { return strings.Compare(a.Name, b.Name) })
		}
	}
}

func (t *Table[C]) add(cmd *Row[C]) {
	cmd.ID = len(t.ByID)
	t.ByID = append(t.ByID, cmd)
	cmd.Categories = cmd.Categories.WithImplied(cmd.Flags)
}

// Rename changes what clients call a command. An empty name removes it.
func (t *Table[C]) Rename(from, to string) error {
	from, to = strings.ToLower(from), strings.ToLower(to)
	cmd := t.byAlias[from]
	if cmd == nil {
		return fmt.Errorf("no such command in rename-command: %q", from)
	}
	delete(t.byAlias, from)
	t.Renamed = true
	if t.byAlias[to] != nil {
		return fmt.Errorf("target command name already exists: %q", to)
	}
	if to != "" {
		t.byAlias[to] = cmd
	}
	return nil
}

// Named returns the command or subcommand with that original name, or nil.
func (t *Table[C]) Named(name string) *Row[C] {
	name, sub, nested := strings.Cut(name, "|")
	cmd := t.Find([]byte(name), false)
	if cmd != nil && nested {
		return cmd.Subcommand([]byte(sub))
	}
	return cmd
}

// Find returns the top-level command of that name, or nil. Clients use the aliases, and the journal the original names.
func (t *Table[C]) Find(name []byte, byAlias bool) *Row[C] {
	const maxNameBytes = 256
	if len(name) > maxNameBytes {
		return nil
	}
	commands := t.byName
	if byAlias {
		commands = t.byAlias
	}
	var space [32]byte
	return commands[string(spec.AppendLower(space[:0], name))]
}

// Resolve goes on from what Find gave for args[0] to the subcommand, and checks the
// arity. It returns the error to reply with, if any, and the command if it exists.
func Resolve[C any](cmd *Row[C], args [][]byte) (*Row[C], string) {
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
		return cmd, ArityError(cmd)
	}
	return cmd, ""
}

// ArityError returns the error for a wrong number of arguments.
func ArityError[C any](cmd *Row[C]) string {
	return "ERR wrong number of arguments for '" + cmd.Name + "' command"
}
