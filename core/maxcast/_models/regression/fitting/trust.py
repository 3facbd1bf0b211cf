"""How far the effects are trusted at each horizon: by how a simple forecast did with each share of them."""

import numpy as np

from maxcast._base.arrays import Floats
from maxcast._models.regression.fitting.filters import LONGEST_SPAN

SHARES = np.array([0, 0.25, 0.5, 0.7, 0.85, 1])
RUNGS = NEXT_STEP, NEXT_CYCLE, FAR = range(3)
EAGERNESS = 2.0  # for each mean miss saved
BURDEN = 3.0  # The whole effect starts this far behind none, in log-odds.


def far_cycles(cycle: int) -> int:
    return max(2, round(LONGEST_SPAN / cycle))


def regrets(misses: Floats, rung: int, cycle: int) -> Floats:
    """From a row of misses for each share: how many mean misses each lost to the best."""
    totals = misses.sum(axis=1)
    alike = 1 if rung == NEXT_STEP else min(cycle, 4)  # Further ahead, neighbouring steps miss together.
    return np.asarray(
        (totals - totals.min()) / (totals.min() / misses.shape[1] + 1e-9 * totals.max() + 1e-300) / alike
    )


def trust(record: Floats) -> Floats:
    """The share for each rung, from a row of regrets for each."""
    losses = EAGERNESS * record + BURDEN * SHARES
    weights = np.exp(losses.min(axis=1, keepdims=True) - losses)
    return np.asarray(weights @ SHARES / weights.sum(axis=1))


def trust_ahead(record: Floats, cycle: int, horizon: int) -> Floats:
    """For each coming step, as a share of the highest rung's."""
    shares, rungs = trust(record), [1, max(cycle / 2, 3), 3 * max(cycle, 6)]
    return np.asarray(
        np.interp(np.log(np.arange(1, horizon + 1)), np.log(rungs), shares / (shares.max() + 1e-300))
    )
