"""Where logs and snapshots are kept."""

from pathlib import Path

from maxcast._base import BadInput
from maxcast_service.store.base import Store


def store_at(place: str, *, max_series: int, replicas: int | None = None) -> Store:
    """The store in a folder or at a Redis address, not yet opened."""
    scheme, is_address, _ = place.partition("://")
    if not is_address:
        from maxcast_service.store.sqlite.store import SqliteStore

        return SqliteStore(Path(place).expanduser(), max_series)
    if scheme.removesuffix("+cluster") not in ("redis", "rediss"):
        raise BadInput(f"store: {scheme}:// is unknown; give a folder, redis://… or redis+cluster://….")
    from maxcast_service.store.redis.store import RedisStore

    return RedisStore(place, max_series, replicas)
