"""Running sums of products, and the coefficients that they give.

With G = Σ x xᵀ and m = Σ x y, both over the noise's variance, the coefficients are β = (G + A)⁻¹ m, the
multipliers of the Gaussian ensemble that matches those sums. A is diagonal, with one penalty α for each
family of columns. It follows the evidence (MacKay, 1992): α ← d γ / |β|², where γ = Σ (1 − α Σᵢᵢ) counts the
columns that the data pin down, and the inflation d is a little over 1, or more where there are few steps for
many families. Each solve starts from the penalties of the last. An input as a whole then needs a Bayes factor
in its favour, or it has no effect at all.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maxcast._base.arrays import Floats, Mask
from maxcast._models.regression.fitting.algebra import inverse_factor, plus_squares, product
from maxcast._models.regression.terms.families import HOLIDAYS, Families

WEAKEST, FIRST, STRONGEST = 1e-6, 0.02, 1e3  # penalties, as shares of a family's own sum of squares
FIRST_WITH_WAVE = 1.0  # for a family that varies with the time of the day, week or year
INFLATION, INTERACTION_INFLATION = 1.1, 6.0
UNEARNED = 0.15  # A family of which the data pin down less than this is left out.
ENOUGH_EVIDENCE = 4.0  # the logarithm of the odds by which an input must beat having no effect
HOLIDAY_ROUNDS = 3  # A freed holiday's effect grows, which frees it further.


class CrossProducts(NamedTuple):
    gram: Floats
    moments: Floats  # a row for each link

    def plus(self, columns: Floats, targets: Floats) -> "CrossProducts":
        return CrossProducts(
            plus_squares(self.gram, columns), self.moments + np.einsum("ln,cn->lc", targets, columns)
        )

    def only(self, columns: Mask) -> "CrossProducts":
        """As though the other columns had always been zero."""
        return CrossProducts(self.gram * np.outer(columns, columns), self.moments * columns)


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
        upper = sums.gram[~np.tri(len(sums.gram), k=-1, dtype=bool)]
        return cls(upper.astype(np.float32), sums.moments, penalties, coefficients)

    def sums(self, weight: float = 1.0) -> CrossProducts:
        gram = self.packed_gram.take(_places(self.moments.shape[1])).astype(np.float64)
        return CrossProducts(gram * weight, self.moments * weight)

    def posterior_root(self, families: Families, columns: Mask) -> Floats:
        """R, where RᵀR is the covariance of these columns' coefficients."""
        gram = self.packed_gram.take(_places(len(columns))[columns][:, columns]).astype(np.float64)
        return inverse_factor(gram, families.by_column(self.penalties)[columns])

    def carried_over(self, old: Families, new: Families) -> "Regression":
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
def _places(size: int) -> NDArray[np.int32]:
    """Where each cell of a symmetric matrix lies in its packed upper triangle."""
    places, (rows, columns) = np.empty((size, size), np.int32), np.triu_indices(size)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return places


def solve(
    sums: CrossProducts, families: Families, steps: int, penalties: Floats, link: int, rounds: int
) -> RidgeSolution:
    """From sums over so many steps. The penalties follow the coefficients of one link, and serve both."""
    sizes, starts, sources = families.sizes, families.starts, families.sources[families.starts]
    siblings = (sources[:, None] == sources).sum(axis=1)
    caution = np.where([each.is_plain for each in families], 1, INTERACTION_INFLATION)
    inflation = INFLATION + caution * siblings / steps
    strength = np.add.reduceat(np.diag(sums.gram), starts) / sizes
    is_seen, strength = strength > 1e-9, np.maximum(strength, 1e-9)
    # A family that varies with the time starts small, so that the one that does not has the first claim.
    first = np.where([bool(each.wave) for each in families], FIRST_WITH_WAVE, FIRST)
    penalties = np.where(np.isnan(penalties), first * strength, penalties)
    for _ in range(rounds):
        each = penalties.repeat(sizes)
        root = inverse_factor(sums.gram, each)
        coefficients = _coefficients(sums.moments, root)
        pinned = np.add.reduceat(np.maximum(1 - each * np.einsum("rc,rc->c", root, root), 0), starts)
        wanted = inflation * pinned / (np.add.reduceat(coefficients[link] ** 2, starts) + 1e-300)
        penalties = np.where(pinned > 1e-9, wanted, np.inf).clip(WEAKEST * strength, STRONGEST * strength)
    coefficients *= (is_seen & (pinned > UNEARNED)).repeat(sizes)
    return RidgeSolution(np.where(is_seen, penalties, np.nan), coefficients, float(pinned.sum()))


def without_idle_inputs(
    solution: RidgeSolution, sums: CrossProducts, families: Families, link: int
) -> RidgeSolution:
    """Solved again without the inputs that lack evidence of any effect, so that noise changes nothing."""
    kept = np.flatnonzero(solution.coefficients[link])
    sources, shared = families.sources[kept], families.by_column(solution.penalties)[kept]
    gram, moments = sums.gram[np.ix_(kept, kept)], sums.moments[:, kept]
    means = solution.coefficients[:, kept]
    # Holidays differ widely, so one that stands out is not held back by the others' penalty.
    is_each = families.by_column([each.is_by_holiday for each in families])[kept]
    for _ in range(HOLIDAY_ROUNDS if is_each.any() else 1):
        penalties = shared / np.maximum(is_each * shared * means[link] ** 2, 1)
        root = inverse_factor(gram, penalties)
        means = _coefficients(moments, root)
    is_idle = np.zeros(len(kept), bool)
    for source in set(sources) - {HOLIDAYS}:
        own = sources == source
        is_idle[own] = _evidence(means[link, own], root[:, own], penalties[own]) < ENOUGH_EVIDENCE
    if is_idle.any():
        kept = kept[~is_idle]
        root = inverse_factor(sums.gram[np.ix_(kept, kept)], penalties[~is_idle])
    coefficients = np.zeros_like(solution.coefficients)
    coefficients[:, kept] = _coefficients(sums.moments[:, kept], root)
    return solution._replace(coefficients=coefficients)


def _coefficients(moments: Floats, root: Floats) -> Floats:
    return product(np.einsum("lc,rc->lr", moments, root), root)


def _evidence(coefficients: Floats, root: Floats, penalties: Floats) -> float:
    """The log Bayes factor of some columns: their prior density at zero over their posterior one there.

    This is the Savage–Dickey ratio. With Σ = rootᵀ root, it is (βᵀΣ⁻¹β + log |Σ| + log |A|) / 2.
    """
    whitening = inverse_factor(plus_squares(np.zeros((len(penalties),) * 2), root.T), 0 * penalties)
    scores = whitening @ coefficients
    return float(scores @ scores / 2 - np.log(whitening.diagonal()).sum() + np.log(penalties).sum() / 2)
