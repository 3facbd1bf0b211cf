"""A distribution that was worked out beforehand: a grid of quantiles for each of the next steps."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from maxcast._base.arrays import Floats, Whole
from maxcast._models.adjusted import Support
from maxcast._models.auto.distribution import MixtureDistribution
from maxcast._models.auto.forecasting.crossing import chances_of_passing
from maxcast._models.auto.forecasting.quantiles import GRID_ODDS, GRID_SIZE, MIDDLE
from maxcast._models.auto.forecasting.scenarios import draw_paths
from maxcast._models.auto.mixture import Mixture
from maxcast._models.auto.state.layout import blank
from maxcast._models.base import Distribution, InputNotes

_NEAR_BAND = 4  # places in the grid from the median, to the quantiles at 12% and 88%
_BAND_WIDTH = 2.35  # between those, in a normal's standard deviations


def places_of(odds: Floats) -> tuple[Whole, Floats]:
    """The grid's quantile below each of these log-odds, and how far they lie towards the next."""
    below = np.searchsorted(GRID_ODDS, odds).clip(1, GRID_SIZE - 1) - 1
    return below, (odds - GRID_ODDS[below]) / (GRID_ODDS[below + 1] - GRID_ODDS[below])


def deviations_of(mean: Floats, grid: Floats) -> Floats:
    """A standard deviation that ignores far tails. A step that is nearly always zero still has one."""
    band = grid[:, MIDDLE + _NEAR_BAND] - grid[:, MIDDLE - _NEAR_BAND]
    return np.asarray(band / _BAND_WIDTH + np.abs(mean - grid[:, MIDDLE]))


@dataclass(eq=False)
class Tabulated(Distribution):
    """Quantiles are interpolated in log-odds. The steps go together as the `mixture` says that its own do."""

    mean: Floats
    grid: Floats  # a row for each step, at `GRID_LEVELS`
    support: Support
    mixture: Mixture
    ahead: Whole  # the steps, from 1
    is_ready: bool = True
    method: str = "mixture"
    notes: InputNotes = Distribution.notes

    def at(self, ahead: Whole) -> "Tabulated":
        """Of a table of every step, only these."""
        return replace(self, mean=self.mean[ahead - 1], grid=self.grid[ahead - 1], ahead=ahead)

    def mean_and_quantiles(self, levels: Floats) -> tuple[Floats, Floats]:
        return self.mean.copy(), self._values(logit(levels)[None])

    def _values(self, odds: Floats) -> Floats:
        """`odds` has a row for each step, or one for all."""
        below, share = places_of(odds)
        low, high = (np.take_along_axis(self.grid, below + side, axis=1) for side in (0, 1))
        return self.support.nearest(low + share * (high - low))

    def tails(self, threshold: float) -> tuple[Floats, Floats]:
        under, up_to = (
            self.support.odds_below(self.grid, GRID_ODDS, limit)
            for limit in (threshold, np.nextafter(threshold, np.inf))
        )
        return expit(under), expit(-up_to)

    def sample(self, paths: int, rng: np.random.Generator) -> Floats:
        # Paths of a series that is free to take any value, and whose quantiles are their own log-odds.
        free, steps = blank((1, 1, 1)), int(self.ahead.max())
        free["negative"] = free["fractional"] = True
        for name in ("gap", "profile_count", "profiles"):
            free[name] = self.mixture.states[name]
        _, dependence = MixtureDistribution(self.mixture, steps).grid_and_dependence()
        odds = draw_paths(free, np.tile(GRID_ODDS, (steps, 1)), dependence, paths, rng)
        return self._values(odds.T[self.ahead - 1]).T

    def surprise(self, value: float) -> float | None:
        under, over = (float(tail[0]) for tail in self.tails(value))
        return min(1.0, 2 * (1 - max(under, over))) if self.is_ready else None

    def chances_in_blocks(
        self, sizes: Whole, rows: Whole, threshold: float, is_above: bool, paths: int
    ) -> tuple[Floats, Floats]:
        _, dependence = MixtureDistribution(self.mixture, self.ahead).grid_and_dependence()
        at = self.tails(threshold)[is_above]
        return chances_of_passing(self.mixture.gap, self.ahead, sizes, rows, at, dependence, paths)
