"""What a series tells its models: the dates of its steps, and their inputs."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from maxcast._base.units import DAY, MINUTE, SECOND
from maxcast._data.inputs import Inputs
from maxcast._data.plans import Covariates
from maxcast._data.points import EARLIEST, Times
from maxcast._time import holidays, zones
from maxcast._time.events import Events, Spans
from maxcast._time.grid import Grid, start_of
from maxcast._time.step import MONTH

_MOST_COUNTED = 100_000  # steps of a gap; a longer one is sampled


class Calendar(NamedTuple):
    grid: Grid
    zone: str
    region: str | None  # of the holidays
    events: Events | None = None

    @property
    def width(self) -> int:
        return self.grid.width

    def clock(self, positions: Times, /) -> Times:
        """Local seconds. A step that jitter starts a moment before midnight belongs to the new day."""
        return (self.grid.walls(positions, self.zone) + _leeway(self.grid)) // SECOND

    @lru_cache(maxsize=64)  # noqa: B019
    def shift_to_clock(self) -> int | None:
        """The offset from a position to the microseconds of `clock`, if it is constant."""
        if self.grid.step.unit in ("month", "business_day") or not (self.grid.is_local or self.zone == "UTC"):
            return None
        return int(self.grid.walls(np.zeros(1, np.int64), self.zone)[0]) + _leeway(self.grid)

    def starts(self, positions: Times) -> Times:
        """The position at which each of these steps begins, for assigning inputs to it."""
        if not self.grid.follows_points:
            return positions
        is_whole_days = self.grid.is_local & (positions % DAY == 0)
        return positions - np.where(is_whole_days, 0, self.grid.width // 2)

    def steps_of(self, times: Times, positions: Times) -> Times:
        """Which of these steps each time falls in: -1 before them, and past the last after them.

        A plain date goes by the calendar, however late in its day or month a step is stamped. So of two
        times, the later may be in the earlier step.
        """
        grid, steps, rows = self.grid, np.full(len(times), -1), np.flatnonzero(times >= EARLIEST)
        own_positions = grid.positions(times[rows], self.zone)
        steps[rows] = np.searchsorted(self.starts(positions), own_positions, "right") - 1
        if grid.follows_points and grid.is_local:
            # Where the clocks skip midnight, a day starts at another time.
            days, days_before = (zones.to_wall(times[rows] - moment, self.zone) // DAY for moment in (0, 1))
            is_date = days != days_before
            steps[rows[is_date]] = np.searchsorted(self._first_days(positions), days[is_date], "right") - 1
        return steps

    def spans(self, positions: Times) -> Spans:
        """The time that each step stands for. Regular points under a day apart are readings of a moment."""
        grid = self.grid
        if not grid.is_local and grid.follows_points:
            unit = max(_leeway(grid), 1)  # Jitter must not carry a step across an event's edge.
            moments = np.where(positions % SECOND, (positions + unit // 2) // unit * unit, positions)
            return Spans(moments, moments + 1)
        if not grid.is_local:
            return Spans(starts := grid.times(positions, self.zone, 0), starts + grid.width)
        starts, ends = (
            self._first_days(edges) * DAY if grid.follows_points else grid.walls(edges, self.zone)
            for edges in (positions, positions + grid.width)
        )
        ends = starts + DAY if grid.step.unit == "business_day" else ends
        return Spans(zones.readings(starts, self.zone)[0], zones.readings(ends, self.zone)[0])

    def withheld_before(self, position: int, steps: int) -> int:
        """How many of so many steps before a position were withheld from the model for an event."""
        if self.events is None or not steps:
            return 0
        back = np.linspace(steps, 1, min(steps, _MOST_COUNTED)).round().astype(np.int64)
        return round(steps * float(self.events.is_withheld(self.spans(position - back * self.width)).mean()))

    def _first_days(self, positions: Times) -> Times:
        grid = self.grid
        if grid.step.unit == "month":
            # A quarter that is stamped late in a month is named by its end.
            earlier = grid.step.size - 1 if grid.day_of_month > 16 else 0
            return start_of((positions + MONTH // 2) // MONTH - earlier) // DAY
        walls = grid.walls(positions, self.zone)
        # A position at an odd time was moved by points that stray by days, so its date is unreliable.
        if grid.width > DAY:
            return np.where(walls % (5 * MINUTE), walls - grid.width // 2 + DAY, walls) // DAY
        # Jitter may put a position just before midnight, but hardly on a whole second, as 23:59:59 is.
        return (walls + np.where(walls % SECOND, _leeway(grid), 0)) // DAY


def _leeway(grid: Grid) -> int:
    return min(grid.width // 10, 5 * MINUTE)


class SkippedHolidays(NamedTuple):
    """The holidays that a series of business days skips: all but those that it has worked on."""

    calendar: Calendar
    worked: tuple[str, ...] = ()

    def _holidays(self, days: Times) -> list[tuple[int, str]]:
        return holidays.between(self.calendar.region or "", int(days.min()), int(days.max()))

    def after(self, busy_days: Times) -> "SkippedHolidays":
        found = self._holidays(busy_days) if len(busy_days) else []
        names = {name for day, name in found if day in busy_days}
        return self._replace(worked=tuple(sorted(names.union(self.worked))))

    def restored(self, worked: list[str], busy_days: Times) -> "SkippedHolidays":
        """If the holidays package has dropped a saved name, the recent days show what it is called now."""
        closed = self._replace(worked=tuple(worked))
        current = {name for _, name in self._holidays(busy_days)} if len(busy_days) else set()
        return closed if current.issuperset(worked) else closed.after(busy_days)

    def steps_ahead(self, position: int, rows: Times) -> Times:
        """How many steps after `position` each of these working days comes."""
        if (last := int(rows.max(initial=0))) < 1:
            return rows
        steps = np.arange(1, last + last // 4 + 30)
        days = self.calendar.clock(position + steps * self.calendar.width) * SECOND // DAY
        closed = [day for day, name in self._holidays(days) if name not in self.worked]
        return np.where(rows > 0, steps[~np.isin(days, closed)][np.maximum(rows, 1) - 1], rows)


class Schedule(NamedTuple):
    """The plan of the steps from `position` on. Without a calendar, a position is a point's number."""

    calendar: Calendar | None
    position: int
    inputs: Inputs
    days_off: SkippedHolidays | None = None

    def covariates(self, start: int, count: int, /) -> Covariates:
        calendar, inputs = self.calendar, self.inputs
        if calendar is None:
            steps = inputs.times - self.position - start
            return Covariates(None, inputs.by_step(steps, count) if inputs.size else {})
        first, width = self.position + start * calendar.width, calendar.width
        edges = np.arange(first, first + (count + 1) * width, width)
        columns = inputs.by_step(calendar.steps_of(inputs.times, edges), count) if inputs.size else {}
        return Covariates(edges[:-1], columns)

    def steps_ahead(self, rows: Times, /) -> Times:
        if self.days_off is None:
            return rows
        return self.days_off.steps_ahead(self.position - self.days_off.calendar.width, rows)
