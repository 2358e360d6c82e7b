// Package introspection is the commands that look at the server rather than
// at the data: INFO, COMMAND, SLOWLOG, LATENCY, MONITOR, MEMORY and DEBUG.
//
// No password that a client sends is shown to another. The handlers run under
// the engine's lock.
package introspection

import (
	"strings"

	"github.com/lazuli-db/lazuli/engine/internal/core"
)

// anytime admits a command while the data is loading or stale.
const anytime = core.OKLoading | core.OKStale

// Register adds the commands.
func Register(e *core.Engine) {
	e.Register(core.Family("server", 0,
		&core.Command{Name: "info", Arity: -1, Flags: anytime, Categories: core.InDangerous, Run: info,
			Syntax: "[section ...]", Summary: "Reports the server's state and counters."},
	)...)
}

func info(c *core.Call) {
	var names []string
	for _, name := range c.Args[1:] {
		names = append(names, string(name))
	}
	var text strings.Builder
	for i, section := range c.Engine.Info(names...) {
		if i > 0 {
			text.WriteString("\r\n")
		}
		text.WriteString("# " + section.Title + "\r\n")
		for _, field := range section.Fields {
			text.WriteString(field.Name + ":" + field.Value + "\r\n")
		}
	}
	c.Verbatim("txt", text.String())
}
