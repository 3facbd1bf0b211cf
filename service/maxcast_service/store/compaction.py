"""Compaction: compresses a log's older rows into chunks, and erases what was deleted or trimmed.

Each step atomically replaces some rows by one that means the same. So compaction may be interrupted
anywhere, and any number of workers may run it at once.
"""

from collections.abc import AsyncIterator, Sequence
from functools import partial

import numpy as np

from maxcast._data import EARLIEST
from maxcast_service.runtime import costs, jobs
from maxcast_service.store.base import Store
from maxcast_service.store.chunks import FULL, SMALL, chunk_of, is_chunk
from maxcast_service.store.entries import POINT, Entry, Head, Kind, deleted_range, has_boundary, points_of
from maxcast_service.store.input_entries import blanked_inputs
from maxcast_service.store.rows import kind_of, lacks_checksum
from maxcast_service.store.slices import between, following, plain_records

_WORTH_COMPACTING = 512  # This and the next three count a log's numbers, as `entries.py` defines them.
_SMALLEST_CHUNK = 64
_FULL_SIZE = 4096
_RECENT = 32  # The newest entries are left alone, so that workers just behind the head keep their place.
_FULL_BYTES = 1 << 18
# These make earlier entries obsolete: deleted points, or older checkpoints.
_ERASERS = (Kind.DELETION, Kind.CHECKPOINT)


async def is_due(store: Store, series: str) -> bool:
    loose = (await store.stored_head(series)).number - await store.compacted_upto(series, FULL, SMALL)
    return loose >= _WORTH_COMPACTING + _RECENT


async def compact(store: Store, series: str, head: int, spare: int = 0) -> None:
    """Compact all but the newest entries. Joined points lose their ids, except at the number `spare`."""
    rows: list[Entry] = []
    size = nbytes = 0
    async for row in _rows(store, series, await store.compacted_upto(series, FULL), head):
        if not is_chunk(row):  # This detects damage even in a log too short to compact.
            store.entries_in(series, [row])
        rows.append(row)
        size, nbytes = size + row.size, nbytes + len(row.body)
        if (size >= _FULL_SIZE or nbytes >= _FULL_BYTES) and _is_old(row, head):
            if not await _merge(store, series, rows, FULL, spare):
                return
            rows, size, nbytes = [], 0, 0
    # Compact these however few they are: only then are obsolete entries erased, and rows of formats 1 and 2
    # given a checksum.
    urgent = max((row.number for row in rows if kind_of(row) in _ERASERS or lacks_checksum(row)), default=0)
    loose = [row for row in rows if not is_chunk(row) and (_is_old(row, head) or row.number <= urgent)]
    if urgent or sum(row.size for row in loose) >= _SMALLEST_CHUNK:
        window = [row for row in rows if loose[0].number <= row.number <= loose[-1].number]
        await _merge(store, series, window, SMALL, spare)


async def trim(store: Store, series: str, upto: Head) -> None:
    """Drop the entries up to this one, if it is in the log."""
    for row in await store.rows(series, upto.number - 1, upto.number):
        rest = following(between(store.entries_in(series, [row]), upto.number - 1, row.number), upto)
        if rest is not None:
            kept = chunk_of(rest, row.kind if is_chunk(row) else SMALL) if rest else None
            await store.replace(series, None, row.head, kept)


def _is_old(row: Entry, head: int) -> bool:
    return row.start <= head - _RECENT


async def _rows(store: Store, series: str, after: int, upto: int) -> AsyncIterator[Entry]:
    """In short pages, since a row may be large."""
    while after < upto and (page := await store.rows(series, after, min(upto, after + _FULL_SIZE))):
        for row in page:
            yield row
        after = page[-1].number


async def _merge(store: Store, series: str, rows: list[Entry], kind: int, spare: int) -> bool:
    """False if the rows have changed meanwhile."""
    start = rows[0].start
    if sum(row.size for row in rows) != rows[-1].number - start:
        return False
    # Erase first. Once an eraser is in a chunk nothing looks at it again, so a crash would leave that undone.
    erasers = [store.entries_in(series, [row])[0] for row in rows if kind_of(row) in _ERASERS]
    if erasers and not await _erase_before(store, series, start, erasers):
        return False
    entries = _erased(store.entries_in(series, rows), erasers)
    # Entries that are already in a chunk are not joined again, since a snapshot may still need their ids.
    joined_upto = max((row.number for row in rows if is_chunk(row)), default=0)
    chunk = chunk_of(_joined(entries, joined_upto, spare), kind)
    return await store.replace(series, start, chunk.head, chunk)


async def _erase_before(store: Store, series: str, upto: int, erasers: list[Entry]) -> bool:
    turns = jobs.Turns()
    async for row in _rows(store, series, 0, upto):
        entries = store.entries_in(series, [row])
        if is_chunk(row) and (left := _erased(entries, erasers)) != entries:
            chunk = await jobs.learn(partial(chunk_of, left, row.kind), costs.compressing(row.size))
            if not await store.replace(series, row.start, row.head, chunk):
                return False
        await turns.share()
    return True


def _erased(entries: list[Entry], erasers: Sequence[Entry]) -> list[Entry]:
    for eraser in erasers:
        entries = [_after(eraser, entry) if entry.number < eraser.number else entry for entry in entries]
    return entries


def _after(eraser: Entry, entry: Entry) -> Entry:
    if entry.kind == eraser.kind == Kind.CHECKPOINT:
        return entry._replace(kind=Kind.SETTINGS, body=b"{}")
    is_deletion = eraser.kind == Kind.DELETION
    if is_deletion and entry.kind == Kind.INPUTS:
        return blanked_inputs(entry, *deleted_range(eraser))
    return _blanked(entry, *deleted_range(eraser)) if is_deletion and entry.holds_points else entry


def _blanked(entry: Entry, first: int, last: int) -> Entry:
    """Overwrite deleted points with identical ones, which keep their numbers and compress well."""
    times = points_of([entry]).times
    if not (gone := (times >= first) & (times <= last)).any():
        return entry
    records = np.frombuffer(plain_records(entry), POINT).copy()
    records["value"][gone] = np.nan
    if (timed := gone & (times >= EARLIEST)).any():
        records["time"][timed] = times[timed][0]
    return entry._replace(body=records.tobytes())


def _joined(entries: Sequence[Entry], after: int, spare: int) -> list[Entry]:
    """Join runs of points into single entries, since an entry id takes more space than a compressed point."""
    joined: list[Entry] = []
    run: list[Entry] = []
    for entry, next_entry in zip(entries, [*entries[1:], None], strict=True):
        run.append(entry)
        goes_on = next_entry and entry.holds_points and next_entry.kind == entry.kind and entry.number > after
        if not goes_on or has_boundary(entry.start, entry.number) or entry.start < spare <= entry.number:
            size = sum(part.size for part in run)
            body = b"".join(map(plain_records, run)) if len(run) > 1 else entry.body
            joined.append(entry._replace(size=size, body=body))
            run = []
    return joined
