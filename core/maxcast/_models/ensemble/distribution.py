"""The future of a series under one of the paper's models, in the data's own units and bounds."""

import math

import numpy as np

from maxcast._base.arrays import Floats
from maxcast._models.base import Distribution, Steps
from maxcast._models.ensemble import spherical
from maxcast._models.ensemble.averages import Averages
from maxcast._models.ensemble.chains import GridChain, LinearChain
from maxcast._models.ensemble.closure import closure
from maxcast._models.ensemble.exact import Solver
from maxcast._models.ensemble.marginals import Marginals
from maxcast._models.ensemble.sums import Sums
from maxcast._models.ensemble.transfer import KernelChain

FURTHEST = 1e100  # standard deviations; beyond this a square could overflow


class EnsembleDistribution(Distribution):
    """Bounds censor: the chain runs free, and a value beyond a bound is reported on it."""

    def __init__(
        self, sums: Sums, model: str, bounds: tuple[float | None, float | None], solver: Solver, steps: Steps
    ) -> None:
        averages, (lower, upper) = Averages.of(sums), bounds
        # A chain must work through every step up to the last one that is wanted.
        self._horizon = int(steps.max()) if isinstance(steps, np.ndarray) else steps
        self._rows = steps - 1 if isinstance(steps, np.ndarray) else slice(None)
        self._is_ready = averages.enough_values if model == "gaussian" else averages.enough_pairs
        self._method, self._chain = _choose_chain(averages, model, solver)
        self._origin, self._spread = averages.origin, averages.spread
        self._lower = -math.inf if lower is None else lower
        self._upper = math.inf if upper is None else upper
        last, self._missed = (each[: self._horizon] for each in sums.chains())
        reach = FURTHEST * self._spread
        self._last = np.clip(last - self._origin, -reach, reach) / self._spread
        self._last[np.isinf(self._missed)] = averages.mean

    @property
    def method(self) -> str:
        return self._method

    @property
    def is_ready(self) -> bool:
        return self._is_ready

    def mean_and_quantiles(self, levels: Floats) -> tuple[Floats, Floats]:
        marginals = self._marginals()
        mean = marginals.mean(self._standardised(self._lower), self._standardised(self._upper))
        return self._restored(mean)[self._rows], self._restored(marginals.quantiles(levels))[self._rows]

    def sample(self, paths: int, rng: np.random.Generator) -> Floats:
        draws = self._chain.sample(self._last, self._missed, self._horizon, paths, rng)
        return self._restored(draws)[:, self._rows]

    def tails(self, threshold: float) -> tuple[Floats, Floats]:
        below, above = self._marginals().tails(self._standardised(threshold))
        if not self._lower < threshold <= self._upper:
            below[:] = threshold > self._upper
        if not self._lower <= threshold < self._upper:
            above[:] = threshold < self._lower
        return below[self._rows], above[self._rows]

    def surprise(self, value: float) -> float | None:
        if not self._is_ready:
            return None
        below, above = (float(tail[0]) for tail in self.tails(value))
        exactly = 1 - below - above
        return min(2 * (min(below, above) + (exactly if exactly > 1e-12 else 0)), 1.0)

    def _marginals(self) -> Marginals:
        return self._chain.marginals(self._last, self._missed, self._horizon)

    def _standardised(self, value: float) -> float:
        z = (value - self._origin) / self._spread
        return z if math.isinf(value) else min(max(z, -FURTHEST), FURTHEST)

    def _restored(self, z: Floats) -> Floats:
        z *= self._spread
        z += self._origin
        return np.clip(z, self._lower, self._upper, out=z)


def _choose_chain(averages: Averages, model: str, solver: Solver) -> tuple[str, LinearChain | GridChain]:
    if not averages.varies:
        return "gaussian", LinearChain(0.0, 0.0, 0.0)
    if model == "gaussian":
        return "gaussian", spherical.chain(averages.mean, 0.0)
    if model == "spherical" or not averages.enough_pairs:
        return "spherical", spherical.chain(averages.mean, averages.correlation)
    solution = solver.solve(averages.observables)
    if solution.status == "matched" and solution.point:
        return "kernel", KernelChain(solution.point)
    return "closure", closure(averages)
