"""Whether a series will pass a threshold, and when."""

import math
from typing import NamedTuple

import numpy as np

from maxcast._base import limits
from maxcast._base.errors import BadInput, quoted
from maxcast._base.units import GOLDEN
from maxcast._data.points import Times, Values, format_times
from maxcast._engine.context import ForecastContext, steps_in, warnings_about_inputs
from maxcast._engine.request import ForecastRequest
from maxcast._engine.totals import Intervals, combined_paths, interval_paths, warnings_about_sums
from maxcast._models.probability import probability

LEVELS = (0.1, 0.5, 0.9)
_DRAWN_IN_FULL = 2000  # steps; further than this a model that can skip ahead takes them in blocks
_SEARCHED = 20_000  # steps, for the peaks of inputs and of the calendar


class Effort(NamedTuple):
    """How finely to work. A block is at most 1 / `blocks` of the horizon, and 1 / `near` of its distance."""

    blocks: int
    near: int
    paths: int


THOROUGH, QUICK = Effort(1000, 50, 600), Effort(100, 12, 200)


class Threshold(NamedTuple):
    value: float
    is_above: bool

    @classmethod
    def checked(cls, above: float | None, below: float | None) -> "Threshold":
        if not all(abs(each or 0) <= limits.MAGNITUDE for each in (above, below)):
            raise BadInput("The threshold must be a number within ±1e150.")
        if below is None and above is not None:
            return cls(above, True)
        if above is None and below is not None:
            return cls(below, False)
        raise BadInput("Give one threshold: either above or below.")

    @property
    def side(self) -> str:
        return "above" if self.is_above else "below"

    def shares_past(self, paths: Values) -> tuple[Values, Values]:
        """The share of paths that are past it at each step, and the share that have been by then."""
        is_past = paths > self.value if self.is_above else paths < self.value
        return is_past.mean(axis=0), np.logical_or.accumulate(is_past, axis=1).mean(axis=0)

    def is_a_bound_of(self, context: ForecastContext) -> bool:
        """Whether the series can reach it but never pass it, as free space does zero."""
        return self.value == context.chosen.bounds[self.is_above]

    def inclusive(self) -> "Threshold":
        """A threshold that is passed by merely reaching this one."""
        return self._replace(value=math.nextafter(self.value, -math.inf if self.is_above else math.inf))


class Chances(NamedTuple):
    """A row for each coming step or interval."""

    times: Times | None
    ends: Times  # each row's last step
    at: Values
    by: Values
    warnings: tuple[str, ...] = ()

    def when(self) -> dict[str, str | int | None]:
        """For each of `LEVELS`, the timestamp of the first row that reaches it, or else its last step."""
        rows = {repr(level): self.first_row(level) for level in LEVELS}
        names = self.ends.tolist() if self.times is None else format_times(self.times)
        return {level: None if row is None else names[row] for level, row in rows.items()}

    def first_row(self, level: float) -> int | None:
        """The first row by whose end the chance has reached a level."""
        return int(np.argmax(self.by >= level)) if self.by[-1] >= level else None


def chances(context: ForecastContext, threshold: Threshold, horizon: str, every: str | None) -> Chances:
    if not every:
        if (steps := steps_in(horizon, context.clock)) > limits.HORIZON:
            raise BadInput(
                f"horizon {quoted(horizon)} is {steps} steps; ask for 1 to {limits.HORIZON}, "
                "or give every, such as 1h."
            )
        each = probability(context.predict(steps), *threshold)
        warnings = _warnings(context, threshold, horizon, steps)
        return Chances(context.times(steps), np.arange(1, steps + 1), each.at, each.by, warnings)
    intervals = Intervals.of(context._replace(unfinished=None), horizon, every)
    ends = np.searchsorted(intervals.rows, np.arange(intervals.count), side="right")
    warnings = _warnings(context, threshold, horizon, int(ends[-1]))
    if context.chosen.can_skip_ahead and ends[-1] > _DRAWN_IN_FULL:
        return Chances(intervals.starts, ends, *_in_blocks(context, threshold, ends, THOROUGH), warnings)
    extremes = combined_paths(context, intervals, "max" if threshold.is_above else "min")
    return Chances(intervals.starts, ends, *threshold.shares_past(extremes), warnings)


