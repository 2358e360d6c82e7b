package connection

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/core"
)

// filter is one condition of CLIENT KILL.
type filter func(cl *core.Client) bool

// filters has a place for each option, since a repeated one replaces the first.
type filters struct{ id, class, addr, localAddr, user, skipMe filter }

func (f *filters) pass(cl *core.Client) bool {
	for _, passes := range [...]filter{f.id, f.class, f.addr, f.localAddr, f.user, f.skipMe} {
		if passes != nil && !passes(cl) {
			return false
		}
	}
	return true
}

func (d *Directory) kill(c *core.Call) {
	if len(c.Args) == 3 {
		if killAll(c.Engine, &filters{addr: from(c.Args[2])}) == 0 {
			c.Error("ERR No such client")
		} else {
			c.OK()
		}
		return
	}
	f := filters{skipMe: otherThan(c.Client)}
	for args := c.Args[2:]; len(args) > 0; args = args[2:] {
		if len(args) == 1 {
			c.Error(core.ErrSyntax)
			return
		}
		if !f.parse(c, d.Users, args[0], args[1]) {
			return
		}
	}
	c.Int(killAll(c.Engine, &f))
}

func from(addr []byte) filter {
	return func(cl *core.Client) bool { return cl.Peer.Addr == string(addr) }
}

func otherThan(self *core.Client) filter { return func(cl *core.Client) bool { return cl != self } }

func (f *filters) parse(c *core.Call, users core.Users, option, value []byte) bool {
	switch {
	case core.Is(option, "id"):
		id, ok := c.ParseIntIn(value, 1, math.MaxInt64, "ERR client-id should be greater than 0")
		f.id = func(cl *core.Client) bool { return cl.ID == id }
		return ok
	case core.Is(option, "type"):
		class, ok := parseClass(c, value)
		f.class = func(cl *core.Client) bool { return cl.Class() == class }
		return ok
	case core.Is(option, "addr"):
		f.addr = from(value)
	case core.Is(option, "laddr"):
		f.localAddr = func(cl *core.Client) bool { return cl.Peer.LocalAddr == string(value) }
	case core.Is(option, "user"):
		if !users.Has(value) {
			c.Errorf("ERR No such user '%s'", value)
			return false
		}
		f.user = func(cl *core.Client) bool { return cl.User != nil && cl.User.Name() == string(value) }
	case core.Is(option, "skipme") && core.Is(value, "yes"):
		f.skipMe = otherThan(c.Client)
	case core.Is(option, "skipme") && core.Is(value, "no"):
		f.skipMe = nil
	default:
		c.Error(core.ErrSyntax)
		return false
	}
	return true
}

func killAll(e *core.Engine, f *filters) int {
	killed := 0
	for _, cl := range e.Clients() {
		if f.pass(cl) {
			cl.Kill()
			killed++
		}
	}
	return killed
}
