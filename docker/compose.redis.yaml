# Two replicas of maxcast over one Redis, at ports 8000 and 8001:
#   docker compose -f docker/compose.redis.yaml up --build
name: maxcast-redis
services:
  maxcast:
    build: ..
    deploy:
      replicas: 2
    ports:
      - 127.0.0.1:8000-8001:8000
    environment:
      MAXCAST_STORE: redis://redis:6379
      MAXCAST_TOKEN: ${MAXCAST_TOKEN:-}
    depends_on:
      redis:
        condition: service_healthy
    restart: unless-stopped
    stop_grace_period: 40s
  redis:
    image: redis:7.2
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes:
      - data:/data
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
    restart: unless-stopped
volumes:
  data:
