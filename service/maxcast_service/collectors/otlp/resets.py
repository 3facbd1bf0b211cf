"""Counters that began again, and had passed their last reading before the next one was taken.

Only a new start time shows such a reset. A log shows one by a fall, so a zero is stored just after that last
reading. It shares that reading's step, and leaves the step's rate as it was.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from maxcast._data import Points
from maxcast_service.collectors.otlp.reader import Export
from maxcast_service.runtime import jobs
from maxcast_service.series.catalog import Catalog
from maxcast_service.store.base import DamagedLog, Samples

_REMEMBERED = 200_000  # series


class _Reading(NamedTuple):
    time: int
    value: float
    start: int | None

    def hides_reset_since(self, before: "_Reading") -> bool:
        assert self.start is not None
        # A first reading may give its own time as the start, and then so do all that follow it.
        earliest = before.time + (before.start in (None, self.start))
        return earliest <= self.start <= self.time > before.time + 1 and self.value >= before.value > 0


class Resets:
    """Remembers each counter's start time, so that its series is read only when that changes."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._starts: dict[str, int] = {}

    async def with_zeros(self, export: Export) -> Samples:
        samples, turns = export.batch.samples, jobs.Turns(is_stoppable=False)
        (times, values), order = samples.points, np.lexsort((samples.points.times, samples.owners))
        order = order[samples.is_counter[samples.owners[order]]]
        newest: dict[int, _Reading] = {}
        zeros: list[tuple[int, int]] = []
        rows = samples.owners[order].tolist(), times[order].tolist(), values[order].tolist()
        for owner, time, value in zip(*rows, strict=True):
            series = samples.ids[owner]
            reading = _Reading(time, value, export.starts.get((series, time), 0))
            before = newest.get(owner)
            if before is None and reading.start != self._starts.get(series):
                before = await self._last_stored(series)
            if before and reading.hides_reset_since(before):
                zeros.append((owner, before.time + 1))
            newest[owner] = reading
            await turns.share()
        if not zeros:
            return samples
        owners, moments = np.array(zeros).T
        points = Points(np.append(moments, times), np.append(np.zeros(len(zeros)), values))
        return replace(samples, owners=np.append(owners, samples.owners).astype(np.int32), points=points)

    def remember(self, export: Export) -> None:
        """Call once the samples are stored, so that a request which failed is judged afresh when resent."""
        if len(self._starts) > _REMEMBERED:
            self._starts.clear()
        self._starts |= {series: start for (series, _), start in export.starts.items()}

    async def _last_stored(self, series_id: str) -> _Reading | None:
        try:
            series = await self._catalog.find(series_id)
        except DamagedLog:  # It still takes points.
            return None
        if series is None:
            return None
        return _Reading(series.state.newest, series.state.moves.last, self._starts.get(series_id))
