package keys

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

func expiryCommands() []*core.Command {
	updates := spec.Keys(spec.Key(1, spec.RW|spec.Update))
	setter := func(name string, unit spec.TimeUnit, argument, summary string) *core.Command {
		return &core.Command{Name: name, Arity: -3, Flags: spec.Write | spec.Fast, Keys: updates,
			Unlazy: spec.TimeSensitive.Always(), Run: func(c *core.Call) { expire(c, unit) },
			Syntax: "key " + argument + " [NX|XX|GT|LT]", Summary: summary}
	}
	getter := func(name string, unit spec.TimeUnit, summary string) *core.Command {
		return &core.Command{Name: name, Arity: 2, Flags: spec.ReadOnly | spec.Fast, Keys: spec.Keys(spec.Key(1, spec.RO|spec.Access)),
			Run: func(c *core.Call) { timeToLive(c, unit) }, Syntax: "key", Summary: summary}
	}
	return []*core.Command{
		setter("expire", spec.Seconds, "seconds", "Makes a key expire after some seconds."),
		setter("pexpire", spec.Milliseconds, "ms", "Makes a key expire after some milliseconds."),
		setter("expireat", spec.UnixSeconds, "time", "Makes a key expire at a Unix time."),
		setter("pexpireat", spec.UnixMilliseconds, "time", "Makes a key expire at a Unix time in milliseconds."),
		getter("ttl", spec.Seconds, "Returns the seconds until a key expires."),
		getter("pttl", spec.Milliseconds, "Returns the milliseconds until a key expires."),
		getter("expiretime", spec.UnixSeconds, "Returns the Unix time at which a key expires."),
		getter("pexpiretime", spec.UnixMilliseconds, "Returns the Unix time in milliseconds at which a key expires."),
		{Name: "persist", Arity: 2, Flags: spec.Write | spec.Fast, Keys: updates, Unlazy: spec.TimeSensitive.Always(), Run: persist,
			Syntax: "key", Summary: "Removes a key's expiry."},
	}
}

func parseCondition(c *core.Call) (when spec.ExpiryCondition, ok bool) {
	for _, arg := range c.Args[3:] {
		if !when.Add(arg) {
			c.Errorf("ERR Unsupported option %s", arg)
			return when, false
		}
	}
	switch {
	case when&spec.NX != 0 && when.Several():
		c.Error("ERR NX and XX, GT or LT options at the same time are not compatible")
	case when&spec.GT != 0 && when&spec.LT != 0:
		c.Error("ERR GT and LT options at the same time are not compatible")
	default:
		return when, true
	}
	return when, false
}

func expire(c *core.Call, u spec.TimeUnit) {
	when, ok := parseCondition(c)
	if !ok {
		return
	}
	amount, ok := c.ParseInt(c.Args[2])
	if !ok {
		return
	}
	if amount > (math.MaxInt64-u.Origin(c.Now()))/u.Ms || amount < math.MinInt64/u.Ms {
		c.Error("ERR invalid expire time in '" + c.Command.Name + "' command")
		return
	}
	deadline := u.Origin(c.Now()) + amount*u.Ms
	edit := c.EditAny(c.DB, c.Args[1])
	applies := edit.Exists() && when.Allows(edit.Deadline(), deadline)
	if applies {
		edit.Expire(deadline)
	}
	c.Flag(applies)
}

func timeToLive(c *core.Call, u spec.TimeUnit) {
	switch info := c.Inspect(c.Args[1]); {
	case !info.Exists():
		c.Int(-2)
	case info.Deadline == 0:
		c.Int(-1)
	default:
		left := uint64(max(info.Deadline-u.Origin(c.Now()), 0))
		c.Int64(int64((left + uint64(u.Ms/2)) / uint64(u.Ms)))
	}
}

func persist(c *core.Call) {
	edit := c.EditAny(c.DB, c.Args[1])
	volatile := edit.Deadline() != 0
	if volatile {
		edit.SetDeadline(0, notify.Generic("persist"))
	}
	c.Flag(volatile)
}
