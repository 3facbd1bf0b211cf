"""Consecutive steps, with all that is known of each."""

from typing import NamedTuple

import numpy as np

from maxcast._base.arrays import Floats, Whole
from maxcast._base.units import DAY_SECONDS


class Window(NamedTuple):
    first: int  # how many steps came before these
    values: Floats  # NaN where there is none, as in the future
    inputs: Floats  # a row for each input; NaN where it is missing, and for a label its number
    clock: Whole | None  # local seconds since 1970, if the series has dates

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def days(self) -> Whole | None:
        return None if self.clock is None else self.clock // DAY_SECONDS

    def part(self, start: int, stop: int | None = None) -> "Window":
        which = slice(start, stop)
        clock = None if self.clock is None else self.clock[which]
        return Window(self.first + start, self.values[which], self.inputs[:, which], clock)

    def with_input(self, source: int, column: Floats) -> "Window":
        inputs = self.inputs.copy()
        inputs[source] = column
        return self._replace(inputs=inputs)

    def followed_by(self, later: "Window") -> "Window":
        clock = None if self.clock is None or later.clock is None else np.append(self.clock, later.clock)
        values, inputs = np.append(self.values, later.values), np.hstack((self.inputs, later.inputs))
        return Window(self.first, values, inputs, clock)
