package core

import (
	"math/bits"
	"strings"
	"sync/atomic"
	"time"
)

// maxErrorCodes bounds the error statistics, since a script can invent codes.
const maxErrorCodes = 128

// Stats is the engine's counters. The atomic ones need no lock.
type Stats struct {
	// Changes counts writes, for the save rules. It is never reset.
	Changes int64
	// UnknownRelayed counts the commands of the journal or a primary that are not in the table.
	UnknownRelayed int64

	resettable

	RejectedConnections, QueryLimitDisconnections atomic.Int64
	InputBytes, OutputBytes, Reads, Writes        atomic.Int64

	samples int
	recent  [16]struct{ ms, commands, input, output int64 }
}

type resettable struct {
	Connections, Commands     int64
	Hits, Misses              int64
	Expired, Evicted          int64
	OutputLimitDisconnections int64
	ErrorReplies              int64
	errorsByCode              map[string]int64

	LazyEnqueued, LazyActive, LazyPassive, LazyDiscarded, LazyFailed int64
}

func (s *Stats) countError(message string) {
	s.ErrorReplies++
	code, _, found := strings.Cut(message, " ")
	if !found || len(code) > 32 {
		code = "ERR"
	}
	if s.errorsByCode == nil {
		s.errorsByCode = map[string]int64{}
	}
	if s.errorsByCode[code] > 0 || len(s.errorsByCode) < maxErrorCodes {
		s.errorsByCode[strings.Clone(code)]++
	}
}

// CountError adds an error reply to the statistics, as the failure of the innermost
// running command. It is the OnError of a Writer that is passed to Invoke.
func (e *Engine) CountError(message string) {
	if e.Stats.countError(message); e.depth > 0 {
		e.calls[e.depth-1].failed = true
	}
}

// SetFailed says whether the command counts as failed, whatever errors it has met and counted.
func (c *Call) SetFailed(failed bool) { c.failed = failed }

func (s *Stats) sample(nowMs int64) {
	slot := &s.recent[s.samples%len(s.recent)]
	slot.ms, slot.commands, slot.input, slot.output = nowMs, s.Commands, s.InputBytes.Load(), s.OutputBytes.Load()
	s.samples++
}

// rates returns commands and bytes per second over the recent samples.
func (s *Stats) rates() (commands, input, output float64) {
	if s.samples < 2 {
		return 0, 0, 0
	}
	last, first := s.recent[(s.samples-1)%len(s.recent)], s.recent[max(s.samples-len(s.recent), 0)%len(s.recent)]
	seconds := float64(max(last.ms-first.ms, 1)) / 1000
	return float64(last.commands-first.commands) / seconds,
		float64(last.input-first.input) / seconds, float64(last.output-first.output) / seconds
}

// ResetStats zeroes the counters, as CONFIG RESETSTAT does.
func (e *Engine) ResetStats() {
	s := &e.Stats
	s.resettable, s.samples = resettable{}, 0
	for _, counter := range []*atomic.Int64{
		&s.RejectedConnections, &s.QueryLimitDisconnections, &s.InputBytes, &s.OutputBytes, &s.Reads, &s.Writes,
	} {
		counter.Store(0)
	}
	for cmd := range e.Commands() {
		cmd.Stats = CommandStats{}
	}
	for _, hook := range e.Hooks.ResetStats {
		hook()
	}
}

// CommandStats is the counters of one command.
type CommandStats struct {
	Calls, Rejected, Failed int64
	Total                   time.Duration
	// Latency is nil until the first call.
	Latency *Histogram
}

func (s *CommandStats) record(took time.Duration, failed bool) {
	took = max(took, 0) // the clock can be set back
	s.Calls++
	s.Total += took
	if failed {
		s.Failed++
	}
	if s.Latency == nil {
		s.Latency = new(Histogram)
	}
	s.Latency[bucketOf(took)]++
}

// Histogram counts durations in four buckets to each doubling, up to a minute.
type Histogram [4 * 36]int64

func bucketOf(took time.Duration) int {
	nanos := uint64(took) | 4
	shift := bits.Len64(nanos) - 3
	return min(4*shift+int(uint64(took)>>shift&3), len(Histogram{})-1)
}

// UpperBound returns the duration that all in a bucket are below.
func (*Histogram) UpperBound(bucket int) time.Duration {
	return time.Duration(bucket%4+5) << (bucket / 4)
}

// Percentile returns the duration that percent of all are below.
func (h *Histogram) Percentile(percent float64) time.Duration {
	var total, seen int64
	for _, count := range h {
		total += count
	}
	for bucket, count := range h {
		if seen += count; count > 0 && float64(seen) >= float64(total)*percent/100 {
			return h.UpperBound(bucket)
		}
	}
	return 0
}
