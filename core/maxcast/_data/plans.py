"""What a model is told of steps beside their values: where they lie in time, and their inputs."""

from typing import NamedTuple, Protocol

import numpy as np

from maxcast._base.arrays import Whole
from maxcast._data.columns import Columns, alike, blank, is_given


class Known(NamedTuple):
    slots: Whole | None  # places on the almanac's axis
    inputs: Columns


NOTHING_KNOWN = Known(None, {})


class Plan(Protocol):
    """What is known of the steps to come."""

    def known(self, start: int, count: int, /) -> Known: ...
    def steps_ahead(self, rows: Whole, /) -> Whole:
        """The step that each row of an answer stands for. Both count from 1."""


class Listed(NamedTuple):
    """A plan that gives inputs row by row, over another that may know more."""

    inputs: Columns
    under: Plan | None = None

    def known(self, start: int, count: int, /) -> Known:
        slots, inputs = self.under.known(start, count) if self.under else NOTHING_KNOWN
        inputs = dict(inputs)
        for name, column in self.inputs.items():
            places = self.steps_ahead(np.arange(1, len(column) + 1)) - 1 - start
            wanted = (places >= 0) & (places < count) & is_given(column)
            merged = alike(inputs.get(name, blank(count, column)), column).copy()
            merged[places[wanted]] = alike(column, merged)[wanted]
            inputs[name] = merged
        return Known(slots, inputs)

    def steps_ahead(self, rows: Whole, /) -> Whole:
        return self.under.steps_ahead(rows) if self.under else rows


class Later(NamedTuple):
    """A plan as it looks some steps on."""

    plan: Plan
    steps: int

    def known(self, start: int, count: int, /) -> Known:
        return self.plan.known(start + self.steps, count)

    def steps_ahead(self, rows: Whole, /) -> Whole:
        return rows
