"""The catalog of a store's series. The routes read and write series through it."""

import asyncio
import time
from collections import Counter, deque
from collections.abc import AsyncGenerator, Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from maxcast._base import BadInput, quoted
from maxcast._data import NO_TIME, is_named_as_counter
from maxcast._engine import DEFAULTS, NO_ARGUMENTS, Arguments, refuse_too_many_zeros, warnings_about
from maxcast._io import Parsed, some_names
from maxcast_service.runtime import background, callers, costs, jobs, limits, telemetry
from maxcast_service.selectors.rules import NO_RULES, Rules
from maxcast_service.series import snapshots
from maxcast_service.series.cache import IN_USE, Cache
from maxcast_service.series.index import LogIndex
from maxcast_service.series.redating import entries_that_keep_dates
from maxcast_service.series.series import NoSuchSeries, Series, SeriesInfo, SeriesView
from maxcast_service.series.writes import PreparedWrite, prepare_write, with_settings
from maxcast_service.store import damage
from maxcast_service.store.base import DamagedLog, Key, Overtaken, Receipt, Samples, Store, Write
from maxcast_service.store.entries import (
    Head,
    declaration_entry,
    decoding_cost,
    deletion_entry,
    stale_markers,
)

Result = TypeVar("Result")
_ATTEMPTS = 100  # for a write that keeps losing the race to other changes of settings or inputs

Events = list[dict[str, Any]]


