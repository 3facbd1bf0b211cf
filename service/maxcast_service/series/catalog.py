"""All the series of a store: what the routes call."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncGenerator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from maxcast import _limits as limits
from maxcast._arguments import NO_ARGUMENTS, Arguments
from maxcast._errors import BadInput, quoted
from maxcast._points import EARLIEST, Samples
from maxcast._reading.parsed import Parsed
from maxcast._timeline import counters
from maxcast._timeline.admission import refuse_too_many_zeros
from maxcast._timeline.doubts import doubts_about
from maxcast._timeline.settings import DEFAULTS, Settings
from maxcast_service import background, jobs, telemetry
from maxcast_service.selecting.rules import NO_RULES, Rules
from maxcast_service.series import checkpoints
from maxcast_service.series.cache import IN_USE, Cache
from maxcast_service.series.intake import Standing
from maxcast_service.series.series import NoSuchSeries, Present, Series
from maxcast_service.series.writes import Prepared, prepared
from maxcast_service.store.base import Head, Key, Receipt, Store, Write
from maxcast_service.store.chunks import DamagedLog
from maxcast_service.store.entries import (
    POINTS_PER_ENTRY,
    Entry,
    declaration_entry,
    deletion_entry,
    settings_entry,
)


class Observed(NamedTuple):
    id: str
    accepted: int
    count: int  # type: ignore[assignment]
    surprise: float | None
    anomaly: float | None
    warnings: tuple[str, ...]


class Catalog:
    def __init__(self, store: Store, cache_bytes: int, rules: Rules = NO_RULES) -> None:
        self.store, self.rules = store, rules
        self.cache = Cache(store, cache_bytes, rules)
        self.untended: Counter[str] = Counter()  # Points written since housekeeping last saw each series.
        self.collected = self.written = 0  # Points from collectors, which are learned later; and others.
        self.erased: set[str] = set()  # Series whose deleted points or old bases still take room.
        self.watchers: dict[str, set[asyncio.Event]] = {}
        self._declared: dict[str, bool] = {}  # Whether each metric is a counter, by the metadata seen here.

    async def find(self, series_id: str, head: Head | None = None) -> Series | None:
        """The series with every acknowledged write in it, whichever worker took that write."""
        series = await self._caught_up(series_id, head)
        if series and self._goes_against_metadata(series):
            with background.reporting("metadata", series_id):  # A read must not fail for want of a write.
                await self._record_metadata(series)
            return await self._caught_up(series_id)
        return series

    async def _caught_up(self, series_id: str, head: Head | None = None) -> Series | None:
        head = head or await self.store.head(series_id)
        if head is None:
            self.cache.drop(series_id)
            return None
        series = self.cache.get(series_id)
        if not series.is_at(head):
            try:
                await series.follow(head)
            except NoSuchSeries:
                return None
            self.cache.weigh_soon(series)
        return series

    async def each(self, heads: Sequence[tuple[str, Head]]) -> AsyncGenerator[Series, None]:
        """Many series, each to be read before anything is awaited. A damaged one is reported and left out."""
        turns = jobs.Turns()
        for place, (series_id, head) in enumerate(heads):
            if self.store.is_remote and place % IN_USE == 0:  # So that they share round trips.
                coming = (self.find(*item) for item in heads[place : place + IN_USE])
                await asyncio.gather(*coming, return_exceptions=True)
            await turns.share()
            jobs.Traffic.last_fleet_step = time.perf_counter()
            try:
                series = await self.find(series_id, head)
            except DamagedLog as damage:
                background.report("learning", damage, series_id)
                continue
            if series:
                yield series

    async def save(self, series: Series, *, is_last_chance: bool = False) -> None:
        await series.save(is_last_chance=is_last_chance)
        self.cache.weigh(series)

    async def get(self, series_id: str) -> Series:
        if (series := await self.find(series_id)) is None:
            raise NoSuchSeries(series_id)
        return series

    def standing(self, series_id: str, series: Series | None) -> Standing:
        return Standing.of(series) if series else Standing(self.rules.ruling(series_id).settings)

    async def observe(
        self,
        series_id: str,
        parsed: Parsed,
        standing: Standing,
        key: Key | None,
        arguments: Arguments = NO_ARGUMENTS,
    ) -> Observed:
        prepare = partial(prepared, series_id, parsed, standing, key, arguments)
        batch = await jobs.learn(prepare, is_quick=parsed.points.size <= POINTS_PER_ENTRY)
        if batch.changes:
            await self.configure(series_id, batch.changes)
        (receipt,) = await self.store.append([batch.write])
        return await self._learn(batch, receipt)

    async def observe_many(
        self, found: Mapping[str, Parsed], key: Key | None, arguments: Arguments = NO_ARGUMENTS
    ) -> list[Observed]:
        """Nothing is stored unless every series takes its points."""
        batches, turns = [], jobs.Turns()
        for series_id, parsed in found.items():
            series = await self.find(series_id)
            prepare = partial(prepared, series_id, parsed, self.standing(series_id, series), key, arguments)
            try:
                if arguments.changes:
                    _check_changes(series, arguments.changes)
                batches.append(await jobs.learn(prepare, is_quick=parsed.points.size <= POINTS_PER_ENTRY))
            except BadInput as refusal:
                raise BadInput(f"Series {quoted(series_id)}: {refusal}") from None
            await turns.share()
        if changed := [
            Write(batch.write.series, [settings_entry(batch.changes)]) for batch in batches if batch.changes
        ]:
            await self.store.append(changed)
        receipts = await self.store.append([batch.write for batch in batches])
        results = []
        for batch, receipt in zip(batches, receipts, strict=True):
            results.append(await self._learn(batch, receipt))
            await turns.share()
        return results

    async def _learn(self, batch: Prepared, receipt: Receipt) -> Observed:
        if receipt.after != receipt.before:
            telemetry.POINTS.inc(batch.accepted)
        series = await self._follow(batch.write, receipt)
        # One who sends point by point would hear of these every time. The forecast has them too.
        doubts = doubts_about(series.fold, series.settings, "http") if batch.accepted > 1 else ()
        count, warnings = series.fold.count, (*batch.warnings, *doubts)
        surprise, anomaly = await series.read(Present.scores)
        return Observed(series.id, batch.accepted, count, surprise, anomaly, warnings)

    async def collect(self, samples: Samples) -> list[str]:
        """Store a collector's batch, to be learned later. Returns the ids past the limit on series."""
        if self.rules.drops_any:
            samples = samples.without([name for name in samples.ids if self.rules.ruling(name).drop])
        if not samples.ids:
            return []
        refused = await self.store.append_samples(samples)
        stored = samples.without(refused)
        telemetry.POINTS.inc(stored.points.size)
        self.collected += stored.points.size
        if stored.points.size == len(stored.ids):  # as usual, and far quicker to count
            self.untended.update(stored.ids)
        else:
            self.untended.update(dict(zip(stored.ids, np.bincount(stored.owners).tolist(), strict=False)))
        for series_id in self.watchers.keys() & stored.ids if self.watchers else ():
            self._announce(series_id)
        return refused

    async def configure(self, series_id: str, changes: dict[str, Any]) -> Series:
        settings = _check_changes(await self.find(series_id), changes)
        canonical = {
            name: None if value is None else getattr(settings, name) for name, value in changes.items()
        }
        series = await self.append(series_id, settings_entry(canonical))
        self.untended[series_id] += checkpoints.EVERY  # A new retention applies at once.
        return series

    async def declare(self, metric: str, *, is_counter: bool) -> None:
        """Take note of metadata. It goes into a series' log only if the series would go against it."""
        if len(self._declared) < limits.SERIES_PER_REQUEST:
            self._declared[metric] = is_counter
        if is_counter != counters.is_named_as_counter(metric):  # Others are checked when they are used.
            for series_id in [metric] + [series async for series, _ in self.scan(metric + "{")]:
                try:
                    series = await self._caught_up(series_id)
                except DamagedLog as damage:  # Or the collector would send its whole batch for ever.
                    background.report("metadata", damage, series_id)
                    continue
                if series and self._goes_against_metadata(series):
                    await self._record_metadata(series)

    def _goes_against_metadata(self, series: Series) -> bool:
        """Once a gauge, always a gauge: or workers that heard from different targets would never agree."""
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
            await self.append(series.id, declaration_entry(is_counter))

    async def scan(
        self, prefix: str, after: str = "", page: int = 2000
    ) -> AsyncGenerator[tuple[str, Head], None]:
        turns = jobs.Turns()
        while True:
            heads = await self.store.heads(prefix, after, page)
            for found in heads:
                yield found
                await turns.share()
            if len(heads) < page:
                return
            after = heads[-1][0]

    async def forget(self, series_id: str, first: int, last: int) -> Series:
        series = await self.append(series_id, deletion_entry(first, last))
        self.erased.add(series_id)
        return series

    async def append(self, series_id: str, entry: Entry, only_after: Head | None = None) -> Series:
        write = Write(series_id, [entry], only_after=only_after)
        (receipt,) = await self.store.append([write])
        return await self._follow(write, receipt)

    async def delete(self, series_id: str, only_at: Head | None = None) -> None:
        """With `only_at`, a series that has been written to since stays, and counts as not found."""
        if not await self.store.delete(series_id, only_at):
            raise NoSuchSeries(series_id)
        self.cache.drop(series_id)
        self._announce(series_id)

    async def _follow(self, write: Write, receipt: Receipt) -> Series:
        series = self.cache.get(write.series)
        if not series.took_next_point(receipt, write.entries[0]):
            await series.follow_write(receipt, write.entries)
            self.cache.weigh(series)
        written = receipt.after.number - receipt.before.number
        self.untended[series.id] += written
        self.written += written
        self._announce(series.id)
        return series

    def _announce(self, series_id: str) -> None:
        for watcher in self.watchers.get(series_id, ()):
            watcher.set()


def _check_changes(series: Series | None, changes: dict[str, Any]) -> Settings:
    settings = (series.index.own if series else DEFAULTS).changed(changes)
    if series and (starts := [span.first for span in series.index.spans if span.first >= EARLIEST]):
        in_force = series.index.ruling.settings.overlaid(settings.given())
        refuse_too_many_zeros(in_force, series.fold.newest - min(starts), series.fold.points)
    return settings
