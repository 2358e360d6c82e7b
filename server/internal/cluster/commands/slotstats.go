package commands

import (
	"cmp"
	"slices"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/expense"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
	"github.com/lazuli-db/lazuli/internal/engine/spec"
	"github.com/lazuli-db/lazuli/server/internal/cluster"
	"github.com/lazuli-db/lazuli/server/internal/cluster/slot"
	"github.com/lazuli-db/lazuli/server/internal/cluster/topology"
)

// slotStats is CLUSTER SLOT-STATS. It sees no command unless cluster-slot-stats-enabled says so.
type slotStats struct {
	node *cluster.Node
	// costs is nil while nothing is measured.
	costs *[slot.Count]expense.Cost
	view  *topology.View // the latest whose foreign slots were cleared
	refs  []spec.KeyRef
}

func slotStatsCommand(e *core.Engine, node *cluster.Node) *core.Command {
	s := &slotStats{node: node}
	if node != nil {
		s.attach(e)
	}
	return &core.Command{Name: "slot-stats", Arity: -4, Flags: query | spec.OKLoading | spec.SeesAllKeys, Run: s.reply,
		Syntax:  "SLOTSRANGE first last|ORDERBY KEY-COUNT|MEMORY-BYTES|CPU-USEC|NETWORK-BYTES-IN|NETWORK-BYTES-OUT [LIMIT count] [ASC|DESC]",
		Summary: "Returns the keys, memory, time and bytes of each of this shard's slots."}
}

func (s *slotStats) attach(e *core.Engine) {
	watcher := core.Expenses(e).Add(s.observe)
	configure := func() {
		if e.Settings.SlotMetrics&settings.SlotMemory == 0 {
			core.TableOf(e.DB(0)).StopWeighing()
		}
		if e.Settings.SlotMetrics&(settings.SlotCPU|settings.SlotNetwork) == 0 {
			s.costs = nil
			watcher.From(expense.Never)
		} else if s.costs == nil {
			s.costs = new([slot.Count]expense.Cost)
			watcher.From(expense.Always)
		}
	}
	configure()
	core.OnConfigure(e, configure)
	core.OnTick(e, s.forgetLostSlots)
	core.OnTick(e, func() {
		const keysPerTick = 10_000
		if e.Settings.SlotMetrics&settings.SlotMemory != 0 {
			weigh(e, keysPerTick)
		}
	})
	core.OnResetStats(e, func() {
		if s.costs != nil {
			clear(s.costs[:])
		}
	})
}

// weigh returns the memory of each slot, after it has counted so many more of the keys that came before the counting began.
func weigh(e *core.Engine, keys int) []int64 {
	return core.TableOf(e.DB(0)).Weigh(slot.Count, func(key []byte) int { return int(slot.Of(key)) }, keys)
}

// forgetLostSlots lets a slot that comes back start from nothing.
func (s *slotStats) forgetLostSlots() {
	if s.costs == nil || s.view == s.node.View() {
		return
	}
	s.view = s.node.View()
	for i := range slot.Slot(slot.Count) {
		if !s.view.InShard(i) {
			s.costs[i] = expense.Cost{}
		}
	}
}

func (s *slotStats) observe(c *core.Call, cost expense.Cost) {
	if !core.BearsOwnCost(c) {
		return
	}
	cmd, args := c.Engine.Subject(c.Command, c.Args)
	if s.refs = cmd.AppendKeys(s.refs[:0], args); len(s.refs) > 0 {
		sum := &s.costs[slot.Of(args[s.refs[0].Index])]
		sum.Took += cost.Took
		sum.RequestBytes += cost.RequestBytes
		sum.ReplyBytes += cost.ReplyBytes
	}
}

type slotMetric struct {
	name string
	of   func(slot.Slot) int
}

