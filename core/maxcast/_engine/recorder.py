"""The steps that a series' points make, written down rather than learned."""

from collections import deque
from copy import copy
from typing import NamedTuple

import numpy as np

from maxcast._data.columns import Columns
from maxcast._data.inputs import Inputs, joined
from maxcast._data.plans import NO_COVARIATES, Covariates
from maxcast._data.points import NO_TIME, Times, Values
from maxcast._engine.state import Learner, SeriesState

_LONGEST_GAP = 50_000
_MOST_STEPS = 6_000_000


class Recorder:
    """Give it to `SeriesState.learn`. To bound its memory, a very long gap is recorded shorter."""

    def __init__(self) -> None:
        self._parts: list[Values] = []
        self._positions: list[Times] = []
        self._inputs: list[Inputs] = []  # by the step's place among those recorded
        self._size = 0

    def learn(self, values: Values, covariates: Covariates, /) -> None:
        if self._size < _MOST_STEPS:
            self._parts.append(values.copy())
            positions = covariates.positions
            self._positions.append(np.full(len(values), NO_TIME) if positions is None else positions.copy())
            if covariates.inputs:
                self._inputs.append(Inputs(self._size + np.arange(len(values)), covariates.inputs))
            self._size += len(values)

    def skip(self, steps: int, /) -> None:
        recorded = min(steps, _LONGEST_GAP) if self._size < _MOST_STEPS // 2 else 1
        self.learn(np.full(recorded, np.nan), NO_COVARIATES)

    def shift_clock(self, seconds: float, /) -> None:
        """Ignored, since an array of steps cannot record a clock change."""

    def steps(self, state: SeriesState) -> Values:
        return np.concatenate([*self._parts, [_newest_step(state)]])

    def plan(self, state: SeriesState) -> "Recorded":
        """The dates and inputs of the same steps."""
        newest = state.plan().covariates(0, 1)
        inputs = joined([*self._inputs, Inputs(np.array([self._size]), newest.inputs)])
        if state.calendar is None or newest.positions is None:
            return Recorded(None, 0, inputs)
        positions = np.concatenate([*self._positions, newest.positions])
        places, width = np.arange(len(positions)), state.calendar.width
        # A step without a position counts back from the next that has one.
        anchors = np.minimum.accumulate(np.where(positions == NO_TIME, len(positions), places)[::-1])[::-1]
        return Recorded(positions[anchors] - (anchors - places) * width, width, inputs)


class Recorded(NamedTuple):
    """A plan in which every step's inputs were known ahead."""

    positions: Times | None
    width: int
    inputs: Inputs

    def covariates(self, start: int, count: int, /) -> Covariates:
        rows = self.inputs.between(start - 1, start + count - 1)
        inputs, places = rows.by_step(rows.times - start, count), np.arange(start, start + count)
        if self.positions is None:
            return Covariates(None, inputs)
        recorded = np.minimum(places, len(self.positions) - 1)
        return Covariates(self.positions[recorded] + (places - recorded) * self.width, inputs)

    def steps_ahead(self, rows: Times, /) -> Times:
        return rows


class LastSteps:
    """A recorder of only the last few steps, with every gap at its true length.

    It hands each step on to `learner`, if there is one.
    """

    def __init__(self, count: int, learner: Learner | None = None) -> None:
        self._count, self._learner, self._passed = count, learner, 0
        self._last = deque([np.nan] * count, maxlen=count)
        self._inputs: deque[Inputs] = deque(maxlen=count)  # by the number of steps before them

    def learn(self, values: Values, covariates: Covariates, /) -> None:
        kept = slice(max(0, len(values) - self._count), None)
        self._last.extend(values[kept].tolist())
        if covariates.inputs:
            self._inputs.append(Inputs(self._passed + np.arange(len(values)), covariates.inputs).part(kept))
        self._passed += len(values)
        if self._learner:
            self._learner.learn(values, covariates)

    def skip(self, steps: int, /) -> None:
        self._last.extend([np.nan] * min(steps, self._count))
        self._passed += steps
        if self._learner:
            self._learner.skip(steps)

    def shift_clock(self, seconds: float, /) -> None:
        """An array of steps cannot record a clock change."""
        if self._learner:
            self._learner.shift_clock(seconds)

    def copy(self, learner: Learner | None) -> "LastSteps":
        twin = copy(self)
        twin._learner, twin._last, twin._inputs = learner, self._last.copy(), self._inputs.copy()
        return twin

    def steps(self, state: SeriesState) -> Values:
        return np.array([*self._last, _newest_step(state)])[1:]

    def inputs(self, state: SeriesState, count: int) -> Columns:
        """Of the last `count` of those steps."""
        rows = joined([*self._inputs, Inputs(np.array([self._passed]), state.plan().covariates(0, 1).inputs)])
        return rows.by_step(rows.times - (self._passed + 1 - count), count)


def _newest_step(state: SeriesState) -> float:
    """NaN while the step is still filling."""
    return np.nan if state.is_filling() else state.open_value
