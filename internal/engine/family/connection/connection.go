// Package connection is the commands that concern a client's own connection,
// and the CLIENT commands that manage others.
//
// Its handlers run under the engine's lock.
package connection

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/family/tracking"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// Directory is what these commands ask of the families that are registered after them.
type Directory struct {
	Users      core.Users
	TrackingOf func(*core.Client) tracking.Status
}

// Register adds the commands. The caller must fill in the result.
func Register(e *core.Engine) *Directory {
	d := &Directory{}
	const always = spec.Fast | spec.OKLoading | spec.OKStale
	const ends = always | spec.NoScript | spec.NoAuth | spec.OKBusy | spec.OKSubscribed | spec.ControlsTransaction
	e.Register(core.Family("connection", spec.InConnection,
		&core.Command{Name: "ping", Arity: -1, Flags: spec.Fast | spec.OKSubscribed, Run: ping,
			Syntax: "[message]", Summary: "Answers PONG, or the message."},
		&core.Command{Name: "echo", Arity: 2, Flags: always, Run: func(c *core.Call) { c.Bulk(c.Args[1]) },
			Syntax: "message", Summary: "Returns the message."},
		&core.Command{Name: "select", Arity: 2, Flags: always, Run: selectDB,
			Syntax: "db", Summary: "Changes the connection's database."},
		&core.Command{Name: "quit", Arity: -1, Flags: ends, Run: quit,
			Summary: "Closes the connection."},
		&core.Command{Name: "reset", Arity: 1, Flags: ends, Run: reset,
			Summary: "Returns the connection to its first state."},
		&core.Command{Name: "hello", Arity: -1, Flags: always | spec.NoScript | spec.NoAuth | spec.OKBusy, Run: d.hello,
			Syntax: "[protover [AUTH username password] [SETNAME name]]", Summary: "Picks the protocol version and describes the server."},
		&core.Command{Name: "client", Arity: -2, Subcommands: d.clientCommands(),
			Summary: "Describes and controls connections."},
	)...)
	obeyImportMode(e)
	return d
}

func ping(c *core.Call) {
	switch {
	case len(c.Args) > 2:
		c.ArityError()
	case c.Client.Subscribed() && !c.RESP3:
		c.Array(2)
		c.BulkString("pong")
		c.Bulk(append(c.Args[1:], nil)[0])
	case len(c.Args) == 2:
		c.Bulk(c.Args[1])
	default:
		c.Status("PONG")
	}
}

func selectDB(c *core.Call) {
	if c.Settings.ClusterEnabled && string(c.Args[1]) != "0" {
		c.Error("ERR SELECT is not allowed in cluster mode")
	} else if db, ok := c.ParseDB(c.Args[1]); ok {
		c.Client.DB = db
		c.OK()
	}
}

func quit(c *core.Call) {
	c.OK()
	c.Client.Kill()
}

func reset(c *core.Call) {
	if c.Client.Replica || c.Client.Origin != core.FromNetwork {
		c.Error("ERR can only reset normal client connections")
		return
	}
	c.Client.Reset()
	c.Status("RESET")
}
