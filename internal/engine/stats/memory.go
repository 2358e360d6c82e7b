package stats

import (
	"fmt"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/internal/engine/keyspace"
	"github.com/lazuli-db/lazuli/internal/engine/settings"
)

// Memory is where the engine's memory goes, in bytes.
type Memory struct {
	Used, Peak, Base, Data int64
	// OffHeap is the part of Data outside the Go heap, and Reclaimable what
	// compaction could give back beside it.
	OffHeap, Reclaimable int64
}

// Report writes the fields of INFO memory.
func (m Memory) Report(i *info.Section, limits *settings.Settings, space *keyspace.Space) {
	percent := func(part, whole int64) string { return fmt.Sprintf("%.2f%%", 100*float64(part)/float64(max(whole, 1))) }
	i.Bytes("used_memory", m.Used)
	i.Bytes("used_memory_peak", m.Peak)
	i.Text("used_memory_peak_perc", percent(m.Used, m.Peak))
	i.Int64("used_memory_overhead", m.Used-m.Data)
	i.Int64("used_memory_startup", m.Base)
	i.Int64("used_memory_dataset", m.Data)
	i.Text("used_memory_dataset_perc", percent(m.Data, m.Used-m.Base))
	i.Int64("allocator_frag_bytes", m.Reclaimable)
	i.Bytes("maxmemory", limits.MaxMemoryBytes)
	i.Text("maxmemory_policy", limits.MaxMemoryPolicy.String())
	i.Int64("mem_not_counted_for_evict", space.CaptureBytes())
	i.Text("mem_allocator", "lazuli-slab")
	i.Int("lazyfree_pending_objects", space.RetiredKeys())
}

// ReportKeys writes a database's line of INFO keyspace, unless it is empty.
func ReportKeys(i *info.Section, db int, table *keyspace.Table, nowMs int64) {
	if table.Len() == 0 {
		return
	}
	line := fmt.Sprintf("keys=%d,expires=%d,avg_ttl=%d", table.Len(), table.VolatileLen(), max(table.MeanDeadline()-nowMs, 0))
	// The count has the names of both Redis and Valkey. A program that has no use for it gets the line of Redis 7.
	if table.EverTimed() {
		line += fmt.Sprintf(",subexpiry=%d,keys_with_volatile_items=%[1]d", table.TimedLen())
	}
	i.Text("db"+strconv.Itoa(db), line)
}
