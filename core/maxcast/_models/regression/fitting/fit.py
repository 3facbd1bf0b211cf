"""All that has been learned of the effects.

The value is y = r + u·g where effects add, and y = r·exp(g) where they multiply. g is the regression's
prediction, u a unit, and r the remainder, which the default model learns as it would any series.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maxcast._base.arrays import Floats
from maxcast._models.regression.fitting import delays
from maxcast._models.regression.fitting.algebra import product
from maxcast._models.regression.fitting.regression import Regression
from maxcast._models.regression.fitting.structural_zeros import Closures
from maxcast._models.regression.fitting.trust import RUNGS, SHARES, trust
from maxcast._models.regression.terms.design import Design
from maxcast._models.regression.terms.families import Family, Layout
from maxcast._models.regression.terms.ranges import Range
from maxcast._models.regression.terms.weekly_profile import Rhythm

ADDS, MULTIPLIES = range(2)  # the links
LARGEST_EXPONENT = 7.0


class Fit(NamedTuple):
    layout: Layout
    regression: Regression
    closures: Closures
    echoes: NDArray[np.float32]
    record: Floats
    misses: Floats  # for each link, in units
    link: int = MULTIPLIES
    unit: float = 0.0  # until a value is seen
    offset: float = 0.0  # keeps the remainder level when the coefficients change
    noise: float = 0.0  # a variance, on the link's scale
    cycle: int = 1
    steps: int = 0  # in the sums
    blocks: int = 0

    @classmethod
    def empty(cls, inputs: int, step: float | None, region: str | None) -> "Fit":
        layout = Layout((Range(),) * inputs, (0,) * inputs, Rhythm.of(step), region, ())
        echoes = np.zeros((inputs, delays.LONGEST + 2), np.float32)
        return cls(
            layout, Regression.empty(), Closures({}), echoes, np.zeros((len(RUNGS), len(SHARES))), np.zeros(2)
        )

    def laid_out(self, layout: Layout) -> "Fit":
        regression = self.regression.carried_over(self.layout.families(), layout.families())
        return self._replace(layout=layout, regression=regression)

    @property
    def share(self) -> float:
        """Of the regression's prediction, what its record has earned."""
        return float(trust(self.record).max())

    @property
    def coefficients(self) -> Floats:
        return np.asarray(self.regression.coefficients[self.link] * self.share)

    def in_use(self) -> tuple[Sequence[Family], NDArray[np.bool_]]:
        """The families that have an effect, and which of all the columns are theirs."""
        families, matters = self.layout.families(), self.coefficients != 0
        if not matters.any():
            return [], matters
        sizes = [family.size for family in families]
        used = np.logical_or.reduceat(matters, np.cumsum(sizes) - sizes)
        return [each for each, is_used in zip(families, used, strict=True) if is_used], used.repeat(sizes)

    def effect(self, design: Design) -> Floats:
        """g at each step."""
        if design.whole is not None:
            return product(self.coefficients, design.whole) - self.offset
        families, columns = self.in_use()
        return product(self.coefficients[columns], design.matrix(families)) - self.offset

    def lines(self, design: Design) -> tuple[Floats, Floats]:
        """`line` at each of the design's steps."""
        return self.line(self.effect(design), design.activity)

    def line(self, effect: Floats, activity: Floats, link: int | None = None) -> tuple[Floats, Floats]:
        """The factor and the term that turn a remainder into a value."""
        if (self.link if link is None else link) == ADDS:
            return np.ones_like(effect), self.unit * activity * effect
        return np.exp(effect.clip(-LARGEST_EXPONENT, LARGEST_EXPONENT)), np.zeros_like(effect)
