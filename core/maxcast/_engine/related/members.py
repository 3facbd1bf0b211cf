"""What a series shows to those that are related to it: its last steps, and its own forecast."""

from typing import NamedTuple

import numpy as np

from maxcast._data.columns import Columns
from maxcast._data.points import Times, Values
from maxcast._engine.context import ForecastContext
from maxcast._engine.recorder import LastSteps
from maxcast._engine.state import SeriesState
from maxcast._models.adjusted import Support
from maxcast._models.auto.forecasting.quantiles import GRID_LEVELS
from maxcast._models.regression.transfer import InputEffects
from maxcast._models.tabulated import deviations_of
from maxcast._time.clock import Clock

COMPARED = 400  # steps, over which series are compared; more than a year of days


class Outline(NamedTuple):
    """A series' recent past. It needs no model."""

    name: str
    clock: Clock | None
    values: Values  # of the last steps, from the first that has one
    ordinary: Values  # the last `COMPARED` of those, with NaN where an event bears on them
    inputs: Columns  # of the same steps as `ordinary`
    span: int  # the steps from the first value on
    age: float  # about how many of them were not zero, since a sparse series learns slowly

    @classmethod
    def of(cls, name: str, state: SeriesState, last: LastSteps) -> "Outline":
        """`last` has recorded the steps that the state has closed."""
        values, clock = last.steps(state), state.clock()
        values = values[np.isnan(values).argmin() :]
        ordinary = values[-COMPARED:]
        if clock and state.events:
            is_withheld = state.models.is_withheld(positions_of(clock, 1 - len(ordinary), 1))
            ordinary = np.where(is_withheld, np.nan, ordinary)
        inputs = last.inputs(state, len(ordinary)) if state.settings.input_names else {}
        known = ordinary[~np.isnan(ordinary)]
        age = state.filled_steps * np.count_nonzero(known) / max(len(known), 1)
        return cls(name, clock, values, ordinary, inputs, state.filled_steps + state.gaps.steps, age)

    def steps_after(self, other: "Outline") -> int:
        """How far its newest step lies after that of a series with the same step."""
        if self.clock is None or other.clock is None:
            return 0
        ours, theirs = (clock.position - clock.grid.week_shift for clock in (self.clock, other.clock))
        return round((ours - theirs) / self.clock.grid.width)


class Member(NamedTuple):
    """A series' forecast of every step up to some horizon."""

    outline: Outline
    mean: Values
    deviations: Values
    grid: Values  # its quantiles. Only a total needs them, so they may have been dropped.
    support: Support
    errors: Values  # its last one-step errors, as multiples of those that it expected
    effects: InputEffects | None
    planned: Columns  # the inputs of the same steps

    @classmethod
    def of(cls, outline: Outline, context: ForecastContext, steps: int) -> "Member":
        figures = context.at_steps(np.arange(1, steps + 1), tuple(GRID_LEVELS))
        mean, grid = figures[:, 0].copy(), figures[:, 1:]
        support = Support.of(*context.chosen.bounds, is_signed=True, is_whole=not (grid % 1).any())
        errors = context.models.auto.univariate(context.plan).mixture.recent_errors()
        effects = context.models.input_effects()
        planned = context.plan.covariates(0, steps).inputs if context.plan else {}
        return cls(outline, mean, deviations_of(mean, grid), grid, support, errors, effects, planned)

    def for_lending(self) -> "Member":
        return self._replace(grid=np.empty((0, 0)))


def positions_of(clock: Clock, start: int, stop: int) -> Times:
    """Of a range of steps, where 0 is the newest."""
    return clock.position + clock.grid.width * np.arange(start, stop)


def stretch(values: Values, start: int, stop: int) -> Values:
    """`values[start:stop]`, with NaN for the places before the first and after the last."""
    found = np.full(stop - start, np.nan)
    first, end = max(start, 0), min(stop, len(values))
    if first < end:
        found[first - start : end - start] = values[first:end]
    return found
