package strs

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/notify"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/protocol"
)

func msetexUnlazy(args [][]byte) spec.LazyRefusal {
	var o options
	count, _ := protocol.ParseInt(args[1])
	if count > 0 && count <= int64(len(args)-2)/2 && o.parse(args[2+2*count:], true) && o.expires() {
		return spec.TimeSensitive
	}
	return spec.Restated
}

func parseMsetex(c *core.Call) (pairs [][]byte, o options, ok bool) {
	switch count, ok := c.ParseIntIn(c.Args[1], 1, math.MaxInt32, "ERR invalid numkeys value"); {
	case !ok:
	case count > int64(len(c.Args)-2)/2:
		c.Error("ERR wrong number of key-value pairs")
	case !o.parse(c.Args[2+2*count:], true) || o.get || o.compare != 0:
		c.Error(core.ErrSyntax)
	default:
		return c.Args[2 : 2+2*count], o, true
	}
	return nil, o, false
}

func msetex(c *core.Call) {
	pairs, o, ok := parseMsetex(c)
	if !ok {
		return
	}
	deadline, ok := o.deadline(c)
	if !ok {
		return
	}
	c.Warm(pairs, 2)
	for i := 0; (o.nx || o.xx) && i < len(pairs); i += 2 {
		if edit := c.EditAny(c.DB, pairs[i]); edit.Exists() != o.xx {
			c.Int(0)
			return
		}
	}
	for i := 0; i < len(pairs); i += 2 {
		edit := c.EditAny(c.DB, pairs[i])
		if o.keepTTL {
			deadline = edit.Deadline()
		}
		edit.Set(text(pairs[i+1]), deadline, event("set"))
		if o.expires() {
			edit.Notify(notify.Generic("expire"))
		}
		journalSet(c, pairs[i], pairs[i+1], deadline)
	}
	c.Int(1)
}
