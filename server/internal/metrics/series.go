package metrics

import "strings"

// series describes one metric. Its name tells a counter from a gauge.
type series struct {
	name string
	// field is the field of INFO that holds the value, if one does.
	field  string
	help   string
	labels []string
}

func (s series) isCounter() bool { return strings.HasSuffix(s.name, "_total") }

// fromInfo is the series that are one field of INFO. A field in milliseconds becomes seconds.
var fromInfo = []series{
	{name: "redis_uptime_in_seconds", field: "uptime_in_seconds", help: "Time since the server started."},
	{name: "redis_connected_clients", field: "connected_clients", help: "Open client connections, without replicas."},
	{name: "redis_blocked_clients", field: "blocked_clients", help: "Clients in a blocking command or held by a pause."},
	{name: "redis_config_maxclients", field: "maxclients", help: "The maxclients setting."},
	{name: "redis_connections_received_total", field: "total_connections_received", help: "Connections accepted."},
	{name: "redis_rejected_connections_total", field: "rejected_connections", help: "Connections refused by maxclients or protected mode."},
	{name: "redis_commands_processed_total", field: "total_commands_processed", help: "Commands run."},
	{name: "redis_total_error_replies", field: "total_error_replies", help: "Error replies sent."},
	{name: "redis_net_input_bytes_total", field: "total_net_input_bytes", help: "Bytes read from clients."},
	{name: "redis_net_output_bytes_total", field: "total_net_output_bytes", help: "Bytes written to clients."},
	{name: "redis_memory_used_bytes", field: "used_memory", help: "Memory that counts toward maxmemory."},
	{name: "redis_memory_used_rss_bytes", field: "used_memory_rss", help: "Resident set of the process."},
	{name: "redis_memory_used_peak_bytes", field: "used_memory_peak", help: "Highest used memory so far."},
	{name: "redis_memory_max_bytes", field: "maxmemory", help: "The maxmemory setting."},
	{name: "redis_mem_fragmentation_ratio", field: "mem_fragmentation_ratio", help: "Resident set over used memory."},
	{name: "redis_total_system_memory_bytes", field: "total_system_memory", help: "Memory of the machine."},
	{name: "redis_cpu_sys_seconds_total", field: "used_cpu_sys", help: "Processor time in the kernel."},
	{name: "redis_cpu_user_seconds_total", field: "used_cpu_user", help: "Processor time in user space."},
	{name: "redis_keyspace_hits_total", field: "keyspace_hits", help: "Reads that found their key."},
	{name: "redis_keyspace_misses_total", field: "keyspace_misses", help: "Reads that did not find their key."},
	{name: "redis_expired_keys_total", field: "expired_keys", help: "Keys deleted by expiry."},
	{name: "redis_evicted_keys_total", field: "evicted_keys", help: "Keys deleted by eviction."},
	{name: "redis_pubsub_channels", field: "pubsub_channels", help: "Channels with a subscriber."},
	{name: "redis_loading_dump_file", field: "loading", help: "1 while the data is loading."},
	{name: "redis_aof_enabled", field: "aof_enabled", help: "1 if the journal is on."},
	{name: "redis_aof_last_write_status", field: "aof_last_write_status", help: "0 while the journal cannot be written."},
	{name: "redis_rdb_last_bgsave_status", field: "rdb_last_bgsave_status", help: "0 if the last snapshot failed."},
	{name: "redis_rdb_bgsave_in_progress", field: "rdb_bgsave_in_progress", help: "1 during a snapshot."},
	{name: "redis_rdb_changes_since_last_save", field: "rdb_changes_since_last_save", help: "Writes since the last snapshot."},
	{name: "redis_rdb_last_save_timestamp_seconds", field: "rdb_last_save_time", help: "Unix time of the last snapshot, or of the start."},
	{name: "redis_connected_slaves", field: "connected_slaves", help: "Replicas attached."},
	{name: "redis_master_repl_offset", field: "master_repl_offset", help: "End of the replication stream."},
	{name: "redis_replica_resyncs_full", field: "sync_full", help: "Full syncs served."},
	{name: "redis_replica_partial_resync_accepted", field: "sync_partial_ok", help: "Partial resyncs served."},
	{name: "redis_cluster_enabled", field: "cluster_enabled", help: "1 in cluster mode."},
	{name: "redis_cluster_state", field: "cluster_state", help: "1 while the cluster serves all slots. Cluster mode only."},
	{name: "redis_cluster_slots_fail", field: "cluster_slots_fail", help: "Slots whose primary is down. Cluster mode only."},
	{name: "redis_cluster_slots_pfail", field: "cluster_slots_pfail", help: "Slots whose primary may be down. Cluster mode only."},

	{name: "lazuli_memory_limit_bytes", field: "process_memory_limit", help: "Memory of the machine, or the lower limit of a container or service."},
	{name: "lazuli_lazy_pending_commands", field: "lazy_pending_commands", help: "Commands in the LAZY queue."},
	{name: "lazuli_lazy_pending_bytes", field: "lazy_pending_bytes", help: "Memory of the LAZY queue."},
	{name: "lazuli_lazy_oldest_age_seconds", field: "lazy_oldest_age_ms", help: "Age of the oldest queued command."},
	{name: "lazuli_lazy_enqueued_total", field: "lazy_enqueued", help: "Commands accepted by LAZY."},
	{name: "lazuli_lazy_executed_active_total", field: "lazy_executed_active", help: "Queued commands run because something needed them."},
	{name: "lazuli_lazy_executed_passive_total", field: "lazy_executed_passive", help: "Queued commands run in idle time."},
	{name: "lazuli_lazy_discarded_total", field: "lazy_discarded", help: "Queued commands dropped because their key went or was replaced."},
	{name: "lazuli_lazy_failed_total", field: "lazy_failed", help: "Queued commands that failed when they ran."},
	{name: "lazuli_heavy_jobs", field: "heavy_jobs", help: "Commands that are running outside the engine's lock."},
	{name: "lazuli_heavy_view_bytes", field: "heavy_view_bytes", help: "The most memory that their views can keep."},
	{name: "lazuli_heavy_commands_total", field: "heavy_commands", help: "Commands that have run outside the lock."},
	{name: "lazuli_heavy_cancelled_total", field: "heavy_cancelled", help: "Those that were stopped because nobody wanted the result."},
	{name: "lazuli_heavy_delayed_total", field: "heavy_delayed", help: "Times that a heavy command had to wait at a bound."},
	{name: "lazuli_heavy_spilled_total", field: "heavy_spilled", help: "Replies that were buffered whole, to take a slow client's job out of the way."},
	{name: "lazuli_journal_bytes", field: "journal_bytes", help: "Size of the journal's segments."},
	{name: "lazuli_journal_unsynced_bytes", field: "journal_unsynced_bytes", help: "Writes that a power cut would lose now."},
	{name: "lazuli_snapshots_total", field: "rdb_saves", help: "Snapshots stored."},
	{name: "lazuli_snapshot_failures_total", field: "snapshot_failures", help: "Snapshots that failed."},
	{name: "lazuli_snapshot_age_seconds", field: "snapshot_age_ms", help: "Age of the stored snapshot."},
	{name: "lazuli_snapshot_last_duration_seconds", field: "snapshot_last_duration_ms", help: "Time that the last snapshot took."},
	{name: "lazuli_snapshot_written_bytes_total", field: "snapshot_written_bytes", help: "Bytes that snapshots have written."},
	{name: "lazuli_recovery_duration_seconds", field: "recovery_duration_ms", help: "Time that loading took at the start."},
	{name: "lazuli_storage_damaged", field: "storage_damaged", help: "1 while damage that would stop a start is not yet healed."},
	{name: "lazuli_storage_damage_found_total", field: "storage_damage_found", help: "Damaged or missing files found."},
	{name: "lazuli_storage_damage_healed_total", field: "storage_damage_healed", help: "Snapshots that have healed damage."},
	{name: "lazuli_storage_history_lost_total", field: "storage_history_lost", help: "Damaged files of earlier data, which cannot be healed."},
	{name: "lazuli_storage_holds_writes", field: "storage_holds_writes", help: "1 while writers wait for a snapshot or for disk space."},
	{name: "lazuli_scrubs_total", field: "scrubs", help: "Scrubs completed."},
	{name: "lazuli_scrub_age_seconds", field: "scrub_age_ms", help: "Time since a scrub, or the start, last read the stored data."},
	{name: "lazuli_disk_low", field: "disk_low", help: "1 while the disk lacks room for a full snapshot and a margin."},
	{name: "lazuli_disk_free_bytes", field: "disk_free_bytes", help: "Free space on the disk of the data."},
	{name: "lazuli_disk_reliefs_total", field: "disk_reliefs", help: "Times that journal or history was given up for lack of space."},
	{name: "lazuli_replica_sync_refused", field: "master_sync_refused", help: "1 while this replica refuses to be wiped by an empty primary."},
	{name: "lazuli_replica_halted", field: "master_link_halted", help: "1 while this replica has stopped at something that it cannot apply."},
	{name: "lazuli_failover_possible", field: "failover_possible", help: "0 while the loss of the primary would not be got over. INFO says why. With etcd only."},
	{name: "lazuli_failover_epoch", field: "failover_epoch", help: "Rises with each new primary of the group or shard."},
	{name: "lazuli_sync_replicas", field: "sync_replicas", help: "Replicas in the in-sync set."},
	{name: "lazuli_sync_member", field: "sync_member", help: "1 while this node is in the in-sync set."},
	{name: "lazuli_sync_stalled", field: "sync_stalled", help: "1 while reads and writes are refused, since no peer confirms this node's data."},
	{name: "lazuli_sync_uncommitted_bytes", field: "sync_uncommitted_bytes", help: "Writes here that are not known to be committed."},
	{name: "lazuli_sync_commits_total", field: "sync_commits", help: "Batches of writes that the in-sync replicas have confirmed."},
	{name: "lazuli_sync_commit_wait_seconds_total", field: "sync_commit_wait_ms", help: "Time from sending those batches to their confirmation."},
	{name: "lazuli_tracking_clients", field: "tracking_clients", help: "Clients with CLIENT TRACKING on."},
	{name: "lazuli_tracking_keys", field: "tracking_total_keys", help: "Keys in the tracking table."},
	{name: "lazuli_tracking_prefixes", field: "tracking_total_prefixes", help: "Prefixes that are tracked by broadcast."},
}

