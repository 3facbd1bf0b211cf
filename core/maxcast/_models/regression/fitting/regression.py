"""Running sums of products, and the coefficients that they give.

With G = Σ x xᵀ and m = Σ x y, both over the noise's variance, the coefficients are β = (G + A)⁻¹ m, the
multipliers of the Gaussian ensemble that matches those sums. A is diagonal, with one penalty α for each
family of columns. It follows the evidence (MacKay, 1992): α ← d γ / |β|², where γ = Σ (1 − α Σᵢᵢ) counts the
columns that the data pin down, and the inflation d is a little over 1, or more where there are few steps for
many families. Each solve starts from the penalties of the last.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maxcast._base.arrays import Floats
from maxcast._models.regression.fitting.algebra import inverse_factor, plus_squares, product
from maxcast._models.regression.terms.families import Family

WEAKEST, FIRST, STRONGEST = 1e-6, 0.02, 1e3  # penalties, as shares of a family's own sum of squares
INFLATION, INTERACTION_INFLATION = 1.1, 6.0
UNEARNED = 0.15  # A family of which the data pin down less than this is left out.


class CrossProducts(NamedTuple):
    gram: Floats
    moments: Floats  # a row for each link

    def plus(self, columns: Floats, targets: Floats) -> "CrossProducts":
        return CrossProducts(
            plus_squares(self.gram, columns), self.moments + np.einsum("ln,cn->lc", targets, columns)
        )


class Regression(NamedTuple):
    packed_gram: NDArray[np.float32]  # its upper triangle
    moments: Floats
    penalties: Floats  # for each family; NaN before its first solve
    coefficients: Floats  # a row for each link

    @classmethod
    def empty(cls) -> "Regression":
        return cls(np.empty(0, np.float32), np.empty((2, 0)), np.empty(0), np.empty((2, 0)))

    @classmethod
    def of(cls, sums: CrossProducts, penalties: Floats, coefficients: Floats) -> "Regression":
        upper = sums.gram[_upper(len(sums.gram))]
        return cls(upper.astype(np.float32), sums.moments, penalties, coefficients)

    def sums(self, weight: float = 1.0) -> CrossProducts:
        size = self.moments.shape[1]
        gram = np.zeros((size, size))
        gram[_upper(size)] = gram.T[_upper(size)] = self.packed_gram
        return CrossProducts(gram * weight, self.moments * weight)

    def carried_over(self, old: Sequence[Family], new: Sequence[Family]) -> "Regression":
        """A new column counts as having been zero so far."""
        if old == new:
            return self
        places = {key: place for place, key in enumerate(key for each in old for key in each.columns())}
        kept = [places.get(key, -1) for family in new for key in family.columns()]
        gram, moments, coefficients = (np.pad(each, (0, 1)) for each in (*self.sums(), self.coefficients))
        penalties = dict(zip((family.name for family in old), self.penalties.tolist(), strict=True))
        return Regression.of(
            CrossProducts(gram[np.ix_(kept, kept)], moments[:2, kept]),
            np.array([penalties.get(family.name, np.nan) for family in new]),
            coefficients[:2, kept],
        )


class RidgeSolution(NamedTuple):
    penalties: Floats
    coefficients: Floats
    pinned: float  # γ over all families


@lru_cache(maxsize=8)
def _upper(size: int) -> NDArray[np.bool_]:
    return np.arange(size)[:, None] <= np.arange(size)


def solve(
    sums: CrossProducts, families: Sequence[Family], steps: int, penalties: Floats, link: int, rounds: int
) -> RidgeSolution:
    """From sums over so many steps. The penalties follow the coefficients of one link, and serve both."""
    sizes = np.array([family.size for family in families])
    starts = np.cumsum(sizes) - sizes
    inflation = INFLATION + len(families) / steps * np.array(
        [1 if each.is_plain else INTERACTION_INFLATION for each in families]
    )
    strength = np.add.reduceat(np.diag(sums.gram), starts) / sizes
    is_seen, strength = strength > 1e-9, np.maximum(strength, 1e-9)
    penalties = np.where(np.isnan(penalties), FIRST * strength, penalties)
    for _ in range(rounds):
        each = penalties.repeat(sizes)
        root = inverse_factor(sums.gram, each)
        coefficients = product(np.einsum("lc,rc->lr", sums.moments, root), root)
        pinned = np.add.reduceat(np.maximum(1 - each * np.einsum("rc,rc->c", root, root), 0), starts)
        wanted = inflation * pinned / (np.add.reduceat(coefficients[link] ** 2, starts) + 1e-300)
        penalties = np.where(pinned > 1e-9, wanted, np.inf).clip(WEAKEST * strength, STRONGEST * strength)
    coefficients *= (is_seen & (pinned > UNEARNED)).repeat(sizes)
    return RidgeSolution(np.where(is_seen, penalties, np.nan), coefficients, float(pinned.sum()))
