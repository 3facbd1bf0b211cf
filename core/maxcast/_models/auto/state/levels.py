"""Where the series stands: its newest values, its level since the last shift, and the paper's ensemble."""

import math
from typing import Annotated

from maxcast._jit.arithmetic import TINY, clip
from maxcast._jit.records import Array, Record, f8, inner_kernel

LAGS = 5
SHIFT_EVIDENCE = 8.0  # One value gives at most 3.
GREAT_SHIFT = 10.0  # in mean deviations
ENSEMBLE_MEMORY = 1000


class Newest(Record):
    raw: float
    clean: float  # the same, cut down if it is a lone spike
    seasonal: float  # the sum of the profiles at that step
    seasonal_move: float
    adjusted: Annotated[Array, f8, LAGS]  # the clean values less their seasons, newest first


class Regime(Record):
    """The level since the last shift, and a cumulative-sum test each way for the next one."""

    level: float
    deviation: float
    age: float
    jump: float
    evidence: Annotated[Array, f8, 2]  # of a fall, and of a rise
    run_length: Annotated[Array, f8, 2]
    run_mean: Annotated[Array, f8, 2]
    settled: float  # values since the last great shift
    great_shifts: float  # how many there have been lately


class SphericalSums(Record):
    """The sums of the paper's spherical ensemble, kept about their mean."""

    level: float
    variance: float
    covariance: float


@inner_kernel
def learn_regime(regime: Regime, value: float, count: float, stuck: bool) -> bool:
    """Page's test: evidence ← max(evidence ± departure / deviation − 1, 0). True if it finds a shift."""
    departure, deviation = value - regime.level, regime.deviation
    score = clip(departure / (deviation + TINY), -4.0, 4.0)
    size = min(abs(departure), 4 * deviation) if deviation and count > 8 else abs(departure)
    if not stuck:
        regime.deviation += max(1 / count, 1 / 50) * (size - deviation)
    regime.age += 1
    regime.level += max(1 / regime.age, 1 / 200) * math.copysign(size, departure)
    for side in range(2):
        regime.evidence[side] = max(regime.evidence[side] + (score if side else -score) - 1, 0.0)
        run = regime.run_length[side] = regime.run_length[side] + 1 if regime.evidence[side] else 0.0
        regime.run_mean[side] += (value - regime.run_mean[side]) / clip(run - 1, 1.0, 8.0)
        if regime.evidence[side] > SHIFT_EVIDENCE:
            # The run may have begun before the shift did.
            steady = abs(value - regime.run_mean[side]) < 3 * deviation
            level = regime.run_mean[side] if steady else value
            regime.jump, regime.level = level - regime.level, level
            regime.age, regime.evidence[0], regime.evidence[1] = 2.0, 0.0, 0.0
            return True
    return False


@inner_kernel
def learn_ensemble(
    ensemble: SphericalSums, value: float, before: float, reach: float, settled: float, count: int
) -> None:
    """Running means of x, (x − mean)² and (x − mean)(x before − mean). Values lie within `reach`."""
    departure = clip(value - ensemble.level, -3 * reach, 3 * reach)
    earlier = clip(before - ensemble.level, -3 * reach, 3 * reach)
    ensemble.level += (value - ensemble.level) / min(settled, ENSEMBLE_MEMORY)
    rate = 1 / min(count, ENSEMBLE_MEMORY)
    ensemble.covariance += rate * ((1 - rate) * departure * earlier - ensemble.covariance)
    ensemble.variance += rate * ((1 - rate) * departure * departure - ensemble.variance)
    if 0 < reach < 0.5 * math.sqrt(ensemble.variance):  # A time of wild values is over.
        ensemble.covariance, ensemble.variance = 0.9 * ensemble.covariance, 0.9 * ensemble.variance


@inner_kernel
def correlation(ensemble: SphericalSums) -> float:
    return clip(ensemble.covariance / (ensemble.variance + TINY), -0.999, 0.999)
