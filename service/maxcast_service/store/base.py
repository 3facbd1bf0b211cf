"""The interface of a store. `tests/service/store/test_contract.py` tests SQLite and Redis against it."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from maxcast._base import MaxcastError, quoted
from maxcast._data import Points
from maxcast_service.runtime import jobs, telemetry
from maxcast_service.runtime.errors import Conflict, Forbidden
from maxcast_service.store.entries import (
    EMPTY,
    FORMAT,
    POINT,
    Entry,
    Head,
    Kind,
    point_entries,
    point_records,
)
from maxcast_service.store.rows import entries_in, reading_cost
from maxcast_service.store.slices import between, following

log = logging.getLogger("maxcast")
KEY_SECONDS = 24 * 3600
PAGE = 512  # rows
QUICK_SIZE = 8192  # A read of up to this many numbers runs on the event loop.


@dataclass(frozen=True)
class Samples:
    """A collector's batch: many series with a few timestamped points each."""

    ids: list[str]
    is_counter: NDArray[np.bool_]  # one for each id
    owners: NDArray[np.int32]  # for each point, the index of its series in `ids`
    points: Points
    are_typed: bool = False  # The sender knows its metrics' types, so what is no counter is surely a level.

    def part(self, is_kept: NDArray[np.bool_]) -> "Samples":
        """Some of the points, and only the series that have any."""
        some = self
        if not is_kept.all():
            some = replace(self, owners=self.owners[is_kept], points=self.points.part(is_kept))
        empty = np.flatnonzero(np.bincount(some.owners, minlength=len(self.ids)) == 0)
        return some.without([self.ids[place] for place in empty.tolist()])

    def without(self, ids: Collection[str]) -> "Samples":
        if not ids or not self.ids:
            return self
        unwanted = set(ids)
        kept = np.array([series not in unwanted for series in self.ids])
        their_points = kept[self.owners]
        owners = (kept.cumsum(dtype=np.int32) - 1)[self.owners[their_points]]
        left = [series for series in self.ids if series not in unwanted]
        return Samples(left, self.is_counter[kept], owners, self.points.part(their_points), self.are_typed)


class Key(NamedTuple):
    """An idempotency key, and a digest of the request that it came with."""

    name: str
    digest: str


class Write(NamedTuple):
    series: str
    entries: Sequence[Entry]
    key: Key | None = None
    only_after: Head | None = None  # Refuse with `Overtaken` unless this is the head.
    skip: int = 0  # Numbers to leave unused first, when copying a log whose start was trimmed.
    # The time of arrival, if the points of the last entry need stamping. That entry's id becomes this time,
    # or the next one after the series' last stamp, so that stamps never collide.
    arrival: int = 0
    # Refuse with `Overtaken` if settings may have been appended after this number. Points may come between.
    settings_as_of: int | None = None
    replaces_log: bool = False  # Drop all earlier entries, and count from 0 again. For a repair.


class Receipt(NamedTuple):
    before: Head
    after: Head  # the same as `before` when the write repeated an earlier one


class Overtaken(Conflict):
    def __init__(self, series: str) -> None:
        super().__init__(f"The series {quoted(series)} changed meanwhile; try again.")


class KeyReused(MaxcastError):
    status = 422

    def __init__(self, key: str) -> None:
        super().__init__(f"Idempotency-Key {quoted(key)} came with other data before; use a new key.")


class TooManySeries(Forbidden):
    def __init__(self, series: str, most: int) -> None:
        super().__init__(
            f"The series {quoted(series)} would pass the limit of {most} series; "
            "delete some, or raise --max-series."
        )


class DamagedLog(MaxcastError):
    status = 500

    def __init__(self, series: str, number: int) -> None:
        super().__init__(
            f"The stored log of the series {quoted(series, 200)} is damaged at entry {number}; "
            "run `maxcast check --repair`, which keeps all of it that is whole."
        )


class NewerFormat(MaxcastError):
    def __init__(self, what: str, found: int) -> None:
        super().__init__(
            f"{what} has format {found}, and this maxcast reads up to format {FORMAT}; "
            "upgrade maxcast. Nothing was changed."
        )


