package conn

import (
	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/info"
)

// loopTotals is the work of all loops together.
type loopTotals struct{ cycles, busyNanos, lockedNanos int64 }

func (h *Host) totals() (t loopTotals) {
	for _, l := range h.loops {
		t.cycles += l.cycles.Load()
		t.busyNanos += l.busyNanos.Load()
		t.lockedNanos += l.lockedNanos.Load()
	}
	return t
}

// reportLoops adds Redis's fields about its event loop to INFO. The scaler relies
// on the counters too, so CONFIG RESETSTAT only moves the point from which INFO counts.
func (h *Host) reportLoops() {
	var reset loopTotals
	core.OnResetStats(h.Engine, func() { reset = h.totals() })
	h.Engine.AddInfo("Stats", func(i *info.Section) {
		now := h.totals()
		i.Int64("eventloop_cycles", now.cycles-reset.cycles)
		i.Int64("eventloop_duration_sum", (now.busyNanos-reset.busyNanos)/1000)
		i.Int64("eventloop_duration_cmd_sum", (now.lockedNanos-reset.lockedNanos)/1000)
	})
}
