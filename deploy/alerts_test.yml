# promtool test rules alerts_test.yml
# In each test the server is well for 20 minutes, and then it is not.
rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="lazuli"}', values: 1+0x19 0+0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: LazuliDown}
      - eval_time: 40m
        alertname: LazuliDown
        exp_alerts:
          - exp_labels: {job: lazuli, severity: critical}
            exp_annotations:
              summary: The server does not answer scrapes.

  - interval: 1m
    input_series:
      - {series: 'redis_aof_last_write_status{job="lazuli"}', values: 1+0x19 0+0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: LazuliJournalFailing}
      - eval_time: 40m
        alertname: LazuliJournalFailing
        exp_alerts:
          - exp_labels: {job: lazuli, severity: critical}
            exp_annotations:
              summary: The journal cannot be written, so writes are refused.

  - interval: 1m
    input_series:
      - {series: 'redis_rdb_last_bgsave_status{job="lazuli"}', values: 1+0x19 0+0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: LazuliSnapshotFailing}
      - eval_time: 40m
        alertname: LazuliSnapshotFailing
        exp_alerts:
          - exp_labels: {job: lazuli, severity: critical}
            exp_annotations:
              summary: Snapshots fail, so the journal cannot be trimmed.

  - interval: 1m
    input_series:
      - {series: 'lazuli_snapshot_age_seconds{job="lazuli"}', values: 9000+0x19 9000+0x20}
      - {series: 'redis_rdb_changes_since_last_save{job="lazuli"}', values: 0+0x19 5+0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: LazuliSnapshotStale}
      - eval_time: 40m
        alertname: LazuliSnapshotStale
        exp_alerts:
          - exp_labels: {job: lazuli, severity: warning}
            exp_annotations:
              summary: The data has changed, and the last snapshot is over two hours old.

  - interval: 1m
    input_series:
      - {series: 'lazuli_replica_lag_seconds{job="lazuli"}', values: 1+0x19 1+0x20}
      - {series: 'lazuli_replica_lag_bytes{job="lazuli"}', values: 1000+0x19 300000000+0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: LazuliReplicaLagging}
      - eval_time: 40m
        alertname: LazuliReplicaLagging
        exp_alerts:
          - exp_labels: {job: lazuli, severity: warning}
            exp_annotations:
              summary: A replica of this primary is far behind.

  - interval: 1m
    input_series:
      - {series: 'redis_master_link_up{job="lazuli"}', values: 1+0x19 0+0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: LazuliReplicaUnlinked}
      - eval_time: 40m
        alertname: LazuliReplicaUnlinked
        exp_alerts:
          - exp_labels: {job: lazuli, severity: warning}
            exp_annotations:
              summary: This replica has no link to its primary.

  - interval: 1m
    input_series:
      - {series: 'lazuli_replica_sync_refused{job="lazuli"}', values: 0+0x19 1+0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: LazuliReplicaRefusesSync}
      - eval_time: 40m
        alertname: LazuliReplicaRefusesSync
        exp_alerts:
          - exp_labels: {job: lazuli, severity: critical}
            exp_annotations:
              summary: The primary has come back empty, and this replica may hold the only copy.

  - interval: 1m
    input_series:
      - {series: 'lazuli_lazy_oldest_age_seconds{job="lazuli"}', values: 90+0x19 90+0x20}
      - {series: 'lazuli_lazy_pending_commands{job="lazuli"}', values: 3+0x19 50000+0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: LazuliLazyBacklog}
      - eval_time: 40m
        alertname: LazuliLazyBacklog
        exp_alerts:
          - exp_labels: {job: lazuli, severity: warning}
            exp_annotations:
              summary: LAZY commands arrive faster than they are run.

  - interval: 1m
    input_series:
      - {series: 'redis_memory_used_rss_bytes{job="lazuli"}', values: 50+0x19 95+0x20}
      - {series: 'lazuli_memory_limit_bytes{job="lazuli"}', values: 100+0x19 100+0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: LazuliMachineMemoryLow}
      - eval_time: 40m
        alertname: LazuliMachineMemoryLow
        exp_alerts:
          - exp_labels: {job: lazuli, severity: critical}
            exp_annotations:
              summary: The server takes over 90% of the memory of its machine or container.

  - interval: 1m
    input_series:
      - {series: 'redis_memory_used_bytes{job="lazuli"}', values: 95+0x19 95+0x20}
      - {series: 'redis_memory_max_bytes{job="lazuli"}', values: 0+0x19 100+0x20}
      - {series: 'redis_evicted_keys_total{job="lazuli"}', values: 0+0x19 0+0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: LazuliMaxmemoryNear}
      - eval_time: 40m
        alertname: LazuliMaxmemoryNear
        exp_alerts:
          - exp_labels: {job: lazuli, severity: warning}
            exp_annotations:
              summary: Memory is near maxmemory, and nothing is being evicted.

  - interval: 1m
    input_series:
      - {series: 'lazuli_replica_halted{job="lazuli"}', values: 0+0x19 1+0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: LazuliReplicaHalted}
      - eval_time: 40m
        alertname: LazuliReplicaHalted
        exp_alerts:
          - exp_labels: {job: lazuli, severity: critical}
            exp_annotations:
              summary: This replica has stopped at something that it cannot apply.

  - interval: 1m
    input_series:
      - {series: 'lazuli_failover_possible{job="lazuli"}', values: 1+0x19 0+0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: LazuliFailoverImpossible}
      - eval_time: 40m
        alertname: LazuliFailoverImpossible
        exp_alerts:
          - exp_labels: {job: lazuli, severity: warning}
            exp_annotations:
              summary: The loss of the primary would not be got over. See failover_obstacle in INFO.

  - interval: 1m
    input_series:
      - {series: 'lazuli_sync_stalled{job="lazuli"}', values: 0+0x19 1+0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: LazuliCommitsStalled}
      - eval_time: 40m
        alertname: LazuliCommitsStalled
        exp_alerts:
          - exp_labels: {job: lazuli, severity: critical}
            exp_annotations:
              summary: This node refuses reads and writes, since no peer confirms its data.

  - interval: 1m
    input_series:
      - {series: 'lazuli_storage_damaged{job="lazuli"}', values: 0+0x19 1+0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: LazuliStorageDamaged}
      - eval_time: 40m
        alertname: LazuliStorageDamaged
        exp_alerts:
          - exp_labels: {job: lazuli, severity: critical}
            exp_annotations:
              summary: Stored data is damaged and has not healed, so a start would be refused.

  - interval: 1m
    input_series:
      - {series: 'lazuli_storage_damage_found_total{job="lazuli"}', values: 0+0x19 1+0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: LazuliStorageDamageFound}
      - eval_time: 40m
        alertname: LazuliStorageDamageFound
        exp_alerts:
          - exp_labels: {job: lazuli, severity: warning}
            exp_annotations:
              summary: Files were found damaged or missing in the last hour, so the disk is suspect.

  - interval: 1m
    input_series:
      - {series: 'lazuli_scrub_age_seconds{job="lazuli"}', values: 60+0x19 200000+0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: LazuliScrubStale}
      - eval_time: 40m
        alertname: LazuliScrubStale
        exp_alerts:
          - exp_labels: {job: lazuli, severity: warning}
            exp_annotations:
              summary: The stored data has not been reread for two days.

  - interval: 1m
    input_series:
      - {series: 'lazuli_disk_low{job="lazuli"}', values: 0+0x19 1+0x20}
    alert_rule_test:
      - {eval_time: 19m, alertname: LazuliDiskLow}
      - eval_time: 40m
        alertname: LazuliDiskLow
        exp_alerts:
          - exp_labels: {job: lazuli, severity: warning}
            exp_annotations:
              summary: The disk is low on space, so journal and history are being given up.
