package stats

import (
	"fmt"
	"math/bits"
	"strings"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/info"
)

// Command is the counters of one command.
type Command struct {
	Calls, Rejected, Failed int64
	Total                   time.Duration
	// Latency is nil until the first call.
	Latency *Histogram
}

// Record counts one call.
func (s *Command) Record(took time.Duration, failed bool) {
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

// ReportCalls writes the command's line of INFO commandstats, if it has been used.
func (s *Command) ReportCalls(i *info.Section, name string) {
	if s.Calls+s.Rejected+s.Failed > 0 {
		i.Text("cmdstat_"+name, fmt.Sprintf("calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
			s.Calls, s.Total.Microseconds(), float64(s.Total)/1000/float64(max(s.Calls, 1)), s.Rejected, s.Failed))
	}
}

// ReportLatency writes the command's line of INFO latencystats, if it has run.
func (s *Command) ReportLatency(i *info.Section, name string, percentiles []float64) {
	if s.Latency == nil {
		return
	}
	var parts []string
	for _, percent := range percentiles {
		parts = append(parts, fmt.Sprintf("p%g=%.3f", percent, float64(s.Latency.Percentile(percent))/1000))
	}
	i.Text("latency_percentiles_usec_"+name, strings.Join(parts, ","))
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
