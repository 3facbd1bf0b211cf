"""Which grid explains a few dozen consecutive timestamps."""

import math
from functools import lru_cache
from itertools import pairwise
from statistics import median_low, mode

import numpy as np

from maxcast._base.units import DAY, HOUR, MINUTE, SECOND
from maxcast._data.points import Times
from maxcast._time import zones
from maxcast._time.grid import MONTH_END, Grid, month_of, start_of, weekday_of
from maxcast._time.step import MONTH, Step

_USUAL = (
    *(Step.lasting(size * 1000) for size in (1, 2, 5, 10, 20, 50, 100, 200, 250, 500)),
    *(Step.lasting(size * unit) for unit in (SECOND, MINUTE) for size in (1, 2, 3, 5, 10, 15, 20, 30)),
    *(Step.lasting(size * HOUR) for size in (1, 2, 3, 4, 6, 12, 24, 7 * 24)),
    *(Step("month", size) for size in (1, 3, 12)),
)
_JITTER = 0.3  # of a step


def grid_of(times: list[int], zone: str) -> Grid:
    """`times` rise strictly, and there are at least two."""
    gaps = [later - earlier for earlier, later in pairwise(times)]
    typical = median_low(gaps)
    if typical % SECOND == 0 and typical <= HOUR and gaps.count(typical) == len(gaps):  # Most are this plain.
        return Grid(Step.lasting(typical), follows_points=True)
    return _less_plain_grid(tuple(times), zone)


@lru_cache(maxsize=256)  # The series of one table mostly have the same times.
def _less_plain_grid(times: tuple[int, ...], zone: str) -> Grid:
    gaps = [later - earlier for earlier, later in pairwise(times)]
    typical = median_low(gaps)
    base_gap = _base_gap(gaps, typical)
    calendar = None
    if base_gap and base_gap > 0.9 * DAY:
        calendar = _calendar(zones.to_wall(np.array(times), zone), base_gap)
    if base_gap:
        grid = calendar or Grid(_fixed_step(gaps, base_gap), follows_points=True)
    else:
        grid = Grid(_nearest_usual(typical))
    # Dates have no jitter. If their gaps are not multiples of the step, they are days with many missing.
    common, is_by_days = math.gcd(*gaps), not calendar or calendar.step.unit == "day"
    fits_grid = grid.follows_points and sum(gap % grid.width == 0 for gap in gaps) >= 0.7 * len(gaps)
    if common % DAY == 0 and is_by_days and not fits_grid:
        return Grid(Step("day", common // DAY), follows_points=True)
    return grid


def _near_multiples(gaps: list[int], base_gap: int) -> list[int]:
    return [gap for gap in gaps if abs(gap / base_gap - max(1, round(gap / base_gap))) <= _JITTER]


def _base_gap(gaps: list[int], typical: int) -> int | None:
    """The gap of which nearly all are multiples. When many points are missing it is below the median."""
    short = sorted(gaps)[len(gaps) // 6]
    shortest_cluster = median_low([gap for gap in gaps if short <= gap <= 1.5 * short])
    for base_gap, share in ((typical, 0.85), (shortest_cluster, 0.9), (typical, 0.7)):
        if len(_near_multiples(gaps, base_gap)) >= share * len(gaps):
            return base_gap
    return None


def _fixed_step(gaps: list[int], base_gap: int) -> Step:
    if base_gap % SECOND == 0 and gaps.count(base_gap) >= 0.7 * len(gaps):
        return Step.lasting(base_gap)
    # Jitter cancels in the sum of neighbouring gaps, so their mean is far sharper than their median.
    near = [gap for gap in gaps if gap < 3.5 * base_gap and gap > 0.4 * base_gap]
    mean = sum(near) / sum(max(1, round(gap / base_gap)) for gap in near)
    each = [gap / max(1, round(gap / base_gap)) for gap in near]
    error = (max(each) - min(each)) / mean / len(near)
    usual = _nearest_usual(mean)
    # A loop that sleeps for a minute takes a little over one, so allow a little slack.
    if usual.unit != "month" and abs(usual.nominal / mean - 1) < 0.025 + error + 0.2 / len(gaps):
        return usual
    units = HOUR, 5 * MINUTE, MINUTE, 5 * SECOND, SECOND, 100_000, 1000, 1
    rounded = (round(mean / unit) * unit for unit in units)
    return Step.lasting(next((step for step in rounded if abs(step / mean - 1) < 0.01 + error), base_gap))


def _nearest_usual(gap: float) -> Step:
    return min(_USUAL, key=lambda step: abs(math.log(step.nominal / gap)))


def _calendar(wall: Times, base_gap: int) -> Grid | None:
    months, days = round(base_gap / MONTH), round(base_gap / DAY)
    if months and abs(base_gap - months * MONTH) < 3.5 * DAY:
        day = _day_of_month(wall, days)
        if day is not None:
            return Grid(Step("month", months), follows_points=True, day_of_month=day)
    if abs(base_gap - days * DAY) > 0.1 * DAY:
        return None
    # East of Greenwich, Monday's midnight is on Sunday in UTC; and some working weeks do start on Sunday.
    for shift in (0, DAY // 2, DAY) if days == 1 else ():
        weekdays = weekday_of(wall + shift)
        if weekdays.max() < 5 and (np.diff(weekdays) < 0).any():
            return Grid(Step("business_day", 1), follows_points=True, week_shift=shift)
    return Grid(Step("day", days), follows_points=True)


def _day_of_month(wall: Times, gap_days: int) -> int | None:
    """The day on which monthly points fall, or None if they really come every so many days."""
    months = month_of(wall)
    at_end = month_of(wall + DAY) != months
    days = (wall - start_of(months)) // DAY + 1
    if at_end.all():
        return MONTH_END
    if (days == days[0]).all():
        return int(days[0])
    if not (np.round(np.diff(wall) / DAY) % gap_days).any():
        return None
    return MONTH_END if at_end.mean() > 0.6 else int(mode(days.tolist()))
