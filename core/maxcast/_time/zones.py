"""Time zones over whole arrays: between UTC and the time on a local wall clock."""

from bisect import bisect_left
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from maxcast._base.errors import BadInput, quoted
from maxcast._base.units import DAY, SECOND
from maxcast._data.points import EARLIEST, LATEST, Times

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_WINDOW = 64 * DAY


@lru_cache(maxsize=1)
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() - {"localtime"}}


def checked_zone(name: str) -> str:
    """The zone's name as the time zone database spells it."""
    if name == "UTC":
        return name
    if name.lower() not in _zone_names():
        raise BadInput(f"timezone {quoted(name)} is unknown; use a name such as Europe/Rome or UTC.")
    return _zone_names()[name.lower()]


def offsets(times: Times, zone: str) -> Times:
    """How far the zone's clocks were ahead of UTC at each time."""
    if zone == "UTC" or not len(times):
        return np.zeros_like(times)
    if len(times) == 1:  # As when points come one by one.
        time = times.item()
        changes = _changes(zone, time // _WINDOW)
        return np.array([next(ahead for start, ahead in reversed(changes) if start <= time)])
    windows = np.unique(times // _WINDOW).tolist()
    starts, ahead = np.array([change for window in windows for change in _changes(zone, window)]).T
    found: Times = ahead[np.searchsorted(starts, times, side="right") - 1]
    return found


def to_wall(times: Times, zone: str) -> Times:
    return times if zone == "UTC" else times + offsets(times, zone)


def readings(wall: Times, zone: str) -> tuple[Times, Times]:
    """The first and the last moment at which the zone's clocks showed each time.

    They differ in the hour that repeats when clocks go back. For a time that was skipped, both are the
    moment at which the old clock would have shown it, so `to_wall` gives another time for them.
    """
    if zone == "UTC":
        return wall, wall
    on_old_clock, on_new_clock = (wall - offsets(wall + shift, zone) for shift in (-DAY, DAY))
    old_holds, new_holds = (to_wall(times, zone) == wall for times in (on_old_clock, on_new_clock))
    first = np.where(new_holds & ~old_holds, on_new_clock, on_old_clock)
    return first, np.where(new_holds, on_new_clock, on_old_clock)


@lru_cache(maxsize=4096)
def _changes(zone: str, window: int) -> list[tuple[int, int]]:
    """The offset at the start of a window of days, and at each clock change within it."""

    def offset(time: int) -> int:
        moment = _EPOCH + timedelta(microseconds=min(max(time, EARLIEST), LATEST))
        return (moment.astimezone(ZoneInfo(zone)).utcoffset() or timedelta()) // timedelta(microseconds=1)

    start = window * _WINDOW
    changes = [(start, offset(start))]
    for day in range(start, start + _WINDOW, DAY):
        if (after := offset(day + DAY)) != changes[-1][1]:
            seconds = range(day, day + DAY + 1, SECOND)
            first = bisect_left(seconds, True, key=lambda time: offset(time) == after)
            changes.append((seconds[first], after))
    return changes
