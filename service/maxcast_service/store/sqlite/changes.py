"""The statements that write. Each function runs inside a transaction that it shares with others."""

import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from sqlite3 import Connection

from maxcast._base import MaxcastError
from maxcast_service.store.base import KEY_SECONDS, KeyReused, Overtaken, Receipt, TooManySeries, Write
from maxcast_service.store.chunks import FULL, SMALL
from maxcast_service.store.entries import EMPTY, FORMAT, Entry, Head, Kind, new_entry_id
from maxcast_service.store.rows import CHECKED, row_of
from maxcast_service.store.sqlite.inbox import Inbox

_Row = tuple[int, int, int, int]  # a series' key, its head's number and entry id, and its next stamp
_MOVE_HEAD = "UPDATE series SET number = ?, mark = ?, next_stamp = ? WHERE key = ?"
_INSERT = "INSERT OR IGNORE INTO log VALUES (?, ?, ?, ?, ?, ?)"


def _find(database: Connection, series: str) -> _Row | None:
    row: _Row | None = database.execute(
        "SELECT key, number, mark, next_stamp FROM series WHERE id = ?", (series,)
    ).fetchone()
    return row


def total(database: Connection, name: str) -> int:
    row = database.execute("SELECT total FROM totals WHERE name = ?", (name,)).fetchone()
    return int(row[0]) if row else 0


def _count(database: Connection, name: str, change: int = 1) -> None:
    database.execute("INSERT OR REPLACE INTO totals VALUES (?, ?)", (name, total(database, name) + change))


def _create(database: Connection, series: str) -> _Row:
    entry_id = new_entry_id()  # The ids of a collector's first entries are computed from this.
    key = database.execute("INSERT INTO series VALUES (NULL, ?, 0, ?, 0)", (series, entry_id)).lastrowid
    _count(database, "series")
    return key or 0, 0, entry_id, 0


def _head(row: _Row | None) -> Head:
    return Head(row[1], row[2]) if row and row[1] else EMPTY


def _extend(database: Connection, key: int, number: int, entries: Iterable[Entry], next_stamp: int) -> Head:
    for entry in entries:
        number += entry.size
        # A damaged head or row may claim the same number. That must not fail the commit, which others share.
        while not database.execute(_INSERT, (key, *row_of(entry, number))).rowcount:
            (last,) = database.execute("SELECT max(number) FROM log WHERE series = ?", (key,)).fetchone()
            number = last + entry.size
    database.execute(_MOVE_HEAD, (number, entry.id, next_stamp, key))
    return Head(number, entry.id)


def append(database: Connection, inbox: Inbox, writes: Sequence[Write], max_series: int) -> list[Receipt]:
    """All the writes or none. They name different series."""
    _flush_inbox_for(database, inbox, [write.series for write in writes])
    rows = [_find(database, write.series) for write in writes]
    if None in rows and total(database, "series") + rows.count(None) > max_series:
        raise TooManySeries(writes[rows.index(None)].series, max_series)
    repeats = [_is_repeat(database, write, row) for write, row in zip(writes, rows, strict=True)]
    return [_append_one(database, *checked) for checked in zip(writes, rows, repeats, strict=True)]


def append_each(
    database: Connection, inbox: Inbox, writes: Sequence[Write], max_series: int
) -> list[Receipt | Exception]:
    """One write's refusal does not stop the others."""
    outcomes: list[Receipt | Exception] = []
    for write in writes:
        try:
            outcomes += append(database, inbox, [write], max_series)
        except MaxcastError as refusal:
            outcomes.append(refusal)
    return outcomes


def _append_one(database: Connection, write: Write, row: _Row | None, is_repeat: bool) -> Receipt:
    key, number, _, next_stamp = row or _create(database, write.series)
    before = _head(row)
    if is_repeat:
        touch(database)  # The first attempt may have been killed between its write and its sync.
        return Receipt(before, before)
    if write.replaces_log:
        database.execute("DELETE FROM log WHERE series = ?", (key,))
        number = 0
    entries = write.entries
    if write.arrival:
        *earlier, last = entries
        stamp = max(write.arrival, next_stamp)
        entries, next_stamp = [*earlier, last._replace(id=stamp)], stamp + last.size
    after = _extend(database, key, number + write.skip, entries, next_stamp)
    if write.key:
        _remember_key(database, key, *write.key)
    return Receipt(before, after)


def _is_repeat(database: Connection, write: Write, row: _Row | None) -> bool:
    if write.only_after is not None and write.only_after != _head(row):
        raise Overtaken(write.series)
    if write.settings_as_of is not None and _may_have_settings_after(database, row, write.settings_as_of):
        raise Overtaken(write.series)
    if write.key is None or row is None:
        return False
    held = database.execute(
        "SELECT digest FROM idempotency WHERE series = ? AND name = ? AND expires > ?",
        (row[0], write.key.name, time.time()),
    ).fetchone()
    if held and held[0] != write.key.digest:
        raise KeyReused(write.key.name)
    return held is not None


