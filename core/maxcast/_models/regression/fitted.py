"""The regression and the model of its residual, as fitted up to the end of a block."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from maxcast._base.arrays import Whole
from maxcast._base.limits import MAGNITUDE
from maxcast._base.units import DAY_SECONDS, GOLDEN
from maxcast._models.pipeline import UnivariateModel
from maxcast._models.regression.fitting.filters import reach_of
from maxcast._models.regression.fitting.fit import Fit
from maxcast._models.regression.residuals import Residuals
from maxcast._models.regression.terms.design import Design

SHORT_BLOCK, LONG_BLOCK = 32, 360  # steps
MOST_OF_RING = 0.52  # The rest gives a block its context.
LEAST_CONTEXT = 400  # steps


class Fitted(NamedTuple):
    """Copies of a model share it, so it is never changed."""

    steps: int
    fit: Fit
    univariate: UnivariateModel  # of the residual

    def next_block(self, step: float | None, capacity: int) -> int:
        """The next block's length. It varies, or the small jump at each refit would look like a season."""
        length = min(max(self.fit.steps // 2, SHORT_BLOCK), LONG_BLOCK, MOST_OF_RING * capacity)
        return round(
            (SHORT_BLOCK if (step or 0) >= DAY_SECONDS else length) * (1 + 0.2 * (self.steps * GOLDEN % 1))
        )

    def context(self, capacity: int) -> int:
        """How many earlier steps the filters of a block can use."""
        layout = self.fit.layout
        cycle = max(
            (each for each in layout.profile.cycles | {self.fit.cycle} if each < capacity / 2), default=0
        )
        return max(reach_of(cycle) + layout.memory + SHORT_BLOCK, LEAST_CONTEXT)

    def residuals(
        self, design: Design, new: slice, positions: Whole | None, shifts: Mapping[int, float]
    ) -> Residuals:
        """Of the design's `new` steps. `shifts` are clock changes in seconds, by the step after each."""
        factors, terms = (each[new] for each in self.fit.adjustments(design))
        values = ((design.steps.values[new] - terms) / factors).clip(-MAGNITUDE, MAGNITUDE)
        values[self.fit.structural_zeros.closed(design)[new]] = np.nan
        table = np.array([values, factors, terms, np.zeros(len(values))])
        for step, seconds in shifts.items():
            if 0 <= step - self.steps < len(values):
                table[-1, step - self.steps] = seconds
        return Residuals(table, positions)
