"""The paper's three processes, whose next step is known exactly."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
BURN_IN = 100


@dataclass(frozen=True)
class Process:
    """Y′ = a Y + b, with a and b drawn uniformly from their ranges at every step."""

    name: str
    slopes: tuple[float, float]
    shifts: tuple[float, float]

    def simulate(self, length: int, seed: int) -> Floats:
        rng, total = np.random.default_rng(seed), BURN_IN + length
        slopes, values = rng.uniform(*self.slopes, total), rng.uniform(*self.shifts, total)
        for step in range(1, total):
            values[step] += slopes[step] * values[step - 1]
        return values[BURN_IN:]

    def next_mean(self, last: Floats) -> Floats:
        return (last * sum(self.slopes) + sum(self.shifts)) / 2

    def next_quantile(self, last: Floats, level: float) -> Floats:
        """The sum of two uniform variables has a trapezoid for its density."""
        widths = np.abs(last) * np.ptp(self.slopes), np.ptp(self.shifts)
        short, long = np.minimum(*widths), np.maximum(*widths)
        tail = min(level, 1 - level)
        depth = np.where(2 * tail * long < short, np.sqrt(2 * tail * short * long), tail * long + short / 2)
        offset: Floats = np.copysign((short + long) / 2 - depth, level - 0.5)
        return self.next_mean(last) + offset


M1 = Process("M1", (-0.375, 1.125), (-0.2, 0.8))
M2 = Process("M2", (-1.5, 1.5), (-0.2, 0.8))
M3 = Process("M3", (0.0, 1.5), (-0.3, 0.7))
PROCESSES = (M1, M2, M3)
