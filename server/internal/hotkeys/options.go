package hotkeys

import (
	"math"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/server/internal/cluster/slot"
)

// options is the arguments of HOTKEYS START.
type options struct {
	cpu, net bool
	count    int64
	// seconds is 0 for a session that lasts until it is stopped.
	seconds int64
	// One command in sampleRatio is looked at.
	sampleRatio int64
	// slots is nil for all of them.
	slots *slot.Set
}

func parseOptions(c *core.Call) (options, bool) {
	o := options{count: 10, sampleRatio: 1}
	if len(c.Args) < 4 || !core.Is(c.Args[2], "metrics") {
		c.Error("ERR METRICS parameter is required")
		return o, false
	}
	args, ok := o.parseMetrics(c, c.Args[3:])
	for ok && len(args) > 0 {
		if len(args) == 1 {
			c.Error(core.ErrSyntax)
			return o, false
		}
		option, value := args[0], args[1]
		args = args[2:]
		switch {
		case core.Is(option, "count"):
			o.count, ok = c.ParseIntIn(value, 1, 64, "ERR COUNT must be between 1 and 64")
		case core.Is(option, "duration"):
			o.seconds, ok = c.ParseIntIn(value, 1, 1_000_000, "ERR DURATION must be between 1 and 1000000")
		case core.Is(option, "sample"):
			o.sampleRatio, ok = c.ParseIntIn(value, 1, math.MaxInt32, "ERR SAMPLE ratio must be positive")
		case core.Is(option, "slots") && o.slots == nil:
			args, ok = o.parseSlots(c, value, args)
		default:
			c.Error(core.ErrSyntax)
			ok = false
		}
	}
	return o, ok
}

func (o *options) parseMetrics(c *core.Call, args [][]byte) (rest [][]byte, ok bool) {
	count, ok := c.ParseIntIn(args[0], 1, 2, "ERR METRICS count must be > 0 and <= 2")
	if !ok {
		return nil, false
	}
	if int(count) >= len(args) {
		c.Error("ERR METRICS count does not match number of metric types provided")
		return nil, false
	}
	for _, name := range args[1 : 1+count] {
		metric, shown := &o.cpu, "CPU"
		if core.Is(name, "net") {
			metric, shown = &o.net, "NET"
		} else if !core.Is(name, "cpu") {
			c.Error("ERR METRICS no valid metrics passed. Supported: CPU|NET")
			return nil, false
		}
		if *metric {
			c.Errorf("ERR METRICS %s defined more than once!", shown)
			return nil, false
		}
		*metric = true
	}
	return args[1+count:], true
}

func (o *options) parseSlots(c *core.Call, number []byte, args [][]byte) (rest [][]byte, ok bool) {
	if !c.Settings.ClusterEnabled {
		c.Error("ERR SLOTS parameter cannot be used in non-cluster mode")
		return nil, false
	}
	count, ok := c.ParseIntIn(number, 1, slot.Count, "ERR SLOTS count must be between 1 and 16384")
	if !ok {
		return nil, false
	}
	if int(count) > len(args) {
		c.Error("ERR not enough slot numbers provided")
		return nil, false
	}
	o.slots = &slot.Set{}
	for _, arg := range args[:count] {
		s, ok := c.ParseIntIn(arg, 0, slot.Count-1, "ERR Invalid or out of range slot")
		if !ok {
			return nil, false
		}
		if o.slots.Has(slot.Slot(s)) {
			c.Error("ERR duplicate slot number")
			return nil, false
		}
		o.slots.Add(slot.Slot(s))
	}
	return args[count:], true
}
