"""The running sums read as averages of z = (x − origin) / spread, in which every model is fitted."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from maxcast._base.arrays import Floats
from maxcast._models.ensemble import sums as layout
from maxcast._models.ensemble.sums import Sums

DEGREES = np.array([1, 2, 2, 4, 4])  # of the observables x, x², x x′, x² x′², x⁴
STRONGEST_CORRELATION = 1 - 1e-9
FEWEST_FOR_CORRELATION = 4
FEWEST_READY = 10
_POWERS = np.minimum(np.add.outer(np.arange(5), np.arange(5)), 4)


@dataclass(frozen=True)
class Averages:
    origin: float
    spread: float
    """The standard deviation, or 1 for a series that does not vary."""
    varies: bool
    singles: Floats
    """⟨z^i⟩."""
    pairs: Floats
    """⟨z^i z′^j⟩ at [k, i, j], where each pair counts with the k-th power of its weight."""
    correlation: float
    """Of the pairs about the mean, so that it depends on no origin and lies inside (−1, 1)."""
    pair_count: float
    """Less what has been forgotten."""
    enough_values: bool
    enough_pairs: bool

    @property
    def mean(self) -> float:
        return float(self.singles[1])

    @property
    def observables(self) -> Floats:
        singles, pairs = self.singles, self.pairs[0]
        return np.array([singles[1], singles[2], pairs[1, 1], pairs[2, 2], singles[4]])

    @classmethod
    def of(cls, sums: Sums) -> Self:
        state = sums.state[: layout.CHAINS].copy()
        singles, pairs = state[layout.FIELDS["singles"]], state[layout.FIELDS["pairs"]].reshape(3, 5, 5)
        weight, pair_count, unit = float(singles[0]), float(pairs[0, 0, 0]), float(state[layout.UNIT])
        # With a half-life the weights level off, perhaps below the usual threshold.
        needed = min(FEWEST_READY - 1, 0.25 / max(1 - state[layout.DECAY], 1e-9))

        shift = float(singles[1]) / weight
        layout.move_centre(state, shift)
        origin = float(state[layout.CENTRE]) + unit * shift
        deviation = math.sqrt(max(singles[2] / weight, 0))
        # Forgetting leaves a trace of old values for ever, too faint to divide by.
        varies = deviation * unit > 1e-300 and deviation > 1e-40
        correlation = 0.0
        if varies and sums.count >= FEWEST_FOR_CORRELATION and pair_count >= min(needed, 3):
            squares = math.sqrt(max(pairs[0, 2, 0], 0)) * math.sqrt(max(pairs[0, 0, 2], 0))
            correlation = float(pairs[0, 1, 1]) / squares if squares else 0.0

        if varies:
            if abs(origin) <= layout.FAR_FROM_ZERO * deviation * unit:
                layout.move_centre(state, -origin / unit)
                origin = 0.0
            singles /= deviation ** _POWERS[0]
            pairs /= deviation**_POWERS
        else:
            singles[1:] = pairs[:, 1:] = pairs[:, :, 1:] = 0
        singles /= weight
        totals = pairs[:, :1, :1].copy()
        pairs /= np.where(totals > 0, totals, 1)
        return cls(
            origin=origin,
            spread=deviation * unit if varies else 1.0,
            varies=varies,
            singles=singles,
            pairs=pairs,
            correlation=min(max(correlation, -STRONGEST_CORRELATION), STRONGEST_CORRELATION),
            pair_count=pair_count,
            enough_values=bool(sums.count >= FEWEST_READY and weight >= needed),
            enough_pairs=bool(sums.count >= FEWEST_READY and pair_count >= needed),
        )
