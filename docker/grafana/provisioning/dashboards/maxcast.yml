apiVersion: 1
providers:
  - name: maxcast
    type: file
    options:
      path: /etc/grafana/dashboards
