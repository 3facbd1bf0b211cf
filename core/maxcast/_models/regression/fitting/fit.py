"""All that has been learned of the effects. `regression/model.py` has the equations for y, r, u and g."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from maxcast._base.arrays import Floats, Mask
from maxcast._models.regression.fitting import delays
from maxcast._models.regression.fitting.algebra import product
from maxcast._models.regression.fitting.regression import Regression
from maxcast._models.regression.fitting.structural_zeros import StructuralZeros
from maxcast._models.regression.fitting.trust import RUNGS, SHARES, trust
from maxcast._models.regression.terms.design import Design
from maxcast._models.regression.terms.families import HOLIDAYS, Families, Layout
from maxcast._models.regression.terms.ranges import InputRange
from maxcast._models.regression.terms.weekly_profile import WeeklyProfile

ADDS, MULTIPLIES = range(2)  # the links
LARGEST_EXPONENT = 7.0


@dataclass(frozen=True, eq=False)
class Fit:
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
        regression = self.regression.carried_over(self.layout.families, layout.families)
        return replace(self, layout=layout, regression=regression)

    @cached_property
    def shares(self) -> Floats:
        """For each rung, the share of the inputs' effects that their track record supports."""
        return trust(self.track_record)

    @cached_property
    def column_shares(self) -> Floats:
        """Holidays count in full: an input that drifts can seem to explain a series, and a date cannot."""
        return np.where(self.layout.families.sources == HOLIDAYS, 1.0, self.shares.max())

    @cached_property
    def coefficients(self) -> Floats:
        return np.asarray(self.regression.coefficients[self.link] * self.column_shares)

    @cached_property
    def in_use(self) -> tuple[Families, Mask]:
        """The families that have an effect, and which of all the columns are theirs."""
        families = self.layout.families
        used = np.logical_or.reduceat(self.coefficients != 0, families.starts)
        return Families(compress(families, used)), families.by_column(used)

    def effect(self, design: Design) -> Floats:
        """g at each step."""
        families, columns = self.in_use
        return product(self.coefficients[columns], design.matrix(families)) - self.offset

    def adjustments(self, design: Design) -> tuple[Floats, Floats]:
        """`adjustment` at each of the design's steps."""
        return self.adjustment(self.effect(design), design.activity)

    def adjustment(self, effect: Floats, activity: Floats, link: int | None = None) -> tuple[Floats, Floats]:
        """The factor and the term that turn a residual into a value."""
        if (self.link if link is None else link) == ADDS:
            return np.ones_like(effect), self.unit * activity * effect
        return np.exp(effect.clip(-LARGEST_EXPONENT, LARGEST_EXPONENT)), np.zeros_like(effect)
