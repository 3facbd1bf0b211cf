"""All that has been learned of the effects. `regression/model.py` has the equations for y, r, u and g."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maxcast._base.arrays import Floats
from maxcast._models.regression.fitting import delays
from maxcast._models.regression.fitting.algebra import product
from maxcast._models.regression.fitting.regression import Regression
from maxcast._models.regression.fitting.structural_zeros import StructuralZeros
from maxcast._models.regression.fitting.trust import RUNGS, SHARES, trust
from maxcast._models.regression.terms.design import Design
from maxcast._models.regression.terms.families import HOLIDAYS, Family, Layout
from maxcast._models.regression.terms.ranges import InputRange
from maxcast._models.regression.terms.weekly_profile import WeeklyProfile

ADDS, MULTIPLIES = range(2)  # the links
LARGEST_EXPONENT = 7.0


class Fit(NamedTuple):
    layout: Layout
    regression: Regression
    structural_zeros: StructuralZeros
    cross_correlations: NDArray[np.float32]
    track_record: Floats
    abs_errors: Floats  # recent absolute errors under each link
    link: int = MULTIPLIES
    unit: float = 0.0  # u; 0 until a value is seen
    offset: float = 0.0  # keeps the residual level when the coefficients change
    noise: float = 0.0  # a variance, on the link's scale
    cycle: int = 1
    steps: int = 0  # in the sums
    blocks: int = 0

    @classmethod
    def empty(cls, inputs: int, step: float | None, region: str | None) -> "Fit":
        layout = Layout((InputRange(),) * inputs, (0,) * inputs, WeeklyProfile.of(step), region, ())
        cross_correlations = np.zeros((inputs, delays.LONGEST + 2), np.float32)
        return cls(
            layout,
            Regression.empty(),
            StructuralZeros({}),
            cross_correlations,
            np.zeros((len(RUNGS), len(SHARES))),
            np.zeros(2),
        )

    def laid_out(self, layout: Layout) -> "Fit":
        regression = self.regression.carried_over(self.layout.families(), layout.families())
        return self._replace(layout=layout, regression=regression)

    @property
    def share(self) -> float:
        """The share of the regression's prediction that its track record supports."""
        return float(trust(self.track_record).max())

    @property
    def coefficients(self) -> Floats:
        return np.asarray(self.regression.coefficients[self.link] * self.for_inputs(self.share))

    def for_inputs(self, shares: Floats | float) -> Floats:
        """For each column: these shares if it is an input's, and 1 if it is a holiday's.

        An input that drifts can seem to explain a series by chance, and a date cannot.
        """
        families = self.layout.families()
        is_date = np.repeat([each.source == HOLIDAYS for each in families], [each.size for each in families])
        return np.where(is_date.reshape(-1, *[1] * np.ndim(shares)), 1.0, shares)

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

    def adjustments(self, design: Design) -> tuple[Floats, Floats]:
        """`adjustment` at each of the design's steps."""
        return self.adjustment(self.effect(design), design.activity)

    def adjustment(self, effect: Floats, activity: Floats, link: int | None = None) -> tuple[Floats, Floats]:
        """The factor and the term that turn a residual into a value."""
        if (self.link if link is None else link) == ADDS:
            return np.ones_like(effect), self.unit * activity * effect
        return np.exp(effect.clip(-LARGEST_EXPONENT, LARGEST_EXPONENT)), np.zeros_like(effect)
