"""The embedded store: one SQLite file that any number of workers on this machine share."""

from maxcast_service.store.sqlite.store import SqliteStore

__all__ = ["SqliteStore"]