func (s *slotStats) metrics(e *core.Engine) []slotMetric {
	enabled := e.Settings.SlotMetrics
	metrics := []slotMetric{{"key-count", func(i slot.Slot) int { return s.node.Keys.Count(int(i)) }}}
	if enabled&settings.SlotMemory != 0 {
		sums := weigh(e, e.DB(0).Len())
		metrics = append(metrics, slotMetric{"memory-bytes", func(i slot.Slot) int { return int(sums[i]) }})
	}
	if enabled&settings.SlotCPU != 0 {
		metrics = append(metrics, slotMetric{"cpu-usec", func(i slot.Slot) int { return int(s.costs[i].Took / time.Microsecond) }})
	}
	if enabled&settings.SlotNetwork != 0 {
		metrics = append(metrics,
			slotMetric{"network-bytes-in", func(i slot.Slot) int { return s.costs[i].RequestBytes }},
			slotMetric{"network-bytes-out", func(i slot.Slot) int { return s.costs[i].ReplyBytes }})
	}
	return metrics
}

func (s *slotStats) reply(c *core.Call) {
	metrics := s.metrics(c.Engine)
	var slots []slot.Slot
	var ok bool
	switch {
	case core.Is(c.Args[2], "slotsrange") && len(c.Args) == 5:
		slots, ok = s.inRange(c)
	case core.Is(c.Args[2], "orderby"):
		slots, ok = s.inOrder(c, metrics)
	default:
		c.SubcommandSyntaxError()
	}
	if !ok {
		return
	}
	c.Array(len(slots))
	for _, i := range slots {
		c.Array(2)
		c.Int(int(i))
		c.Map(len(metrics))
		for _, metric := range metrics {
			c.BulkString(metric.name)
			c.Int(metric.of(i))
		}
	}
}

func (s *slotStats) owned(first, last slot.Slot) (slots []slot.Slot) {
	for view, i := s.node.View(), first; i <= last; i++ {
		if view.InShard(i) {
			slots = append(slots, i)
		}
	}
	return slots
}

func (s *slotStats) inRange(c *core.Call) ([]slot.Slot, bool) {
	first, ok := parseSlot(c, c.Args[3])
	if !ok {
		return nil, false
	}
	last, ok := parseSlot(c, c.Args[4])
	if ok && first > last {
		c.Errorf("ERR Start slot number %d is greater than end slot number %d", first, last)
		return nil, false
	}
	return s.owned(first, last), ok
}

func (s *slotStats) inOrder(c *core.Call, metrics []slotMetric) ([]slot.Slot, bool) {
	at := slices.IndexFunc(metrics, func(m slotMetric) bool { return core.Is(c.Args[3], m.name) })
	if at < 0 {
		c.Error("ERR Unrecognized sort metric for ORDERBY.")
		return nil, false
	}
	limit, sign, ok := parseOrder(c, c.Args[4:])
	if !ok {
		return nil, false
	}
	slots, of := s.owned(0, slot.Count-1), metrics[at].of
	slices.SortFunc(slots, func(a, b slot.Slot) int { return cmp.Or(sign*cmp.Compare(of(a), of(b)), cmp.Compare(a, b)) })
	return slots[:min(len(slots), int(limit))], true
}

// parseOrder returns a sign of 1 for ascending order and -1 for descending.
func parseOrder(c *core.Call, args [][]byte) (limit int64, sign int, ok bool) {
	const defaultLimit = 16
	for ; len(args) > 0; args = args[1:] {
		limits := core.Is(args[0], "limit") && len(args) > 1
		switch {
		case !limits && !core.Is(args[0], "asc") && !core.Is(args[0], "desc"):
			c.Error(core.ErrSyntax)
			return 0, 0, false
		case (limits && limit != 0) || (!limits && sign != 0):
			c.Error("ERR Multiple filters of the same type are disallowed.")
			return 0, 0, false
		case limits:
			args = args[1:]
			limit, ok = c.ParseIntIn(args[0], 1, slot.Count, "ERR Limit has to lie in between 1 and 16384 (maximum number of slots).")
			if !ok {
				return 0, 0, false
			}
		case core.Is(args[0], "asc"):
			sign = 1
		default:
			sign = -1
		}
	}
	return cmp.Or(limit, defaultLimit), cmp.Or(sign, -1), true
}
