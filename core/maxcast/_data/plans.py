"""Covariates: what is known of steps beside their values, namely their place in time and their inputs."""

from typing import NamedTuple, Protocol

import numpy as np

from maxcast._base.arrays import Whole
from maxcast._data.columns import Columns, alike, blank, is_given


class Covariates(NamedTuple):
    positions: Whole | None  # on the grid's axis, if the series has dates
    inputs: Columns

    def part(self, steps: slice) -> "Covariates":
        inputs = {name: column[steps] for name, column in self.inputs.items()}
        return Covariates(None if self.positions is None else self.positions[steps], inputs)


NO_COVARIATES = Covariates(None, {})


class Plan(Protocol):
    """The covariates of the steps to come. `start` counts from 0, the next step."""

    def covariates(self, start: int, count: int, /) -> Covariates: ...
    def steps_ahead(self, rows: Whole, /) -> Whole:
        """The step that each row of an answer stands for. Both count from 1."""


class ListedPlan(NamedTuple):
    """A plan of inputs, row by row. Where it has none, the plan `under` it applies."""

    inputs: Columns
    under: Plan | None = None

    def covariates(self, start: int, count: int, /) -> Covariates:
        positions, inputs = self.under.covariates(start, count) if self.under else NO_COVARIATES
        inputs = dict(inputs)
        for name, column in self.inputs.items():
            places = self.steps_ahead(np.arange(1, len(column) + 1)) - 1 - start
            wanted = (places >= 0) & (places < count) & is_given(column)
            merged = alike(inputs.get(name, blank(count, column)), column).copy()
            merged[places[wanted]] = alike(column, merged)[wanted]
            inputs[name] = merged
        return Covariates(positions, inputs)

    def steps_ahead(self, rows: Whole, /) -> Whole:
        return self.under.steps_ahead(rows) if self.under else rows


class ShiftedPlan(NamedTuple):
    """A plan as it looks some steps on."""

    plan: Plan
    steps: int

    def covariates(self, start: int, count: int, /) -> Covariates:
        return self.plan.covariates(start + self.steps, count)

    def steps_ahead(self, rows: Whole, /) -> Whole:
        return rows
