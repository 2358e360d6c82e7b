package hotkeys

import (
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/server/internal/cluster/slot"
)

// report writes the fields of a map, and counts them.
type report struct {
	*core.Call
	fields int
}

func (r *report) field(name string) {
	r.fields++
	r.BulkString(name)
}

func (r *report) number(shown bool, name string, n int64) {
	if shown {
		r.field(name)
		r.Int64(n)
	}
}

func (r *report) keys(name string, top []*tally, unit int64) {
	r.field(name)
	r.Array(2 * len(top))
	for _, t := range top {
		r.BulkString(t.name)
		r.Int64(t.weight / unit)
	}
}

func (r *report) slots(set *slot.Set) {
	ranges := []slot.Range{{First: 0, Last: slot.Count - 1}}
	if set != nil {
		ranges = set.Ranges()
	}
	r.field("selected-slots")
	r.Array(len(ranges))
	for _, run := range ranges {
		if run.First == run.Last {
			r.Array(1)
		} else {
			r.Array(2)
			r.Int(int(run.First))
		}
		r.Int(int(run.Last))
	}
}

func (t *tracker) get(c *core.Call) {
	s := t.session
	if s == nil {
		c.Null()
		return
	}
	active := t.tracking()
	end := s.ended
	if active {
		end = t.now()
	}
	c.Array(1)
	mark, r := c.Mark(), report{Call: c}
	selects := s.slots != nil
	samples := selects && s.sampleRatio > 1
	r.field("tracking-active")
	c.Flag(active)
	r.number(true, "sample-ratio", s.sampleRatio)
	r.slots(s.slots)
	r.number(samples, "sampled-commands-selected-slots-us", s.sampled.took.Microseconds())
	r.number(selects, "all-commands-selected-slots-us", s.selected.took.Microseconds())
	r.number(true, "all-commands-all-slots-us", s.all.took.Microseconds())
	r.number(samples, "net-bytes-sampled-commands-selected-slots", s.sampled.bytes)
	r.number(selects, "net-bytes-all-commands-selected-slots", s.selected.bytes)
	r.number(true, "net-bytes-all-commands-all-slots", s.all.bytes)
	r.number(true, "collection-start-time-unix-ms", s.started.unixMs)
	r.number(true, "collection-duration-ms", end.unixMs-s.started.unixMs)
	r.number(s.cpu, "total-cpu-time-user-ms", (end.user - s.started.user).Milliseconds())
	r.number(s.cpu, "total-cpu-time-sys-ms", (end.system - s.started.system).Milliseconds())
	r.number(s.net, "total-net-bytes", s.sampled.bytes)
	if s.cpu {
		r.keys("by-cpu-time-us", s.byNanos.top(int(s.count)), int64(time.Microsecond))
	}
	if s.net {
		r.keys("by-net-bytes", s.byBytes.top(int(s.count)), 1)
	}
	c.Prepend(mark, func() { c.Map(r.fields) })
}
