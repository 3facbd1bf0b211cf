"""Background work: learning collectors' points before anyone asks, snapshots, retention, and gauges."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from itertools import islice

import psutil

from maxcast._base import MaxcastError
from maxcast_service.runtime import background, jobs, limits, telemetry
from maxcast_service.series import snapshots
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.compactor import Compactor
from maxcast_service.series.past import LogChanged
from maxcast_service.series.retention import trim
from maxcast_service.series.series import NoSuchSeries
from maxcast_service.store.base import DamagedLog, Overtaken

_MOST_IN_BACKLOG = 1_000_000
# Learning many points at once costs little more than one. But a scrape must learn all that wait within its
# timeout, so they are learned in the background past these limits.
_BACKLOG_POINTS, _BACKLOG_SECONDS = 20_000, 20
_LOADING_SECONDS, _FINISHING_SECONDS = 60, 8
_MAINTAINED_TOGETHER, _SAVED_TOGETHER = 8, 64


class Housekeeper:
    def __init__(self, catalog: Catalog, default_retention: str | int | None) -> None:
        self._catalog = catalog
        self.default_retention = default_retention
        self.compactor = Compactor(catalog)
        self.has_loaded = asyncio.Event()  # Also set after `_LOADING_SECONDS`.
        self._hits = self._misses = 0
        self._collected = self._learned = 0  # `catalog.collected` at the last call, and when last learned
        self._learned_at = time.monotonic()

    async def load_fleet(self) -> None:
        """Load the series after a start, so that the first scrape need not. Requests go on meanwhile."""
        catalog = self._catalog
        asyncio.get_running_loop().call_later(_LOADING_SECONDS, self.has_loaded.set)
        with background.reporting("learning"):
            if await catalog.store.count() <= limits.RANKED_SERIES:  # Or no scrape could take them all.
                async for _ in catalog.each(await catalog.store.heads("", "", limits.RANKED_SERIES)):
                    if not catalog.cache.has_room:
                        break
        self.has_loaded.set()

    async def maintain_due(self) -> None:
        catalog = self._catalog
        backlog = catalog.backlog
        self.publish_gauges()
        due = [series_id for series_id, points in backlog.items() if points >= snapshots.EVERY]
        await self._learn_and(self.maintain, due)
        is_quiet, self._collected = catalog.collected == self._collected, catalog.collected
        has_waited = is_quiet or time.monotonic() - self._learned_at > _BACKLOG_SECONDS
        if has_waited and catalog.collected - self._learned >= _BACKLOG_POINTS:
            self._learned, cache = catalog.collected, catalog.cache
            # Skip series that would not stay in memory, since what they learned would be lost again.
            staying = (one for one in list(backlog) if one in cache or cache.has_room)
            await self._learn_and(self._save, staying)
            self._learned_at = time.monotonic()
        if len(backlog) > _MOST_IN_BACKLOG:
            backlog.clear()  # Mostly series that have ended. Live ones come back.

    async def _learn_and(self, write: Callable[[str], Awaitable[None]], ids: Iterable[str]) -> None:
        """Bring series up to date one by one. Then `write` a few together, so that they share a commit."""
        pace, remaining = jobs.Pace(), iter(ids)
        while group := list(islice(remaining, _MAINTAINED_TOGETHER)):
            for series_id in group:
                with suppress(Exception):  # `write` will fail the same way, and report it.
                    await self._catalog.find(series_id)
                await pace.rest()
            await asyncio.gather(*map(write, group))
            await pace.rest()

    async def _save(self, series_id: str) -> None:
        with background.reporting("learning", series_id):
            if series := await self._catalog.find(series_id):
                await self._catalog.save(series)

    async def maintain(self, series_id: str) -> None:
        del self._catalog.backlog[series_id]
        task = "learning"
        try:
            if (series := await self._catalog.find(series_id)) is None:
                return
            await self._catalog.save(series)
            if retention := series.settings.retention or self.default_retention:
                task = "retention"
                await trim(self._catalog, await self._catalog.get(series_id), retention)
            task = "packing"
            await self.compactor.compact_if_due(series_id, series.index.head.number)
        except Exception as error:
            # Retry after a refusal, which may be temporary. Damage or a bug would only recur.
            if isinstance(error, MaxcastError) and not isinstance(error, DamagedLog):
                self._catalog.backlog[series_id] = snapshots.EVERY
            if not isinstance(error, Overtaken | LogChanged | NoSuchSeries):  # Another writer came between.
                background.report(task, error, series_id)

    async def recheck_damage(self) -> None:
        """Notice when another process has repaired or deleted a damaged series, even if nobody reads it."""
        for series_id in list(self._catalog.store.damaged):
            with suppress(DamagedLog):
                await self._catalog.find(series_id)

    async def finish(self) -> None:
        """Before a clean stop, save snapshots and compact logs, as far as time allows."""
        catalog = self._catalog
        with background.reporting("snapshots"), suppress(TimeoutError):
            async with asyncio.timeout(_FINISHING_SECONDS):
                await catalog.store.flush()
                held = catalog.cache.held()
                for start in range(0, len(held), _SAVED_TOGETHER):
                    some = held[start : start + _SAVED_TOGETHER]
                    await asyncio.gather(*(catalog.save(series, is_stopping=True) for series in some))
                for series_id, points in catalog.backlog.items():
                    if points >= snapshots.EVERY:
                        self.compactor.grown.add(series_id)
                await self.compactor.compact_grown(jobs.Pace())
                await catalog.store.release_space(is_busy=False)

    def publish_gauges(self) -> None:
        """The cache counts in plain integers, which is cheaper on the path of a request."""
        cache = self._catalog.cache
        cache.retire_used()
        telemetry.CACHE_HITS.inc(cache.hits - self._hits)
        telemetry.CACHE_MISSES.inc(cache.misses - self._misses)
        self._hits, self._misses = cache.hits, cache.misses
        telemetry.CACHE_BYTES.set(cache.nbytes)
        telemetry.MEMORY.set(psutil.Process().memory_info().rss)
