package core

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// InfoField is one line of INFO.
type InfoField struct{ Name, Value string }

// Info is one section of INFO.
type Info struct {
	Title  string
	Fields []InfoField
}

// Text adds a field.
func (i *Info) Text(name, value string) { i.Fields = append(i.Fields, InfoField{name, value}) }

// Int adds a field.
func (i *Info) Int(name string, value int) { i.Text(name, strconv.Itoa(value)) }

// Int64 adds a field.
func (i *Info) Int64(name string, value int64) { i.Text(name, strconv.FormatInt(value, 10)) }

// Float adds a field with so many decimals.
func (i *Info) Float(name string, value float64, decimals int) {
	i.Text(name, strconv.FormatFloat(value, 'f', decimals, 64))
}

// Flag adds a field that is 1 or 0.
func (i *Info) Flag(name string, set bool) {
	if set {
		i.Text(name, "1")
	} else {
		i.Text(name, "0")
	}
}

// Bytes adds a size, and the same for people to read.
func (i *Info) Bytes(name string, size int64) {
	i.Int64(name, size)
	scaled, unit := float64(size), 0
	for ; scaled >= 1024; unit++ {
		scaled /= 1024
	}
	i.Text(name+"_human", strconv.FormatFloat(scaled, 'f', min(unit, 1)*2, 64)+"BKMGTPE"[unit:unit+1])
}

type infoSection struct {
	title     string
	byDefault bool
	writers   []func(*Info)
}

// AddInfo adds fields to the end of a section of INFO. Write must be quick, and
// must not run the LAZY queue: metrics come from it too.
func (e *Engine) AddInfo(title string, write func(*Info)) {
	at := slices.IndexFunc(e.info, func(s infoSection) bool { return s.title == title })
	e.info[at].writers = append(e.info[at].writers, write)
}

// Info returns the named sections. "default", "all" and "everything" name several.
func (e *Engine) Info(names ...string) []Info {
	wants := func(name string) bool {
		return slices.ContainsFunc(names, func(wanted string) bool { return strings.EqualFold(wanted, name) })
	}
	all, defaults := wants("all") || wants("everything"), len(names) == 0 || wants("default")
	var sections []Info
	for _, section := range e.info {
		if all || wants(section.title) || (defaults && section.byDefault) {
			info := Info{Title: section.title}
			for _, write := range section.writers {
				write(&info)
			}
			sections = append(sections, info)
		}
	}
	return sections
}

func (e *Engine) registerInfo() {
	for _, title := range []string{
		"Server", "Clients", "Memory", "Persistence", "Stats", "Replication", "CPU", "Modules",
		"Commandstats", "Errorstats", "Latencystats", "Cluster", "Lazy", "Keyspace",
	} {
		e.info = append(e.info, infoSection{title: title, byDefault: title != "Commandstats" && title != "Latencystats"})
	}
	e.AddInfo("Clients", e.clientsInfo)
	e.AddInfo("Memory", e.memoryInfo)
	e.AddInfo("Stats", e.statsInfo)
	e.AddInfo("Commandstats", e.commandsInfo)
	e.AddInfo("Errorstats", e.errorsInfo)
	e.AddInfo("Latencystats", e.latencyInfo)
	e.AddInfo("Cluster", func(i *Info) { i.Flag("cluster_enabled", e.Settings.ClusterEnabled) })
	e.AddInfo("Lazy", e.lazyInfo)
	e.AddInfo("Keyspace", e.keyspaceInfo)
}

func (e *Engine) clientsInfo(i *Info) {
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
		keys += len(db.waiters)
		for _, q := range db.waiters {
			keysOnAnyChange += min(q.anyChange, 1)
		}
	}
	i.Int("connected_clients", connected)
	i.Int("client_recent_max_input_buffer", maxInput)
	i.Int("client_recent_max_output_buffer", maxOutput)
	i.Int("blocked_clients", len(e.blocking.waiters)+held)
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
	e.eviction.peakBytes = max(e.eviction.peakBytes, used)
	return Memory{
		Used: used, Peak: e.eviction.peakBytes, Base: e.baseBytes, Data: e.space.UsedBytes(),
		OffHeap: e.space.UsedBytes() - e.space.HeapBytes(), Reclaimable: e.space.ReclaimableBytes(),
	}
}

func (e *Engine) memoryInfo(i *Info) {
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

func (e *Engine) statsInfo(i *Info) {
	s := &e.Stats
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

func (e *Engine) commandsInfo(i *Info) {
	for cmd := range e.Commands() {
		if s := cmd.Stats; s.Calls+s.Rejected+s.Failed > 0 {
			i.Text("cmdstat_"+cmd.Name, fmt.Sprintf("calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
				s.Calls, s.Total.Microseconds(), float64(s.Total)/1000/float64(max(s.Calls, 1)), s.Rejected, s.Failed))
		}
	}
}

func (e *Engine) errorsInfo(i *Info) {
	safe := strings.NewReplacer("#", "_", ":", "_", "\n", "_", "\r", "_")
	for _, code := range slices.Sorted(maps.Keys(e.Stats.errorsByCode)) {
		i.Text("errorstat_"+safe.Replace(code), "count="+strconv.FormatInt(e.Stats.errorsByCode[code], 10))
	}
}

func (e *Engine) latencyInfo(i *Info) {
	if !e.Settings.LatencyTracking {
		return
	}
	for cmd := range e.Commands() {
		if cmd.Stats.Latency == nil {
			continue
		}
		var parts []string
		for _, percent := range e.Settings.LatencyPercentiles {
			parts = append(parts, fmt.Sprintf("p%g=%.3f", percent, float64(cmd.Stats.Latency.Percentile(percent))/1000))
		}
		i.Text("latency_percentiles_usec_"+cmd.Name, strings.Join(parts, ","))
	}
}

func (e *Engine) lazyInfo(i *Info) {
	var ageMs int64
	if oldest := e.lazy.queue.Oldest(); oldest != nil {
		ageMs = e.now - oldest.ReceivedMs
	}
	i.Int("lazy_pending_commands", e.lazy.queue.Len())
	i.Int("lazy_pending_bytes", e.lazy.queue.Bytes())
	i.Int64("lazy_oldest_age_ms", ageMs)
	i.Int64("lazy_enqueued", e.Stats.LazyEnqueued)
	i.Int64("lazy_executed_active", e.Stats.LazyActive)
	i.Int64("lazy_executed_passive", e.Stats.LazyPassive)
	i.Int64("lazy_discarded", e.Stats.LazyDiscarded)
	i.Int64("lazy_failed", e.Stats.LazyFailed)
}

func (e *Engine) keyspaceInfo(i *Info) {
	for _, db := range e.dbs {
		if db.Len() > 0 {
			i.Text("db"+strconv.Itoa(db.Index), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=%d",
				db.Len(), db.table.VolatileLen(), max(db.table.MeanDeadline()-e.now, 0)))
		}
	}
}
