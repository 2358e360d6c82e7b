package core

import (
	"fmt"
	"strconv"

	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/internal/engine/stats"
)

// AddInfo adds fields to the end of a section of INFO. Write must be quick, and
// must not run the LAZY queue: metrics come from it too.
func (e *Engine) AddInfo(title string, write func(*info.Section)) { e.info.Add(title, write) }

// Info returns the named sections. "default", "all" and "everything" name several.
func (e *Engine) Info(names ...string) []info.Section { return e.info.Report(names...) }

func (e *Engine) registerInfo() {
	e.AddInfo("Clients", e.clientsInfo)
	e.AddInfo("Memory", e.memoryInfo)
	e.AddInfo("Stats", e.Stats.Report)
	e.AddInfo("Commandstats", e.commandsInfo)
	e.AddInfo("Errorstats", e.Stats.ReportErrors)
	e.AddInfo("Latencystats", e.latencyInfo)
	e.AddInfo("Cluster", func(i *info.Section) { i.Flag("cluster_enabled", e.Settings.ClusterEnabled) })
	e.AddInfo("Lazy", func(i *info.Section) { e.lazy.Report(i, e.now) })
	e.AddInfo("Lazy", e.heavy.Report)
	e.AddInfo("Keyspace", e.keyspaceInfo)
}

func (e *Engine) clientsInfo(i *info.Section) {
	var connected, held, timed, keys, keysOnAnyChange, maxInput, maxOutput int
	for _, cl := range e.clients {
		buffers := cl.Conn.Buffers()
		maxInput, maxOutput = max(maxInput, buffers.InputCapacity), max(maxOutput, buffers.Output)
		if !cl.Replica {
			connected++
		}
		if cl.isHeld && e.WritesPaused() {
			held++
		}
		if cl.waiter != nil && cl.waiter.TimeoutMs != 0 {
			timed++
		}
	}
	for _, db := range e.dbs {
		all, onAnyChange := e.waiters.CountKeys(db.Index)
		keys, keysOnAnyChange = keys+all, keysOnAnyChange+onAnyChange
	}
	i.Int("connected_clients", connected)
	i.Int("client_recent_max_input_buffer", maxInput)
	i.Int("client_recent_max_output_buffer", maxOutput)
	i.Int("blocked_clients", e.waiters.Len()+held)
	i.Int("clients_in_timeout_table", timed)
	i.Int("total_blocking_keys", keys)
	i.Int("total_blocking_keys_on_nokey", keysOnAnyChange)
}

// Memory is where the engine's memory goes, in bytes.
type Memory struct {
	Used, Peak, Base, Data int64
	// OffHeap is the part of Data outside the Go heap, and Reclaimable what
	// compaction could give back beside it.
	OffHeap, Reclaimable int64
}

// Memory returns the engine's use of memory.
func (e *Engine) Memory() Memory {
	used := e.UsedMemory()
	e.peakBytes = max(e.peakBytes, used)
	return Memory{
		Used: used, Peak: e.peakBytes, Base: e.baseBytes, Data: e.space.UsedBytes(),
		OffHeap: e.space.UsedBytes() - e.space.HeapBytes(), Reclaimable: e.space.ReclaimableBytes(),
	}
}

func (e *Engine) memoryInfo(i *info.Section) {
	m := e.Memory()
	percent := func(part, whole int64) string { return fmt.Sprintf("%.2f%%", 100*float64(part)/float64(max(whole, 1))) }
	i.Bytes("used_memory", m.Used)
	i.Bytes("used_memory_peak", m.Peak)
	i.Text("used_memory_peak_perc", percent(m.Used, m.Peak))
	i.Int64("used_memory_overhead", m.Used-m.Data)
	i.Int64("used_memory_startup", m.Base)
	i.Int64("used_memory_dataset", m.Data)
	i.Text("used_memory_dataset_perc", percent(m.Data, m.Used-m.Base))
	i.Int64("allocator_frag_bytes", m.Reclaimable)
	i.Bytes("maxmemory", e.Settings.MaxMemoryBytes)
	i.Text("maxmemory_policy", e.Settings.MaxMemoryPolicy.String())
	i.Int64("mem_not_counted_for_evict", e.space.CaptureBytes())
	i.Text("mem_allocator", "lazuli-slab")
	i.Int("lazyfree_pending_objects", e.space.RetiredKeys())
}

func (e *Engine) commandsInfo(i *info.Section) {
	for cmd := range e.Commands() {
		cmd.Stats.ReportCalls(i, cmd.Name)
	}
}

func (e *Engine) latencyInfo(i *info.Section) {
	if !e.Settings.LatencyTracking {
		return
	}
	for cmd := range e.Commands() {
		cmd.Stats.ReportLatency(i, cmd.Name, e.Settings.LatencyPercentiles)
	}
}

func (e *Engine) keyspaceInfo(i *info.Section) {
	for _, db := range e.dbs {
		if db.Len() > 0 {
			line := fmt.Sprintf("keys=%d,expires=%d,avg_ttl=%d", db.Len(), db.table.VolatileLen(), max(db.table.MeanDeadline()-e.now, 0))
			if timed := db.table.TimedLen(); timed > 0 { // under the names of both Redis and Valkey
				line += fmt.Sprintf(",subexpiry=%d,keys_with_volatile_items=%[1]d", timed)
			}
			i.Text("db"+strconv.Itoa(db.Index), line)
		}
	}
}

// CountError adds an error reply to the statistics, as the failure of the innermost
// running command. It is the OnError of a Writer that is passed to Invoke.
func (e *Engine) CountError(message string) {
	e.Stats.CountError(message)
	if e.depth > 0 {
		e.calls[e.depth-1].failed = true
	}
}

// SetFailed says whether the command counts as failed, whatever errors it has met and counted.
func (c *Call) SetFailed(failed bool) { c.failed = failed }

// ResetStats zeroes the counters, as CONFIG RESETSTAT does.
func (e *Engine) ResetStats() {
	e.Stats.Reset()
	for cmd := range e.Commands() {
		cmd.Stats = stats.Command{}
	}
	for _, hook := range e.Hooks.ResetStats {
		hook()
	}
}
