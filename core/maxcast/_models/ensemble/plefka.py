"""Plefka's second-order expansion about the spherical model, at fixed mean, variance and correlation.

To that order the averages respond linearly to the multipliers, so λ = λ0 − C⁻¹ (Ō − ⟨O⟩₀), where C
is the long-run covariance of the five observables in the spherical ensemble.

Both ⟨O⟩₀ and C follow from Wick's theorem. Write z = m + y, with y a chain of unit variance, and
expand each observable in the normal-ordered products :y^a y′^b:. Their averages vanish, and those of
different degree are uncorrelated.
"""

from math import comb, factorial

import numpy as np

from maxcast._base.arrays import Floats
from maxcast._models.ensemble import spherical


def wick_averages(mean: float, correlation: float) -> Floats:
    """⟨O⟩₀."""
    square = mean**2 + 1
    pair = square**2 + 4 * mean**2 * correlation + 2 * correlation**2
    return np.array([mean, square, mean**2 + correlation, pair, mean**4 + 6 * mean**2 + 3])


def wick_covariance(mean: float, correlation: float) -> Floats:
    """C, the sum over all distances R of the covariance of O(0) and O(R)."""
    m, rho = mean, correlation
    square, product = m**2 + 1, m**2 + rho
    # For each degree n, a row per observable of the coefficients of :y^(n−b) y′^b:, b = 0..n.
    expansions = (
        [[1, 0], [2 * m, 0], [m, m], [2 * m * (square + 2 * rho)] * 2, [4 * m * (m**2 + 3), 0]],
        [[0, 0, 0], [1, 0, 0], [0, 1, 0], [square, 4 * product, square], [6 * square, 0, 0]],
        [[0] * 4] * 3 + [[0, 2 * m, 2 * m, 0], [4 * m, 0, 0, 0]],
        [[0] * 5] * 3 + [[0, 0, 1, 0, 0], [1, 0, 0, 0, 0]],
    )
    covariance = np.zeros((5, 5))
    for n, rows in enumerate(expansions, start=1):
        terms, later = np.array(rows, dtype=float), np.arange(n + 1)
        together = np.array([[_contractions(n, b, d, rho) for d in range(n + 1)] for b in range(n + 1)])
        # At R ≥ 1 every contraction passes through the sites between, so the sum is geometric in ρ^n.
        apart = factorial(n) * np.outer(rho ** (n - later), rho**later) / (1 - rho**n)
        covariance += terms @ (together + apart + apart.T) @ terms.T
    return covariance


def _contractions(n: int, b: int, d: int, rho: float) -> float:
    """⟨:y^(n−b) y′^b: :y^(n−d) y′^d:⟩, summed over the number k of y′ that are joined to a y′."""
    pairings = (
        comb(b, k) * comb(n - b, d - k) * rho ** (b + d - 2 * k)
        for k in range(max(0, b + d - n), min(b, d) + 1)
    )
    return factorial(d) * factorial(n - d) * sum(pairings)


def multipliers(observables: Floats, correlation: float) -> Floats:
    """From the averages of a series of unit variance."""
    mean = float(observables[0])
    excess = observables - wick_averages(mean, correlation)
    # Least squares, since C turns singular as the correlation nears ±1.
    response = np.linalg.lstsq(wick_covariance(mean, correlation), excess, rcond=1e-14)[0]
    return spherical.multipliers(mean, correlation) - response
