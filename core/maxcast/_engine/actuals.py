"""What happened in a series' past, by the same steps or intervals as the rows of a forecast."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxcast._base.options import Combine
from maxcast._base.units import DAY
from maxcast._data.aggregates import combine_runs
from maxcast._data.points import Times, Values
from maxcast._engine.request import parse_length
from maxcast._time import zones
from maxcast._time.clock import Clock
from maxcast._time.events import Spans
from maxcast._time.grid import Grid, month_of, start_of
from maxcast._time.step import Step

_WEEKS_A_YEAR = 52
_PAST, _FEWEST_STEPS, _MOST_STEPS = 1200 * DAY, 1000, 600_000  # The last is over a year of minutes.


def steps_to_report(grid: Grid | None, span: int) -> int:
    """How many of the newest steps a report looks back on, in a series that has lasted so long."""
    if grid is None:
        return _FEWEST_STEPS
    wanted = max(_PAST // grid.step.nominal, _FEWEST_STEPS)
    return min(wanted, _MOST_STEPS, span // grid.step.nominal + 4)


class Actuals(NamedTuple):
    """A series' steps, with NaN for any that has no value. Without a clock, the newest is at time 0."""

    times: Times
    values: Values
    clock: Clock | None

    @classmethod
    def of(cls, newest_steps: Values, clock: Clock | None) -> "Actuals":
        values = newest_steps[np.isnan(newest_steps).argmin() :]
        ahead = np.arange(1 - len(values), 1)
        return cls(clock.times_at(ahead) if clock else ahead, values, clock)

    @classmethod
    def sum_of(cls, members: Sequence["Actuals"]) -> "Actuals":
        """A step has a value if any member has one."""
        times, places = np.unique(np.concatenate([each.times for each in members]), return_inverse=True)
        values = np.concatenate([each.values for each in members])
        sums, counts = np.bincount(places, np.nan_to_num(values)), np.bincount(places, ~np.isnan(values))
        latest = max(members, key=lambda each: each.times[-1])
        return cls(times, np.where(counts > 0, sums, np.nan), latest.clock)

    def shifted(self, starts: Times, every: str | None, rows: Times | int) -> Times:
        """The starts of the rows that lie so many rows after those with these starts."""
        length, clock = parse_length(every or "1", "every"), self.clock
        if clock is None:
            assert isinstance(length, int)
            return starts + rows * length
        grid, count = (clock.grid, length) if isinstance(length, int) else (Grid(length), 1)
        positions = grid.positions(starts, clock.zone)
        positions = positions if grid.follows_points else positions // grid.width * grid.width
        return grid.times(positions + rows * count * grid.width, clock.zone, like=clock.newest)

    def spans(self, starts: Times, every: str | None) -> Spans:
        """Of consecutive rows."""
        ends = self.shifted(starts, every, 1)
        if every:  # Holidays that a block of business days leaves out make it longer.
            ends[:-1] = starts[1:]
        if self.clock is None or isinstance(parse_length(every or "1", "every"), Step):
            return Spans(starts, ends)
        lead = self.clock.grid.width // 2  # A step belongs to the row whose timestamp is nearest.
        return Spans(starts - lead, ends - lead)

    def within(self, spans: Spans, combine: Combine, *, whole: bool = True) -> Values:
        """NaN for a span that has no value or is not over. With `whole`, also if the series began in it."""
        edges = np.searchsorted(self.times, np.column_stack(spans).ravel())
        combined = combine_runs(np.append(self.values, np.nan), edges, combine)[::2]
        before, after = (self.shifted(self.times[[end]], None, rows) for end, rows in ((0, -1), (-1, 1)))
        is_known = (
            (edges[::2] < edges[1::2]) & (spans.ends <= after) & ((spans.starts > before) | (not whole))
        )
        return np.where(is_known, combined, np.nan)

    def before(self, first: int, every: str | None, combine: Combine, count: int) -> tuple[Times, Values]:
        """The starts and values of up to so many rows before the one that starts at `first`."""
        starts = self.shifted(np.array([first]), every, np.arange(-min(count, len(self.times)), 0))
        values = self.within(self.spans(starts, every), combine)
        known = slice(np.isnan(values).argmin() if not np.isnan(values).all() else len(values), None)
        return starts[known], values[known]

    def a_year_before(self, starts: Times, every: str | None, combine: Combine) -> Values:
        """Months go by the calendar. Anything else goes back 52 weeks, so that weekdays stay alike."""
        if self.clock is None:
            return np.full(len(starts), np.nan)
        length, zone = parse_length(every or "1", "every"), self.clock.zone
        is_monthly = (self.clock.grid.step if isinstance(length, int) else length).unit == "month"

        def earlier(times: Times) -> Times:
            walls = zones.to_wall(times, zone)
            months = month_of(walls)
            year = start_of(months) - start_of(months - 12) if is_monthly else _WEEKS_A_YEAR * 7 * DAY
            return zones.readings(walls - year, zone)[0]

        return self.within(Spans(*map(earlier, self.spans(starts, every))), combine)
