"""Finds the damage in a log, and repairs it by keeping the intact entries."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from maxcast._base import Unavailable, quoted
from maxcast._data import EARLIEST, NO_TIME, Points
from maxcast_service.runtime import jobs
from maxcast_service.store.base import DamagedLog, Overtaken, Store, Write
from maxcast_service.store.entries import (
    EMPTY,
    Entry,
    Head,
    Kind,
    new_entry,
    new_entry_id,
    numbered,
    point_entries,
    point_records,
    time_range,
    trimmed_upto,
)
from maxcast_service.store.rows import entries_in, reading_cost
from maxcast_service.store.slices import between, plain_records

_ATTEMPTS, _ATTEMPTS_UNDER_A_FEED = 5, 200
_LAST_NUMBER = 2**63 - 1
_LONGEST_LOSS = 1 << 20  # A head further than this past the last entry has a damaged number itself.


class Loss(NamedTuple):
    """The entries with `after < number <= upto`."""

    after: int
    upto: int


_NO_ENTRIES = Loss(0, 0)  # No entry is lost, but the head or a row is damaged.


class Survey(NamedTuple):
    """Everything that can be read of a log, skipping any damage."""

    head: Head
    entries: list[Entry]  # the intact ones
    losses: list[Loss]

    def times_around(self, loss: Loss) -> tuple[int | None, int | None]:
        """The timestamps of the intact points just before a loss and just after it."""
        timed = list(self._timed())
        before = (last for number, _, last in reversed(timed) if number <= loss.after)
        return next(before, None), next((first for number, first, _ in timed if number > loss.upto), None)

    def _timed(self) -> Iterator[tuple[int, int, int]]:
        for entry in self.entries:
            if entry.holds_points and (times := time_range(entry)) and times[0] >= EARLIEST:
                yield entry.number, *times

    def salvaged(self) -> list[Entry]:
        """A valid log in which each intact entry keeps its number. New ids make every worker reload it."""
        is_untimed = any(entry.holds_points for entry in self.entries) and not any(self._timed())
        kept = list(map(_with_new_id, self.entries))
        stand_ins = [entry for loss in self.losses for entry in _stand_ins(loss, is_untimed=is_untimed)]
        return sorted(kept + stand_ins) or numbered([new_entry(Kind.LOST, b"")], 0)


def _stand_ins(loss: Loss, *, is_untimed: bool) -> list[Entry]:
    """Entries to fill a loss. Without timestamps they are missing values, which keeps the seasons aligned."""
    size = loss.upto - loss.after
    if is_untimed:
        empty_steps = Points(np.full(size, NO_TIME), np.full(size, np.nan))
        return numbered(point_entries(point_records(empty_steps)), loss.after)
    return numbered([new_entry(Kind.LOST, b"", size)] if size else [], loss.after)


async def survey(store: Store, series: str) -> Survey | None:
    """None if there is no such series.

    A log that is written to, trimmed or removed while it is read can look damaged. So a loss counts only
    once two readings agree on it.
    """
    earlier: list[Loss] = []
    for _ in range(_ATTEMPTS):
        found = await _read_past_damage(store, series)
        if found is None or found.losses in ([], earlier):
            return found
        earlier = found.losses
    raise Unavailable(f"The series {quoted(series)} kept changing while it was read; try again.")


async def verify(store: Store, series: str) -> None:
    """Raise `DamagedLog` if the series is damaged."""
    # Usually the damage is still there, and this one read raises.
    if (number := store.damaged.get(series)) is not None:
        await store.read(series, number - 1, number)
    if (found := await survey(store, series)) and found.losses:
        raise store.note_damage(series, found.losses[0].upto)
    store.forget_damage(series)


async def repair(store: Store, series: str) -> Survey | None:
    """Replace a damaged log by its intact entries, in one write. Returns the survey that it acted on."""
    for _ in range(_ATTEMPTS):
        if (found := await survey(store, series)) is None or not found.losses:
            return found
        if await _replace(store, series, found):
            return found
    raise Overtaken(series)


async def _replace(store: Store, series: str, found: Survey) -> bool:
    """Points that come meanwhile are carried over. False if the log has changed in some other way."""
    entries, head = store.compressed(found.salvaged()), found.head
    start = entries[0].start
    last = found.entries[-1].head if found.entries else EMPTY
    for _ in range(_ATTEMPTS_UNDER_A_FEED):
        with suppress(Overtaken):
            await store.append([Write(series, entries, only_after=head, skip=start, replaces_log=True)])
            return True
        ends_whole, latest = last.number >= found.head.number, await store.head(series) or EMPTY
        if not ends_whole or (newer := await store.read_after(series, last, latest.number)) is None:
            return False
        entries += map(_with_new_id, newer)
        head = last = newer[-1].head if newer else last
    return False


def _with_new_id(entry: Entry) -> Entry:
    return entry._replace(id=new_entry_id(), body=plain_records(entry) if entry.holds_points else entry.body)


async def _read_past_damage(store: Store, series: str) -> Survey | None:
    stored_head, head = await store.stored_head(series), await store.head(series)
    if head is None:
        return None
    entries: list[Entry] = []
    last_row, has_bad_row, turns = 0, False, jobs.Turns(is_stoppable=False)
    # To the very end, since the head may be what is damaged.
    while rows := await store.rows(series, last_row, _LAST_NUMBER):
        last_row = rows[-1].number
        for found in await jobs.learn(partial(_entries_by_row, rows), reading_cost(rows)):
            has_bad_row |= found is None
            entries += between(found or [], entries[-1].number if entries else 0, _LAST_NUMBER)
        await turns.share()
    ends_at_head = bool(entries) and stored_head == entries[-1].head
    has_bad_head = bool(entries) and not ends_at_head and await store.stored_head(series) == stored_head
    if head.number > (reached := max(stored_head.number, entries[-1].number if entries else 0)):
        try:
            entries += await store.read(series, reached, head.number)
        except DamagedLog:
            has_bad_row = True
    start = trimmed_upto(entries)
    entries = between(entries, start, _LAST_NUMBER)
    losses = _gaps(entries, start, head.number)
    return Survey(head, entries, losses or ([_NO_ENTRIES] if has_bad_row or has_bad_head else []))


def _entries_by_row(rows: list[Entry]) -> list[list[Entry] | None]:
    return list(map(entries_in, rows))


def _gaps(entries: list[Entry], start: int, end: int) -> list[Loss]:
    afters = [start, *(entry.number for entry in entries)]
    uptos = [*(entry.start for entry in entries), min(end, afters[-1] + _LONGEST_LOSS)]
    return [Loss(after, upto) for after, upto in zip(afters, uptos, strict=True) if after < upto]
