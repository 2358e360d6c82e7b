// Package redisinfo completes INFO with the fields of Redis 7.2 that no part of
// Lazuli reports for itself. Exporters and agents fail or draw gaps without them.
//
// A field has the nearest thing that Lazuli measures. One that counts what
// Lazuli never does, such as a fork, is 0. Everything here needs the engine's lock.
package redisinfo

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/internal/engine/info"
	"github.com/lazuli-db/lazuli/server/internal/config"
)

// fields holds what they need beyond the rest of INFO.
type fields struct {
	engine *core.Engine
	config func() *config.Config

	// overSinceMs is when memory passed maxmemory, or 0. OverMs sums the earlier such spans.
	overSinceMs, overMs int64
	replicaInput        rate
	replicaOutput       rate
	cycles, cycleMicros rate
	// copiedPeak is the most memory that was seen kept for the save under way. LastCopied outlasts the save.
	copiedPeak, lastCopied int64
}

// Attach must come after all else that adds to INFO, since it adds only what is missing.
func Attach(e *core.Engine, current func() *config.Config) {
	f := &fields{engine: e, config: current}
	core.OnTick(e, f.tick)
	core.OnResetStats(e, func() { f.overSinceMs, f.overMs = 0, 0 })
	for title, write := range map[string]func(section){
		"Server": f.server, "Clients": clients, "Memory": f.memory, "Persistence": f.persistence, "Stats": f.stats, "CPU": cpu,
	} {
		e.AddInfo(title, func(i *info.Section) { write(section{i}) })
	}
}

func (f *fields) tick() {
	f.watchSnapshot()
	switch over := f.engine.OverMemoryLimit(); {
	case over && f.overSinceMs == 0:
		f.overSinceMs = f.engine.Now()
	case !over:
		f.overMs, f.overSinceMs = f.overMs+f.currentOverMs(), 0
	}
}

func (f *fields) watchSnapshot() {
	if f.engine.Stats.Saving.Total.Load() > 0 {
		f.copiedPeak = max(f.copiedPeak, core.SnapshotBytes(f.engine))
		f.lastCopied = f.copiedPeak
	} else {
		f.copiedPeak = 0
	}
}

func (f *fields) currentOverMs() int64 {
	if f.overSinceMs == 0 {
		return 0
	}
	return f.engine.Now() - f.overSinceMs
}

// section adds a field only if it is missing.
type section struct{ *info.Section }

func (s section) get(name string) string {
	if at := slices.IndexFunc(s.Fields, func(f info.Field) bool { return f.Name == name }); at >= 0 {
		return s.Fields[at].Value
	}
	return ""
}

func (s section) number(name string) int64 {
	n, _ := strconv.ParseInt(s.get(name), 10, 64)
	return n
}

func (s section) text(name, value string) {
	if s.get(name) == "" {
		s.Text(name, value)
	}
}

func (s section) count(name string, n int64) { s.text(name, strconv.FormatInt(n, 10)) }

func (s section) decimal(name string, x float64) { s.text(name, strconv.FormatFloat(x, 'f', 2, 64)) }

func (s section) zero(names string) {
	for name := range strings.FieldsSeq(names) {
		s.text(name, "0")
	}
}

func (f *fields) server(s section) {
	cfg, supervisor := f.config(), "no"
	if os.Getenv("NOTIFY_SOCKET") != "" {
		supervisor = "systemd"
	}
	s.text("process_supervised", supervisor)
	s.text("monotonic_clock", "Go runtime")
	s.text("multiplexing_api", s.get("io_backend"))
	s.text("atomicvar_api", "go-sync-atomic")
	s.text("gcc_version", "0.0.0") // as in a Redis that another compiler has built
	s.text("configured_hz", s.get("hz"))
	binds := "bind=" + strings.Join(cfg.Bind, ",bind=")
	if cfg.Port != 0 {
		s.text("listener0", fmt.Sprintf("name=tcp,%s,port=%s", binds, s.get("tcp_port")))
	}
	if cfg.UnixSocket != "" {
		s.text("listener1", "name=unix,bind="+cfg.UnixSocket)
	}
	if cfg.TLS.Port != 0 {
		s.text("listener2", fmt.Sprintf("name=tls,%s,port=%d", binds, cfg.TLS.Port))
	}
}

func clients(s section) { s.zero("cluster_connections") }

