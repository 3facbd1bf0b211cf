"""Totals, means and peaks over intervals. They depend on how steps move together, so paths are drawn."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from maxcast._base import limits
from maxcast._base.errors import BadInput, quoted
from maxcast._base.options import Combine
from maxcast._base.preemption import preemption_point
from maxcast._base.units import DAY, SECOND
from maxcast._data.aggregates import REDUCERS, combine_runs
from maxcast._data.points import Times, Values
from maxcast._engine.context import ForecastContext, ForecastTable, steps_in, warnings_about_inputs
from maxcast._engine.details import NO_DETAILS, Details, end_to_end
from maxcast._engine.request import ForecastRequest, as_months, parse_length
from maxcast._models.base import Distribution
from maxcast._time.clock import Clock
from maxcast._time.grid import Grid
from maxcast._time.step import Step
from maxcast._time.zones import to_wall

_FEWEST_PATHS, _MOST_PATHS = 200, 4000
_VALUES_TO_DRAW = 4_000_000
_JOINT = 500  # steps on each side of the joint between two windows


class Intervals(NamedTuple):
    starts: Times | None
    rows: Times  # for each coming step, the interval that it falls in
    behind: int  # how many steps of the first interval have begun already
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, context: ForecastContext, horizon: str, every: str) -> "Intervals":
        """Those that the horizon reaches into, each taken whole."""
        steps, length = steps_in(horizon, context.clock, by_calendar=True), parse_length(every, "every")
        if isinstance(length, int):
            _check_steps(steps + length - 1)
            rows = np.arange(math.ceil(steps / length)).repeat(length)
            clock = context.clock
            intervals = cls(clock.times(len(rows))[1::length] if clock else None, rows, 0)
        elif context.clock is None:
            raise BadInput(f"every {quoted(every)} is a duration, but the series has no step; give steps.")
        else:
            _check_length(every, length, context.clock.grid.step)
            intervals = _on_the_calendar(context.clock, Grid(length), steps, context.unfinished is not None)
            intervals = intervals._replace(
                warnings=_warnings_about_start(every, length, context.clock, intervals)
            )
        if intervals.count > limits.HORIZON:
            raise BadInput(
                f"horizon {quoted(horizon)} is {intervals.count} intervals; ask for 1 to {limits.HORIZON}."
            )
        return intervals

    @property
    def count(self) -> int:  # type: ignore[override]
        return int(self.rows[-1]) + 1


def _check_steps(steps: int) -> None:
    if steps > limits.STEPS_IN_INTERVALS:
        raise BadInput(
            f"The intervals hold about {steps} steps, past the limit of {limits.STEPS_IN_INTERVALS}; "
            "look less far ahead, or set a longer step."
        )


def _check_length(every: str, length: Step, step: Step) -> None:
    if length.nominal < step.nominal * (0.7 if step.unit == "business_day" else 1):
        months = as_months(every) if step.unit != "microsecond" else None
        advice = f". Did you mean {months}?" if months else "; give at least that."
        raise BadInput(f"every {quoted(every)} is shorter than a step, which is {step.in_words()}{advice}")


def _warnings_about_start(every: str, length: Step, clock: Clock, intervals: Intervals) -> tuple[str, ...]:
    """No calendar has blocks of 14 days, so whoever asks for them most likely means the next 14."""
    is_week = length.size == 7 and "w" in every.lower()
    if (
        length.unit != "day"
        or length.size == 1
        or is_week
        or not intervals.behind
        or intervals.starts is None
    ):
        return ()
    start = to_wall(intervals.starts[:1], clock.zone).astype("datetime64[us]").astype("datetime64[D]")[0]
    steps = clock.grid.step.count_in(length)
    return (
        f"With every {quoted(every)}, the first row starts on {start}, so it counts {intervals.behind:,} "
        f"steps that are already past. For the next {length.size} days, set every={steps}.",
    )


def _warnings_about_fit(every: str, step: Step) -> tuple[str, ...]:
    """Warn if steps do not divide the interval: months of four and five weeks differ by a quarter."""
    length = parse_length(every, "every")
    if isinstance(length, int) or step.unit == "business_day" or length.unit == "business_day":
        return ()
    # Months are made of whole days, so whatever fits a day fits them.
    whole = DAY if length.unit == "month" and step.unit != "month" else length.nominal
    steps = round(length.nominal / step.nominal)
    if whole % step.nominal == 0 or steps > 100:  # Among so many, one more or less hardly shows.
        return ()
    return (
        f"Steps of {step.in_words()} do not fit evenly into {quoted(every)}, so each counts whole in the "
        f"interval of its timestamp. For totals of equal length, set every to {steps}.",
    )


def _interval_numbers(clock: Clock, grid: Grid, steps_ahead: Times) -> Times:
    """The number of the interval of each step. It never decreases, even when the clocks go back."""
    return np.maximum.accumulate(grid.positions(clock.times_at(steps_ahead), clock.zone) // grid.width)


def _on_the_calendar(clock: Clock, grid: Grid, steps: int, is_filling: bool) -> Intervals:
    margin = math.ceil(1.1 * grid.step.nominal / clock.grid.step.nominal) + 2
    _check_steps(steps + margin)
    clock.check_reach(steps + margin)
    ahead = np.arange(-margin, steps + margin + 1)  # The newest step is at the index `margin`.
    numbers = _interval_numbers(clock, grid, ahead)
    first, last = numbers[margin + (not is_filling)], numbers[margin + steps]
    start, end = int(np.searchsorted(numbers, first)), int(np.searchsorted(numbers, last, side="right"))
    distinct, rows = np.unique(numbers[start:end], return_inverse=True)
    behind = margin + 1 - start
    return Intervals(grid.times(distinct * grid.width, clock.zone, like=0), rows[behind:], behind)


def by_intervals(
    context: ForecastContext, request: ForecastRequest, intervals: Intervals, observed: Values
) -> ForecastTable:
    """`observed` holds the last `intervals.behind` steps, with NaN for any that has no value."""
    if request.explain and context.tabulated:
        return context.with_borrowed_part(
            request, partial(by_intervals, intervals=intervals, observed=observed)
        )
    combine, observed = request.combine, _known_steps(context, observed)
    paths, divisors = interval_paths(context, intervals, combine, observed)
    means, unfinished = paths.mean(axis=0), context.unfinished if intervals.behind else None
    if combine in ("mean", "sum"):  # Then the mean needs no paths, and agrees with the forecast of each step.
        means = np.bincount(intervals.rows, _step_means(context, len(intervals.rows))).astype(np.float64)
        means[0] += np.nansum(observed) + (unfinished.estimate if unfinished else 0)
        means /= divisors
    figures = np.column_stack((means, np.quantile(paths, request.levels, axis=0).T))

    warnings = context.warnings_for(request.horizon, len(intervals.rows))
    warnings += intervals.warnings
    if combine == "sum" and request.every:
        warnings += warnings_about_sums(context, request.every, intervals, observed)
    parts, details = None, NO_DETAILS
    if request.explain:
        parts, details = _parts(context, intervals, divisors)
        parts[0] = figures[:, 0] - parts[1:].sum(axis=0)  # What has been observed already counts as level.
    future = context.predict(min(len(intervals.rows), limits.HORIZON) if context.inputs else 1)
    warnings += warnings_about_inputs(future.notes)
    return ForecastTable(
        intervals.starts,
        figures + 0.0,
        future.status,
        future.method,
        warnings,
        future.notes.unplanned,
        parts,
        details,
    )


def interval_paths(
    context: ForecastContext, intervals: Intervals, combine: Combine, observed: Values
) -> tuple[Values, Values]:
    """Each interval's figure on each path, with its past steps in it; and what each sum was divided by."""
    (combiner, _), paths = REDUCERS[combine], combined_paths(context, intervals, combine)
    observed = _known_steps(context, observed)
    if len(known := observed[~np.isnan(observed)]):
        paths[:, 0] = combiner(paths[:, 0], combiner.reduce(known))
    if unfinished := context.unfinished if intervals.behind else None:
        ending = np.random.default_rng(1).normal(unfinished.estimate, unfinished.deviation, len(paths))
        paths[:, 0] = combiner(paths[:, 0], ending.clip(unfinished.least, unfinished.most))
    divisors = divisors_of(context, intervals, combine, len(known) + bool(unfinished))
    return paths / divisors, divisors


def divisors_of(context: ForecastContext, intervals: Intervals, combine: Combine, past_steps: int) -> Values:
    """What turns the sum of each interval's steps into its figure."""
    if combine != "mean":
        return np.full(intervals.count, 1 / _seconds_in_step(context) if combine == "sum" else 1.0)
    sizes = np.bincount(intervals.rows).astype(np.float64)
    sizes[0] += past_steps
    return sizes


def _seconds_in_step(context: ForecastContext) -> float:
    """1, unless the steps are a counter's rates. Its total is its increase."""
    return context.clock.grid.step.nominal / SECOND if context.is_rate and context.clock else 1.0


def _known_steps(context: ForecastContext, observed: Values) -> Values:
    return through_gaps(observed) if context.is_rate else observed


def through_gaps(rates: Values) -> Values:
    """A counter goes on counting through a gap, and the rate after it is the mean over all of it."""
    known, filled = np.flatnonzero(~np.isnan(rates)), rates.copy()
    if len(known):
        span = np.arange(known[0], known[-1])
        filled[span] = rates[known[np.searchsorted(known, span)]]
    return filled


def warnings_about_sums(
    context: ForecastContext, every: str, intervals: Intervals, observed: Values
) -> tuple[str, ...]:
    warnings = _warnings_about_fit(every, context.clock.grid.step) if context.clock else ()
    is_filling = bool(context.unfinished and intervals.behind)
    if empty := int(np.isnan(_known_steps(context, observed)).sum()) - is_filling:
        advice = "" if context.is_rate else " If nothing happened in them, set fill to zero."
        warnings += (f"The first total leaves out {empty:,} of its past steps, which have no value.{advice}",)
    return warnings


def steps_needed(context: ForecastContext, horizon: str, every: str | None) -> int:
    """How many of the coming steps an answer reads."""
    return len(Intervals.of(context, horizon, every).rows) if every else steps_in(horizon, context.clock)


def _parts(context: ForecastContext, intervals: Intervals, divisors: Values) -> tuple[Values, Details]:
    def combined(each_step: Values) -> Values:
        return np.bincount(intervals.rows, each_step) / divisors

    rows, details = zip(
        *(context.parts(future) for _, future in _windows(context, len(intervals.rows))), strict=True
    )
    in_full = end_to_end(details, [each.shape[1] for each in rows])
    return np.array(list(map(combined, np.hstack(rows)))), {
        key: combined(row) for key, row in in_full.items()
    }


def past_intervals(
    context: ForecastContext, request: ForecastRequest, steps: Values
) -> tuple[Times | None, Values]:
    """The starts and values of the intervals that these newest steps cover whole."""
    length, clock = parse_length(request.every or "1", "every"), context.clock
    ahead = np.arange(-len(steps), 2)  # One more on each side shows whether the ends are whole.
    if isinstance(length, int) or clock is None:
        numbers = (ahead - 1) // (length if isinstance(length, int) else 1)
    else:
        numbers = _interval_numbers(clock, Grid(length), ahead)
    edges = np.flatnonzero(np.diff(numbers))
    edges = edges[edges < len(steps)] if context.unfinished else edges
    values = combine_runs(np.append(steps, np.nan), edges, request.combine)[:-1]
    values = values * _seconds_in_step(context) if request.combine == "sum" else values
    return clock.times_at(ahead[edges[:-1] + 1]) if clock else None, values


def combined_paths(context: ForecastContext, intervals: Intervals, combine: Combine) -> Values:
    """The coming steps of each interval combined, on each path. A mean is still a sum here."""
    (combiner, nothing), steps = REDUCERS[combine], len(intervals.rows)
    count = min(max(_VALUES_TO_DRAW // steps, _FEWEST_PATHS), _MOST_PATHS)
    combined = np.full((count, intervals.count), nothing)
    for start, drawn in _paths_by_window(context, steps, count):
        rows, firsts = np.unique(intervals.rows[start : start + drawn.shape[1]], return_index=True)
        combined[:, rows] = combiner(combined[:, rows], combiner.reduceat(drawn, firsts, axis=1))
    return combined


def _paths_by_window(context: ForecastContext, steps: int, count: int) -> Iterator[tuple[int, Values]]:
    """Paths, in windows of the longest horizon. They are joined by rank, so one that ends high stays high."""
    rng, earlier = np.random.default_rng(0), None
    for start, future in _windows(context, steps):
        drawn = future.sample(count, rng)
        if earlier is not None:
            ranks = np.argsort(np.argsort(earlier[:, -_JOINT:].mean(axis=1)))
            drawn = drawn[np.argsort(drawn[:, :_JOINT].mean(axis=1))[ranks]]
        yield start, (earlier := drawn)


def _step_means(context: ForecastContext, steps: int) -> Values:
    means = [future.mean_and_quantiles(np.array([0.5]))[0] for _, future in _windows(context, steps)]
    return np.concatenate(means)


def _windows(context: ForecastContext, steps: int) -> Iterator[tuple[int, Distribution]]:
    """The start and the distribution of each window."""
    for start in range(0, steps, limits.HORIZON):
        preemption_point()
        later = context.skipping(start) if start else context
        yield start, later.predict(min(limits.HORIZON, steps - start))
