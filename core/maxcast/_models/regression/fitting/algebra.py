"""Small matrices. BLAS would share them among threads, which on a busy machine takes many times as long."""

import math

import numpy as np

from maxcast._base.arrays import Floats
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
    _add_squares(np.ascontiguousarray(rows), out)
    return out


def inverse_factor(gram: Floats, penalties: Floats) -> Floats:
    """L⁻¹, where L Lᵀ = G + A. The margin on the diagonal covers the rounding of G to single precision."""
    matrix, inverse = gram.copy(), np.zeros(gram.shape)
    matrix.flat[:: len(gram) + 1] += penalties + 1e-5 * gram.diagonal()
    _invert_factor(matrix, inverse)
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
def _add_squares(rows: Floats, out: Floats) -> None:
    for i in range(len(rows)):
        for j in range(i + 1):
            total = 0.0
            for k in range(rows.shape[1]):
                total += rows[i, k] * rows[j, k]
            out[i, j] = out[j, i] = out[i, j] + total


@kernel(fastmath=_REORDERED)
def _invert_factor(matrix: Floats, inverse: Floats) -> None:
    """Cholesky's method, row by row, with each row of the inverse as soon as that of L is known."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            total = 0.0
            for k in range(j):
                total += matrix[i, k] * matrix[j, k]
            rest = matrix[i, j] - total
            matrix[i, j] = rest / matrix[j, j] if j < i else math.sqrt(max(rest, 1e-300))
        inverse[i, i] = 1 / matrix[i, i]
        for j in range(i):
            weight = matrix[i, j] / matrix[i, i]
            for k in range(j + 1):
                inverse[i, k] -= weight * inverse[j, k]


def warm_up() -> None:
    product(np.ones(1), inverse_factor(plus_squares(np.ones((1, 1)), np.ones((1, 1))), np.ones(1)))