class WriteResult(NamedTuple):
    id: str
    accepted: int
    count: int | None  # type: ignore[assignment]
    surprise: float | None
    anomaly: float | None
    warnings: tuple[str, ...]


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
            self._salvaged.pop(series_id, None)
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

    async def _salvage_info(self, series_id: str) -> SeriesInfo:
        found = await damage.survey(self.store, series_id)
        index, entries = LogIndex(policy=self.rules.policy(series_id)), found.entries if found else []
        await jobs.learn(lambda: list(map(index.add, entries)), decoding_cost(entries))
        newest = max((span.last for span in index.spans), default=NO_TIME)
        info = SeriesInfo.from_index(index, newest, None)._replace(number=found.head.number if found else 0)
        self._salvaged[series_id] = info
        return info

    async def observe(
        self,
        series_id: str,
        parsed: Parsed,
        info: SeriesInfo,
        key: Key | None,
        arguments: Arguments = NO_ARGUMENTS,
    ) -> WriteResult:
        if arguments.changes:
            parsed, arguments = arguments.for_each({series_id: parsed})[series_id]
        for _ in range(_ATTEMPTS):
            batch = await self._prepare(series_id, parsed, info, key, arguments)
            try:
                (receipt,) = await self.store.append([batch.write])
            except Overtaken:
                info = await self.info(series_id)
            else:
                return await self.learn(batch, receipt)
        raise Overtaken(series_id)

    async def observe_many(
        self, found: Mapping[str, Parsed], key: Key | None, arguments: Arguments = NO_ARGUMENTS
    ) -> list[WriteResult]:
        """Nothing is stored unless every series takes its points."""
        turns = jobs.Turns()

        async def write() -> list[tuple[PreparedWrite, Receipt]]:
            batches = []
            for series_id, (parsed, own) in arguments.for_each(found).items():
                try:
                    info = await self.info(series_id)
                    batches.append(await self._prepare(series_id, parsed, info, key, own))
                except BadInput as refusal:
                    raise BadInput(f"Series {quoted(series_id)}: {refusal}") from None
                await turns.share()
            receipts = await self.store.append([batch.write for batch in batches])
            return list(zip(batches, receipts, strict=True))

        results, written = [], deque(await _until_not_overtaken(write))
        while written:  # Each is freed as it is done. All at once would stop the event loop.
            results.append(await self.learn(*written.popleft()))
            await turns.share()
        return results

    async def _prepare(
        self, series_id: str, parsed: Parsed, info: SeriesInfo, key: Key | None, arguments: Arguments
    ) -> PreparedWrite:
        prepare = partial(prepare_write, series_id, parsed, info, key, arguments)
        batch = await jobs.learn(prepare, costs.admitting(parsed))
        if batch.write.settings_as_of is not None:
            self._salvaged.pop(series_id, None)
        if series_id in self.store.damaged:
            if parsed.is_local is not None and parsed.is_local.any() and "timezone" not in arguments.changes:
                batch.warnings.append(
                    f"Times without a zone were read as {info.settings.timezone}, but the damage may "
                    "hide another setting. Until the repair, give timezone with each request."
                )
        elif batch.changes:
            await _check_changes(await self.find(series_id), batch.changes)
        return batch

    async def learn(self, batch: PreparedWrite, receipt: Receipt) -> WriteResult:
        """Follow a write that has been stored, and score the newest step."""
        series_id = batch.write.series
        if receipt.after != receipt.before:
            telemetry.POINTS.inc(batch.accepted)
        if batch.changes:
            self.backlog[series_id] += snapshots.EVERY  # A new retention applies at once.
        try:
            if series_id in self.store.damaged:
                await damage.verify(self.store, series_id)
            series = await self._follow(batch.write, receipt)
        except DamagedLog as error:
            warnings = (*batch.warnings, f"The points are stored, but not learned yet. {error}")
            return WriteResult(series_id, batch.accepted, None, None, None, warnings)
        # A client that sends single points would get these every time, and the forecast has them too.
        of_series = warnings_about(series.state, series.settings, "http") if batch.accepted > 1 else ()
        count, warnings = series.state.count, (*batch.warnings, *of_series)
        surprise, anomaly = await series.read(SeriesView.scores)
        return WriteResult(series.id, batch.accepted, count, surprise, anomaly, warnings)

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
            self._announce(series_id)
        return refused

    async def end(self, markers: Samples) -> None:
        """Store a collector's stale markers. They make no new series."""
        heads = await asyncio.gather(*map(self.store.head, markers.ids))
        markers = markers.without([name for name, head in zip(markers.ids, heads, strict=True) if not head])
        if markers.ids:
            await self.store.append_samples(replace(markers, points=stale_markers(markers.points.times)))

    async def configure(
        self, series_id: str, changes: dict[str, Any], *, may_create: bool = True, keeps_dates: bool = False
    ) -> Series:
        async def write() -> Series:
            info = SeriesInfo.of(series := await (self.find if may_create else self.get)(series_id))
            change = Write(series_id, [])
            if series and keeps_dates:
                head = series.index.head
                if moves := await entries_that_keep_dates(series, changes):
                    change = Write(series_id, moves, only_after=head)
                series = await self.get(series_id)
            await _check_changes(series, changes)
            return await self.append(with_settings(change, changes, info))

        await damage.verify(self.store, series_id)  # Or the change would be stored, and the replay then fail.
        series = await _until_not_overtaken(write)
        self.backlog[series_id] += snapshots.EVERY  # A new retention applies at once.
        return series

    async def add_events(self, ids: Sequence[str], events: Events, *, dry_run: bool) -> int:
        """Returns how many series lacked one of them. Nothing is stored unless every series takes them.

        Each learns again when it is next used.
        """
        return await self._change_events(
            ids, lambda known: known + [event for event in events if event not in known], dry_run
        )

    async def remove_events(self, ids: Sequence[str], events: Events, *, dry_run: bool) -> int:
        """Returns how many series had one of them as their own."""
        return await self._change_events(
            ids, lambda known: [event for event in known if event not in events], dry_run
        )

    async def _change_events(
        self, ids: Sequence[str], change: Callable[[Events], Events], dry_run: bool
    ) -> int:
        async def write() -> list[Write]:
            writes, turns = [], jobs.Turns()
            for series_id in ids:
                info = await self.info(series_id)
                known = info.own.events or []
                if (events := change(known)) != known:
                    try:
                        writes.append(with_settings(Write(series_id, []), {"events": events or None}, info))
                    except BadInput as refusal:
                        raise BadInput(f"Series {quoted(series_id)}: {refusal}") from None
                await turns.share()
            if writes and not dry_run:
                await self.store.append(writes)
            return writes

        writes = await _until_not_overtaken(write)
        for each in () if dry_run else writes:
            self._salvaged.pop(each.series, None)
            self._announce(each.series)
        return len(writes)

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
        return await self._follow(write, receipt)

    async def delete(self, series_id: str, only_at: Head | None = None) -> None:
        """With `only_at`, a series whose head has moved is kept, and `NoSuchSeries` is raised."""
        if not await self.store.delete(series_id, only_at):
            raise NoSuchSeries(series_id)
        self.store.forget_damage(series_id)
        self._salvaged.pop(series_id, None)
        self.cache.drop(series_id)
        self._announce(series_id)

    async def _follow(self, write: Write, receipt: Receipt) -> Series:
        series = self.cache.get(write.series)
        if not series.try_learn_next_point(receipt, write.entries[0]):
            await series.follow(receipt, write.entries)
            self.cache.update_size(series)
        self.note_written(series.id, receipt.after.number - receipt.before.number)
        return series

    def note_written(self, series_id: str, points: int) -> None:
        self.backlog[series_id] += points
        self.written += points
        self._announce(series_id)

    def _announce(self, series_id: str) -> None:
        for watcher in self.watchers.get(series_id, ()):
            watcher.set()


async def _until_not_overtaken(write: Callable[[], Awaitable[Result]]) -> Result:
    for _ in range(_ATTEMPTS - 1):
        with suppress(Overtaken):
            return await write()
    return await write()


async def _check_changes(series: Series | None, changes: dict[str, Any]) -> None:
    if series is None:
        DEFAULTS.changed(changes)  # raises if they conflict
        return
    in_force = series.index.settings_after(changes)
    newest, points = series.state.newest, series.state.points
    if in_force.fill == "zero" and (oldest := await series.past().oldest()) is not None:
        refuse_too_many_zeros(in_force, newest - oldest, points)
