// Package acl is AUTH, the users and their rights.
//
// A change to a user applies wholly or not at all, and holds from its clients'
// next command. Passwords are kept as SHA-256 hashes, are compared in constant
// time, and appear in no error. Everything here runs under the engine's lock,
// except Users.Open.
package acl

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// Describer gives ACL LOG a client's line of CLIENT LIST.
type Describer interface {
	AppendDescription(line []byte, e *core.Engine, cl *core.Client, args [][]byte) []byte
}

// Register adds the commands, and returns the users. A user whose rules change
// is checked against the subscriptions.
func Register(e *core.Engine, subscriptions core.Broker, clients Describer) *Users {
	us := &Users{engine: e, broker: subscriptions, byName: map[string]*user{}, strangers: map[*core.Client]struct{}{}, log: denialLog{engine: e, clients: clients}}
	us.set(defaultName, defaultRules(""))
	core.OnConnect(e, us.greet)
	core.OnReset(e, us.greet)
	core.OnResetStats(e, func() { clear(us.log.counts[:]) })
	e.AddInfo("Stats", us.log.info)
	e.Register(core.Family("connection", spec.InConnection, &core.Command{
		Name: "auth", Arity: -2, Flags: forAnyone | spec.Fast | spec.NoAuth | spec.OKBusy, Run: us.auth,
		Syntax: "[username] password", Summary: "Authenticates the connection.",
	})...)
	e.Register(core.Family("server", 0, &core.Command{
		Name: "acl", Arity: -2, Subcommands: us.subcommands(), Summary: "Manages users and their rights.",
	})...)
	return us
}

const (
	forAnyone = spec.NoScript | spec.OKLoading | spec.OKStale
	forAdmins = forAnyone | spec.Admin
)

func (us *Users) subcommands() []*core.Command {
	return []*core.Command{
		{Name: "setuser", Arity: -3, Flags: forAdmins, Run: us.setUser,
			Syntax: "username [rule ...]", Summary: "Creates or changes a user."},
		{Name: "getuser", Arity: 3, Flags: forAdmins, Run: us.getUser,
			Syntax: "username", Summary: "Describes a user."},
		{Name: "deluser", Arity: -3, Flags: forAdmins, Run: us.deleteUsers,
			Syntax: "username [username ...]", Summary: "Deletes users and closes their connections."},
		{Name: "users", Arity: 2, Flags: forAdmins, Run: func(c *core.Call) { c.Strings(us.names()...) },
			Summary: "Lists the users' names."},
		{Name: "list", Arity: 2, Flags: forAdmins, Run: func(c *core.Call) { c.Strings(us.lines()...) },
			Summary: "Lists the users with their rules."},
		{Name: "dryrun", Arity: -4, Flags: forAdmins, Run: us.dryRun,
			Syntax: "username command [arg ...]", Summary: "Tells whether a user may run a command."},
		{Name: "log", Arity: -2, Flags: forAdmins, Run: us.log.command,
			Syntax: "[count|RESET]", Summary: "Lists or forgets the latest denials."},
		{Name: "load", Arity: 2, Flags: forAdmins, Run: us.withFile(us.load),
			Summary: "Replaces the users with those of the ACL file."},
		{Name: "save", Arity: 2, Flags: forAdmins, Run: us.withFile(us.save),
			Summary: "Writes the users to the ACL file."},
		{Name: "whoami", Arity: 2, Flags: forAnyone, Run: whoAmI,
			Summary: "Returns the name of the connection's user."},
		{Name: "cat", Arity: -2, Flags: forAnyone, Run: listCategory,
			Syntax: "[category]", Summary: "Lists the categories, or the commands of one."},
		{Name: "genpass", Arity: -2, Flags: forAnyone, Run: generatePassword,
			Syntax: "[bits]", Summary: "Returns a random password."},
	}
}

