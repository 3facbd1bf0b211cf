"""Keeps the dates of a series whose time zone changes.

A date is stored as its midnight in the series' zone. Left there, it would be the day before in any zone
further west, and so fall into another month, miss its holiday, and not be replaced when it is sent again.
"""

from contextlib import aclosing, suppress
from typing import Any

import numpy as np

from maxcast._base import DAY
from maxcast._data import EARLIEST, LATEST, Times
from maxcast._time import readings, to_wall
from maxcast_service.runtime import jobs
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.past import Past
from maxcast_service.series.series import Series
from maxcast_service.store.base import Overtaken, Write
from maxcast_service.store.entries import Entry, deletion_entry, point_entries, point_records
from maxcast_service.store.input_entries import input_entries


async def configure(catalog: Catalog, series_id: str, changes: dict[str, Any], *, may_create: bool) -> Series:
    """As `Catalog.configure`, but dates stay the same dates."""
    before = await catalog.find(series_id) if "timezone" in changes else None
    old = before.settings.timezone if before and _may_hold_dates(before) else None
    series = await catalog.configure(series_id, changes, may_create=may_create)
    if old is None or old == (new := series.settings.timezone):
        return series
    while entries := await _moved(past := series.past(), old, new):
        with suppress(Overtaken):
            return await catalog.append(Write(series_id, entries, only_after=past.index.head))
        series = await catalog.get(series_id)
    return series


def _may_hold_dates(series: Series) -> bool:
    """A collector's samples are moments, and so are those of short steps, even if all came at midnight."""
    grid = series.state.grid
    return not series.index.claims.is_metric and (grid is None or grid.step.nominal >= DAY)


async def _moved(past: Past, old: str, new: str) -> list[Entry]:
    """Entries that move the points and inputs from one zone's midnights to another's, if all are at those."""
    entries: list[Entry] = []
    async with aclosing(past.points(EARLIEST - 1, batch=4096)) as batches:
        async for points in batches:
            if (times := await _midnights(points.times, old, new)) is None:
                return []
            entries += point_entries(point_records(points._replace(times=times)))
    inputs = await past.inputs(EARLIEST - 1)
    if not entries or (times := await _midnights(inputs.times, old, new)) is None:
        return []
    return [deletion_entry(EARLIEST, LATEST), *input_entries(inputs._replace(times=times)), *entries]


async def _midnights(times: Times, old: str, new: str) -> Times | None:
    def move() -> Times | None:
        dates = to_wall(times, old) // DAY * DAY
        moved = readings(dates, new)[0]
        are_dates = np.array_equal(readings(dates, old)[0], times)
        return moved if are_dates and ((moved >= EARLIEST) & (moved <= LATEST)).all() else None

    return await jobs.compute(move, 2e-5 * len(times))
