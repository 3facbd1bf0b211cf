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
        regex: percent:.+|process_.+|maxcast_(points_total|requests_total|resident_bytes|series)
        action: keep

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

  # Chances cost more than bands, so they are asked for seldom, and only of the percentages.
  - job_name: chances
    metrics_path: /metrics/forecasts
    honor_labels: true
    scrape_interval: 1m
    params:
      prefix: ["percent:"]
      horizon: [6h]
      above: ["90"]
    metric_relabel_configs:
      - source_labels: [__name__]
        regex: maxcast_forecast_chance_above # The job above has the rest.
        action: keep
    static_configs:
      - targets: [maxcast:8000]
