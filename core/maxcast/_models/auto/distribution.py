"""The mixture's predictive distribution: a grid of quantiles for each step, and a copula between steps."""

import math
import threading

import numpy as np

from maxcast._base.limits import HORIZON
from maxcast._jit.records import LANES, Array, aligned_zeros
from maxcast._models.auto.forecasting.crossing import chances_of_passing
from maxcast._models.auto.forecasting.quantiles import (
    GRID_SIZE,
    READY_AFTER,
    Workspace,
    fill_chances,
    fill_forecast,
    fill_grid,
    surprise,
)
from maxcast._models.auto.forecasting.scenarios import draw_paths
from maxcast._models.auto.forecasting.weights import fitted_weights
from maxcast._models.auto.learning.experts import EXPERT_NAMES
from maxcast._models.auto.mixture import Mixture
from maxcast._models.auto.seasons.review import FIRST_REVIEW
from maxcast._models.base import Distribution, Steps, listed_steps
from maxcast._models.results import Parts, by_season

MEDIAN = np.array([0.5])
_NO_ROWS = np.empty((0, LANES))
_NEXT_STEP = np.ones(1, np.int64)


class _Scratch(threading.local):
    """Working space, one set a thread, so that reading a model writes nothing to it."""

    def __init__(self) -> None:
        self.workspace = aligned_zeros(Workspace.dtype)
        self.grid = np.zeros((1, GRID_SIZE))


_scratch = _Scratch()


class MixtureDistribution(Distribution):
    __slots__ = ("mixture", "steps")
    method = "mixture"

    def __init__(self, mixture: Mixture, steps: Steps) -> None:
        self.mixture, self.steps = mixture, steps

    @property
    def is_ready(self) -> bool:
        return self.mixture.count >= READY_AFTER

    def mean_and_quantiles(self, levels: Array) -> tuple[Array, Array]:
        grid = self._grid()
        mean, quantiles = np.empty(len(grid)), np.empty((len(grid), len(levels)))
        fill_forecast(self.mixture.states, grid, levels, mean, quantiles)
        return mean, quantiles

    def tails(self, threshold: float) -> tuple[Array, Array]:
        return self._tails(self._grid(), threshold)

    def sample(self, paths: int, rng: np.random.Generator) -> Array:
        if isinstance(steps := self.steps, np.ndarray):  # A path runs through every step.
            return MixtureDistribution(self.mixture, int(steps.max())).sample(paths, rng)[:, steps - 1]
        return draw_paths(self.mixture.states, *self.grid_and_dependence(), paths, rng)

    def surprise(self, value: float) -> float | None:
        states, grid = self.mixture.states, _scratch.grid
        fill_grid(states, fitted_weights(), _scratch.workspace, _NEXT_STEP, grid, _NO_ROWS)
        tail = surprise(states, grid, value)
        return None if math.isnan(tail) else tail

    def parts(self) -> Parts:
        smoothed = self.smoothed()
        mean, level = smoothed[1], smoothed[max(smoothed)]
        return Parts(level, mean - level, np.zeros(len(mean)), {}, by_season(smoothed))

    def smoothed(self) -> dict[int, Array]:
        """By length, from 1: the mean over each season around each step, or over the first one to come.

        Each lacks its own season and the shorter ones, so the last is the level.
        """
        rows, periods = (
            listed_steps(self.steps) - 1,
            sorted(round(each) for each in self.mixture.seasons if each <= HORIZON),
        )
        reach = int(rows[-1]) + 1 + max(periods, default=1)
        mean, _ = MixtureDistribution(self.mixture, reach).mean_and_quantiles(MEDIAN)
        totals, smoothed = np.concatenate(([0], np.cumsum(mean - mean[0]))), {1: mean[rows]}
        for period in periods:
            starts = np.maximum(rows - period // 2, 0)
            smoothed[period] = mean[0] + (totals[starts + period] - totals[starts]) / period
        return smoothed

    def chances_in_blocks(
        self, sizes: Array, rows: Array, threshold: float, is_above: bool, paths: int
    ) -> tuple[Array, Array]:
        grid, dependence = self.grid_and_dependence()
        at, ahead = self._tails(grid, threshold)[is_above], listed_steps(self.steps)
        return chances_of_passing(self.mixture.gap, ahead, sizes, rows, at, dependence, paths)

    def weights(self) -> dict[str, float]:
        """The share of each expert, and of the lines and the analogues, in the first step's median."""
        if not self.mixture.count:
            return {}
        self._grid()
        experts, lines, *analogues = _scratch.workspace[0].group.results[0].outputs.centre_votes.astype(float)
        votes = np.append(experts, [lines.sum(), np.sum(analogues)])
        return dict(zip((*EXPERT_NAMES, "lines", "analogues"), (votes / votes.sum()).tolist(), strict=True))

    def grid_and_dependence(self) -> tuple[Array, Array]:
        """Each step's quantiles, and the network's outputs for the copula."""
        dependence = np.empty((len(listed_steps(self.steps)), LANES))
        return self._grid(dependence), dependence

    def _grid(self, dependence: Array = _NO_ROWS) -> Array:
        ahead = listed_steps(self.steps)
        grid = np.empty((len(ahead), GRID_SIZE))
        fill_grid(self.mixture.states, fitted_weights(), _scratch.workspace, ahead, grid, dependence)
        return grid

    def _tails(self, grid: Array, threshold: float) -> tuple[Array, Array]:
        chances = np.empty((2, len(grid)))
        fill_chances(self.mixture.states, grid, float(threshold), chances)
        return chances[0], 1 - chances[1]


def warm_up_learning() -> None:
    mixture = Mixture(periods=(3,), step=None)
    mixture.learn_many(np.arange(FIRST_REVIEW) % 3.0)
    mixture.expectation()


def warm_up_forecasting() -> None:
    """Of no steps, so that it needs nothing learned."""
    MixtureDistribution(Mixture(periods=(), step=None), 0).mean_and_quantiles(MEDIAN)


def warm_up_paths() -> None:
    mixture = Mixture(periods=(), step=None)
    mixture.learn_many(np.arange(3.0))
    distribution = MixtureDistribution(mixture, 1)
    distribution.sample(1, np.random.default_rng(0))
    distribution.surprise(0.0)
    distribution.chances_in_blocks(_NEXT_STEP, np.zeros(1, np.int64), 0.0, True, 2)
