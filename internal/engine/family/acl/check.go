package acl

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/glob"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// reason is why something was denied. Of the first four, a later one means
// that the command came closer to being allowed.
type reason uint8

const (
	notDenied reason = iota
	deniedDatabase
	deniedCommand
	deniedKey
	deniedChannel
	deniedAuth
	reasons
)

func (r reason) String() string {
	return [...]string{"", "database", "command", "key", "channel", "auth"}[r]
}

// denial is the outcome of a check. Arg is the place of the key or channel.
type denial struct {
	reason reason
	arg    int
}

// object names what was denied.
func (d denial) object(cmd *core.Command, args [][]byte) string {
	if d.reason == deniedCommand || d.reason == deniedDatabase {
		return cmd.Name
	}
	return string(args[d.arg])
}

// user is an account. Clients point to it, so a change of rules reaches them at once.
type user struct {
	rules
	name  string
	users *Users
	// unrestricted is set if there is nothing to check.
	unrestricted bool
}

func (u *user) setRules(r rules) {
	root := &r.selectors[0]
	u.rules, u.unrestricted = r, root.allCommands && len(root.commands) == 0 && root.allKeys && root.allChannels && !root.databases.limited
}

// Name returns the user's name.
func (u *user) Name() string { return u.name }

// Deny returns the error for a command that the user may not run, and logs it.
func (u *user) Deny(cl *core.Client, cmd *core.Command, args [][]byte, from core.Context) string {
	if u.unrestricted {
		return ""
	}
	d := u.check(cl, cmd, args)
	if d.reason == notDenied {
		return ""
	}
	u.users.log.add(cl, args, incident{reason: d.reason, context: from, object: d.object(cmd, args), user: u.name})
	switch {
	case from == core.InMulti && !cl.Transaction().Open:
		// EXEC is checking again, and has a sentence for this to end.
		return [...]string{
			deniedDatabase: "no permission to access the database",
			deniedCommand:  "no permission to execute the command or subcommand",
			deniedKey:      "no permission to touch the specified keys",
			deniedChannel:  "no permission to access one of the channels used as arguments",
		}[d.reason]
	case d.reason == deniedCommand:
		return "NOPERM " + u.explain(d, cmd, args)
	}
	return "NOPERM No permissions to access a " + d.reason.String()
}

// Permits reports whether the user may run a command. It logs nothing.
func (u *user) Permits(cmd *core.Command, args [][]byte) bool {
	return u.unrestricted || u.check(nil, cmd, args).reason == notDenied
}

func (u *user) explain(d denial, cmd *core.Command, args [][]byte) string {
	if d.reason == deniedDatabase {
		return "User " + u.name + " has no permissions to access the database"
	}
	verb := "access"
	if d.reason == deniedCommand {
		verb = "run"
	}
	return "User " + u.name + " has no permissions to " + verb + " the '" + d.object(cmd, args) + "' " + d.reason.String()
}

// ReadsAllKeys reports whether one selector allows cmd and the reading of any key.
func (u *user) ReadsAllKeys(cmd *core.Command, args [][]byte) bool {
	keys := u.users.keysOf(nil, cmd, args)
	readsAll := func(k keyPattern) bool { return k.pattern == "*" && k.rights&mayRead != 0 }
	for i := range u.selectors {
		s := &u.selectors[i]
		if s.databases.limited && len(u.selectors) > 1 {
			continue // it may be another selector that allows this database
		}
		if (s.allKeys || slices.ContainsFunc(s.keys, readsAll)) && s.check(nil, cmd, args, keys).reason == notDenied {
			return true
		}
	}
	return false
}

// check returns no denial if any selector allows the command, and otherwise
// that of the selector which came closest.
func (u *user) check(cl *core.Client, cmd *core.Command, args [][]byte) denial {
	keys := u.users.keysOf(cl, cmd, args)
	var closest denial
	for i := range u.selectors {
		d := u.selectors[i].check(cl, cmd, args, keys)
		if d.reason == notDenied {
			return d
		}
		if d.reason > closest.reason || (d.reason == closest.reason && d.arg > closest.arg) {
			closest = d
		}
	}
	return closest
}

