"""The future of a series under one of the paper's models, in the data's own units and bounds."""

import math

import numpy as np

from maxcast._paper import spherical
from maxcast._paper.averages import Averages
from maxcast._paper.chains import GridChain, LinearChain
from maxcast._paper.closure import closure
from maxcast._paper.exact import Solver
from maxcast._paper.marginals import Marginals
from maxcast._paper.sums import Sums
from maxcast._paper.transfer import KernelChain
from maxcast._results import Floats

FURTHEST = 1e100  # standard deviations; beyond this a square could overflow


class Law:
    """Bounds censor: the chain runs free, and a value beyond a bound is reported on it."""

    def __init__(
        self, sums: Sums, model: str, lower: float | None, upper: float | None, solver: Solver
    ) -> None:
        averages = Averages.of(sums)
        self.ready = averages.enough_values if model == "gaussian" else averages.enough_pairs
        self.method, self._chain = _choose_chain(averages, model, solver)
        self._origin, self._spread = averages.origin, averages.spread
        self._lower = -math.inf if lower is None else lower
        self._upper = math.inf if upper is None else upper
        last, self._missed = sums.chains()
        reach = FURTHEST * self._spread
        self._last = np.clip(last - self._origin, -reach, reach) / self._spread
        self._last[np.isinf(self._missed)] = averages.mean

    def forecast(self, horizon: int, levels: Floats) -> tuple[Floats, Floats]:
        marginals = self._marginals(horizon)
        mean = marginals.mean(self._standardised(self._lower), self._standardised(self._upper))
        return self._restored(mean), self._restored(marginals.quantiles(levels))

    def sample(self, horizon: int, paths: int, rng: np.random.Generator) -> Floats:
        last, missed = self._last[:horizon], self._missed[:horizon]
        return self._restored(self._chain.sample(last, missed, horizon, paths, rng))

    def tails(self, horizon: int, threshold: float) -> tuple[Floats, Floats]:
        """The chances of falling strictly below and strictly above a threshold."""
        below, above = self._marginals(horizon).tails(self._standardised(threshold))
        if not self._lower < threshold <= self._upper:
            below[:] = threshold > self._upper
        if not self._lower <= threshold < self._upper:
            above[:] = threshold < self._lower
        return below, above

    def surprise(self, value: float) -> float | None:
        if not self.ready:
            return None
        below, above = (float(tail[0]) for tail in self.tails(1, value))
        exactly = 1 - below - above
        return min(2 * (min(below, above) + (exactly if exactly > 1e-12 else 0)), 1.0)

    def _marginals(self, horizon: int) -> Marginals:
        return self._chain.marginals(self._last[:horizon], self._missed[:horizon], horizon)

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
