"""Small matrices. BLAS would share them among threads, which on a busy machine takes many times as long."""

import math

import numpy as np

from maxcast._base.arrays import Floats, Whole
from maxcast._jit.kernels import kernel

_REORDERED = {"reassoc", "contract"}


def product(left: Floats, right: Floats) -> Floats:
    """`left @ right`, where `left` may be one row."""
    rows = np.ascontiguousarray(np.atleast_2d(left))
    out = np.zeros((len(rows), right.shape[1]))
    _add_product(rows, np.ascontiguousarray(right), out)
    return out if left.ndim == 2 else out[0]


def plus_squares(gram: Floats, rows: Floats) -> Floats:
    """`gram + rows @ rows.T`."""
    out = gram.copy()
    _add_squares(np.ascontiguousarray(rows), np.flatnonzero(rows.any(axis=1)), out)
    return out


def inverse_factor(gram: Floats, penalties: Floats) -> Floats:
    """L⁻¹, where L Lᵀ = G + A. The margin on the diagonal covers the rounding of G to single precision."""
    matrix, inverse = gram.copy(), np.zeros(gram.shape)
    matrix.flat[:: len(gram) + 1] += penalties + 1e-5 * gram.diagonal()
    _invert_factor(matrix, inverse, np.empty(len(gram)))
    return inverse


@kernel(fastmath=_REORDERED)
def _add_product(left: Floats, right: Floats, out: Floats) -> None:
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            weight = left[i, k]
            if weight != 0:
                for j in range(right.shape[1]):
                    out[i, j] += weight * right[k, j]


@kernel(fastmath=_REORDERED)
def _add_squares(rows: Floats, places: Whole, out: Floats) -> None:
    """Of the rows at these places. They go four at a time, since loading takes longer than multiplying."""
    last = len(places) - 1
    for first in range(0, last + 1, 4):
        p, q = places[first], places[min(first + 1, last)]
        r, s = places[min(first + 2, last)], places[min(first + 3, last)]
        for other in range(first, last + 1):
            j, a, b, c, d = places[other], 0.0, 0.0, 0.0, 0.0
            for k in range(rows.shape[1]):
                x = rows[j, k]
                a, b, c, d = a + x * rows[p, k], b + x * rows[q, k], c + x * rows[r, k], d + x * rows[s, k]
            for at in range(min(other - first + 1, 4)):
                i = places[first + at]
                out[i, j] = out[j, i] = out[i, j] + (a, b, c, d)[at]


@kernel(fastmath=_REORDERED)
def _invert_factor(matrix: Floats, inverse: Floats, row: Floats) -> None:
    """Cholesky's method by bordering: the inverse so far gives L's next row, and so its own."""
    for i in range(len(matrix)):
        rest = matrix[i, i]
        for k in range(i + 1):
            row[k] = k == i
        for p in range(0, i, 4):
            q, r, s = min(p + 1, i), min(p + 2, i), min(p + 3, i)  # Row i is still zero.
            a = b = c = d = 0.0
            for k in range(s + 1):
                x = matrix[i, k]
                a, b = a + x * inverse[p, k], b + x * inverse[q, k]
                c, d = c + x * inverse[r, k], d + x * inverse[s, k]
            rest -= a * a + b * b + c * c + d * d
            for k in range(s + 1):
                row[k] -= a * inverse[p, k] + b * inverse[q, k] + c * inverse[r, k] + d * inverse[s, k]
        scale = 1 / math.sqrt(max(rest, 1e-300))
        for k in range(i + 1):
            inverse[i, k] = row[k] * scale


def warm_up() -> None:
    product(np.ones(1), inverse_factor(plus_squares(np.ones((1, 1)), np.ones((1, 1))), np.ones(1)))