def _may_have_settings_after(database: Connection, row: _Row | None, number: int) -> bool:
    if row is None or row[1] < number:  # The series has been removed since, or never was.
        return number > 0
    query = "SELECT 1 FROM log WHERE series = ? AND number > ? AND kind IN (?, ?, ?) LIMIT 1"
    return bool(database.execute(query, (row[0], number, Kind.SETTINGS | CHECKED, SMALL, FULL)).fetchone())


def _remember_key(database: Connection, key: int, name: str, digest: str) -> None:
    expires = int(time.time()) + KEY_SECONDS
    database.execute("INSERT OR REPLACE INTO idempotency VALUES (?, ?, ?, ?)", (key, name, digest, expires))
    drop_expired_keys(database, 2)  # More than are added, so that a busy writer cannot outrun the sweep.


def drop_expired_keys(database: Connection, most: int) -> None:
    database.execute(
        "DELETE FROM idempotency WHERE (series, name) IN "
        "(SELECT series, name FROM idempotency WHERE expires < ? LIMIT ?)",
        (time.time(), most),
    )


def admit(database: Connection, ids: Iterable[str], max_series: int) -> list[str]:
    """Create those of these series that are new, while there is room. Returns the rest."""
    new = [series for series in ids if _find(database, series) is None]
    room = max(0, max_series - total(database, "series"))
    for series in new[:room]:
        _create(database, series)
    return new[room:]


def _flush_inbox_for(database: Connection, inbox: Inbox, ids: list[str]) -> None:
    """Flush the inbox if it has points of these series, since those arrived before this write."""
    if not inbox.is_current:
        inbox.refresh(database)
    if not inbox.waiting.keys().isdisjoint(ids):
        flush_inbox(database, inbox)


def flush_inbox(database: Connection, inbox: Inbox) -> None:
    """Move the inbox's points to their series' logs."""
    inbox.refresh(database)
    if not inbox.waiting:
        return
    for series in inbox.waiting:
        key, number, entry_id, next_stamp = _find(database, series) or _create(database, series)
        _extend(database, key, number, inbox.entries(series, number, entry_id), next_stamp)
    database.execute("DELETE FROM inbox")
    _count(database, "sortings")
    inbox.clear()


def delete(database: Connection, inbox: Inbox, series: str, only_at: Head | None) -> bool:
    _flush_inbox_for(database, inbox, [series])
    if (row := _find(database, series)) is None or only_at not in (None, _head(row)):
        return False
    for table in ("log", "snapshots", "idempotency"):
        database.execute(f"DELETE FROM {table} WHERE series = ?", row[:1])
    database.execute("DELETE FROM series WHERE key = ?", row[:1])
    _count(database, "series", -1)
    _count(database, "removals")
    return True


def replace(database: Connection, series: str, after: int | None, upto: Head, chunk: Entry | None) -> bool:
    if (row := _find(database, series)) is None:
        return False
    key = row[0]
    last = database.execute("SELECT mark FROM log WHERE series = ? AND number = ?", (key, upto.number))
    first = database.execute(
        "SELECT number - size FROM log WHERE series = ? AND number > ? ORDER BY number LIMIT 1", (key, after)
    )
    if last.fetchall() != [(upto.id,)] or first.fetchall() != ([] if after is None else [(after,)]):
        return False
    database.execute(
        "DELETE FROM log WHERE series = ? AND number > ? AND number <= ?", (key, after or 0, upto.number)
    )
    if chunk:
        database.execute("INSERT INTO log VALUES (?, ?, ?, ?, ?, ?)", (key, *chunk))
    return True


def save_snapshots(
    database: Connection, series: str, new: Mapping[str, bytes], keep: Collection[str]
) -> None:
    if (row := _find(database, series)) is None:
        return
    key = row[0]
    held = database.execute("SELECT name FROM snapshots WHERE series = ?", (key,)).fetchall()
    dropped = [(key, name) for (name,) in held if name not in keep]
    rows = [(key, name, body) for name, body in new.items()]
    database.executemany("DELETE FROM snapshots WHERE series = ? AND name = ?", dropped)
    database.executemany("INSERT OR REPLACE INTO snapshots VALUES (?, ?, ?)", rows)


def upgrade_format(database: Connection) -> None:
    database.execute(f"PRAGMA user_version = {FORMAT}")


def touch(database: Connection) -> None:
    """A dummy write, which makes the commit reach the disk."""
    _count(database, "checks")
