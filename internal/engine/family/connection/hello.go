package connection

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/modules"
	"github.com/lazuli-db/lazuli/protocol"
)

// greeting is the arguments of HELLO.
type greeting struct {
	resp3                bool
	authenticates, names bool
	user, password, name []byte
}

// hello changes nothing unless all of it succeeds.
func (d *Directory) hello(c *core.Call) {
	g, ok := parseGreeting(c)
	if !ok || (g.authenticates && !d.Users.Authenticate(c, g.user, g.password)) {
		return
	}
	if c.Client.Guest {
		c.Error("NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO <proto> AUTH <user> <pass> " +
			"option can be used to authenticate the client and select the RESP protocol version at the same time")
		return
	}
	if g.names {
		c.Client.Name = string(g.name)
	}
	c.RESP3 = g.resp3
	describeServer(c)
}

func parseGreeting(c *core.Call) (greeting, bool) {
	g := greeting{resp3: c.RESP3}
	if len(c.Args) == 1 {
		return g, true
	}
	version, ok := protocol.ParseInt(c.Args[1])
	if !ok {
		c.Error("ERR Protocol version is not an integer or out of range")
		return g, false
	}
	if version != 2 && version != 3 {
		c.Error("NOPROTO unsupported protocol version")
		return g, false
	}
	g.resp3 = version == 3
	for args := c.Args[2:]; len(args) > 0; {
		switch {
		case core.Is(args[0], "auth") && len(args) >= 3:
			g.authenticates, g.user, g.password, args = true, args[1], args[2], args[3:]
		case core.Is(args[0], "setname") && len(args) >= 2:
			if g.names, g.name, args = true, args[1], args[2:]; !checkLabel(c, "Client names", g.name) {
				return g, false
			}
		default:
			c.Errorf("ERR Syntax error in HELLO option '%s'", args[0])
			return g, false
		}
	}
	return g, true
}

func describeServer(c *core.Call) {
	mode, role := "standalone", "master"
	if c.Settings.ClusterEnabled {
		mode = "cluster"
	}
	if c.Engine.IsReplica() {
		role = "replica"
	}
	zone := c.Settings.AvailabilityZone
	c.Map(7 + min(len(zone), 1))
	c.BulkString("server")
	c.BulkString("redis")
	c.BulkString("version")
	c.BulkString(c.Settings.ReportedVersion)
	c.BulkString("proto")
	c.Int(protocolVersion(c.Client))
	c.BulkString("id")
	c.Int64(c.Client.ID)
	c.BulkString("mode")
	c.BulkString(mode)
	c.BulkString("role")
	c.BulkString(role)
	c.BulkString("modules")
	modules.List(c.Writer)
	if zone != "" {
		c.BulkString("availability_zone")
		c.BulkString(zone)
	}
}

func protocolVersion(cl *core.Client) int {
	if cl.Out.RESP3 {
		return 3
	}
	return 2
}
