// Package stats counts what the engine does, and reports it to INFO. All but
// the atomic counters need the engine's lock.
package stats

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/lazuli-db/lazuli/internal/engine/info"
)

// maxErrorCodes bounds the error statistics, since a script can invent codes.
const maxErrorCodes = 128

// Stats is the engine's counters. The atomic ones need no lock.
type Stats struct {
	// Changes counts writes, for the save rules. It is never reset.
	Changes int64
	// UnknownRelayed counts the commands of the journal or a primary that are not in the table.
	UnknownRelayed int64
	// LoadedDue is how many keys of the last snapshot or RDB file were already due when it was loaded.
	LoadedDue int64
	// Saving is how far the snapshot or RDB file that is being written has got.
	Saving Progress

	resettable

	RejectedConnections, QueryLimitDisconnections atomic.Int64
	InputBytes, OutputBytes, Reads, Writes        atomic.Int64

	samples int
	recent  [16]struct{ ms, commands, input, output int64 }
}

// Progress counts keys. It needs no lock.
type Progress struct{ Done, Total atomic.Int64 }

// Begin starts from none of so many keys. Begin(0) says that nothing is under way.
func (p *Progress) Begin(total int) {
	p.Done.Store(0)
	p.Total.Store(int64(total))
}

type resettable struct {
	Connections, Commands int64
	Hits, Misses          int64
	Expired, Evicted      int64
	// ExpiryNanos is the time of background expiry, and ExpiryCutShort counts its slices that left keys due.
	ExpiryNanos, ExpiryCutShort int64
	// SweptFields is the part of ExpiredFields that went in the background.
	ExpiredFields, SweptFields int64
	OutputLimitDisconnections  int64
	// LazyFreed counts the big values that UNLINK has left to the garbage collector.
	LazyFreed    int64
	ErrorReplies int64
	errorsByCode map[string]int64

	LazyEnqueued, LazyActive, LazyPassive, LazyDiscarded, LazyFailed int64
	HeavyRun, HeavyCancelled, HeavyDelayed, HeavySpilled             int64
}

// CountError counts an error reply under its code.
func (s *Stats) CountError(message string) {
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

// Sample notes the counters for the instantaneous rates.
func (s *Stats) Sample(nowMs int64) {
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

// Reset zeroes the counters, as CONFIG RESETSTAT does.
func (s *Stats) Reset() {
	s.resettable, s.samples = resettable{}, 0
	for _, counter := range []*atomic.Int64{
		&s.RejectedConnections, &s.QueryLimitDisconnections, &s.InputBytes, &s.OutputBytes, &s.Reads, &s.Writes,
	} {
		counter.Store(0)
	}
}

// Report writes the fields of INFO stats.
func (s *Stats) Report(i *info.Section) {
	commands, input, output := s.rates()
	i.Int64("total_connections_received", s.Connections)
	i.Int64("total_commands_processed", s.Commands)
	i.Float("instantaneous_ops_per_sec", commands, 0)
	i.Int64("total_net_input_bytes", s.InputBytes.Load())
	i.Int64("total_net_output_bytes", s.OutputBytes.Load())
	i.Float("instantaneous_input_kbps", input/1024, 2)
	i.Float("instantaneous_output_kbps", output/1024, 2)
	i.Int64("rejected_connections", s.RejectedConnections.Load())
	i.Int64("expired_keys", s.Expired)
	i.Int64("expired_subkeys", s.ExpiredFields)
	i.Int64("expired_subkeys_active", s.SweptFields)
	i.Int64("expired_fields", s.ExpiredFields) // Valkey's name
	i.Int64("expired_time_cap_reached_count", s.ExpiryCutShort)
	i.Int64("expire_cycle_cpu_milliseconds", s.ExpiryNanos/1e6)
	i.Int64("evicted_keys", s.Evicted)
	i.Int64("keyspace_hits", s.Hits)
	i.Int64("keyspace_misses", s.Misses)
	i.Int64("total_error_replies", s.ErrorReplies)
	i.Int64("unexpected_error_replies", s.UnknownRelayed)
	i.Int64("total_reads_processed", s.Reads.Load())
	i.Int64("total_writes_processed", s.Writes.Load())
	i.Int64("client_query_buffer_limit_disconnections", s.QueryLimitDisconnections.Load())
	i.Int64("client_output_buffer_limit_disconnections", s.OutputLimitDisconnections)
}

// ReportErrors writes the fields of INFO errorstats.
func (s *Stats) ReportErrors(i *info.Section) {
	for _, code := range slices.Sorted(maps.Keys(s.errorsByCode)) {
		i.Text("errorstat_"+code, "count="+strconv.FormatInt(s.errorsByCode[code], 10))
	}
}
