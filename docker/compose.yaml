# maxcast alone, at http://127.0.0.1:8000:  docker compose -f docker/compose.yaml up --build
name: maxcast
services:
  maxcast:
    build: ..
    ports:
      - 127.0.0.1:8000:8000
    environment:
      MAXCAST_TOKEN: ${MAXCAST_TOKEN:-}
    volumes:
      - data:/data
    restart: unless-stopped
    stop_grace_period: 40s
volumes:
  data:
