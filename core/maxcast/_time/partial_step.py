"""Steps that hold only some of their points: the newest, while it fills, and a first that began late."""

import math
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from maxcast._base.limits import MAGNITUDE
from maxcast._base.units import DAY
from maxcast._data.points import Points, Times, Values
from maxcast._jit.kernels import kernel
from maxcast._time import zones
from maxcast._time.grid import Grid, month_of, start_of, weekday_of
from maxcast._time.resampling import MAX, MIN, SUM, State, combined_so_far

PARTS = 96  # A step is cut into this many parts, whose boundaries are its edges.
_MEMORY = 24  # steps, over which the shape of a step is averaged
_NEGLIGIBLE = 0.01  # of a step
_LATE_START = 0.08  # of a step: more than a weekend at the start of a month
_SELDOM = 0.1  # of the busiest weekday's dates: a few open Sundays do not make a shop open on Sundays
_FEWEST_WEEKS = 3  # to tell on which weekdays it is closed


STATE = np.dtype(
    [
        # The open step
        ("step", "i8"),
        ("points", "i8"),
        ("total", "f8"),
        ("value", "f8"),
        ("edge", "i8"),  # the next edge at which to record `so_far`
        ("so_far", "f8", PARTS + 1),  # its value as each part began
        # Over earlier steps: how much the value still changed after each edge
        ("steps", "i8", PARTS + 1),
        ("change", "f8", PARTS + 1),
        ("variance", "f8", PARTS + 1),
        ("has_negatives", "i8"),
        # The first step
        ("opened", "i8"),  # how many steps have been opened
        ("first_time", "i8"),
        ("first_phase", "f8"),
        # In steps of months: when in the week the points come
        ("weekdays", "i8", 7),  # how many dates of each have had a point
        ("first_date", "i8"),
        ("last_date", "i8"),
        ("opens", "i8"),  # the earliest time of day
        ("closes", "i8"),  # and the latest
    ]
)


class Unfinished(NamedTuple):
    so_far: float
    estimate: float
    deviation: float  # the estimate's standard error
    least: float  # that the step can still end at
    most: float


class PartialStep:
    """Learns how a step's value builds up, so as to tell how one that is under way will end."""

    def __init__(self, combine: int) -> None:
        self._combine = combine
        self._state = np.zeros(1, STATE)

    def copy(self) -> "PartialStep":
        twin = copy(self)
        twin._state = self._state.copy()
        return twin

    def to_fields(self) -> dict[str, Any]:
        return {name: self._state[name][0].tolist() for name in STATE.names or ()}

    def load(self, fields: dict[str, Any]) -> None:
        for name, value in fields.items():
            self._state[name] = value

    def add(self, grid: Grid, zone: str, points: Points, positions: Times, has_history: bool) -> bool:
        """Returns whether these points close the series' first step, and its sum lacks its first days."""
        if has_history and not self._state["opened"][0]:  # Then the first step seen here is not its first.
            self._state["first_phase"] = -1
        phases = grid.phases(points.times, positions, zone)
        # Only long steps: a day that starts at nine may be a whole day's trade.
        days = grid.width / DAY if self._combine == SUM and grid.width >= 7 * DAY else 0.0
        steps = positions // grid.width
        if grid.step.unit == "month":
            count_weekdays(self._state, self._combine, zones.to_wall(points.times, zone), points.values)
        return bool(track_shape(self._state, self._combine, days, points.times, steps, phases, points.values))

    def share_reached(self, grid: Grid, zone: str, newest: int, spacing: Grid | None) -> float:
        """The share of the newest step that its points cover. `spacing` is the points' own grid."""
        if spacing is None or spacing.step.nominal > 0.75 * grid.step.nominal:
            return 1.0
        times = np.array([newest, newest + spacing.step.nominal])
        if spacing.follows_points and spacing.is_local:
            times[1:] = spacing.times(spacing.positions(times[:1], zone) + spacing.width, zone, like=newest)
        positions = grid.positions(times, zone)
        if positions[0] // grid.width != positions[1] // grid.width:
            return 1.0
        last, due = grid.phases(times, positions, zone).tolist()
        # Regular points cover the step up to somewhere between the last one and the next.
        reached = float((last + due) / 2 if spacing.follows_points else due)
        of_open_days = self._share_of_open_days(grid, zone, newest) if reached < 1 else None
        return reached if of_open_days is None else of_open_days

    def _share_of_open_days(self, grid: Grid, zone: str, newest: int) -> float | None:
        """How much of the newest step's open days has passed. None unless some weekdays are always closed."""
        state = self._state[0]
        counts, weeks = state["weekdays"], (state["last_date"] - state["first_date"]) / 7
        is_open = counts > _SELDOM * counts.max()
        # Points that are merely sparse miss some weekdays by chance, but not always the same ones.
        if counts.max() < max(_FEWEST_WEEKS, 0.7 * weeks) or is_open.all():
            return None
        wall = zones.to_wall(np.array([newest]), zone)
        month = int(month_of(wall)[0]) // grid.step.size * grid.step.size
        start, end = start_of(np.array([month, month + grid.step.size])).tolist()
        dates = np.arange(start, end, DAY)
        open_dates, (today, time) = dates[is_open[weekday_of(dates)]] // DAY, divmod(int(wall[0]), DAY)
        left, hours = float((open_dates > today).sum()), int(state["closes"] - state["opens"])
        if hours and today in open_dates:
            left += min(max((state["closes"] - time) / hours, 0), 1)
        elif left:
            left += 0.5  # A day's only point is at its start, so the shape of a step runs half a day ahead.
        return 1 - left / len(open_dates)

    def expects_more(self, reached: float) -> bool:
        """Whether the step is still filling. It is not, if earlier steps had stopped changing this far in."""
        if reached >= 1:
            return False
        change, variance, seen = self._usual(reached)
        if self._combine == SUM:
            return self._share_to_come(reached) >= _NEGLIGIBLE
        return seen >= 2 and bool(change or variance)

    def estimate(self, so_far: float, reached: float, forecast: tuple[float, float] | None) -> Unfinished:
        """`forecast` is the mean and the standard deviation that were predicted for the step, if any were."""
        expected, deviation = forecast or (math.nan, math.nan)
        change, variance, _ = self._usual(reached)
        if self._combine == SUM:
            estimate, error = _of_sum(so_far, self._share_to_come(reached), expected, deviation)
        else:
            estimate, error = _weighted(so_far + change, math.sqrt(variance), expected, deviation)
        only_rises = self._combine == MAX or (self._combine == SUM and not self._state["has_negatives"][0])
        least, most = so_far if only_rises else -MAGNITUDE, so_far if self._combine == MIN else MAGNITUDE
        return Unfinished(so_far, min(max(estimate, least), most), error, least, most)

    def _usual(self, reached: float) -> list[float]:
        """The mean and variance of the change that was still to come in earlier steps, and their number."""
        edges, state = np.arange(PARTS + 1), self._state[0]
        return [
            float(np.interp(reached * PARTS, edges, state[name])) for name in ("change", "variance", "steps")
        ]

    def _share_to_come(self, reached: float) -> float:
        """The share of a sum that is still to come."""
        change, whole = self._usual(reached)[0], float(self._state["change"][0, 0])
        return change / whole if whole and 0 <= change / whole <= 1 else 1 - reached


def _of_sum(so_far: float, share: float, expected: float, deviation: float) -> tuple[float, float]:
    """`share` of the sum is still to come, at a pace between this step's own and the forecast's.

    pace = (1 - share) × so_far / (1 - share) + share × expected
    """
    if math.isnan(expected):
        return so_far / max(1 - share, _NEGLIGIBLE), 0.0
    return so_far + share * (so_far + share * expected), deviation * math.sqrt(share)


def _weighted(one: float, its_error: float, other: float, other_error: float) -> tuple[float, float]:
    """Two estimates, each weighed by the inverse of its variance."""
    both = math.hypot(its_error, other_error)
    if not both > 0:
        return one, its_error
    return one + (its_error / both) ** 2 * (other - one), its_error / both * other_error


@kernel
def track_shape(
    states: State, combine: int, days: float, times: Times, steps: Times, phases: Values, values: Values
) -> bool:
    state, starts_late = states[0], False
    for i in range(len(values)):
        if not state.opened:
            state.first_time, state.first_phase = times[i], -1 if state.first_phase < 0 else phases[i]
        if not state.opened or steps[i] > state.step:
            is_partial = state.opened == 1 and _began_late(state, days, times[i])
            starts_late |= is_partial
            if state.points and not is_partial and (state.opened > 1 or state.first_phase >= 0):
                _learn_shape(state)
            state.opened += 1
            state.step, state.points, state.edge, state.total = steps[i], 0, 0, 0.0
            state.value = 0.0 if combine == SUM else np.nan
        if not np.isnan(values[i]):
            _pass_edges(state, min(int(phases[i] * PARTS), PARTS - 1))
            _include(state, combine, values[i])
    return starts_late


@kernel
def count_weekdays(states: State, combine: int, walls: Times, values: Values) -> None:
    state = states[0]
    for i in range(len(values)):
        if np.isnan(values[i]) or (combine == SUM and values[i] == 0):
            continue
        date, time = walls[i] // DAY, walls[i] % DAY
        is_first = state.weekdays.sum() == 0
        if is_first:
            state.first_date, state.opens, state.closes = date, time, time
        if is_first or date > state.last_date:
            state.weekdays[(date + 3) % 7] += 1  # 1970 began on a Thursday.
        state.last_date, state.opens, state.closes = date, min(state.opens, time), max(state.closes, time)


@kernel(inline="always")
def _began_late(state: Any, days: float, closed_at: int) -> bool:
    """Whether the first point came days into its step: more days than usually pass between points."""
    absent = np.floor(state.first_phase * days + 0.1)
    usual = (closed_at - state.first_time) / max(state.points, 1) / DAY
    return bool(days > 0 and absent > _LATE_START * days and absent >= 0.7 * usual)


@kernel(inline="always")
def _pass_edges(state: Any, last: int) -> None:
    while state.edge <= last:
        state.so_far[state.edge] = state.value
        state.edge += 1


@kernel(inline="always")
def _include(state: Any, combine: int, value: float) -> None:
    state.points += 1
    state.has_negatives |= value < 0
    state.total += value
    state.value = combined_so_far(combine, state.value, value, state.total, state.points)


@kernel(inline="always")
def _learn_shape(state: Any) -> None:
    _pass_edges(state, PARTS)
    for edge in range(PARTS + 1):
        if not np.isnan(state.so_far[edge]):
            state.steps[edge] += 1
            rate = 1 / min(state.steps[edge], _MEMORY)
            error = state.value - state.so_far[edge] - state.change[edge]
            state.change[edge] += rate * error
            state.variance[edge] = (1 - rate) * (state.variance[edge] + rate * error**2)