func (s *selector) check(cl *core.Client, cmd *core.Command, args [][]byte, keys []spec.KeyRef) denial {
	if s.databases.limited && !s.databases.allow(cl, cmd, args, keys) {
		return denial{reason: deniedDatabase}
	}
	if !cmd.Has(spec.NoAuth) && !s.allowsCommand(cmd, args) {
		return denial{reason: deniedCommand}
	}
	if !s.allKeys {
		for _, key := range keys {
			if key.Flags&spec.NotKey == 0 && !s.allowsKey(args[key.Index], key.Flags) {
				return denial{reason: deniedKey, arg: key.Index}
			}
		}
	}
	if !s.allChannels && cmd.Has(spec.PubSub) {
		count, arePatterns := channelArgs(cmd, args)
		for i := 1; i <= count; i++ {
			if !allowsChannel(s, args[i], arePatterns) {
				return denial{reason: deniedChannel, arg: i}
			}
		}
	}
	return denial{}
}

// channelArgs returns how many of the first arguments are channels that need a
// right. Unsubscribing needs none.
func channelArgs(cmd *core.Command, args [][]byte) (count int, arePatterns bool) {
	switch cmd.Name {
	case "publish", "spublish":
		return 1, false
	case "subscribe", "ssubscribe":
		return len(args) - 1, false
	case "psubscribe":
		return len(args) - 1, true
	}
	return 0, false
}

type verdict uint8

const (
	undecided verdict = iota
	allowed
	forbidden
	dependsOnArgument
)

func (s *selector) allowsCommand(cmd *core.Command, args [][]byte) bool {
	if missing := cmd.ID + 1 - len(s.verdicts); missing > 0 {
		s.verdicts = append(s.verdicts, make([]verdict, missing)...)
	}
	v := &s.verdicts[cmd.ID]
	if *v == allowed || *v == forbidden {
		return *v == allowed
	}
	allow := s.allCommands
	for _, rule := range slices.Backward(s.commands) {
		if !rule.covers(cmd) {
			continue
		}
		if rule.firstArg != "" {
			if *v = dependsOnArgument; len(args) < 2 || !core.Is(args[1], rule.firstArg) {
				continue
			}
		}
		allow = rule.allow
		break
	}
	if *v == undecided {
		if *v = forbidden; allow {
			*v = allowed
		}
	}
	return allow
}

// covers reports whether the rule speaks of a command or of its container.
func (r *commandRule) covers(cmd *core.Command) bool {
	return cmd == r.command || cmd.Categories&r.category != 0 || (cmd.Parent != nil && r.covers(cmd.Parent))
}

func (s *selector) allowsKey(key []byte, flags spec.KeyFlags) bool {
	var needed keyRights
	if flags&spec.Access != 0 {
		needed |= mayRead
	}
	if flags&(spec.Insert|spec.Update|spec.Delete) != 0 {
		needed |= mayWrite
	}
	for _, k := range s.keys {
		if k.rights&needed == needed && glob.Match(k.pattern, key) {
			return true
		}
	}
	return false
}

// allowsChannel checks a channel against the selector's patterns. A pattern
// must be one of them, letter for letter.
func allowsChannel[T string | []byte](s *selector, name T, isPattern bool) bool {
	for _, pattern := range s.channels {
		if (isPattern && pattern == string(name)) || (!isPattern && glob.Match(pattern, name)) {
			return true
		}
	}
	return s.allChannels
}

func (u *user) mayListenTo(name string, isPattern bool) bool {
	for i := range u.selectors {
		if allowsChannel(&u.selectors[i], name, isPattern) {
			return true
		}
	}
	return false
}
