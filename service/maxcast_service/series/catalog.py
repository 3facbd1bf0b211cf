"""The catalog of a store's series, which keeps those in memory up to date with their logs."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncGenerator, Sequence
from dataclasses import replace

import numpy as np

from maxcast._data import NO_TIME, is_named_as_counter
from maxcast._io import some_names
from maxcast_service.runtime import background, callers, jobs, limits, telemetry
from maxcast_service.selectors.rules import NO_RULES, Rules
from maxcast_service.series.cache import IN_USE, Cache
from maxcast_service.series.index import LogIndex
from maxcast_service.series.series import NoSuchSeries, Series, SeriesInfo
from maxcast_service.store import damage
from maxcast_service.store.base import DamagedLog, Receipt, Samples, Store, Write
from maxcast_service.store.entries import (
    Head,
    declaration_entry,
    decoding_cost,
    deletion_entry,
    stale_markers,
)


class Catalog:
    def __init__(self, store: Store, cache_bytes: int, rules: Rules = NO_RULES) -> None:
        self.store, self.rules = store, rules
        self.cache = Cache(store, cache_bytes, rules)
        # For each series, the points written since its last maintenance.
        self.backlog: Counter[str] = Counter()
        self.collected = self.written = 0  # Counts of the points from collectors, and from other writes.
        self.erased: set[str] = set()  # Series with deleted points or old checkpoints still to compact.
        self.watchers: dict[str, set[asyncio.Event]] = {}
        self._salvaged: dict[str, SeriesInfo] = {}  # for damaged series, from their intact entries
        self._declared: dict[str, bool] = {}  # Whether each metric is a counter, by the metadata seen here.

    async def find(self, series_id: str, head: Head | None = None) -> Series | None:
        """The series with every acknowledged write in it, whichever worker took that write."""
        if series_id in self.store.damaged:
            await damage.verify(self.store, series_id)
            self.forget_info(series_id)
        series = await self._caught_up(series_id, head)
        if series and self._goes_against_metadata(series):
            with background.reporting("metadata", series_id):  # The read goes on even if this write fails.
                await self._record_metadata(series)
            return await self._caught_up(series_id)
        return series

    def at_hand(self, series_id: str, head: Head | None) -> Series | None:
        """What `find` would give, if that takes no waiting."""
        if head is None or series_id not in self.cache or series_id in self.store.damaged:
            return None
        series = self.cache.get(series_id)
        return series if series.is_at(head) and not self._goes_against_metadata(series) else None

    async def _caught_up(self, series_id: str, head: Head | None = None) -> Series | None:
        head = head or await self.store.head(series_id)
        if head is None:
            self.cache.drop(series_id)
            return None
        series = self.cache.get(series_id)
        if not series.is_at(head):
            try:
                await series.follow(Receipt(head, head))
            except NoSuchSeries:
                return None
            self.cache.touch(series)
        return series

    async def each(self, heads: Sequence[tuple[str, Head]]) -> AsyncGenerator[Series, None]:
        """Yield each series, up to date until the next `await`. Damaged ones are skipped with a warning."""
        turns, left_out = jobs.Turns(), []
        for place, (series_id, head) in enumerate(heads):
            if self.store.is_remote and place % IN_USE == 0:  # So that they share round trips.
                coming = (self.find(*item) for item in heads[place : place + IN_USE])
                await asyncio.gather(*coming, return_exceptions=True)
            await turns.share()
            jobs.Traffic.last_fleet_step = time.perf_counter()
            try:
                series = await self.find(series_id, head)
            except DamagedLog:
                left_out.append(series_id)
                continue
            if series:
                yield series
        if left_out:
            names = some_names(left_out)
            callers.warn(f"Left out, as the stored log is damaged: {names}. Run `maxcast check`.")

    async def in_memory(self, heads: Sequence[tuple[str, Head]]) -> AsyncGenerator[Series, None]:
        """Yield those that are in memory, perhaps out of date: enough to estimate a request's cost."""
        turns = jobs.Turns()
        for series_id, _ in heads:
            await turns.share()
            if series := self.cache.peek(series_id):
                yield series

    async def save(self, series: Series, *, is_stopping: bool = False) -> None:
        await series.save(is_stopping=is_stopping)
        self.cache.update_size(series)

    async def get(self, series_id: str) -> Series:
        if (series := await self.find(series_id)) is None:
            raise NoSuchSeries(series_id)
        return series

    async def info(self, series_id: str) -> SeriesInfo:
        """This works for a damaged series too, which goes on storing points so that none are lost."""
        try:
            series = await self.find(series_id)
        except DamagedLog:
            return self._salvaged.get(series_id) or await self._salvage_info(series_id)
        return SeriesInfo.of(series) if series else SeriesInfo(self.rules.policy(series_id).settings)

    def forget_info(self, series_id: str) -> None:
        """What was salvaged of a damaged log is out of date once that log changes."""
        self._salvaged.pop(series_id, None)

    async def _salvage_info(self, series_id: str) -> SeriesInfo:
        found = await damage.survey(self.store, series_id)
        index, entries = LogIndex(policy=self.rules.policy(series_id)), found.entries if found else []
        await jobs.learn(lambda: list(map(index.add, entries)), decoding_cost(entries))
        newest = max((span.last for span in index.spans), default=NO_TIME)
        info = SeriesInfo.from_index(index, newest, None)._replace(number=found.head.number if found else 0)
        self._salvaged[series_id] = info
        return info

    async def collect(self, samples: Samples) -> list[str]:
        """Store a collector's batch, to be learned later. Returns the ids past the limit on series."""
        if self.rules.drops_any:
            samples = samples.without([name for name in samples.ids if self.rules.policy(name).drop])
        if not samples.ids:
            return []
        refused = await self.store.append_samples(samples)
        stored = samples.without(refused)
        telemetry.POINTS.inc(stored.points.size)
        self.collected += stored.points.size
        if stored.points.size == len(stored.ids):  # as usual, and far quicker to count
            self.backlog.update(stored.ids)
        else:
            self.backlog.update(dict(zip(stored.ids, np.bincount(stored.owners).tolist(), strict=False)))
        for series_id in self.watchers.keys() & stored.ids if self.watchers else ():
            self.announce(series_id)
        return refused

    async def end(self, markers: Samples) -> None:
        """Store a collector's stale markers. They make no new series."""
        heads = await asyncio.gather(*map(self.store.head, markers.ids))
        markers = markers.without([name for name, head in zip(markers.ids, heads, strict=True) if not head])
        if markers.ids:
            await self.store.append_samples(replace(markers, points=stale_markers(markers.points.times)))

    async def declare(self, metric: str, *, is_counter: bool) -> None:
        """Note Prometheus's metadata for a metric. It is stored only for series that it contradicts."""
        if len(self._declared) < limits.SERIES_PER_REQUEST:
            self._declared[metric] = is_counter
        if is_counter != is_named_as_counter(metric):  # Others are checked when they are used.
            for series_id in [metric] + [series async for series, _ in self.store.scan(metric + "{")]:
                try:
                    series = await self._caught_up(series_id)
                except DamagedLog:  # Or the collector would send its whole batch for ever.
                    continue
                if series and self._goes_against_metadata(series):
                    await self._record_metadata(series)

    def _goes_against_metadata(self, series: Series) -> bool:
        """A declared gauge stays one. Otherwise targets that disagree would flip the series for ever."""
        is_counter = self._declared.get(series.metric)
        return (
            is_counter is not None
            and series.index.claims.is_declared_counter not in (is_counter, False)
            and series.settings.counter is None
            and series.verdict.is_counter != is_counter
        )

    async def _record_metadata(self, series: Series) -> None:
        is_counter, twin = self._declared[series.metric], series.metric + "_total"
        if is_counter and (await self.store.head(twin) or await self.store.heads(twin + "{", "", 1)):
            self._declared.pop(series.metric, None)  # OpenMetrics declares that counter under this name.
        else:
            await self.append(Write(series.id, [declaration_entry(is_counter)]))

    async def delete_points(self, series_id: str, first: int, last: int) -> Series:
        await damage.verify(self.store, series_id)  # Or the deletion would be stored, and the replay fail.
        series = await self.append(Write(series_id, [deletion_entry(first, last)]))
        self.erased.add(series_id)
        return series

    async def append(self, write: Write) -> Series:
        (receipt,) = await self.store.append([write])
        return await self.follow(write, receipt)

    async def delete(self, series_id: str, only_at: Head | None = None) -> None:
        """With `only_at`, a series whose head has moved is kept, and `NoSuchSeries` is raised."""
        if not await self.store.delete(series_id, only_at):
            raise NoSuchSeries(series_id)
        self.store.forget_damage(series_id)
        self.forget_info(series_id)
        self.cache.drop(series_id)
        self.announce(series_id)

    async def follow(self, write: Write, receipt: Receipt) -> Series:
        series = self.cache.get(write.series)
        if not series.try_learn_next_point(receipt, write.entries[0]):
            await series.follow(receipt, write.entries)
            self.cache.update_size(series)
        self.note_written(series.id, receipt.after.number - receipt.before.number)
        return series

    def note_written(self, series_id: str, points: int) -> None:
        self.backlog[series_id] += points
        self.written += points
        self.announce(series_id)

    def announce(self, series_id: str) -> None:
        for watcher in self.watchers.get(series_id, ()):
            watcher.set()