func (f *fields) memory(s section) {
	allocated, resident := s.number("used_memory"), s.number("used_memory_rss")
	active := allocated + s.number("allocator_frag_bytes")
	s.count("allocator_allocated", allocated)
	s.count("allocator_active", active)
	s.count("allocator_resident", active) // what is free goes back to the system
	s.decimal("allocator_frag_ratio", float64(active)/float64(max(allocated, 1)))
	s.decimal("allocator_rss_ratio", 1)
	s.zero("allocator_rss_bytes")
	s.decimal("rss_overhead_ratio", float64(resident)/float64(max(active, 1)))
	s.count("rss_overhead_bytes", resident-active)

	var replicas int64
	for _, cl := range f.engine.Clients() {
		if cl.Replica {
			buffers := cl.Conn.Buffers()
			replicas += int64(buffers.InputCapacity + buffers.Output)
		}
	}
	s.count("mem_clients_slaves", replicas)
	others := f.engine.Info("persistence", "replication")
	disk, replication := section{&others[0]}, section{&others[1]}
	s.count("mem_aof_buffer", disk.number("aof_buffer_length"))
	var backlog int64
	if !f.config().AppendOnly { // otherwise it is the journal, on disk
		backlog = replication.number("repl_backlog_histlen")
	}
	s.count("mem_replication_backlog", backlog)
	s.count("mem_total_replication_buffers", backlog)
	s.zero("mem_cluster_links active_defrag_running")
	s.count("lazyfreed_objects", f.engine.Stats.LazyFreed)
}

func (f *fields) persistence(s section) {
	s.text("aof_pending_rewrite", s.get("aof_rewrite_scheduled"))
	s.count("aof_pending_bio_fsync", min(s.number("journal_unsynced_bytes"), 1))
	f.watchSnapshot()
	counters := &f.engine.Stats
	done, total := counters.Saving.Done.Load(), counters.Saving.Total.Load()
	s.count("current_save_keys_processed", done)
	s.count("current_save_keys_total", total)
	s.decimal("current_fork_perc", 100*float64(min(done, total))/float64(max(total, 1)))
	s.count("current_cow_size", core.SnapshotBytes(f.engine))
	s.count("current_cow_peak", f.copiedPeak)
	s.count("rdb_last_cow_size", f.lastCopied)
	s.count("aof_last_cow_size", f.lastCopied)
	s.count("rdb_last_load_keys_expired", counters.LoadedDue)
	s.zero("current_cow_size_age module_fork_in_progress module_fork_last_cow_size")
}

func (f *fields) stats(s section) {
	now := f.engine.Now()
	s.decimal("instantaneous_input_repl_kbps", f.replicaInput.perSecond(s.number("total_net_repl_input_bytes"), now)/1024)
	s.decimal("instantaneous_output_repl_kbps", f.replicaOutput.perSecond(s.number("total_net_repl_output_bytes"), now)/1024)
	s.count("total_eviction_exceeded_time", f.overMs+f.currentOverMs())
	s.count("current_eviction_exceeded_time", f.currentOverMs())
	s.count("dump_payload_sanitizations", f.engine.Command("restore").Stats.Calls) // every payload is checked
	s.count("slave_expires_tracked_keys", int64(core.OwnDeadlines(f.engine)))
	cycles := f.cycles.perSecond(s.number("eventloop_cycles"), now)
	s.count("instantaneous_eventloop_cycles_per_sec", int64(cycles))
	s.count("instantaneous_eventloop_duration_usec", int64(f.cycleMicros.perSecond(s.number("eventloop_duration_sum"), now)/max(cycles, 1)))
	s.decimal("expired_stale_perc", 0)
	s.zero("latest_fork_usec total_forks " +
		"active_defrag_hits active_defrag_misses active_defrag_key_hits active_defrag_key_misses total_active_defrag_time current_active_defrag_time " +
		"io_threaded_reads_processed io_threaded_writes_processed reply_buffer_shrinks reply_buffer_expands")
}

// Commands run on no one thread, so the whole process stands for it.
func cpu(s section) {
	s.text("used_cpu_sys_main_thread", s.get("used_cpu_sys"))
	s.text("used_cpu_user_main_thread", s.get("used_cpu_user"))
}

// rate is how fast a counter has grown between two looks at it that are at least a second apart.
type rate struct {
	count, atMs int64
	last        float64
}

func (r *rate) perSecond(count, nowMs int64) float64 {
	if elapsedMs := nowMs - r.atMs; elapsedMs >= 1000 {
		if r.atMs != 0 {
			r.last = float64(max(count-r.count, 0)) * 1000 / float64(elapsedMs)
		}
		r.count, r.atMs = count, nowMs
	}
	return r.last
}
