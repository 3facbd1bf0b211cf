# maxcast at http://127.0.0.1:8000, Prometheus at port 9090 and Grafana at port 3000:
#   docker compose -f docker/compose.monitoring.yaml up --build
name: maxcast-monitoring
services:
  maxcast:
    build: ..
    ports:
      - 127.0.0.1:8000:8000
    environment:
      MAXCAST_RETENTION: 30d
    volumes:
      - maxcast:/data
    restart: unless-stopped
    stop_grace_period: 40s
  prometheus:
    image: prom/prometheus:v2.53.0
    ports:
      - 127.0.0.1:9090:9090
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    depends_on:
      - maxcast
    restart: unless-stopped
  grafana:
    image: grafana/grafana:11.6.0
    ports:
      - 127.0.0.1:3000:3000
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true" # to look; editing needs Grafana's own login
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/maxcast.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on:
      - prometheus
    restart: unless-stopped
volumes:
  maxcast:
  prometheus:
  grafana:
