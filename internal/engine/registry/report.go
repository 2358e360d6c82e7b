package registry

import (
	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

// ReportCalls writes the fields of INFO commandstats.
func (t *Table[C]) ReportCalls(i *info.Section) {
	for _, cmd := range t.ByID {
		cmd.Stats.ReportCalls(i, cmd.Name)
	}
}

// ReportLatency writes the fields of INFO latencystats.
func (t *Table[C]) ReportLatency(i *info.Section, wanted *settings.Settings) {
	if !wanted.LatencyTracking {
		return
	}
	for _, cmd := range t.ByID {
		cmd.Stats.ReportLatency(i, cmd.Name, wanted.LatencyPercentiles)
	}
}
