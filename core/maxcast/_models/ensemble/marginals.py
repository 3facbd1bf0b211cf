"""The distributions of single future steps: normal ones, and ones tabulated on a grid."""

from dataclasses import dataclass, field

import numpy as np
import scipy  # It imports each submodule at its first use.

from maxcast._base.arrays import Floats, Mask, Rows


class NodeGrid:
    """Cell i holds node i, and runs from edge i to edge i + 1. `points` lists edges and nodes in turn."""

    def __init__(self, points: Floats) -> None:
        self.nodes, self.edges = points[1::2].copy(), points[::2].copy()


@dataclass(frozen=True)
class Table:
    """Distributions given as the mass in each cell of a grid."""

    grid: NodeGrid
    masses: list[Floats]
    rows: Rows
    """Which of the masses belongs to each step. Steps share one once the chain is stationary."""

    def _curve(self, mass: Floats) -> tuple[Floats, Floats]:
        """Edges and the normal scores of their cumulative chances, between which a line is a close fit."""
        below, above = np.cumsum(mass)[:-1], np.cumsum(mass[::-1])[-2::-1]
        scores = scipy.special.ndtri(np.maximum(np.minimum(below, above), 1e-300)) * np.where(
            below < above, 1, -1
        )
        return self.grid.edges[1:-1], scores

    def quantiles(self, scores: Floats) -> Floats:
        return np.array([np.interp(scores, *self._curve(mass)[::-1]) for mass in self.masses])[self.rows]

    def scores(self, threshold: float) -> Floats:
        found = [np.interp(threshold, *self._curve(mass), -np.inf, np.inf) for mass in self.masses]
        return np.array(found)[self.rows]

    def averages(self, values: Floats) -> Floats:
        return np.array([mass @ values for mass in self.masses])[self.rows]


@dataclass(frozen=True)
class Marginals:
    """One distribution a step: normal, except at the steps marked `tabulated`, which the table describes."""

    centre: Floats
    deviation: Floats
    table: Table | None = None
    tabulated: Mask = field(default_factory=lambda: np.zeros(0, bool))

    def mean(self, lower: float, upper: float) -> Floats:
        """The mean once values beyond a bound are moved onto it."""
        mean = self.centre.copy()
        if lower == -np.inf and upper == np.inf:
            return mean
        mean += _overshoot(lower - mean, self.deviation) - _overshoot(mean - upper, self.deviation)
        if self.table:
            nodes = self.table.grid.nodes
            moved = self.table.averages(np.clip(nodes, lower, upper) - nodes)
            mean[self.tabulated] = self.centre[self.tabulated] + moved
        return mean

    def quantiles(self, levels: Floats) -> Floats:
        scores = scipy.special.ndtri(levels)
        quantiles: Floats = self.centre[:, None] + self.deviation[:, None] * scores
        if self.table:
            quantiles[self.tabulated] = self.table.quantiles(scores)
        return quantiles

    def tails(self, threshold: float) -> tuple[Floats, Floats]:
        """The chances of falling strictly below and strictly above a threshold."""
        with np.errstate(all="ignore"):
            scores = (threshold - self.centre) / self.deviation
        if self.table:
            scores[self.tabulated] = self.table.scores(threshold)
        # 0 / 0 is a certain value that lies on the threshold, and so on neither side.
        return np.nan_to_num(scipy.special.ndtr(scores)), np.nan_to_num(scipy.special.ndtr(-scores))


def _overshoot(centre: Floats, deviation: Floats) -> Floats:
    """E max(y, 0) for a normal y."""
    centre = np.maximum(centre, -40 * deviation)
    with np.errstate(all="ignore"):
        score = centre / deviation
        smooth = centre * scipy.special.ndtr(score) + deviation * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
    return np.where(deviation > 0, smooth, centre)
