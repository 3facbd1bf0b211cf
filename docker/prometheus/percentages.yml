# Any series whose name starts with percent: is watched by LikelyToPass90Percent and FillsWithinThreeDays.
groups:
  - name: percentages
    rules:
      - record: percent:open_files
        expr: 100 * process_open_fds / process_max_fds
      - record: percent:disk_used # once a node exporter is scraped
        expr: 100 * (1 - node_filesystem_avail_bytes / (node_filesystem_size_bytes > 0))
