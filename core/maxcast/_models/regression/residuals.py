"""Teaching the residuals of some steps to a copy of their model."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from maxcast._base.arrays import Floats, Whole
from maxcast._data.plans import Covariates
from maxcast._models.pipeline import UnivariateModel

UNSETTLED = 2  # The newest step may still be open, and the one before it may have an effect that came early.
CHECKPOINTS = 16  # in the whole process, so that no series grows by being read


class Residuals(NamedTuple):
    table: Floats  # rows of residuals, factors, terms, and the seconds that the clock jumped before each step
    positions: Whole | None

    def part(self, start: int, stop: int | None = None) -> "Residuals":
        positions = None if self.positions is None else self.positions[start:stop]
        return Residuals(self.table[:, start:stop], positions)

    def as_bytes(self) -> bytes:
        """Step by step, so that those of fewer steps are a prefix."""
        rows = self.table if self.positions is None else np.vstack((self.table, self.positions.view(float)))
        return rows.T.tobytes()

    def taught_to(self, model: UnivariateModel) -> UnivariateModel:
        model, shifts = model.copy(), self.table[-1]
        for start, stop in pairwise(sorted({0, *shifts.nonzero()[0].tolist(), len(shifts)})):
            table, positions = self.part(start, stop)
            if shifts[start]:
                model.shift_clock(float(shifts[start]))
            model.learn(table[0], Covariates(positions, {}), table[1:-1])
        return model


class _Checkpoint(NamedTuple):
    before: UnivariateModel
    learned: bytes
    steps: int
    after: UnivariateModel


_checkpoints: deque[list[_Checkpoint]] = deque(maxlen=CHECKPOINTS)  # Threads replace each one whole.


def resumed(model: UnivariateModel, residuals: Residuals) -> UnivariateModel:
    """`residuals.taught_to(model)`, from where an earlier call got to, if it had the very same residuals."""
    steps = max(residuals.table.shape[1] - UNSETTLED, 0)
    settled, blank = residuals.part(0, steps).as_bytes(), _Checkpoint(model, b"", 0, model)
    if not (slot := next((each for each in _checkpoints.copy() if each[0].before is model), None)):
        _checkpoints.append(slot := [blank])
    if not settled.startswith((found := slot[0]).learned):
        found = blank
    if found.steps < steps:
        after = residuals.part(found.steps, steps).taught_to(found.after)
        slot[0] = found = _Checkpoint(model, settled, steps, after)
    return residuals.part(steps).taught_to(found.after)