def chances_of_combined(
    context: ForecastContext,
    threshold: Threshold,
    request: ForecastRequest,
    intervals: Intervals,
    observed: Values,
) -> Chances:
    """That an interval's total or mean is past the threshold. `observed` is as for `by_intervals`."""
    paths, _ = interval_paths(context, intervals, request.combine, observed)
    ends = np.searchsorted(intervals.rows, np.arange(intervals.count), side="right")
    warnings = _warnings(context, threshold, request.horizon, int(ends[-1])) + intervals.warnings
    if request.combine == "sum" and request.every:
        warnings += warnings_about_sums(context, request.every, intervals, observed)
    return Chances(intervals.starts, ends, *threshold.shares_past(paths), warnings)


def rough_chances(context: ForecastContext, threshold: Threshold, horizons: set[int]) -> Chances:
    """Cheap enough for a scrape of many series. Some row ends at each of these steps."""
    furthest = max(horizons)
    if context.chosen.can_skip_ahead:
        ends = np.union1d(list(horizons), _block_ends(furthest, QUICK))
        return Chances(None, ends, *_in_blocks(context, threshold, ends, QUICK))
    paths = context.predict(furthest).sample(400, np.random.default_rng(0))
    return Chances(None, np.arange(1, furthest + 1), *threshold.shares_past(paths))


def _block_ends(steps: int, effort: Effort) -> Times:
    """Blocks start as single steps, and grow until they are even."""
    longest = math.ceil(steps / effort.blocks)
    growing = (1 + 1 / effort.near) ** np.arange(effort.near * math.log(longest * effort.near) + 1)
    ends = np.concatenate([growing.astype(np.int64), np.arange(int(growing[-1]), steps, longest), [steps]])
    return np.unique(ends[ends <= steps])


def _in_blocks(
    context: ForecastContext, threshold: Threshold, ends: Times, effort: Effort
) -> tuple[Values, Values]:
    blocks = np.union1d(ends, _block_ends(int(ends[-1]), effort))
    blocks = _with_peaks_apart(context, threshold, blocks)
    sizes = np.diff(blocks, prepend=0)
    ahead = blocks - (sizes * (GOLDEN * np.arange(len(blocks)) % 1)).astype(np.int64)
    paths = max(min(effort.paths, 2 * effort.paths * effort.blocks // len(blocks)), QUICK.paths)
    return context.predict(ahead).chances_in_blocks(sizes, np.searchsorted(ends, blocks), *threshold, paths)


def _with_peaks_apart(context: ForecastContext, threshold: Threshold, blocks: Times) -> Times:
    """Give each peak of the effects its own block. One step stands for a block, and could miss the peak."""
    ahead = np.arange(1, min(blocks[-1], _SEARCHED) + 1)
    if (effects := context.predict(ahead).effects()) is None:
        return blocks
    owners = np.searchsorted(blocks, ahead)
    order = np.lexsort((-effects if threshold.is_above else effects, owners))
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    highest, lowest = order[firsts], order[np.append(firsts[1:], len(order)) - 1]
    peaks = ahead[highest[effects[highest] != effects[lowest]]]
    return np.union1d(blocks, np.append(peaks, peaks[peaks > 1] - 1))


def _warnings(context: ForecastContext, threshold: Threshold, horizon: str, steps: int) -> tuple[str, ...]:
    about_plan = warnings_about_inputs(context.predict(np.array([steps])).notes) if context.plan else ()
    warnings, side = context.warnings_for(horizon, steps), threshold.side
    if threshold.is_a_bound_of(context):
        warnings += (
            f"This series is never forecast {side} {threshold.value:g}, so that chance is 0. For the "
            f"chance of reaching it, set {side} just {'under' if threshold.is_above else 'over'} that.",
        )
    return warnings + about_plan
