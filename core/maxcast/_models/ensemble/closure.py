"""The quartic model's forecast where no ensemble matches: a closure on conditional moments.

The next value has a mean linear in z and the variance ω + α z², both fitted by weighted least
squares from the sums. The distribution of greatest entropy with those two is the normal one.

The fit sees one step ahead only, and left alone its chain could drift or spread without limit. So it
is held to a long-run mean and variance that are of the data's own order.
"""

import math

import numpy as np

from maxcast._base.arrays import Floats
from maxcast._models.ensemble.averages import Averages
from maxcast._models.ensemble.chains import LinearChain

FURTHEST_LEVEL = 1.0  # standard deviations between the long-run mean and the data's
LARGEST_VARIANCE = 4.0  # times the data's
LEAST_FLOOR = 0.01  # of the residual variance, so that no forecast from z = 0 is certain
MOST_ARCH = 0.95  # of the α at which the long-run variance would be infinite


def closure(averages: Averages) -> LinearChain:
    _, once, twice = averages.pairs
    level, slope = _line(once, averages)

    # A squared residual's variance goes as the variance squared, hence the weights squared.
    residual = np.array([[-level * (1 - slope), 1.0], [-slope, 0.0]])  # as coefficients of z^i z′^j
    squared = np.zeros((3, 3))
    for (i, j), coefficient in np.ndenumerate(residual):
        squared[i : i + 2, j : j + 2] += coefficient * residual
    room, square = 1 - slope**2, float(twice[2, 0])
    error = max(float((squared * twice[:3, :3]).sum()), 0.0)
    arch = _slope(twice[4, 0], square, error, (squared * twice[2:, :3]).sum())
    if arch > 0:
        arch = min(arch, (1 - LEAST_FLOOR) * error / square, MOST_ARCH * room)
        # The long-run variance is (ω + α level²) / (room − α), with ω = error − α square.
        if (growth := LARGEST_VARIANCE + level**2 - square) > 0:
            arch = min(arch, (LARGEST_VARIANCE * room - error) / growth)
    arch = max(arch, 0.0)
    return LinearChain(level, slope, error - arch * square, arch)


def _line(pairs: Floats, averages: Averages) -> tuple[float, float]:
    """The long-run mean and the slope of the conditional mean."""
    before, after = float(pairs[1, 0]), float(pairs[0, 1])
    slope = _slope(pairs[2, 0], before, after, pairs[1, 1])
    error = pairs[0, 2] - after**2 - slope * (pairs[1, 1] - before * after)
    # Kendall's correction: least squares understates an autoregression's slope by about this much.
    slope += (1 + 3 * slope) / max(averages.pair_count, 30)
    # n pairs cannot show a memory of more than n turns.
    steepest = min(1 - 1 / max(averages.pair_count, 2), math.sqrt(max(1 - error / LARGEST_VARIANCE, 0)))
    slope = min(max(slope, -steepest), steepest)

    level = before + (after - before) / (1 - slope)
    held = min(max(level, averages.mean - FURTHEST_LEVEL), averages.mean + FURTHEST_LEVEL)
    if min(after, level) < held < max(after, level) and slope > 0:
        slope = 1 - (after - before) / (held - before)  # The line still passes through the pairs' centre.
    return held, slope


def _slope(mean_square: float, mean: float, response: float, product: float) -> float:
    """Of a least-squares line, or 0 if the regressor does not vary."""
    variance = mean_square - mean**2
    return float((product - mean * response) / variance) if variance > 1e-12 * abs(mean_square) else 0.0
