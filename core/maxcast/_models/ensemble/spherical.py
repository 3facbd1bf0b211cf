"""The spherical model in closed form: a Gaussian chain of unit variance."""

import math

import numpy as np

from maxcast._base.arrays import Floats
from maxcast._models.ensemble.chains import LinearChain


def multipliers(mean: float, correlation: float) -> Floats:
    """All five, of which the two quartic ones are 0."""
    room = 1 - correlation**2
    pull = (1 - correlation) / (1 + correlation)  # 2 (λ2 + λ3), which would cancel as the correlation nears 1
    return np.array([-mean * pull, (1 + correlation**2) / (2 * room), -correlation / room, 0, 0])


def entropy(correlation: float) -> float:
    return math.log(2 * math.pi * math.e * (1 - correlation**2)) / 2


def log_partition(mean: float, correlation: float) -> float:
    """ln Z / T, which is the entropy less the mean energy."""
    return entropy(correlation) - (1 - mean**2 * (1 - correlation) / (1 + correlation)) / 2


def chain(mean: float, correlation: float) -> LinearChain:
    return LinearChain(mean, correlation, 1 - correlation**2)
