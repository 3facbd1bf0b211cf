"""Markov chains that carry a distribution forward. At lag τ a series is τ of them, interleaved.

Each takes `last`, the chains' last values in the order in which they move, and `missed`, how many
turns each has gone without a value since.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from maxcast._base.arrays import Floats, Rows
from maxcast._jit.kernels import kernel
from maxcast._models.ensemble.marginals import Marginals, NodeGrid, Table

CONVERGED = 1e-11  # A distribution that changes by less than this in a turn is the stationary one.
LONGEST_MEMORY = 2**15 - 1  # turns; no chain that fits on a grid remembers its start for longer
CELLS = 384


class GridChain(ABC):
    """A chain on the cells of a grid."""

    @property
    @abstractmethod
    def grid(self) -> NodeGrid: ...

    @abstractmethod
    def after(self, values: Floats) -> Floats:
        """For each value, the chance that the next lies in each cell."""

    @cached_property
    def transitions(self) -> Floats:
        return self.after(self.grid.nodes)

    def first(self, last: Floats, missed: Floats) -> Floats:
        """Each chain's distribution at its next turn."""
        masses, turns = self.after(last), np.minimum(missed, LONGEST_MEMORY).astype(np.int64)
        leap = None
        while turns.any():
            leap = self.transitions if leap is None else without_dust(leap @ leap)
            odd = turns % 2 == 1
            masses[odd] = masses[odd] @ leap
            turns //= 2
        return masses

    def table(self, last: Floats, missed: Floats, steps: Rows) -> Table:
        """The distributions of the given steps, which count from 0."""
        turns, chains = np.divmod(steps, len(last))
        distributions = [self.first(last, missed)]
        for _ in range(turns.max()):
            distributions.append(distributions[-1] @ self.transitions)
            if np.abs(distributions[-1] - distributions[-2]).max() < CONVERGED:
                break
        rows = np.minimum(turns, len(distributions) - 1) * len(last) + chains
        return Table(self.grid, [mass for distribution in distributions for mass in distribution], rows)

    def draw(self, first: Floats, horizon: int, paths: int, rng: np.random.Generator) -> Floats:
        """Paths whose first steps have the distributions `first`."""
        draws = rng.random((paths, horizon))
        onward = self.transitions if horizon > len(first) else first
        _walk(draws, first.cumsum(axis=1), onward.cumsum(axis=1), self.grid.edges)
        return draws

    def marginals(self, last: Floats, missed: Floats, horizon: int) -> Marginals:
        table = self.table(last, missed, np.arange(horizon))
        return Marginals(table.averages(self.grid.nodes), np.ones(horizon), table, np.ones(horizon, bool))

    def sample(
        self, last: Floats, missed: Floats, horizon: int, paths: int, rng: np.random.Generator
    ) -> Floats:
        return self.draw(self.first(last, missed), horizon, paths, rng)


def without_dust(masses: Floats) -> Floats:
    """Rows that sum to 1, without chances so small that their products turn subnormal, which is slow."""
    masses[masses < 1e-100] = 0
    masses /= masses.sum(axis=1, keepdims=True)
    return masses


