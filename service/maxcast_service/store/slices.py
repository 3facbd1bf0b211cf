"""Slices of entries. A reader may have stopped partway through points that are later stored as one entry.

So every number within an entry has an id, computed from the entry's own. SQLite gives a collector's points
ids by the same rule, and so a reader still finds the id that it remembers at the number where it stopped.
"""

from collections.abc import Sequence

import numpy as np

from maxcast._data import NOW
from maxcast_service.store.entries import POINT, Entry, Head

_STRIDE = 0x1E3779B97F4A7C15  # Odd, so that the ids in a sequence never repeat.


def id_after(entry_id: int, points: int) -> int:
    return (entry_id + _STRIDE * points) % (1 << 63)


def id_at(entry: Entry, number: int) -> int:
    return id_after(entry.id, number - entry.number)


def plain_records(entry: Entry) -> bytes:
    """An entry's points, with the times of those that were stamped on arrival written out."""
    if NOW.to_bytes(8, "little") not in entry.body:
        return entry.body
    records = np.frombuffer(entry.body, POINT).copy()
    stamped = np.flatnonzero(records["time"] == NOW)
    records["time"][stamped] = entry.id + stamped
    return records.tobytes()


def cut(entry: Entry, after: int, upto: int) -> Entry:
    """The part with `after < number <= upto`, which must not be empty."""
    start = entry.start
    if after <= start and entry.number <= upto:
        return entry
    after, upto = max(after, start), min(upto, entry.number)
    body = plain_records(entry)[(after - start) * POINT.itemsize : (upto - start) * POINT.itemsize]
    return Entry(upto, entry.kind, upto - after, id_at(entry, upto), body)


def between(entries: Sequence[Entry], after: int, upto: int) -> list[Entry]:
    return [cut(entry, after, upto) for entry in entries if max(after, entry.start) < min(upto, entry.number)]


def following(entries: Sequence[Entry], head: Head) -> list[Entry] | None:
    """What comes after `head`. None unless it lies in the first entry, and the id there is the same."""
    if not entries or not (first := entries[0]).start < head.number <= first.number:
        return None
    return between(entries, head.number, entries[-1].number) if id_at(first, head.number) == head.id else None
