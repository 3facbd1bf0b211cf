"""Giving the file's free pages back to the disk."""

from sqlite3 import Connection

_INCREMENTAL = 2
_WORTHWHILE_PAGES = 64
_PAGES_AT_ONCE = 512  # Writes wait meanwhile.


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
    else:  # An earlier release made the file, which must be written afresh once before it can shrink.
        database.executescript("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")
    return bool(database.execute("PRAGMA freelist_count").fetchone()[0])


def shorten_files(database: Connection) -> bool:
    """The file shrinks only as the write-ahead log is folded into it. False if a reader was in the way."""
    return not database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()[0][0]
