package core

import (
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
	e.AddInfo("Memory", func(i *info.Section) { e.Memory().Report(i, e.Settings, e.space) })
	e.AddInfo("Stats", e.Stats.Report)
	e.AddInfo("Commandstats", e.commands.ReportCalls)
	e.AddInfo("Errorstats", e.Stats.ReportErrors)
	e.AddInfo("Latencystats", func(i *info.Section) { e.commands.ReportLatency(i, e.Settings) })
	e.AddInfo("Cluster", func(i *info.Section) { i.Flag("cluster_enabled", e.Settings.ClusterEnabled) })
	e.AddInfo("Lazy", func(i *info.Section) { e.lazy.Report(i, e.now) })
	e.AddInfo("Lazy", e.heavy.Report)
	e.AddInfo("Keyspace", func(i *info.Section) {
		for _, db := range e.dbs {
			stats.ReportKeys(i, db.Index, db.table, e.now)
		}
	})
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

// Memory returns the engine's use of memory.
func (e *Engine) Memory() stats.Memory {
	used := e.UsedMemory()
	e.peakBytes = max(e.peakBytes, used)
	return stats.Memory{
		Used: used, Peak: e.peakBytes, Base: e.baseBytes, Data: e.space.UsedBytes(),
		OffHeap: e.space.UsedBytes() - e.space.HeapBytes(), Reclaimable: e.space.ReclaimableBytes(),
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
