"""The transfer kernel as a band matrix, and its top eigenvector.

The more a value resembles the next, the more nodes a grid needs, and the fewer of them one step can reach.
LAPACK would work through all the zeros, and share that among threads, which is up to a hundred times slower
when other work has the cores.

Only the lower triangle of a matrix is kept, and of its row i only the columns from `first[i]` on.
"""

import math
from typing import NamedTuple

import numpy as np

from maxcast._base.arrays import Floats, Whole
from maxcast._jit.kernels import kernel

NEGLIGIBLE = 50.0  # An entry this far above the lowest energy is lost in the rounding of the largest.
MARGIN = 1e-12  # of the eigenvalue. A shift so far above it stays above it, whatever the rounding.
MOST_SHIFTS, LAST_SOLVES = 40, 3
DUST = 1e-100  # Products of smaller numbers turn subnormal, which is slow.
_REORDERED = {"reassoc", "contract"}


class Band(NamedTuple):
    """K = exp(lowest − h), with its top eigenvalue Λ and eigenvector φ."""

    entries: Floats
    first: Whole
    lowest: float
    eigenvalue: float
    eigenvector: Floats
    factor: Floats  # Cholesky's, of Λ − K but for the margin

    @classmethod
    def of(cls, polynomials: Floats, nodes: Floats) -> "Band":
        """Row i of `polynomials` has the five coefficients of h(nodes[i], z′)."""
        size = len(nodes)
        (entries, factor), first = np.empty((2, size, size)), np.empty(size, np.int64)
        lowest = _fill(polynomials, nodes, entries, first)
        vector, scratch = np.ones(size), np.empty(size)
        _multiply(entries, first, vector, scratch)
        eigenvalue = _iterate(entries, first, scratch.max(), factor, vector, scratch)
        return cls(entries, first, lowest, eigenvalue, vector, factor)

    def moved(self, rows: Floats) -> Floats:
        """K / Λ on each row."""
        out = np.empty(rows.shape)
        for row, result in zip(np.ascontiguousarray(rows), out, strict=True):
            _multiply(self.entries, self.first, row, result)
        return out / self.eigenvalue

    def resolved(self, rows: Floats) -> Floats:
        """(1 − K / Λ)⁻¹ on each row, which must be orthogonal to φ."""
        out = np.array(rows, order="C")
        for row in out:
            _solve(self.factor, self.first, row)
        return out * self.eigenvalue


@kernel(fastmath=_REORDERED)
def _fill(polynomials: Floats, nodes: Floats, entries: Floats, first: Whole) -> float:
    lowest = math.inf
    for i in range(len(nodes)):
        row, (a, b, c, d, e) = entries[i], polynomials[i]
        for j in range(i + 1):
            z = nodes[j]
            row[j] = a + z * (b + z * (c + z * (d + z * e)))
        for j in range(i + 1):
            if row[j] < lowest:
                lowest = row[j]
    for i in range(len(nodes)):
        row, start = entries[i], 0
        while start < i and row[start] > lowest + NEGLIGIBLE:
            start += 1
        first[i] = start
        for j in range(start, i + 1):
            row[j] = 0.0 if row[j] > lowest + NEGLIGIBLE else math.exp(lowest - row[j])
    return lowest


@kernel
def _iterate(
    entries: Floats, first: Whole, above: float, factor: Floats, vector: Floats, image: Floats
) -> float:
    """Noda's iteration (1971), from a positive vector x and a bound `above` Λ. Returns Λ, and leaves φ in x.

    With y = (σ − K)⁻¹ x, Λ lies between σ − x·y / y·y and σ − min(x / y). The second is the next σ, so
    σ − K stays positive definite, and the two close in quadratically.
    """
    below, shifts, solves = 0.0, 0, 0
    while solves < LAST_SOLVES:
        if solves == 0:
            shift = above * (1 + MARGIN)
            _factorise(entries, first, shift, factor)
            shifts += 1
        for i in range(len(vector)):
            image[i] = vector[i]
        _solve(factor, first, image)
        overlap, square, least = 0.0, 0.0, math.inf
        for i in range(len(vector)):
            overlap += vector[i] * image[i]
            square += image[i] * image[i]
            least = min(least, vector[i] / image[i])
        for i in range(len(vector)):
            vector[i] = max(image[i] / math.sqrt(square), DUST)
        below, above = shift - overlap / square, shift - least
        if solves or shifts == MOST_SHIFTS or not shift - below > 2 * MARGIN * shift:
            solves += 1
    return below


@kernel(fastmath=_REORDERED)
def _factorise(entries: Floats, first: Whole, shift: float, factor: Floats) -> None:
    """L, where L Lᵀ = shift − K, with the reciprocals of its diagonal."""
    for i in range(len(first)):
        for j in range(first[i], i + 1):
            start = max(first[i], first[j])
            rest = -entries[i, j] - _dot(factor[i, start:j], factor[j, start:j])
            if j < i:
                factor[i, j] = rest * factor[j, j] if rest < -DUST else 0.0
            else:
                factor[i, i] = 1 / math.sqrt(max(shift + rest, DUST))


@kernel(fastmath=_REORDERED)
def _solve(factor: Floats, first: Whole, vector: Floats) -> None:
    for i in range(len(first)):
        vector[i] = (vector[i] - _dot(factor[i, first[i] : i], vector[first[i] : i])) * factor[i, i]
    for i in range(len(first) - 1, -1, -1):
        vector[i] *= factor[i, i]
        _add(-vector[i], factor[i, first[i] : i], vector[first[i] : i])


@kernel(fastmath=_REORDERED)
def _multiply(entries: Floats, first: Whole, vector: Floats, out: Floats) -> None:
    for i in range(len(first)):
        out[i] = _dot(entries[i, first[i] : i + 1], vector[first[i] : i + 1])
        _add(vector[i], entries[i, first[i] : i], out[first[i] : i])


@kernel(inline="always")
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@kernel(inline="always")
def _add(weight: float, row: Floats, out: Floats) -> None:
    for k in range(len(row)):
        out[k] += weight * row[k]
