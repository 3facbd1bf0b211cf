"""Returns the file's free pages to the disk, and reserves the space to delete on a full disk."""

import os
from pathlib import Path
from sqlite3 import Connection

_INCREMENTAL = 2
_WORTHWHILE_PAGES = 64
_PAGES_AT_ONCE = 512  # Writes wait meanwhile.
_PAGES_WHEN_FULL = 4  # at once, at first
_LEAST_RESERVE, _MOST_RESERVE = 1 << 16, 1 << 26  # bytes


def has_much_free(database: Connection, *, is_busy: bool) -> bool:
    """A busy store keeps a tenth free, which it would soon take again."""
    free, pages, mode = database.execute(
        "SELECT * FROM pragma_freelist_count, pragma_page_count, pragma_auto_vacuum"
    ).fetchone()
    share = 0.25 if mode != _INCREMENTAL else 0.1 if is_busy else 0.0
    return bool(free > max(_WORTHWHILE_PAGES, share * pages))


def release_some(database: Connection) -> bool:
    """Outside a transaction. Returns whether there is more to release."""
    if database.execute("PRAGMA auto_vacuum").fetchone()[0] == _INCREMENTAL:
        # `execute` would stop after one page.
        database.executescript(f"PRAGMA incremental_vacuum({_PAGES_AT_ONCE})")
    else:  # Format 1 had no auto_vacuum, and turning it on takes one full VACUUM.
        database.executescript("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")
    return bool(database.execute("PRAGMA freelist_count").fetchone()[0])


def shorten_files(database: Connection) -> bool:
    """Copy the write-ahead log to the database, and truncate both. False if a reader prevented it."""
    return not database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()[0][0]


def make_room(database: Connection) -> None:
    """Free pages on a full disk. That needs space too, so start small and grow with the space freed."""
    shorten_files(database)
    pages = _PAGES_WHEN_FULL
    while pages <= _PAGES_AT_ONCE and database.execute("PRAGMA freelist_count").fetchone()[0]:
        database.executescript(f"PRAGMA incremental_vacuum({pages})")
        shorten_files(database)
        pages += pages // 2


class Reserve:
    """A file that holds room on the disk, so that a store which has filled it can always shrink again.

    Even a deletion must first go into the write-ahead log. That log can be emptied only if the database has
    room to take in its new pages. So this file holds that much, and a little for the deletion itself.
    """

    def __init__(self, database_file: Path) -> None:
        self._database_file, self._file = database_file, database_file.with_suffix(".reserve")
        self._covered_pages = 0

    def is_outgrown(self, database: Connection) -> bool:
        return bool(database.execute("PRAGMA page_count").fetchone()[0] > self._covered_pages)

    def is_too_large(self) -> bool:
        """Whether it is much larger than a deletion needs, as it is while the write-ahead log is long."""
        needed = _for_deleting(self._database_file.stat().st_size)
        return self._file.exists() and self._file.stat().st_size > 2 * needed

    def fit(self, database: Connection) -> None:
        """Raises OSError if the disk has no room. The bytes are random, as a file system may compress."""
        pages, page_size = database.execute("SELECT * FROM pragma_page_count, pragma_page_size").fetchone()
        only_in_log = max(pages * page_size - self._database_file.stat().st_size, 0)
        size = min(only_in_log + _for_deleting(pages * page_size), _MOST_RESERVE)
        filling = os.urandom(_LEAST_RESERVE)
        if not os.access(self._file, os.W_OK):  # A command that root ran may have made it.
            self._file.unlink(missing_ok=True)
        with self._file.open("ab", buffering=0) as file:
            while file.tell() < size:
                file.write(filling)
            file.truncate(size)
        self._covered_pages = pages + _for_deleting(pages * page_size) // page_size // 2

    def give_up(self) -> None:
        self._covered_pages = 0  # So no write is taken until there is a reserve again.
        self._file.unlink(missing_ok=True)


def _for_deleting(database_size: int) -> int:
    return _LEAST_RESERVE + database_size // 32
