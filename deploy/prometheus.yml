global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The rules select by this name. redis_exporter's own mixin expects "redis".
  - job_name: lazuli
    static_configs:
      - targets: ["127.0.0.1:9121"]
