package introspection

import (
	"cmp"
	"fmt"
	"maps"
	"math/bits"
	"slices"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/internal/engine/stats"
)

// maxSpikes is how many seconds with a spike are kept for each event.
const maxSpikes = 160

// spike is the longest that an event took in one second.
type spike struct{ unixSeconds, ms int64 }

type spikeHistory struct {
	recent  []spike // oldest first, and never empty
	worstMs int64
}

func (h *spikeHistory) latest() *spike { return &h.recent[len(h.recent)-1] }

// spikeLog is the history of each event that has reached latency-monitor-threshold.
type spikeLog map[string]*spikeHistory

func spikeThreshold(s *core.Settings) time.Duration {
	if s.LatencyMonitorThresholdMs == 0 {
		return never
	}
	return scaled(int64(s.LatencyMonitorThresholdMs), time.Millisecond)
}

func (l spikeLog) command() *core.Command {
	const flags = admin | spec.NoScript
	return &core.Command{Name: "latency", Arity: -2, Summary: "Shows how long commands take.", Subcommands: []*core.Command{
		{Name: "latest", Arity: 2, Flags: flags, Run: l.latest,
			Summary: "Returns the latest and the worst spike of each event: command and fast-command."},
		{Name: "history", Arity: 3, Flags: flags, Run: l.history,
			Syntax: "event", Summary: "Returns the recent spikes of an event."},
		{Name: "graph", Arity: 3, Flags: flags, Run: l.graph,
			Syntax: "event", Summary: "Draws the recent spikes of an event."},
		{Name: "doctor", Arity: 2, Flags: flags, Run: l.doctor,
			Summary: "Sums up the spikes for people to read."},
		{Name: "reset", Arity: -2, Flags: flags, Run: l.reset,
			Syntax: "[event ...]", Summary: "Forgets the spikes of some events, or of all."},
		{Name: "histogram", Arity: -2, Flags: flags, Run: latencyHistogram,
			Syntax: "[command ...]", Summary: "Returns the cumulative distribution of commands' latency."},
	}}
}

func (l spikeLog) observe(c *core.Call, took time.Duration) {
	if took < spikeThreshold(c.Engine.Settings) {
		return
	}
	event := "command"
	if c.Command.Has(spec.Fast) {
		event = "fast-command"
	}
	now := spike{c.Engine.Now() / 1000, took.Milliseconds()}
	switch h := l[event]; {
	case h == nil:
		l[event] = &spikeHistory{recent: []spike{now}}
	case h.latest().unixSeconds == now.unixSeconds:
		h.latest().ms = max(h.latest().ms, now.ms)
	default:
		h.recent = append(h.recent[max(len(h.recent)+1-maxSpikes, 0):], now)
	}
	l[event].worstMs = max(l[event].worstMs, now.ms)
}

func (l spikeLog) events() []string { return slices.Sorted(maps.Keys(l)) }

func (l spikeLog) latest(c *core.Call) {
	c.Array(len(l))
	for _, event := range l.events() {
		c.Array(4)
		c.BulkString(event)
		c.Int64(l[event].latest().unixSeconds)
		c.Int64(l[event].latest().ms)
		c.Int64(l[event].worstMs)
	}
}

func (l spikeLog) history(c *core.Call) {
	var recent []spike
	if h := l[string(c.Args[2])]; h != nil {
		recent = h.recent
	}
	c.Array(len(recent))
	for _, s := range recent {
		c.Array(2)
		c.Int64(s.unixSeconds)
		c.Int64(s.ms)
	}
}

func (l spikeLog) reset(c *core.Call) {
	before := len(l)
	if len(c.Args) == 2 {
		clear(l)
	}
	for _, event := range c.Args[2:] {
		delete(l, string(event))
	}
	c.Int(before - len(l))
}

func (l spikeLog) graph(c *core.Call) {
	const width = 50
	h := l[string(c.Args[2])]
	if h == nil {
		c.Errorf("ERR No samples available for event '%.128s'", c.Args[2])
		return
	}
	byLength := func(a, b spike) int { return cmp.Compare(a.ms, b.ms) }
	high, low := slices.MaxFunc(h.recent, byLength).ms, slices.MinFunc(h.recent, byLength).ms
	text := fmt.Appendf(nil, "%s - high %d ms, low %d ms (all time high %d ms)\n", c.Args[2], high, low, h.worstMs)
	for _, s := range h.recent {
		age := time.Duration(c.Now()/1000-s.unixSeconds) * time.Second
		text = fmt.Appendf(text, "%10s ago %6d ms %s\n", age, s.ms, strings.Repeat("#", int(max(width*s.ms/high, 1))))
	}
	c.Verbatim("txt", string(text))
}

func (l spikeLog) doctor(c *core.Call) {
	var text []byte
	for _, event := range l.events() {
		h := l[event]
		var totalMs int64
		for _, s := range h.recent {
			totalMs += s.ms
		}
		text = fmt.Appendf(text, "%s: %d recent spikes, of %d ms on average. The worst ever took %d ms.\n",
			event, len(h.recent), totalMs/int64(len(h.recent)), h.worstMs)
	}
	if l["command"] != nil {
		text = append(text, "SLOWLOG GET names the slow commands. A heavy write can be sent with LAZY instead.\n"...)
	}
	if l["fast-command"] != nil {
		text = append(text, "A fast command is slow when queued LAZY commands must run first (see INFO lazy), "+
			"or when the machine is short of CPU or memory.\n"...)
	}
	if threshold := c.Settings.LatencyMonitorThresholdMs; threshold == 0 {
		text = append(text, "Spikes are not being recorded. CONFIG SET latency-monitor-threshold <milliseconds> turns that on.\n"...)
	} else if len(l) == 0 {
		text = fmt.Appendf(text, "No command has taken %d ms or more.\n", threshold)
	}
	c.Verbatim("txt", string(text))
}

func latencyHistogram(c *core.Call) {
	wanted := map[*core.Command]bool{}
	for _, name := range c.Args[2:] {
		if cmd := named(c.Engine, name); cmd != nil {
			wanted[cmd] = true
		}
	}
	mark, count := c.Mark(), 0
	for cmd := range c.Engine.Commands() {
		if cmd.Stats.Latency != nil && c.Settings.LatencyTracking && (len(c.Args) == 2 || wanted[cmd] || wanted[cmd.Parent]) {
			c.BulkString(cmd.Name)
			writeHistogram(c, cmd.Stats.Latency)
			count++
		}
	}
	c.Prepend(mark, func() { c.Map(count) })
}

// writeHistogram gives the calls up to each power of two of microseconds.
// As in Redis, a microsecond is taken for 1024 nanoseconds here.
func writeHistogram(c *core.Call, h *stats.Histogram) {
	var byPower [64]int64
	var calls int64
	for bucket, count := range h {
		byPower[bits.Len64(uint64(h.UpperBound(bucket)-1)>>10)] += count
		calls += count
	}
	c.Map(2)
	c.BulkString("calls")
	c.Int64(calls)
	c.BulkString("histogram_usec")
	mark, bounds, soFar := c.Mark(), 0, int64(0)
	for power, count := range byPower {
		if count > 0 {
			soFar += count
			c.Int64(1 << power)
			c.Int64(soFar)
			bounds++
		}
	}
	c.Prepend(mark, func() { c.Map(bounds) })
}
