"""Keeps the dates of a series whose time zone changes.

A date is stored as its midnight in the series' zone. Left there, it would be the day before in any zone
further west, and so fall into another month, miss its holiday, and not be replaced when it is sent again.
"""

from contextlib import aclosing
from typing import Any

import numpy as np

from maxcast._base import DAY
from maxcast._data import EARLIEST, LATEST, Times
from maxcast._time import readings, to_wall
from maxcast_service.runtime import jobs
from maxcast_service.series.past import Past
from maxcast_service.series.series import Series
from maxcast_service.store.entries import Entry, deletion_entry, point_entries, point_records
from maxcast_service.store.input_entries import input_entries


async def entries_that_keep_dates(series: Series, changes: dict[str, Any]) -> list[Entry]:
    """To be appended with these changes of its settings. None are needed unless its dates would move."""
    zone = series.index.settings_after(changes).timezone
    if zone == series.settings.timezone or not _may_hold_dates(series):
        return []
    return await _moved(series.past(), series.settings.timezone, zone)


def _may_hold_dates(series: Series) -> bool:
    """A collector's samples are moments, and so are those of short steps, even if all came at midnight."""
    grid = series.state.grid
    return not series.index.claims.is_metric and (grid is None or grid.step.nominal >= DAY)


async def _moved(past: Past, old: str, new: str) -> list[Entry]:
    """Entries that move the points and inputs from one zone's midnights to another's, if all are at those."""
    entries: list[Entry] = []
    async with aclosing(past.points(EARLIEST - 1, batch=4096)) as batches:
        async for points in batches:
            if (times := await _midnights(points.times, old, new, past.index.floor)) is None:
                return []
            entries += point_entries(point_records(points._replace(times=times)))
    inputs = await past.inputs(EARLIEST - 1)
    if not (entries or len(inputs.times)):
        return []
    if (times := await _midnights(inputs.times, old, new, past.index.floor)) is None:
        return []
    return [deletion_entry(EARLIEST, LATEST), *input_entries(inputs._replace(times=times)), *entries]


async def _midnights(times: Times, old: str, new: str, floor: int) -> Times | None:
    """None also if one would move to `floor` or before, where retention would drop it."""

    def move() -> Times | None:
        dates = to_wall(times, old) // DAY * DAY
        moved = readings(dates, new)[0]
        are_dates = np.array_equal(readings(dates, old)[0], times)
        return moved if are_dates and ((moved > max(floor, EARLIEST - 1)) & (moved <= LATEST)).all() else None

    return await jobs.compute(move, 2e-5 * len(times))
