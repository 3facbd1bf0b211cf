"""The shared store: Redis or Valkey, one server or a Cluster."""

from maxcast_service.store.redis.store import RedisStore

__all__ = ["RedisStore"]
