// Package introspection is the commands that look at the server rather than
// at the data: INFO, COMMAND, SLOWLOG, COMMANDLOG, LATENCY, MONITOR, MEMORY and DEBUG.
//
// No password that a client sends is shown to another. The handlers run under
// the engine's lock.
package introspection

import (
	"math"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/modules"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// anytime admits a command while the data is loading or stale.
const anytime = spec.OKLoading | spec.OKStale

// admin is the flags of a command for operators.
const admin = spec.Admin | anytime

// Register adds the commands.
func Register(e *core.Engine) {
	logs, spikes := newCommandLogs(e), spikeLog{}
	e.Register(core.Family("server", 0,
		&core.Command{Name: "info", Arity: -1, Flags: anytime, Categories: spec.InDangerous, Run: info,
			Syntax: "[section ...]", Summary: "Reports the server's state and counters."},
		&core.Command{Name: "time", Arity: 1, Flags: anytime | spec.Fast, Run: serverTime,
			Summary: "Returns the Unix time, in seconds and microseconds."},
		&core.Command{Name: "lolwut", Arity: -1, Flags: spec.ReadOnly | spec.Fast, Run: lolwut,
			Syntax: "[VERSION version] [columns [rows]]", Summary: "Draws a maze and names the version."},
		commandCommand(), memoryCommand(), newMonitors(e).command(), logs.slow.command(), logs.command(), spikes.command(), debugCommand(), moduleCommand(),
	)...)
	e.AddInfo("Modules", modules.Report)
	help := e.Command("debug|help")
	help.Run = guardDebug(help.Run)

	core.OnSlow(e, func(c *core.Call, took time.Duration) {
		logs.slow.observeTime(c, took)
		spikes.observe(c, took)
	})
	configure := func() {
		e.SlowThreshold = min(slowlogThreshold(e.Settings), spikeThreshold(e.Settings))
		logs.configure(e.Settings)
	}
	core.OnConfigure(e, configure)
	configure()
}

// never is a threshold that no command reaches.
const never = time.Duration(math.MaxInt64)

func scaled(count int64, unit time.Duration) time.Duration {
	return min(time.Duration(count), never/unit) * unit
}

func serverTime(c *core.Call) {
	micros := c.Engine.Clock() / 1e3
	if c.From != core.AtTopLevel {
		micros = c.Now() * 1e3 // time stands still in a transaction or script
	}
	c.Array(2)
	c.BulkInt(micros / 1e6)
	c.BulkInt(micros % 1e6)
}

func lolwut(c *core.Call) {
	const maxSide = 200
	args := c.Args[1:]
	if len(args) >= 2 && core.Is(args[0], "version") {
		if _, ok := c.ParseInt(args[1]); !ok {
			return
		}
		args = args[2:]
	}
	sides := [...]int64{48, 8}
	for i, arg := range args[:min(len(args), len(sides))] {
		side, ok := c.ParseInt(arg)
		if !ok {
			return
		}
		sides[i] = min(max(side, 1), maxSide)
	}
	var art strings.Builder
	for range sides[1] {
		for range sides[0] {
			art.WriteString([]string{"╱", "╲"}[c.Engine.Rand.IntN(2)])
		}
		art.WriteByte('\n')
	}
	c.Verbatim("txt", art.String()+"Lazuli, speaking Redis ver. "+c.Settings.ReportedVersion+"\n")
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
