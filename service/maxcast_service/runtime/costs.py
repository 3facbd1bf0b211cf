"""What work will cost, estimated before it starts, in seconds of one core.

`jobs.py` chooses where to run work by its cost, and `check_affordable` refuses what is past the limit. An
estimate need only be right to within a few times. `benchmarks/prices.py` compares them with real timings.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxcast._base import ModelName, TooLarge
from maxcast._data import Points, is_given
from maxcast._engine import REACH, ForecastRequest, Loan, SeriesState, WhatIf, parse_horizon
from maxcast._io import Parsed
from maxcast._time import Step
from maxcast_service.runtime import limits

_FIGURE = {"json": 4e-7, "csv": 1.2e-6, "parquet": 1e-6, "xlsx": 2.2e-5}
_ROW = 8  # A row's other fields cost about as much as this many numbers.
_BACKTEST_ORIGINS = 200


def check_affordable(seconds: float, advice: str) -> float:
    """Return `seconds`, or raise `TooLarge` with the advice if that is past the limit."""
    if seconds > limits.WORK_SECONDS:
        raise TooLarge(
            f"This would take more work than the limit of {limits.WORK_SECONDS} s for one request; {advice}."
        )
    return seconds


class Budget:
    """The running cost of a request for many series."""

    def __init__(self, advice: str) -> None:
        self._advice, self._total = advice, 0.0

    def add(self, seconds: float) -> float:
        """Return `seconds`, or raise `TooLarge` if the total is now past the limit."""
        self._total = check_affordable(self._total + seconds, self._advice)
        return seconds


# Bodies, logs and answers


def parsing(body: bytes) -> float:
    is_compressed = body.startswith((b"\x1f\x8b", b"PK", b"PAR1"))
    return 0.005 + len(body) * (3e-6 if is_compressed else 1e-7)


def admitting(parsed: Parsed) -> float:
    return parsed.points.size * (4e-7 + 1e-6 * len(parsed.inputs))


def compressing(points: int) -> float:
    return 0.002 + points * 3e-7


def writing(rows: int, figures: int = 0, format: str = "json") -> float:
    return rows * (_ROW + figures) * _FIGURE[format] + (0.01 if format in ("xlsx", "parquet") else 0)


def planning(rows: int, steps_back: int) -> float:
    """A series' share of a workbook's plan, with the past that it reads."""
    return writing(rows, 0, "xlsx") + steps_back * 2e-6


def rewriting(json_bytes: int, format: str) -> float:
    return json_bytes / 20 * (_FIGURE["json"] + _FIGURE[format])


def copying(size: int) -> float:
    return size * 2e-9


def applying_what_if(what_if: WhatIf) -> float:
    """A single value for an input is repeated at every step, so it counts as a long list."""
    items = sum(len(cells) if type(cells) is list else 1000 for cells in what_if.inputs.values())
    return (items + len(what_if.timestamps or ())) * 3e-6


def sorting(items: int) -> float:
    """Also grouping or labelling that many items."""
    return items * 1e-5


# Learning


def finding_grid(points: Points) -> float:
    return points.size * 5e-6


def learning(state: SeriesState, points: Points) -> float:
    return _learning(state.steps_to_learn(points), state.has_regressors, len(state.settings.input_names))


def learning_table(state: SeriesState, points: Points) -> float:
    """From an empty state."""
    is_filled = state.fills_zeros and state.grid
    steps = int(points.times[-1] - points.times[0]) // state.grid.width if state.grid and is_filled else 0
    return finding_grid(points) + _learning(
        points.size + steps, state.has_regressors, len(state.settings.input_names)
    )


def steps_of(state: SeriesState, horizon: str, every: str | None) -> int:
    """Roughly how many steps an answer covers, for a state that has learned nothing yet."""
    total = 0
    for length in map(parse_horizon, filter(None, (horizon, every))):
        if isinstance(length, int | Step):
            total += (
                length if isinstance(length, int) else state.grid.step.count_in(length) if state.grid else 1
            )
        else:  # A last date may be any number of steps after a cutoff.
            total += limits.HORIZON // 10
    return min(total, limits.STEPS_IN_INTERVALS)


def _learning(steps: int, has_regressors: bool, inputs: int) -> float:
    if not has_regressors:
        return steps * 5e-6
    return 0.02 + steps * (1.2e-5 + inputs * 2.5e-6)  # Any step may trigger a refit.


def scoring(state: SeriesState, model: ModelName) -> float:
    """Scoring the newest step against the forecast that was made for it."""
    return _scoring(model, state.has_regressors, len(state.settings.input_names))


def _scoring(model: ModelName, has_regressors: bool, inputs: int) -> float:
    if has_regressors:
        return 0.003 + inputs * 2.5e-4
    return 0.003 if model == "quartic" else 2e-4


def advancing(state: SeriesState, end: int) -> float:
    zeros = (end - state.newest) // state.grid.width if state.fills_zeros and state.grid else 0
    return _learning(1 + min(zeros, 10_000), state.has_regressors, len(state.settings.input_names))


# Forecasting


def borrowing(loan: Loan) -> float:
    each = sum(0.002 + loan.steps * 2e-6 if donor.effects else 1e-4 for donor in loan.donors)
    return 0.01 + loan.steps * 1e-5 + each


def summing(series: int, steps: int) -> float:
    return 0.05 + series * (5e-4 + steps * 2e-6) + steps * 2e-4


class Prices(NamedTuple):
    """The cost of each kind of request, given the features of a series that make it slow to forecast."""

    model: ModelName
    has_regressors: bool
    planned: tuple[int, ...]  # for each input, how many steps its plan covers

    @classmethod
    def of(cls, state: SeriesState, model: ModelName) -> "Prices":
        def planned(name: str) -> int:
            if state.grid is None or (column := state.inputs.columns.get(name)) is None:
                return 0
            last = int(np.max(state.inputs.times[is_given(column)], initial=state.newest))
            return (last - state.newest) // state.grid.step.nominal

        return cls(model, state.has_regressors, tuple(map(planned, state.settings.input_names)))

    def _unplanned(self, steps: int) -> int:
        return sum(ahead < steps for ahead in self.planned) if self.model == "auto" else 0

    def at_steps(self, furthest: int, count: int) -> float:
        """Predicting `count` steps. A regression or an ensemble also passes every step up to `furthest`."""
        if self.model == "quartic":
            return 0.02 + furthest * 2e-6
        if self.model != "auto":
            return 2e-4 + furthest * 1e-7 + (0.005 if self.has_regressors else 0)
        own, reach = 1e-4 + count * 3e-6, min(furthest, REACH)
        if not self.has_regressors:
            return own
        effects = 0.01 + reach * (1e-6 + len(self.planned) * 3e-7)
        # An input without a plan must be forecast too.
        return own + effects + self._unplanned(furthest) * (0.006 + reach * 8e-6)

    def _drawing(self, steps: int, paths: int) -> float:
        return paths * (steps * 6e-8 + len(self.planned) * 1e-7 + self._unplanned(steps) * 1.8e-6)

    def scenarios(self, steps: int, paths: int) -> float:
        return self.at_steps(steps, steps) + self._drawing(steps, paths) + steps * paths * 5e-8

    def forecast(self, steps: int, request: ForecastRequest) -> float:
        if request.every:
            return self._intervals(steps, passes=2 + request.explain)
        each_level = steps * len(request.levels) * (3e-7 if self.model == "quartic" else 1e-8)
        return (1 + request.explain) * self.at_steps(steps, steps) + each_level

    def at_cutoff(self, points: int, steps: int, request: ForecastRequest) -> float:
        """A forecast of a table's series as of a date. Its inputs are known, but their fit is made afresh."""
        planned = self._replace(planned=(steps,) * len(self.planned))
        fitting = 4 * self._learning(min(points, 2048)) if self.has_regressors else 0
        return 0.002 + points * 1e-7 + fitting + planned.forecast(steps, request)

    def _intervals(self, steps: int, passes: int) -> float:
        """Paths are drawn a window at a time, each from a model that has skipped the steps before it."""
        windows, window = math.ceil(steps / limits.HORIZON), min(steps, limits.HORIZON)
        skipping = _learning(4096, True, len(self.planned)) if self.has_regressors else 0.0
        costliest = self._replace(planned=(0,) * len(self.planned)) if windows > 1 else self
        each = costliest.at_steps(window, window)
        drawing = self._drawing(steps, min(max(4_000_000 // steps, 200), 4000))
        return passes * (windows * each + (windows - 1) * skipping) + drawing

    def probability(self, steps: int, *, by_intervals: bool = False) -> float:
        if not by_intervals:
            paths = min(5_000_000 // steps, 20_000) if steps > 1 else 0
            return 2 * self.at_steps(steps, steps) + self._drawing(steps, paths)
        if self.model == "auto" and steps > 2000:  # Then the steps are taken in blocks.
            return 3 * self.at_steps(steps, limits.HORIZON) + 0.3
        return self._intervals(steps, passes=2)

    def scrape(self, furthest: int, thresholds: int) -> float:
        if furthest <= 24:
            crossing = self.probability(furthest)
        else:
            crossing = 0.003 + 3 * self.at_steps(furthest, 200)
            crossing += 0 if self.model == "auto" else self._drawing(furthest, 400)
        return self._scoring() + self.at_steps(furthest, limits.HORIZONS) + thresholds * crossing

    def history(self, learned: int, shown: int) -> float:
        return self._learning(learned) + shown * self._scoring()

    def score(self, learned: int, furthest: int, models: Sequence[ModelName]) -> float:
        planned = self._replace(planned=(furthest,) * len(self.planned))  # A replay knows the inputs.
        each = sum(planned._replace(model=model).at_steps(furthest, furthest) for model in models)
        return self._learning(learned) + _BACKTEST_ORIGINS * (each + self._scoring())

    def _scoring(self) -> float:
        return _scoring(self.model, self.has_regressors, len(self.planned))

    def _learning(self, steps: int) -> float:
        return _learning(steps, self.has_regressors, len(self.planned))
