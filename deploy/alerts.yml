groups:
  - name: lazuli
    rules:
      - alert: LazuliDown
        expr: up{job="lazuli"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The server does not answer scrapes.

      - alert: LazuliJournalFailing
        expr: redis_aof_last_write_status{job="lazuli"} == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: The journal cannot be written, so writes are refused.

      - alert: LazuliSnapshotFailing
        expr: redis_rdb_last_bgsave_status{job="lazuli"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Snapshots fail, so the journal cannot be trimmed.

      # The default save rules store any change within an hour.
      - alert: LazuliSnapshotStale
        expr: lazuli_snapshot_age_seconds{job="lazuli"} > 7200 and redis_rdb_changes_since_last_save > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The data has changed, and the last snapshot is over two hours old.

      - alert: LazuliStorageDamaged
        expr: lazuli_storage_damaged{job="lazuli"} == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Stored data is damaged and has not healed, so a start would be refused.

      - alert: LazuliStorageDamageFound
        expr: increase(lazuli_storage_damage_found_total{job="lazuli"}[1h]) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Files were found damaged or missing in the last hour, so the disk is suspect.

      - alert: LazuliScrubStale
        expr: lazuli_scrub_age_seconds{job="lazuli"} > 2 * 24 * 3600
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The stored data has not been reread for two days.

      - alert: LazuliDiskLow
        expr: lazuli_disk_low{job="lazuli"} == 1 or increase(lazuli_disk_reliefs_total{job="lazuli"}[15m]) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The disk is low on space, so journal and history are being given up.

      - alert: LazuliReplicaLagging
        expr: lazuli_replica_lag_seconds{job="lazuli"} > 30 or lazuli_replica_lag_bytes{job="lazuli"} > 256 * 1024 * 1024
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: A replica of this primary is far behind.

      - alert: LazuliReplicaUnlinked
        expr: redis_master_link_up{job="lazuli"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: This replica has no link to its primary.

      - alert: LazuliReplicaRefusesSync
        expr: lazuli_replica_sync_refused{job="lazuli"} == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: The primary has come back empty, and this replica may hold the only copy.

      - alert: LazuliReplicaHalted
        expr: lazuli_replica_halted{job="lazuli"} == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: This replica has stopped at something that it cannot apply.

      - alert: LazuliFailoverImpossible
        expr: lazuli_failover_possible{job="lazuli"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The loss of the primary would not be got over. See failover_obstacle in INFO.

      - alert: LazuliCommitsStalled
        expr: lazuli_sync_stalled{job="lazuli"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: This node refuses reads and writes, since no peer confirms its data.

      - alert: LazuliLazyBacklog
        expr: lazuli_lazy_oldest_age_seconds{job="lazuli"} > 60 and lazuli_lazy_pending_commands > 10000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: LAZY commands arrive faster than they are run.

      - alert: LazuliMachineMemoryLow
        expr: redis_memory_used_rss_bytes{job="lazuli"} > 0.9 * lazuli_memory_limit_bytes
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The server takes over 90% of the memory of its machine or container.

      # A cache that evicts is meant to be full.
      - alert: LazuliMaxmemoryNear
        expr: >
          redis_memory_used_bytes{job="lazuli"} > 0.9 * (redis_memory_max_bytes > 0)
          unless rate(redis_evicted_keys_total[10m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Memory is near maxmemory, and nothing is being evicted.
