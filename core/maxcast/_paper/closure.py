"""The quartic model's forecast where no ensemble matches: a closure on conditional moments.

The next value has a mean linear in z and the variance ω + α z², both fitted by weighted least
squares from the sums. The law of greatest entropy with those two is the normal one.
"""

import numpy as np

from maxcast._paper.averages import Averages
from maxcast._paper.chains import LinearChain

LEAST_FLOOR = 0.01  # of the residual variance, so that no forecast from z = 0 is certain
MOST_ARCH = 0.95  # of the α at which the long-run variance would be infinite


def closure(averages: Averages) -> LinearChain:
    _, once, twice = averages.pairs
    spread = once[2, 0] - once[1, 0] ** 2
    slope = (once[1, 1] - once[1, 0] * once[0, 1]) / spread if spread > 1e-12 * once[2, 0] else 0.0
    # n pairs cannot show a memory of more than n turns, and a slope of 1 would never settle.
    steepest = 1 - 1 / max(averages.pair_count, 2)
    slope = min(max(slope, -steepest), steepest)
    intercept = once[0, 1] - slope * once[1, 0]

    # A squared residual's variance goes as the variance squared, hence the weights squared.
    residual = np.array([[-intercept, 1.0], [-slope, 0.0]])  # as coefficients of z^i z′^j
    squared = np.zeros((3, 3))
    for (i, j), coefficient in np.ndenumerate(residual):
        squared[i : i + 2, j : j + 2] += coefficient * residual
    error = max((squared * twice[:3, :3]).sum(), 0.0)
    error_by_square = (squared * twice[2:, :3]).sum()
    square, spread = twice[2, 0], twice[4, 0] - twice[2, 0] ** 2

    arch = 0.0
    if spread > 1e-12 * twice[4, 0] and square > 0:
        arch = (error_by_square - error * square) / spread
        arch = min(max(arch, 0.0), (1 - LEAST_FLOOR) * error / square, MOST_ARCH * (1 - slope**2))
    return LinearChain(
        float(intercept / (1 - slope)), float(slope), float(error - arch * square), float(arch)
    )