// The series that take more than one field.
var (
	up           = series{name: "redis_up", help: "Always 1. Alert on Prometheus's own up instead."}
	instanceInfo = series{name: "redis_instance_info", help: "Always 1.", labels: []string{"role", "redis_version", "redis_mode", "lazuli_version"}}

	commandCalls    = series{name: "redis_commands_total", help: "Calls of a command.", labels: []string{"cmd"}}
	commandSeconds  = series{name: "redis_commands_duration_seconds_total", help: "Time spent in a command.", labels: []string{"cmd"}}
	commandRejected = series{name: "redis_commands_rejected_calls_total", help: "Calls refused before they ran.", labels: []string{"cmd"}}
	commandFailed   = series{name: "redis_commands_failed_calls_total", help: "Calls that ran and gave an error.", labels: []string{"cmd"}}
	commandLatency  = series{name: "lazuli_command_duration_seconds", help: "Histogram of the time that a command holds the engine.", labels: []string{"cmd"}}

	dbKeys     = series{name: "redis_db_keys", help: "Keys in a database.", labels: []string{"db"}}
	dbExpiring = series{name: "redis_db_keys_expiring", help: "Keys with a deadline.", labels: []string{"db"}}

	primaryLabels = []string{"master_host", "master_port"}
	primaryLinkUp = series{name: "redis_master_link_up", help: "1 while a replica is linked to its primary.", labels: primaryLabels}
	primaryLastIO = series{name: "redis_master_last_io_seconds_ago", help: "Time since a replica heard from its primary.", labels: primaryLabels}

	replicaLagBytes   = series{name: "lazuli_replica_lag_bytes", help: "How much the furthest attached replica has yet to confirm."}
	replicaLagSeconds = series{name: "lazuli_replica_lag_seconds", help: "Longest time since an attached replica confirmed anything."}

	batchBytes  = series{name: "lazuli_journal_batch_bytes", help: "Histogram of the size of a group commit."}
	syncSeconds = series{name: "lazuli_journal_fsync_duration_seconds", help: "Histogram of the time that a sync of the journal takes."}
)
