package introspection

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

type logEntry struct {
	id, unixSeconds int64
	// amount is microseconds or bytes, as the log has it.
	amount     int64
	args       []string
	addr, name string
}

// commandLog is the latest commands that went beyond some bound, oldest first.
type commandLog struct {
	entries []logEntry
	nextID  int64
}

func slowlogThreshold(s *core.Settings) time.Duration {
	if s.SlowlogSlowerThanMicros < 0 {
		return never
	}
	return scaled(s.SlowlogSlowerThanMicros, time.Microsecond)
}

func (l *commandLog) command() *core.Command {
	return &core.Command{Name: "slowlog", Arity: -2, Summary: "Shows the latest slow commands.", Subcommands: []*core.Command{
		{Name: "get", Arity: -2, Flags: admin, Run: l.get,
			Syntax: "[count]", Summary: "Returns the newest entries: 10, so many, or with -1 all."},
		{Name: "len", Arity: 2, Flags: admin, Run: l.length,
			Summary: "Counts the entries."},
		{Name: "reset", Arity: 2, Flags: admin, Run: l.reset,
			Summary: "Removes the entries."},
	}}
}

func (l *commandLog) observeTime(c *core.Call, took time.Duration) {
	settings := c.Engine.Settings // the command may have replaced those in c
	if took >= slowlogThreshold(settings) {
		l.add(c, took.Microseconds(), settings.SlowlogMaxLen)
	}
}

func (l *commandLog) add(c *core.Call, amount int64, maxLen int) {
	if maxLen == 0 || c.Command.Has(spec.SkipSlowlog) {
		return
	}
	l.entries = append(l.entries, logEntry{
		id: l.nextID, unixSeconds: c.Engine.Now() / 1000, amount: amount,
		args: abridge(shownArgs(c), c.Engine.Settings), addr: c.Client.Peer.Addr, name: c.Client.Name,
	})
	l.nextID++
	l.trim(maxLen)
}

func abridge(args [][]byte, s *core.Settings) []string {
	kept := make([]string, min(len(args), s.SlowlogMaxArgs))
	for i, arg := range args[:len(kept)] {
		if extra := len(arg) - s.SlowlogMaxArgBytes; extra > 0 {
			kept[i] = fmt.Sprintf("%s... (%d more bytes)", arg[:s.SlowlogMaxArgBytes], extra)
		} else {
			kept[i] = string(arg)
		}
	}
	if len(args) > len(kept) {
		kept[len(kept)-1] = fmt.Sprintf("... (%d more arguments)", len(args)-len(kept)+1)
	}
	return kept
}

func (l *commandLog) trim(maxLen int) {
	if extra := len(l.entries) - maxLen; extra > 0 {
		clear(l.entries[:extra])
		l.entries = l.entries[extra:]
	}
}

func (l *commandLog) reset(c *core.Call) {
	l.entries = nil
	c.OK()
}

func (l *commandLog) length(c *core.Call) { c.Int(len(l.entries)) }

func (l *commandLog) get(c *core.Call) {
	switch len(c.Args) {
	case 2:
		l.replyNewest(c, []byte("10"))
	case 3:
		l.replyNewest(c, c.Args[2])
	default:
		c.SubcommandSyntaxError()
	}
}

func (l *commandLog) replyNewest(c *core.Call, howMany []byte) {
	count, ok := c.ParseIntIn(howMany, -1, math.MaxInt64, "ERR count should be greater than or equal to -1")
	if !ok {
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
		c.Int64(entry.amount)
		c.Strings(entry.args...)
		c.BulkString(entry.addr)
		c.BulkString(entry.name)
	}
}
