package introspection

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// An entry keeps this much of a command.
const (
	slowlogMaxArgs     = 32
	slowlogMaxArgBytes = 128
)

type slowEntry struct {
	id, unixSeconds int64
	took            time.Duration
	args            []string
	addr, name      string
}

// slowlog is the latest slow commands, oldest first.
type slowlog struct {
	entries []slowEntry
	nextID  int64
}

func slowlogThreshold(s *core.Settings) time.Duration {
	if s.SlowlogSlowerThanMicros < 0 {
		return never
	}
	return scaled(s.SlowlogSlowerThanMicros, time.Microsecond)
}

func (l *slowlog) command() *core.Command {
	return &core.Command{Name: "slowlog", Arity: -2, Summary: "Shows the latest slow commands.", Subcommands: []*core.Command{
		{Name: "get", Arity: -2, Flags: admin, Run: l.get,
			Syntax: "[count]", Summary: "Returns the newest entries: 10, so many, or with -1 all."},
		{Name: "len", Arity: 2, Flags: admin, Run: func(c *core.Call) { c.Int(len(l.entries)) },
			Summary: "Counts the entries."},
		{Name: "reset", Arity: 2, Flags: admin, Run: l.reset,
			Summary: "Removes the entries."},
	}}
}

func (l *slowlog) observe(c *core.Call, took time.Duration) {
	settings := c.Engine.Settings // the command may have replaced those in c
	if took < slowlogThreshold(settings) || c.Command.Has(spec.SkipSlowlog) {
		return
	}
	l.entries = append(l.entries, slowEntry{
		id: l.nextID, unixSeconds: c.Engine.Now() / 1000, took: took,
		args: abridge(shownArgs(c)), addr: c.Client.Peer.Addr, name: c.Client.Name,
	})
	l.nextID++
	l.trim(settings.SlowlogMaxLen)
}

func abridge(args [][]byte) []string {
	kept := make([]string, min(len(args), slowlogMaxArgs))
	for i, arg := range args[:len(kept)] {
		if extra := len(arg) - slowlogMaxArgBytes; extra > 0 {
			kept[i] = fmt.Sprintf("%s... (%d more bytes)", arg[:slowlogMaxArgBytes], extra)
		} else {
			kept[i] = string(arg)
		}
	}
	if len(args) > len(kept) {
		kept[len(kept)-1] = fmt.Sprintf("... (%d more arguments)", len(args)-len(kept)+1)
	}
	return kept
}

func (l *slowlog) trim(maxLen int) {
	if extra := len(l.entries) - maxLen; extra > 0 {
		clear(l.entries[:extra])
		l.entries = l.entries[extra:]
	}
}

func (l *slowlog) reset(c *core.Call) {
	l.entries = nil
	c.OK()
}

func (l *slowlog) get(c *core.Call) {
	count := int64(10)
	switch len(c.Args) {
	case 2:
	case 3:
		var ok bool
		if count, ok = c.ParseIntIn(c.Args[2], -1, math.MaxInt64, "ERR count should be greater than or equal to -1"); !ok {
			return
		}
	default:
		c.SubcommandSyntaxError()
		return
	}
	newest := l.entries
	if count >= 0 {
		newest = newest[max(len(newest)-int(count), 0):]
	}
	c.Array(len(newest))
	for _, entry := range slices.Backward(newest) {
		c.Array(6)
		c.Int64(entry.id)
		c.Int64(entry.unixSeconds)
		c.Int64(entry.took.Microseconds())
		c.Strings(entry.args...)
		c.BulkString(entry.addr)
		c.BulkString(entry.name)
	}
}
