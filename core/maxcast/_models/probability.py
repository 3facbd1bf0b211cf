"""The chance that a series has passed a threshold by each step."""

import numpy as np

from maxcast._base.preemption import preemption_point
from maxcast._models.base import Distribution
from maxcast._models.results import Probability

MOST_PATHS = 20_000
VALUES_IN_ALL = 5_000_000
VALUES_AT_ONCE = 1_000_000


def probability(distribution: Distribution, threshold: float, is_above: bool) -> Probability:
    """Count first crossings among seeded paths, and hold the count to what the exact `at` implies.

    The chance by a step is at least the largest chance at a step so far, and at most their sum.
    """
    at = np.clip(distribution.tails(threshold)[is_above], 0, 1)
    horizon = len(at)
    least, most = np.maximum.accumulate(at), np.minimum(np.cumsum(at), 1)
    if np.array_equal(least, most):
        return Probability(at, least)
    batch = min(MOST_PATHS, VALUES_AT_ONCE // horizon)
    batches = min(MOST_PATHS, VALUES_IN_ALL // horizon) // batch
    rng, first_crossings = np.random.default_rng(0), np.zeros(horizon)
    for _ in range(batches):
        preemption_point()
        paths = distribution.sample(batch, rng)
        crossed = paths > threshold if is_above else paths < threshold
        first_crossings += np.bincount(crossed.argmax(axis=1)[crossed.any(axis=1)], minlength=horizon)
    # Counting one path at least leaves an event too rare for the sample at its upper limit.
    share = np.maximum(np.cumsum(first_crossings), 1) / (batch * batches)
    return Probability(at, np.clip(share, least, most))
