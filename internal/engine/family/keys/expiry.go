package keys

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
)

// timeUnit is how a command counts time.
type timeUnit struct {
	ms       int64
	absolute bool
}

func (u timeUnit) origin(c *core.Call) int64 {
	if u.absolute {
		return 0
	}
	return c.Now()
}

func expiryCommands() []*core.Command {
	seconds, milliseconds := timeUnit{ms: 1000}, timeUnit{ms: 1}
	unixSeconds, unixMilliseconds := timeUnit{ms: 1000, absolute: true}, timeUnit{ms: 1, absolute: true}
	updates := spec.Keys(spec.Key(1, spec.RW|spec.Update))
	setter := func(name string, unit timeUnit, argument, summary string) *core.Command {
		return &core.Command{Name: name, Arity: -3, Flags: spec.Write | spec.Fast, Keys: updates,
			Unlazy: spec.TimeSensitive.Always(), Run: unit.expire, Syntax: "key " + argument + " [NX|XX|GT|LT]", Summary: summary}
	}
	getter := func(name string, unit timeUnit, summary string) *core.Command {
		return &core.Command{Name: name, Arity: 2, Flags: spec.ReadOnly | spec.Fast, Keys: spec.Keys(spec.Key(1, spec.RO|spec.Access)),
			Run: unit.timeToLive, Syntax: "key", Summary: summary}
	}
	return []*core.Command{
		setter("expire", seconds, "seconds", "Makes a key expire after some seconds."),
		setter("pexpire", milliseconds, "ms", "Makes a key expire after some milliseconds."),
		setter("expireat", unixSeconds, "time", "Makes a key expire at a Unix time."),
		setter("pexpireat", unixMilliseconds, "time", "Makes a key expire at a Unix time in milliseconds."),
		getter("ttl", seconds, "Returns the seconds until a key expires."),
		getter("pttl", milliseconds, "Returns the milliseconds until a key expires."),
		getter("expiretime", unixSeconds, "Returns the Unix time at which a key expires."),
		getter("pexpiretime", unixMilliseconds, "Returns the Unix time in milliseconds at which a key expires."),
		{Name: "persist", Arity: 2, Flags: spec.Write | spec.Fast, Keys: updates, Unlazy: spec.TimeSensitive.Always(), Run: persist,
			Syntax: "key", Summary: "Removes a key's expiry."},
	}
}

// condition is the options of the EXPIRE family.
type condition struct{ nx, xx, gt, lt bool }

func (o *condition) parse(c *core.Call) bool {
	for _, arg := range c.Args[3:] {
		switch {
		case core.Is(arg, "nx"):
			o.nx = true
		case core.Is(arg, "xx"):
			o.xx = true
		case core.Is(arg, "gt"):
			o.gt = true
		case core.Is(arg, "lt"):
			o.lt = true
		default:
			c.Errorf("ERR Unsupported option %s", arg)
			return false
		}
	}
	switch {
	case o.nx && (o.xx || o.gt || o.lt):
		c.Error("ERR NX and XX, GT or LT options at the same time are not compatible")
	case o.gt && o.lt:
		c.Error("ERR GT and LT options at the same time are not compatible")
	default:
		return true
	}
	return false
}

func (o *condition) allows(current, next int64) bool {
	if current == 0 { // no deadline counts as the latest
		return !o.xx && !o.gt
	}
	return !o.nx && (!o.gt || next > current) && (!o.lt || next < current)
}

func (u timeUnit) expire(c *core.Call) {
	var when condition
	if !when.parse(c) {
		return
	}
	amount, ok := c.ParseInt(c.Args[2])
	if !ok {
		return
	}
	if amount > (math.MaxInt64-u.origin(c))/u.ms || amount < math.MinInt64/u.ms {
		c.Error("ERR invalid expire time in '" + c.Command.Name + "' command")
		return
	}
	deadline := u.origin(c) + amount*u.ms
	edit := c.EditAny(c.DB, c.Args[1])
	applies := edit.Exists() && when.allows(edit.Deadline(), deadline)
	if applies {
		edit.Expire(deadline)
	}
	c.Flag(applies)
}

func (u timeUnit) timeToLive(c *core.Call) {
	switch info := c.Inspect(c.Args[1]); {
	case !info.Exists():
		c.Int(-2)
	case info.Deadline == 0:
		c.Int(-1)
	default:
		left := uint64(max(info.Deadline-u.origin(c), 0))
		c.Int64(int64((left + uint64(u.ms/2)) / uint64(u.ms)))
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
