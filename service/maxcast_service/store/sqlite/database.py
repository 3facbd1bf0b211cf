"""Opening the database file, and its tables."""

import os
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path

from maxcast._base import MaxcastError
from maxcast_service.store.base import NewerFormat
from maxcast_service.store.entries import FORMAT

FILE_NAME = "maxcast.sqlite3"
OLDEST = (3, 20, 0)  # for secure_delete = FAST
_APPLICATION_ID = int.from_bytes(b"mxct")
_TABLES = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS series (
    key INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, number INTEGER NOT NULL, mark INTEGER NOT NULL,
    next_stamp INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS log (
    series INTEGER NOT NULL, number INTEGER NOT NULL, kind INTEGER NOT NULL, size INTEGER NOT NULL,
    mark INTEGER NOT NULL, body BLOB NOT NULL, UNIQUE (series, number));
CREATE TABLE IF NOT EXISTS inbox (
    arrival INTEGER PRIMARY KEY, size INTEGER NOT NULL, ids TEXT NOT NULL, is_counter BLOB NOT NULL,
    owners BLOB NOT NULL, points BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS snapshots (
    series INTEGER NOT NULL, name TEXT NOT NULL, body BLOB NOT NULL, UNIQUE (series, name));
CREATE TABLE IF NOT EXISTS idempotency (
    series INTEGER NOT NULL, name TEXT NOT NULL, digest TEXT NOT NULL, expires INTEGER NOT NULL,
    PRIMARY KEY (series, name)) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS idempotency_by_age ON idempotency (expires);
CREATE TABLE IF NOT EXISTS totals (name TEXT PRIMARY KEY, total INTEGER NOT NULL) WITHOUT ROWID;
INSERT OR IGNORE INTO totals VALUES ('series', 0), ('checks', 0);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


def check_version() -> None:
    if sqlite3.sqlite_version_info < OLDEST:
        found, needed = (".".join(map(str, version)) for version in (sqlite3.sqlite_version_info, OLDEST))
        raise MaxcastError(
            f"This Python has SQLite {found}, and maxcast needs {needed} or later; "
            "use a newer build of Python, or keep the store in Redis."
        )


def connect(file: Path, *, wait_seconds: float, cache_mib: int = 2) -> sqlite3.Connection:
    database = sqlite3.connect(file, timeout=5, isolation_level=None, check_same_thread=False)
    database.execute("PRAGMA synchronous = FULL")
    database.execute("PRAGMA fullfsync = ON")  # On macOS a plain fsync stops at the drive's cache.
    database.execute("PRAGMA secure_delete = FAST")  # Or some builds write zeros over every freed page.
    database.execute(f"PRAGMA cache_size = -{cache_mib * 1024}")
    database.execute("PRAGMA wal_autocheckpoint = 8000")
    database.execute("PRAGMA journal_size_limit = 67108864")
    database.execute(f"PRAGMA busy_timeout = {round(wait_seconds * 1000)}")
    return database


def prepare(folder: Path) -> Path:
    """Create the database if it is new. One that is not ours to change is refused before any write."""
    file = folder / FILE_NAME
    try:
        _make_folder(folder)
        if not _format_of(file):
            _create(file)
    except (OSError, sqlite3.Error) as error:
        raise MaxcastError(
            f"Cannot open the store {file}: {error}. Choose another folder with --store."
        ) from None
    return file


def _make_folder(folder: Path) -> None:
    """SQLite syncs the folder that holds its files, but a new folder is only durable once its parent is."""
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for path in new:
        with suppress(OSError):  # Not every file system can sync a folder.
            parent = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(parent)
            finally:
                os.close(parent)


def _format_of(file: Path) -> int:
    if not file.exists():
        return 0
    # Read-only, or closing the connection would write to a store that may have a newer format.
    with closing(sqlite3.connect(file.resolve().as_uri() + "?mode=ro", uri=True)) as database:
        found, application, tables = database.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version, pragma_application_id"
        ).fetchone()
    if found > FORMAT:
        raise NewerFormat(f"The store {file}", found)
    if tables and application != _APPLICATION_ID:
        raise sqlite3.DatabaseError("another program made it")
    return int(found)


def _create(file: Path) -> None:
    with closing(sqlite3.connect(file, timeout=5, isolation_level=None)) as database:
        for attempts_left in reversed(range(50)):
            try:
                database.execute("PRAGMA auto_vacuum = INCREMENTAL")
                database.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError:  # This pragma does not wait for another worker's lock.
                if not attempts_left:
                    raise
                time.sleep(0.05)
        database.executescript(_TABLES)
