"""When logs are packed, and their room given back."""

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
_PACKED_TOGETHER = 8  # They share a commit.


class _Activity:
    def __init__(self) -> None:
        self._count, self._changed_at = 0, -math.inf

    def is_lively(self, count: int) -> bool:
        if count != self._count:
            self._count, self._changed_at = count, time.monotonic()
        return time.monotonic() - self._changed_at < _QUIET_SECONDS


class Packer:
    """Packs the series that this worker writes to, and goes round all others after a start and then daily."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._store = catalog.store
        self._grown: set[str] = set()  # Their newest points may not have been rows of their logs yet.
        self._collecting, self._writing = _Activity(), _Activity()
        self._round_at, self._visited_upto = 0.0, ""

    def note_growth(self, series_id: str) -> None:
        self._grown.add(series_id)

    async def pack_if_due(self, series_id: str, head: int) -> None:
        self.note_growth(series_id)
        if await compaction.is_due(self._store, series_id):
            await self._pack(series_id, head)

    async def tidy(self) -> None:
        catalog, pace = self._catalog, jobs.Pace()
        for series_id in list(catalog.erased):
            catalog.erased.discard(series_id)
            await self._pack_now(series_id)
        if not self._collecting.is_lively(catalog.collected):
            await self.pack_the_rest(pace)
        await self._go_round(pace)
        await self._store.release_space(is_busy=self._writing.is_lively(catalog.collected + catalog.written))

    async def pack_the_rest(self, pace: jobs.Pace) -> None:
        if self._grown:
            await self._store.settle()
        grown = list(self._grown)
        for start in range(0, len(grown), _PACKED_TOGETHER):
            await asyncio.gather(*map(self._pack_now, grown[start : start + _PACKED_TOGETHER]))
            await pace.rest()

    async def _go_round(self, pace: jobs.Pace) -> None:
        """For what an earlier release, an import or a crash has left, and series that have stopped."""
        if time.monotonic() < self._round_at:
            return
        heads = await self._store.heads("", self._visited_upto, _VISITS_A_TURN)
        for series_id, head in heads:
            with background.reporting("packing", series_id):
                await self._pack(series_id, head.number)
            await pace.rest()
            self._visited_upto = series_id
        if len(heads) < _VISITS_A_TURN:
            self._round_at, self._visited_upto = time.monotonic() + _ROUND_SECONDS, ""

    async def _pack_now(self, series_id: str) -> None:
        self._grown.discard(series_id)
        with background.reporting("packing", series_id):
            if head := await self._store.head(series_id):
                await self._pack(series_id, head.number)

    async def _pack(self, series_id: str, head: int) -> None:
        """Snapshots are of use only while the log has the mark that their manifest ends at."""
        try:
            saved = await snapshots.load_manifest(
                self._store, series_id, self._catalog.rules.ruling(series_id)
            )
            await compaction.pack(self._store, series_id, head, spare=saved.index.head.number if saved else 0)
        except Unavailable:
            self.note_growth(series_id)
            raise