@dataclass(frozen=True)
class LinearChain:
    """The next value is normal, with mean `level + slope (z − level)` and variance `floor + arch z²`.

    With no `arch` this is the spherical model, and with no slope either the Gaussian one.
    """

    level: float
    slope: float
    floor: float
    arch: float = 0.0

    def moments(self, last: Floats, turns: Floats) -> tuple[Floats, Floats]:
        """The exact mean and variance so many turns after `last`.

        The variance obeys v′ = (slope² + arch) v + floor + arch mean², and the mean is geometric.
        """
        turns = np.minimum(turns, 2.0**52)
        gap, kept = last - self.level, self.slope**2 + self.arch
        variance = (self.floor + self.arch * self.level**2) * _mixed_powers(kept, 1.0, turns)
        if self.arch:
            variance += self.arch * 2 * self.level * gap * _mixed_powers(kept, self.slope, turns)
            variance += self.arch * gap**2 * _mixed_powers(kept, self.slope**2, turns)
        return self.level + self.slope**turns * gap, np.maximum(variance, 0)

    def marginals(self, last: Floats, missed: Floats, horizon: int) -> Marginals:
        rounds, chains = np.divmod(np.arange(horizon), len(last))
        turns = missed[chains] + rounds + 1
        mean, variance = self.moments(last[chains], turns)
        # Beyond one turn a varying variance makes the tails heavier than a normal distribution's.
        heavy = turns > 1
        if heavy.any() and (gridded := self._on_grid(last)):
            table = gridded.table(last, missed, np.flatnonzero(heavy))
            return Marginals(mean, np.sqrt(variance), table, heavy)
        return Marginals(mean, np.sqrt(variance))

    def sample(
        self, last: Floats, missed: Floats, horizon: int, paths: int, rng: np.random.Generator
    ) -> Floats:
        draws, lag = rng.standard_normal((paths, horizon)), len(last)
        mean, variance = self.moments(last, missed + 1)
        draws[:, :lag] = mean + np.sqrt(variance) * draws[:, :lag]
        gaps = np.flatnonzero(missed)
        if len(gaps) and (gridded := self._on_grid(last)):
            draws[:, gaps] = gridded.sample(last[gaps], missed[gaps], len(gaps), paths, rng)
        _autoregress(draws, lag, self.level, self.slope, self.floor, self.arch)
        return draws

    def _on_grid(self, last: Floats) -> GridChain | None:
        """None if the distributions are normal, or if one step is too small a move for a grid to resolve."""
        if not self.arch:
            return None
        room = 1 - self.slope**2
        deviation = math.sqrt((self.floor + self.arch * self.level**2) / (room - self.arch))
        reach = 8 * deviation * math.exp(6 * self.arch / room)
        means = self.level + self.slope * (last - self.level)
        reaches = reach + 8 * math.sqrt(self.arch) * np.abs(last)
        lowest = min(self.level - reach, (means - reaches).min())
        highest = max(self.level + reach, (means + reaches).max())
        # On this scale every cell is the same share of the local standard deviation.
        knee = math.sqrt(self.floor / self.arch)
        points = np.linspace(math.asinh(lowest / knee), math.asinh(highest / knee), 2 * CELLS + 1)
        if points[2] - points[0] > math.sqrt(self.arch):
            return None
        return _GriddedLinearChain(self, knee * np.sinh(points))


@dataclass
class _GriddedLinearChain(GridChain):
    chain: LinearChain
    points: Floats

    @cached_property
    def grid(self) -> NodeGrid:
        return NodeGrid(self.points)

    def after(self, values: Floats, rounding: Floats | float = 0.0) -> Floats:
        chain = self.chain
        mean = chain.level + chain.slope * (values - chain.level)
        deviation = np.sqrt(chain.floor + chain.arch * values**2 - chain.slope**2 * rounding)
        below = scipy.special.ndtr((self.grid.edges[1:-1] - mean[:, None]) / deviation[:, None])
        return without_dust(np.diff(below, prepend=0.0, append=1.0))

    @cached_property
    def transitions(self) -> Floats:
        # Sheppard's correction: rounding a value to its cell has added this much variance already.
        return self.after(self.grid.nodes, np.diff(self.grid.edges) ** 2 / 12)


def _mixed_powers(a: float, b: float, n: Floats) -> Floats:
    """Σ a^k b^(n−1−k) over k < n."""
    if abs(a - b) < 1e-12:
        return n * a ** (n - 1)
    return (a**n - b**n) / (a - b)


@kernel
def _autoregress(draws: Floats, lag: int, level: float, slope: float, floor: float, arch: float) -> None:
    """Turn normal draws into paths, in place. The first `lag` of each row are values already."""
    for path in range(draws.shape[0]):
        for step in range(lag, draws.shape[1]):
            z = draws[path, step - lag]
            deviation = math.sqrt(floor + arch * z * z)
            draws[path, step] = level + slope * (z - level) + deviation * draws[path, step]


@kernel
def _walk(draws: Floats, first: Floats, onward: Floats, edges: Floats) -> None:
    """Turn uniform draws into paths, in place, by inverting cumulative chances."""
    lag = first.shape[0]
    for chain in range(lag):
        for path in range(draws.shape[0]):
            cumulative = first[chain]
            for step in range(chain, draws.shape[1], lag):
                chance = draws[path, step] * cumulative[-1]
                cell = np.searchsorted(cumulative[:-1], chance, side="right")
                below = cumulative[cell - 1] if cell else 0.0
                within = (chance - below) / (cumulative[cell] - below)
                draws[path, step] = edges[cell] + within * (edges[cell + 1] - edges[cell])
                if step + lag < draws.shape[1]:
                    cumulative = onward[cell]
