"""Reconciliation: moving the series' means as little as possible towards their totals' own forecasts.

A trend that is lost in the noise of each series may be clear in their sum. At each step, weighted least
squares gives the shifts δ = D Sᵀ λ, where (V + S D Sᵀ) λ is how far the totals' own means lie from their
series' sums. S says which series each total has, and D and V hold the series' and the totals' standard
deviations. Variances would give a noisy series nearly all of the shift.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg

from maxcast._base.arrays import Rows
from maxcast._data.points import Values


def shifts(
    groups: Sequence[Rows], means: Values, deviations: Values, totals: Values, doubts: Values
) -> Values:
    """`means` and `deviations` have a row for each series; `totals` and their `doubts`, for each group."""
    members = np.concatenate(groups)
    starts = np.cumsum([0, *map(len, groups)])
    sums = csr_array((np.ones(len(members)), members, starts), shape=(len(groups), len(means)))
    # Each equation is scaled to a unit diagonal, since one total may be a million times another.
    diagonal = doubts + sums @ deviations
    scales = np.divide(1, np.sqrt(diagonal), out=np.zeros_like(diagonal), where=diagonal > 0)

    def moved(unknowns: Values) -> Values:
        return np.asarray(deviations * (sums.T @ (scales * unknowns.reshape(scales.shape))))

    def times_matrix(unknowns: Values) -> Values:
        own = doubts * scales * unknowns.reshape(scales.shape)
        return np.asarray((scales * (own + sums @ moved(unknowns))).ravel() + 1e-12 * unknowns)

    matrix = LinearOperator((scales.size, scales.size), times_matrix, dtype=np.float64)
    return moved(cg(matrix, (scales * (totals - sums @ means)).ravel(), rtol=1e-12, maxiter=500)[0])
