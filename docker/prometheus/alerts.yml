groups:
  - name: maxcast
    rules:
      # 1 or 0. The band one step ahead follows a lasting shift within a few points, so this uses
      # the band that was forecast for now half an hour ago. Series that have stopped are left out.
      # A step that is still filling is judged by how it is expected to end.
      - record: maxcast_forecast_value:outside_band
        expr: |
          (
            ((maxcast_forecast_estimate or maxcast_forecast_value)
              > bool ignoring (horizon) maxcast_forecast_upper{horizon="30m"} offset 30m)
            +
            ((maxcast_forecast_estimate or maxcast_forecast_value)
              < bool ignoring (horizon) maxcast_forecast_lower{horizon="30m"} offset 30m)
          )
          and time() - maxcast_forecast_timestamp_seconds < 300

      # Nine readings in ten, where `for: 10m` would start over whenever one strayed back inside.
      # The series must have been judged at both ends of the window.
      - alert: OutsideForecastBand
        expr: |
          avg_over_time(maxcast_forecast_value:outside_band[10m]) >= 0.9
          and maxcast_forecast_value:outside_band
          and maxcast_forecast_value:outside_band offset 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.series }} has been outside its forecast band for 10 minutes."

      - alert: LikelyToPass90Percent
        expr: |
          maxcast_forecast_chance_above{horizon="6h", threshold="90"} > 0.5
          and on (series) time() - maxcast_forecast_timestamp_seconds < 300
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.series }} is likely to pass 90% within 6 hours."

      # Percentages that will pass 90, and free bytes that will run out.
      - alert: FillsWithinThreeDays
        expr: |
          max without (crossing_chance) (maxcast_forecast_seconds_left{crossing_chance="0.5"}) < 3 * 86400
          and on (series) time() - maxcast_forecast_timestamp_seconds < 300
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.series }} is likely to reach {{ $labels.threshold }} within three days."

      # The most telling series may change as an incident goes on, which must not make it a new alert.
      - alert: Incident
        expr: max without (series, incident_direction) (maxcast_incident_score{incident_kind="change"}) >= 0.5
        labels:
          severity: page
        annotations:
          summary: "{{ $labels.job }} {{ $labels.instance }} is doing something that it has not done before."
          series: >-
            {{ range printf "maxcast_incident_score{incident_kind='change',job=%q,instance=%q}" $labels.job $labels.instance
            | query }}{{ .Labels.series }}{{ end }}

      # Series that fall silent together are one alert. If they are of several instances, it has no instance,
      # and the fault is likely to be the collector's.
      - alert: SeriesSilent
        expr: max without (series) (maxcast_incident_series{incident_kind="silence"})
        labels:
          severity: warning
        annotations:
          summary: "{{ $value }} series have fallen silent, or were a moment ago."

      # Without this, those above would fall silent unnoticed.
      - alert: ForecastsMissing
        expr: up{job=~"forecasts|chances|free_bytes|anomalies|incidents"} == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Prometheus cannot scrape maxcast's {{ $labels.job }}."

      - alert: BackgroundWorkFailing
        expr: increase(maxcast_background_failures_total[10m]) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: "maxcast's background task {{ $labels.task }} keeps failing; see its log."

      # A damaged series is left out of the scrapes, so none of the alerts above can fire for it.
      - alert: SeriesDamaged
        expr: maxcast_damaged_series > 0
        labels:
          severity: warning
        annotations:
          summary: "The stored logs of {{ $value }} of maxcast's series are damaged; run `maxcast check`."
