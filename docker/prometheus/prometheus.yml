global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml
  - percentages.yml

# What is sent here is forecast.
remote_write:
  - url: http://maxcast:8000/api/v1/write
    write_relabel_configs:
      - source_labels: [__name__]
        regex: percent:.+|process_.+|node_(filesystem_avail_bytes|load1|memory_MemAvailable_bytes)
        action: keep

# Forecasts at times to come. Without required_matchers, every query and rule would wait for maxcast.
# The level is that of the job "forecasts", whose band the dashboard joins to this one.
remote_read:
  - url: http://maxcast:8000/api/v1/read?hold=true&level=0.99
    required_matchers: {__name__: maxcast_future_mean}
    remote_timeout: 10s
    read_recent: true
    filter_external_labels: false
  - url: http://maxcast:8000/api/v1/read?hold=true&level=0.99
    required_matchers: {__name__: maxcast_future_lower}
    remote_timeout: 10s
    read_recent: true
    filter_external_labels: false
  - url: http://maxcast:8000/api/v1/read?hold=true&level=0.99
    required_matchers: {__name__: maxcast_future_upper}
    remote_timeout: 10s
    read_recent: true
    filter_external_labels: false

scrape_configs:
  - job_name: prometheus
    static_configs:
      - targets: [localhost:9090]

  - job_name: maxcast
    static_configs:
      - targets: [maxcast:8000]

  - job_name: forecasts
    metrics_path: /metrics/forecasts
    honor_labels: true # so that a forecast keeps the job and instance of its source
    params:
      horizon: [30m]
      level: ["0.99"]
    static_configs:
      - targets: [maxcast:8000]

  # Chances cost more than bands, so they are asked for seldom, and only of what can fill.
  - job_name: chances
    metrics_path: /metrics/forecasts
    honor_labels: true
    scrape_interval: 1m
    params:
      prefix: ["percent:"]
      horizon: [6h, 60d]
      above: ["90"]
    metric_relabel_configs:
      - source_labels: [__name__]
        regex: maxcast_forecast_(chance_above|seconds_left) # The job above has the rest.
        action: keep
    static_configs:
      - targets: [maxcast:8000]

  - job_name: free_bytes
    metrics_path: /metrics/forecasts
    honor_labels: true
    scrape_interval: 1m
    params:
      match: [node_filesystem_avail_bytes]
      horizon: [60d]
      below: ["0"]
    metric_relabel_configs:
      - source_labels: [__name__]
        regex: maxcast_forecast_seconds_left
        action: keep
    static_configs:
      - targets: [maxcast:8000]

  - job_name: anomalies
    metrics_path: /metrics/anomalies
    honor_labels: true
    static_configs:
      - targets: [maxcast:8000]

  - job_name: incidents
    metrics_path: /metrics/incidents
    honor_labels: true
    params:
      per: [job, instance]
    static_configs:
      - targets: [maxcast:8000]
