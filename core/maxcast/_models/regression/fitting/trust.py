"""Shrinking the effects at each horizon, by how a simple forecast did with each share of them.

share = Σ s w(s) / Σ w(s),    w(s) = exp(−EAGERNESS × regret(s) − BURDEN × s)
"""

import numpy as np

from maxcast._base.arrays import Floats
from maxcast._models.regression.fitting.filters import LONGEST_SPAN

SHARES = np.array([0, 0.25, 0.5, 0.7, 0.85, 1])
RUNGS = NEXT_STEP, NEXT_CYCLE, FAR = range(3)
EAGERNESS = 2.0  # log-odds for each mean error saved
BURDEN = 3.0  # The whole effect starts this far behind none, in log-odds.


def far_cycles(cycle: int) -> int:
    return max(2, round(LONGEST_SPAN / cycle))


def regrets(abs_errors: Floats, rung: int, cycle: int) -> Floats:
    """From a row of absolute errors for each share: by how many mean errors each was worse than the best."""
    totals = abs_errors.sum(axis=1)
    alike = 1 if rung == NEXT_STEP else min(cycle, 4)  # Further ahead, neighbouring errors are correlated.
    return np.asarray(
        (totals - totals.min()) / (totals.min() / abs_errors.shape[1] + 1e-9 * totals.max() + 1e-300) / alike
    )


def trust(track_record: Floats) -> Floats:
    """The share for each rung, from a row of regrets for each."""
    losses = EAGERNESS * track_record + BURDEN * SHARES
    weights = np.exp(losses.min(axis=1, keepdims=True) - losses)
    return np.asarray(weights @ SHARES / weights.sum(axis=1))


def trust_ahead(shares: Floats, cycle: int, horizon: int) -> Floats:
    """From the share at each rung, that at each coming step, as a share of the highest."""
    rungs = np.log([1, max(cycle / 2, 3), 3 * max(cycle, 6)])
    return np.asarray(np.interp(np.log(np.arange(1, horizon + 1)), rungs, shares / (shares.max() + 1e-300)))
