"""Decides when to compact logs and release their space."""

import asyncio
import math
import time

from maxcast._base import Unavailable
from maxcast_service.runtime import background, jobs
from maxcast_service.series import snapshots
from maxcast_service.series.catalog import Catalog
from maxcast_service.store import compaction

_QUIET_SECONDS = 3
_ROUND_SECONDS = 24 * 3600
_VISITS_A_TURN = 200
_COMPACTED_TOGETHER = 8  # They share a commit.


class _Activity:
    def __init__(self) -> None:
        self._count, self._changed_at = 0, -math.inf

    def is_active(self, count: int) -> bool:
        if count != self._count:
            self._count, self._changed_at = count, time.monotonic()
        return time.monotonic() - self._changed_at < _QUIET_SECONDS


class Compactor:
    """Compacts the series that this worker writes to. It visits all others after a start, and then daily."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._store = catalog.store
        self.grown: set[str] = set()  # Series to compact once the store has been flushed.
        self._collecting, self._writing = _Activity(), _Activity()
        self._round_at, self._visited_upto = 0.0, ""

    async def compact_if_due(self, series_id: str, head: int) -> None:
        self.grown.add(series_id)
        if await compaction.is_due(self._store, series_id):
            await self._compact(series_id, head)

    async def run_due(self) -> None:
        catalog, pace = self._catalog, jobs.Pace()
        for series_id in list(catalog.erased):
            catalog.erased.discard(series_id)
            await self._compact_now(series_id)
        if not self._collecting.is_active(catalog.collected):
            await self.compact_grown(pace)
        await self._go_round(pace)
        await self._store.release_space(is_busy=self._writing.is_active(catalog.collected + catalog.written))

    async def compact_grown(self, pace: jobs.Pace) -> None:
        if self.grown:
            await self._store.flush()
        grown = list(self.grown)
        for start in range(0, len(grown), _COMPACTED_TOGETHER):
            await asyncio.gather(*map(self._compact_now, grown[start : start + _COMPACTED_TOGETHER]))
            await pace.rest()

    async def _go_round(self, pace: jobs.Pace) -> None:
        """Visit the next few series, for what an older format, an import or a crash left uncompacted."""
        if time.monotonic() < self._round_at:
            return
        heads = await self._store.heads("", self._visited_upto, _VISITS_A_TURN)
        for series_id, head in heads:
            with background.reporting("packing", series_id):
                await self._compact(series_id, head.number)
            await pace.rest()
            self._visited_upto = series_id
        if len(heads) < _VISITS_A_TURN:
            self._round_at, self._visited_upto = time.monotonic() + _ROUND_SECONDS, ""

    async def _compact_now(self, series_id: str) -> None:
        self.grown.discard(series_id)
        with background.reporting("packing", series_id):
            if head := await self._store.head(series_id):
                await self._compact(series_id, head.number)

    async def _compact(self, series_id: str, head: int) -> None:
        """Keep the entry id at which the manifest ends, or the series' snapshots would become unusable."""
        try:
            saved = await snapshots.load_manifest(
                self._store, series_id, self._catalog.rules.policy(series_id)
            )
            await compaction.compact(
                self._store, series_id, head, spare=saved.index.head.number if saved else 0
            )
        except Unavailable:
            self.grown.add(series_id)
            raise
