package persist

import (
	"cmp"
	"time"

	"github.com/lazuli-db/lazuli/internal/engine/info"
)

func statusWord(err error) string {
	if err != nil {
		return "err"
	}
	return "ok"
}

// observeSync counts a sync of the journal as delayed once it takes as long as Redis waits for one.
func (m *Manager) observeSync(took time.Duration) {
	if took >= 2*time.Second {
		m.slowSyncs.Add(1)
	}
	if m.OnSync != nil {
		m.OnSync(took)
	}
}

func (m *Manager) info(i *info.Section) {
	s, status := &m.state, m.journal.Status()
	lastSeconds, currentSeconds := int64(-1), int64(-1)
	if !s.finished.IsZero() {
		lastSeconds = int64(s.took / time.Second)
	}
	if s.running {
		currentSeconds = int64(m.Now().Sub(s.started) / time.Second)
	}
	rewriting := s.rewriting || s.rewriteRequested || (!m.engine.Loading && m.needsChain())

	m.loadingInfo(i)
	i.Int64("rdb_changes_since_last_save", m.engine.Stats.Changes-m.lastSave().changes)
	i.Flag("rdb_bgsave_in_progress", s.running || s.requested || m.dump.running || m.dump.requested)
	i.Int64("rdb_last_save_time", max(m.lastSave().at.Unix(), 0))
	i.Text("rdb_last_bgsave_status", statusWord(m.saveErr()))
	i.Flag("rdb_file_in_use", m.dumpInUse())
	i.Int64("rdb_last_bgsave_time_sec", lastSeconds)
	i.Int64("rdb_current_bgsave_time_sec", currentSeconds)
	i.Int64("rdb_saves", s.saves)
	i.Int("rdb_last_load_keys_loaded", s.recoveredKeys)
	i.Flag("aof_enabled", m.Config().AppendOnly)
	i.Flag("aof_rewrite_in_progress", rewriting)
	i.Flag("aof_rewrite_scheduled", s.rewriteRequested && s.running)
	i.Int64("aof_last_rewrite_time_sec", lastSeconds)
	i.Int64("aof_current_rewrite_time_sec", currentSeconds)
	i.Text("aof_last_bgrewrite_status", statusWord(s.err))
	i.Int64("aof_rewrites", s.rewrites)
	i.Int64("aof_rewrites_consecutive_failures", s.failedInARow)
	i.Int64("aof_delayed_fsync", m.slowSyncs.Load())
	i.Text("aof_last_write_status", statusWord(m.journal.Err()))
	var journalBytes, unsyncedBytes int64
	if status.Durable {
		journalBytes, unsyncedBytes = status.FileBytes, int64(status.Appended-status.Synced)
		i.Int64("aof_current_size", s.baseBytes+m.journalGrowth())
		i.Int64("aof_base_size", s.baseBytes)
		i.Int64("aof_buffer_length", status.PendingBytes)
	}
	i.Int64("journal_bytes", journalBytes)
	i.Int64("journal_unsynced_bytes", unsyncedBytes)
	i.Int64("snapshot_failures", s.failed)
	i.Int64("snapshot_age_ms", m.Now().UnixMilli()-cmp.Or(s.snapshotMs, m.Now().UnixMilli()))
	i.Int64("snapshot_written_bytes", s.writtenBytes)
	i.Int64("snapshot_last_duration_ms", s.took.Milliseconds())
	i.Int64("recovery_duration_ms", s.recoveryTook.Milliseconds())
	m.healthInfo(i)
}

func (m *Manager) healthInfo(i *info.Section) {
	s, d, r := &m.state, &m.damage, &m.room
	i.Flag("storage_damaged", d.cause != nil)
	i.Int64("storage_damage_found", d.found)
	i.Int64("storage_damage_healed", d.healed)
	i.Int64("storage_history_lost", d.writtenOff)
	i.Int64("scrubs", s.scrubs)
	i.Int64("scrub_age_ms", m.Now().Sub(cmp.Or(s.scrubbedAt, m.Now())).Milliseconds())
	i.Flag("disk_low", r.low)
	i.Int64("disk_free_bytes", r.freeBytes)
	i.Int64("disk_reliefs", r.reliefs)
	i.Flag("storage_holds_writes", s.holding)
}

func (m *Manager) loadingInfo(i *info.Section) {
	i.Flag("loading", m.engine.Loading)
	i.Flag("async_loading", false)
	if !m.engine.Loading {
		return
	}
	started, done, total := m.loading.startedUnix.Load(), m.loading.done.Load(), max(m.loading.total.Load(), 1)
	i.Int64("loading_start_time", started)
	i.Int64("loading_total_bytes", total)
	i.Int64("loading_loaded_bytes", done)
	i.Float("loading_loaded_perc", 100*float64(done)/float64(total), 2)
	i.Int64("loading_eta_seconds", max(1, (m.Now().Unix()-started)*(total-done)/max(done, 1)))
}
