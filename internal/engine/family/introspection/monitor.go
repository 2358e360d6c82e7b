package introspection

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

// monitors is the clients that have sent MONITOR. While there are none, the
// engine's hook is nil and commands pay nothing.
type monitors struct {
	engine  *core.Engine
	clients []*core.Client
}

func newMonitors(e *core.Engine) *monitors {
	m := &monitors{engine: e}
	core.OnReset(e, m.remove)
	return m
}

func (m *monitors) command() *core.Command {
	return &core.Command{Name: "monitor", Arity: 1, Flags: admin | spec.NoScript, Run: m.add,
		Summary: "Streams the commands that the server runs, but for administrative ones."}
}

func (m *monitors) add(c *core.Call) {
	if c.From != core.AtTopLevel {
		c.Error("ERR MONITOR isn't allowed for DENY BLOCKING client")
		return
	}
	if cl := c.Client; !cl.Monitoring && !cl.Replica {
		cl.Monitoring = true
		m.clients = append(m.clients, cl)
		core.SetMonitor(m.engine, m.feed)
	}
	c.OK()
}

func (m *monitors) remove(cl *core.Client) {
	if !cl.Monitoring {
		return
	}
	cl.Monitoring = false
	if m.clients = slices.DeleteFunc(m.clients, func(other *core.Client) bool { return other == cl }); len(m.clients) == 0 {
		core.SetMonitor(m.engine, nil)
	}
}

func (m *monitors) feed(c *core.Call) {
	// Scripts carry SkipMonitor only because Redis shows them by another route.
	if cmd := c.Command; cmd.Has(spec.Admin) || (cmd.Has(spec.SkipMonitor) && cmd.Categories&spec.InScripting == 0) {
		return
	}
	source := c.Client.Peer.Addr
	switch {
	case c.From == core.InScript:
		source = "lua"
	case c.Client.Peer.Unix:
		source = "unix:" + strings.TrimSuffix(source, ":0")
	}
	micros := m.engine.Clock() / 1e3
	line := fmt.Appendf(nil, "+%d.%06d [%d %s]", micros/1e6, micros%1e6, c.Client.DB.Index, source)
	for _, arg := range shownArgs(c) {
		line = protocol.AppendQuoted(append(line, ' '), arg)
	}
	line = append(line, "\r\n"...)
	for _, cl := range m.clients {
		cl.Pushes().Raw(line)
	}
}
