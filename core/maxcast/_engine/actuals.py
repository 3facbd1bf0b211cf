"""What happened in a series' past, by the same steps or intervals as the rows of a forecast."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxcast._base.arrays import Mask
from maxcast._base.options import Combine
from maxcast._base.units import DAY, SECOND
from maxcast._data.aggregates import combine_runs
from maxcast._data.points import Times, Values
from maxcast._engine.context import ForecastContext
from maxcast._engine.recorder import Recorder
from maxcast._engine.request import parse_length
from maxcast._engine.state import SeriesState
from maxcast._engine.totals import through_gaps
from maxcast._time import zones
from maxcast._time.clock import Clock
from maxcast._time.events import Events, Spans
from maxcast._time.grid import Grid, month_of, start_of
from maxcast._time.schedule import Calendar
from maxcast._time.step import Step

_WEEKS_A_YEAR = 52
_ANY_AND_ALL: tuple[Combine, Combine] = "max", "min"
_PAST, _FEWEST_STEPS, _MOST_STEPS = 1200 * DAY, 1000, 600_000  # The last is over a year of minutes.


def steps_to_report(grid: Grid | None) -> int:
    """How many of the newest steps a report looks back on."""
    return min(max(_PAST // grid.step.nominal if grid else 0, _FEWEST_STEPS), _MOST_STEPS)


class Actuals(NamedTuple):
    """A series' steps, with NaN for any that has no value. Without a clock, the newest is at time 0."""

    times: Times
    values: Values
    clock: Clock | None
    is_rate: bool = False  # A counter's sum over an interval is its increase.
    events: Events | None = None

    @classmethod
    def of(cls, recorder: Recorder, state: SeriesState, count: int) -> "Actuals":
        """Of the newest `count` steps that were recorded. One that is still filling is left out."""
        values, clock = recorder.steps(state), state.clock()
        ahead = np.arange(1 - len(values), 1)
        if clock and (positions := recorder.plan(state).positions) is not None:
            # Counting back from the newest step would miss how the points' phase has drifted.
            ahead = np.maximum.accumulate(
                (positions - clock.position + clock.grid.width // 2) // clock.grid.width
            )
        first = max(int(np.isnan(values).argmin()), len(values) - count)
        kept = slice(first, -1 if state.is_filling() and len(values) - first > 1 else None)
        times = clock.times_at(ahead[kept]) if clock else ahead[kept]
        return cls(times, values[kept], clock, bool(state.settings.counter), state.events)

    @classmethod
    def of_steps(cls, newest_steps: Values, context: ForecastContext) -> "Actuals":
        ahead, clock = np.arange(1 - len(newest_steps), 1), context.clock
        kept = slice(-1 if context.unfinished and len(ahead) > 1 else None)
        return cls(
            (clock.times_at(ahead) if clock else ahead)[kept], newest_steps[kept], clock, context.is_rate
        )

    @classmethod
    def sum_of(cls, members: Sequence["Actuals"]) -> "Actuals":
        """A step has a value if any member has one."""
        times, places = np.unique(np.concatenate([each.times for each in members]), return_inverse=True)
        values = np.concatenate([each.values for each in members])
        sums, counts = np.bincount(places, np.nan_to_num(values)), np.bincount(places, ~np.isnan(values))
        latest = max(members, key=lambda each: each.times[-1])
        return cls(
            times, np.where(counts > 0, sums, np.nan), latest.clock, all(each.is_rate for each in members)
        )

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
        edges, values = np.searchsorted(self.times, np.column_stack(spans).ravel()), self.values
        if self.is_rate and self.clock and combine == "sum":
            values = through_gaps(values) * self.clock.grid.step.nominal / SECOND
        combined = combine_runs(np.append(values, np.nan), edges, combine)[::2]
        before, after = (self.shifted(self.times[[end]], None, rows) for end, rows in ((0, -1), (-1, 1)))
        is_known = (
            (edges[::2] < edges[1::2]) & (spans.ends <= after) & ((spans.starts > before) | (not whole))
        )
        return np.where(is_known, combined, np.nan)

    def is_excused(self, spans: Spans) -> Mask:
        """Whether an event ignores any step of each span, or closes all of them."""
        if self.events is None or (clock := self.clock) is None:
            return np.zeros(len(spans.starts), np.bool_)
        steps = Calendar(clock.grid, clock.zone, None).spans(clock.grid.positions(self.times, clock.zone))
        closed = self.events.closed.shares(steps) > 0
        ignored = self.events.is_ignored(steps) & ~closed
        any_ignored, all_closed = (
            self._replace(values=mask.astype(np.float64)).within(spans, combine, whole=False) == 1
            for mask, combine in zip((ignored, closed), _ANY_AND_ALL, strict=True)
        )
        return np.asarray(any_ignored | all_closed)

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