class Store(ABC):
    """Logs, which are the truth, and snapshots, which only save time.

    A write has become durable when it returns. Any call raises `Unavailable` while the store is down.
    """

    is_remote = False

    def __init__(self, max_series: int) -> None:
        self.max_series = max_series
        # The damage that this process has found so far.
        self.damaged: dict[str, int] = {}  # the number of a damaged entry, by series
        self.garbled: dict[str, bytes] = {}  # ids that are no longer UTF-8, by their escaped form

    async def __aenter__(self) -> Self:
        await self.open()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def note_damage(self, series: str, number: int) -> DamagedLog:
        """Record and log the damage. Returns the error to raise."""
        damage = DamagedLog(series, number)
        if series not in self.damaged:
            log.error("%s", damage)
        self.damaged[series] = number
        self._count_damage()
        return damage

    def forget_damage(self, series: str) -> None:
        if self.damaged.pop(series, None) is not None:
            self._count_damage()

    def _count_damage(self) -> None:
        telemetry.DAMAGED_SERIES.set(len(self.damaged) + len(self.garbled))

    def entries_in(self, series: str, rows: Sequence[Entry]) -> list[Entry]:
        """Decode consecutive rows. Raises `DamagedLog` if one is damaged or missing."""
        entries: list[Entry] = []
        for row in rows:
            found = entries_in(row)
            if found is None or (entries and row.start != entries[-1].number):
                raise self.note_damage(series, row.number)
            entries += found
        return entries

    @abstractmethod
    async def check_environment(self) -> None:
        """Before `open`: refuse a database that is too old, and warn of settings that can lose data."""

    @abstractmethod
    async def open(self) -> None: ...

    @abstractmethod
    async def upgrade_format(self) -> None:
        """Before writing: raise the stored format, so that older code refuses what it would misread."""

    @abstractmethod
    async def close(self) -> None: ...

    @abstractmethod
    async def check(self) -> None:
        """Raise `Unavailable` unless a write could succeed now."""

    @abstractmethod
    async def append(self, writes: Sequence[Write]) -> list[Receipt]:
        """Append to logs, creating those that are new. If one write is refused, none is made."""

    async def append_each(self, writes: Sequence[Write]) -> list[Receipt | Exception]:
        """Writes that stand or fall alone. A series may have several."""

        async def outcome(write: Write) -> Receipt | Exception:
            try:
                return (await self.append([write]))[0]
            except MaxcastError as refusal:
                return refusal

        return await asyncio.gather(*map(outcome, writes))

    @abstractmethod
    async def append_samples(self, samples: Samples) -> list[str]:
        """Append a collector's batch. Returns the ids left out for the limit on series."""

    @abstractmethod
    async def head(self, series: str) -> Head | None: ...

    async def heads_of(self, ids: Sequence[str]) -> list[Head | None]:
        """None also for a series whose head cannot be read just now. `head` says why."""
        found = await asyncio.gather(*map(self.head, ids), return_exceptions=True)
        return [head if isinstance(head, Head) else None for head in found]

    async def read(self, series: str, after: int, upto: int) -> list[Entry]:
        """A page of the entries with `after < number <= upto`. One that runs past either end is cut there."""
        rows = await self.rows(series, after, upto)
        return await jobs.learn(
            lambda: between(self.entries_in(series, rows), after, upto), reading_cost(rows)
        )

    async def read_after(self, series: str, known: Head, upto: int) -> list[Entry] | None:
        """A page of the entries after `known`. None if the log no longer has that entry."""
        if known == EMPTY:
            return await self.read(series, 0, upto) or None
        return following(await self.read(series, known.number - 1, max(upto, known.number)), known)

    @abstractmethod
    async def rows(self, series: str, after: int, upto: int) -> list[Entry]:
        """Up to `PAGE` stored rows, from the first past `after` to the first that reaches `upto`."""

    async def stored_head(self, series: str) -> Head:
        """The head of the last row. SQLite may have newer points in its inbox, which `head` includes."""
        return await self.head(series) or EMPTY

    @abstractmethod
    async def compacted_upto(self, series: str, *kinds: int) -> int:
        """The number of the last chunk of these kinds, or 0."""

    @abstractmethod
    async def replace(self, series: str, after: int | None, upto: Head, chunk: Entry | None) -> bool:
        """Atomically replace the rows from `after` to `upto` by a chunk. False if they have changed.

        With `after` None, it replaces every row up to `upto`. Compaction must work from a log's start.
        """

    @abstractmethod
    async def heads(self, prefix: str, after: str, limit: int) -> list[tuple[str, Head]]:
        """Series in the order of their ids' bytes. Fewer than `limit` means that there are no more."""

    async def scan(
        self, prefix: str = "", after: str = "", page: int = 2000
    ) -> AsyncGenerator[tuple[str, Head], None]:
        """Every page of `heads`, yielding to other requests meanwhile."""
        turns = jobs.Turns()
        while True:
            heads = await self.heads(prefix, after, page)
            for found in heads:
                yield found
                await turns.share()
            if len(heads) < page:
                return
            after = heads[-1][0]

    @abstractmethod
    async def count(self) -> int: ...

    @abstractmethod
    async def delete(self, series: str, only_at: Head | None = None) -> bool:
        """False if there is no such series, or if it has another head than `only_at`."""

    async def flush(self) -> None:
        """Move any buffered points into their logs' rows, where they can be compacted."""

    async def release_space(self, *, is_busy: bool) -> None:
        """Return the space of dropped rows to the disk."""

    def compressed(self, entries: Sequence[Entry]) -> list[Entry]:
        """The entries in the form that is quickest to `append`, for a long write that may be retried."""
        return list(entries)

    async def rename_garbled(self) -> None:
        """Rename each series in `garbled` to the escaped form of its id."""

    async def structural_faults(self) -> list[str]:
        """Faults in the database's own structure, if it can check for them. This may take minutes."""
        return []

    @abstractmethod
    async def sweep(self) -> None:
        """Drop some of the idempotency keys that have expired."""

    @abstractmethod
    async def snapshot(self, series: str, name: str) -> bytes | None: ...

    @abstractmethod
    async def save_snapshots(self, series: str, new: Mapping[str, bytes], keep: Collection[str]) -> None:
        """Store `new`, and drop the other snapshots of the series that `keep` does not name."""


def entries_by_series(samples: Samples) -> Iterator[tuple[str, list[Entry]]]:
    """Each series' points as entries, in their order of arrival."""
    records = point_records(samples.points.part(np.argsort(samples.owners, kind="stable")))
    ends = (np.bincount(samples.owners, minlength=len(samples.ids)).cumsum() * POINT.itemsize).tolist()
    start, otherwise = 0, Kind.POINTS if samples.are_typed else Kind.METRIC_POINTS
    for series, is_counter, end in zip(samples.ids, samples.is_counter.tolist(), ends, strict=True):
        if end > start:
            kind = Kind.COUNTER_POINTS if is_counter else otherwise
            yield series, point_entries(records[start:end], kind)
        start = end
