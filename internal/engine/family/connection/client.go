package connection

import (
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/pause"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

func (d *Directory) clientCommands() []*core.Command {
	const (
		own    = spec.NoScript | spec.OKLoading | spec.OKStale
		others = own | spec.Admin
	)
	return []*core.Command{
		{Name: "id", Arity: 2, Flags: own, Run: func(c *core.Call) { c.Int64(c.Client.ID) },
			Summary: "Returns the connection's ID."},
		{Name: "setname", Arity: 3, Flags: own, Run: setName,
			Syntax: "name", Summary: "Names the connection."},
		{Name: "getname", Arity: 2, Flags: own, Run: getName,
			Summary: "Returns the connection's name."},
		{Name: "setinfo", Arity: 4, Flags: own, Run: setInfo,
			Syntax: "LIB-NAME name|LIB-VER version", Summary: "Records which library the client uses."},
		{Name: "info", Arity: 2, Flags: own, Run: func(c *core.Call) { d.replyDescriptions(c, c.Client) },
			Summary: "Describes the connection."},
		// In a transaction it would leave EXEC's array short of elements.
		{Name: "reply", Arity: 3, Flags: own | spec.NoMulti, Run: reply,
			Syntax: "ON|OFF|SKIP", Summary: "Silences all replies or the next one, or ends the silence."},
		{Name: "no-touch", Arity: 3, Flags: own, Run: func(c *core.Call) { setSwitch(c, &c.Client.NoTouch) },
			Syntax: "ON|OFF", Summary: "Keeps the connection's commands from counting as uses of their keys."},
		{Name: "capa", Arity: -3, Flags: own, Run: capabilities,
			Syntax: "capability [capability ...]", Summary: "With REDIRECT, has a replica send the connection's data commands to its primary."},
		{Name: "import-source", Arity: 3, Flags: own, Run: importSource,
			Syntax: "ON|OFF", Summary: "Under import-mode, lets the connection see and write keys whose time is up."},
		{Name: "no-evict", Arity: 3, Flags: others, Run: func(c *core.Call) { setSwitch(c, &c.Client.NoEvict) },
			Syntax: "ON|OFF", Summary: "Marks the connection as one not to be closed to free memory."},
		{Name: "list", Arity: -2, Flags: others, Run: d.list,
			Syntax: filterSyntax, Summary: "Describes the connections that pass every filter."},
		{Name: "kill", Arity: -3, Flags: others, Run: d.kill,
			Syntax:  "ip:port|" + filterSyntax,
			Summary: "Closes the connections that pass every filter."},
		{Name: "pause", Arity: -3, Flags: others, Run: pauseClients,
			Syntax: "milliseconds [WRITE|ALL]", Summary: "Holds clients' writes, or all their commands, for a time."},
		{Name: "unpause", Arity: 2, Flags: others, Run: unpause,
			Summary: "Ends CLIENT PAUSE."},
		{Name: "unblock", Arity: -3, Flags: others, Run: unblock,
			Syntax: "id [TIMEOUT|ERROR]", Summary: "Ends another client's blocking command."},
	}
}

// checkLabel refuses text that would break up a line of CLIENT LIST.
func checkLabel(c *core.Call, what string, text []byte) bool {
	bad := slices.ContainsFunc(text, func(char byte) bool { return char < '!' || char > '~' })
	if bad {
		c.Errorf("ERR %s cannot contain spaces, newlines or special characters.", what)
	}
	return !bad
}

func setName(c *core.Call) {
	if checkLabel(c, "Client names", c.Args[2]) {
		c.Client.Name = string(c.Args[2])
		c.OK()
	}
}

func getName(c *core.Call) {
	if c.Client.Name == "" {
		c.Null()
	} else {
		c.BulkString(c.Client.Name)
	}
}

func setInfo(c *core.Call) {
	field := &c.Client.LibName
	if core.Is(c.Args[2], "lib-ver") {
		field = &c.Client.LibVersion
	} else if !core.Is(c.Args[2], "lib-name") {
		c.Errorf("ERR Unrecognized option '%s'", c.Args[2])
		return
	}
	if checkLabel(c, string(c.Args[2]), c.Args[3]) {
		*field = string(c.Args[3])
		c.OK()
	}
}

func setSwitch(c *core.Call, field *bool) {
	on := core.Is(c.Args[2], "on")
	if !on && !core.Is(c.Args[2], "off") {
		c.Error(core.ErrSyntax)
		return
	}
	*field = on
	c.OK()
}

// capabilities passes over those that it does not know. A cluster has its own redirects.
func capabilities(c *core.Call) {
	for _, name := range c.Args[2:] {
		if core.Is(name, "redirect") && !c.Settings.ClusterEnabled {
			c.Client.TakesRedirects = true
		}
	}
	c.OK()
}

func importSource(c *core.Call) {
	if !c.Settings.ImportMode && !core.Is(c.Args[2], "off") {
		c.Error("ERR Server is not in import mode")
		return
	}
	setSwitch(c, &c.Client.Imports)
}

// obeyImportMode keeps keys from going while it is on, and leaves no import source once it is off.
func obeyImportMode(e *core.Engine) {
	core.FreezeWhile(e, func() bool { return e.Settings.ImportMode })
	was := e.Settings.ImportMode
	core.OnConfigure(e, func() {
		if was && !e.Settings.ImportMode {
			for _, cl := range e.Clients() {
				cl.Imports = false
			}
		}
		was = e.Settings.ImportMode
	})
}

func reply(c *core.Call) {
	switch cl, mode := c.Client, c.Args[2]; {
	case core.Is(mode, "on"):
		cl.SetReplyMode(core.RepliesOn)
		c.OK()
	case core.Is(mode, "off"):
		cl.SetReplyMode(core.RepliesOff)
	case !core.Is(mode, "skip"):
		c.Error(core.ErrSyntax)
	case cl.ReplyMode() != core.RepliesOff:
		cl.SetReplyMode(core.RepliesSkipNext)
	}
}

// parseChoice reads the optional last argument of PAUSE and UNBLOCK, and
// reports whether it is other, not the usual one.
func parseChoice(c *core.Call, usual, other, message string) (isOther, ok bool) {
	switch {
	case len(c.Args) > 4:
		c.SubcommandSyntaxError()
	case len(c.Args) == 3 || core.Is(c.Args[3], usual):
		return false, true
	case core.Is(c.Args[3], other):
		return true, true
	default:
		c.Error(message)
	}
	return false, false
}

func pauseClients(c *core.Call) {
	writesOnly, ok := parseChoice(c, "all", "write", "ERR CLIENT PAUSE mode must be WRITE or ALL")
	if !ok {
		return
	}
	if endMs, ok := c.ParseTimeoutMs(c.Args[2]); ok {
		c.Engine.Pause(pause.ByClient, !writesOnly, endMs)
		c.OK()
	}
}

func unpause(c *core.Call) {
	c.Engine.Unpause(pause.ByClient)
	c.OK()
}

func unblock(c *core.Call) {
	withError, ok := parseChoice(c, "timeout", "error", "ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	if !ok {
		return
	}
	id, ok := c.ParseInt(c.Args[2])
	if !ok {
		return
	}
	var message string
	if withError {
		message = "UNBLOCKED client unblocked via CLIENT UNBLOCK"
	}
	target := c.Engine.Client(id)
	c.Flag(target != nil && c.Engine.Unblock(target, message))
}