func (us *Users) auth(c *core.Call) {
	name := []byte(defaultName)
	switch {
	case len(c.Args) > 3:
		c.Error(core.ErrSyntax)
		return
	case len(c.Args) == 3:
		name = c.Args[1]
	case us.Open():
		c.Error("ERR AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
		return
	}
	if us.Authenticate(c, name, c.Args[len(c.Args)-1]) {
		c.OK()
	}
}

func (us *Users) setUser(c *core.Call) {
	name := string(c.Args[2])
	if hasBlank(name) {
		c.Error("ERR Usernames can't contain spaces or null characters")
		return
	}
	var words []string
	for _, arg := range c.Args[3:] {
		words = append(words, string(arg))
	}
	r := newRules(c.Engine)
	if u := us.byName[name]; u != nil {
		r = u.clone()
	}
	switch fault := r.applyAll(c.Engine, words); {
	case fault == nil:
		us.set(name, r)
		c.OK()
	case errors.Is(fault.cause, errUnclosed):
		c.Errorf("ERR Unmatched parenthesis in acl selector starting at '%s'.", fault.shown)
	default:
		c.Errorf("ERR Error in ACL SETUSER modifier '%s': %v", fault.shown, fault.cause)
	}
}

func (us *Users) getUser(c *core.Call) {
	u := us.byName[string(c.Args[2])]
	if u == nil {
		c.Null()
		return
	}
	flags := u.flagWords()
	c.Map(3 + u.selectors[0].pairs())
	c.BulkString("flags")
	c.Set(len(flags))
	for _, flag := range flags {
		c.BulkString(flag)
	}
	c.BulkString("passwords")
	c.Strings(u.hashes()...)
	replySelector(c, &u.selectors[0])
	c.BulkString("selectors")
	c.Array(len(u.selectors) - 1)
	for i := 1; i < len(u.selectors); i++ {
		c.Map(u.selectors[i].pairs())
		replySelector(c, &u.selectors[i])
	}
}

// pairs returns how many pairs of a map replySelector writes.
func (s *selector) pairs() int { return 3 + len(s.databases.words()) }

func replySelector(c *core.Call, s *selector) {
	c.BulkString("commands")
	c.BulkString(strings.Join(s.commandWords(), " "))
	c.BulkString("keys")
	c.BulkString(strings.Join(s.keyWords(), " "))
	c.BulkString("channels")
	c.BulkString(strings.Join(s.channelWords(), " "))
	for _, rule := range s.databases.words() {
		c.BulkString("databases")
		c.BulkString(rule)
	}
}

func (us *Users) deleteUsers(c *core.Call) {
	if slices.ContainsFunc(c.Args[2:], func(name []byte) bool { return string(name) == defaultName }) {
		c.Error("ERR The 'default' user cannot be removed")
		return
	}
	deleted := 0
	for _, name := range c.Args[2:] {
		if u := us.byName[string(name)]; u != nil {
			us.remove(u)
			deleted++
		}
	}
	c.Int(deleted)
}

func (us *Users) dryRun(c *core.Call) {
	u, args := us.byName[string(c.Args[2])], c.Args[3:]
	cmd, refusal := c.Engine.Resolve(args)
	switch {
	case u == nil:
		c.Errorf("ERR User '%s' not found", c.Args[2])
		return
	case cmd == nil:
		c.Errorf("ERR Command '%s' not found", args[0])
		return
	case refusal != "":
		c.Error(refusal)
		return
	}
	d := u.check(c.Client, cmd, args)
	if inner, innerArgs := c.Engine.Subject(cmd, args); d.reason == notDenied && inner != cmd {
		cmd, args, d = inner, innerArgs, u.check(c.Client, inner, innerArgs)
	}
	if d.reason == notDenied {
		c.OK()
	} else {
		c.BulkString(u.explain(d, cmd, args))
	}
}

func whoAmI(c *core.Call) {
	if c.Client.User == nil {
		c.Null()
	} else {
		c.BulkString(c.Client.User.Name())
	}
}

func listCategory(c *core.Call) {
	if len(c.Args) > 3 {
		c.SubcommandSyntaxError()
		return
	}
	if len(c.Args) == 2 {
		c.Strings(allCategories.Names()...)
		return
	}
	category := categoryNamed(lower(string(c.Args[2])))
	if category == 0 {
		c.Errorf("ERR Unknown category '%.128s'", c.Args[2])
		return
	}
	var names []string
	for cmd := range c.Engine.Commands() {
		if cmd.Categories&category != 0 {
			names = append(names, cmd.Name)
		}
	}
	c.Strings(names...)
}

// generatePassword does not use the engine's random numbers, which follow from a seed.
func generatePassword(c *core.Call) {
	const maxBits = 4096
	bits := int64(256)
	if len(c.Args) > 3 {
		c.SubcommandSyntaxError()
		return
	}
	if len(c.Args) == 3 {
		var ok bool
		if bits, ok = c.ParseInt(c.Args[2]); !ok {
			return
		}
	}
	if bits <= 0 || bits > maxBits {
		c.Errorf("ERR ACL GENPASS argument must be the number of bits for the output password, a positive number up to %d", maxBits)
		return
	}
	secret := make([]byte, (bits+7)/8)
	_, _ = rand.Read(secret) // it never fails
	c.BulkString(hex.EncodeToString(secret)[:(bits+3)/4])
}
