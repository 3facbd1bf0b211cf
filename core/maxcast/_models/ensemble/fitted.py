"""A fitted ensemble, as users see it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from maxcast._base import checks
from maxcast._base.arrays import Floats, Whole
from maxcast._base.errors import MaxcastError
from maxcast._models.ensemble import plefka, spherical
from maxcast._models.ensemble.averages import DEGREES, STRONGEST_CORRELATION, Averages
from maxcast._models.ensemble.chains import LinearChain
from maxcast._models.ensemble.exact import Solver, chain_of, normalisable
from maxcast._models.ensemble.transfer import REGROUP, KernelChain

METHODS = ("exact", "plefka")
SIZES = {"gaussian": 2, "spherical": 3, "quartic": 5}


class _Fit(NamedTuple):
    """An ensemble of z, the series in units of its spread."""

    multipliers: Floats
    status: str
    log_partition: float
    entropy: float
    chain: LinearChain | KernelChain | None
    iterations: int = 0


@dataclass(frozen=True, eq=False)
class Ensemble:
    """P(X) = exp(−H) / Z, with H = Σ λ1 x + λ2 x² + λ3 x x′ + λ4 x² x′² + λ5 x⁴.

    Here x is (value − origin) / scale, and x′ comes `lag` steps later. The Gaussian model has the
    first two terms and the spherical one the first three.
    """

    model: str
    method: str
    multipliers: Floats
    moments: Floats
    """The data's averages of what the multipliers multiply."""
    origin: float
    """0, or the data's mean if that is more than three standard deviations from 0."""
    scale: float
    """1, or the data's standard deviation if that is outside 1e-60 to 1e60, where x⁴ may not fit a float."""
    lag: int
    status: str
    """matched, boundary or degenerate; Plefka's expansion is at best approximate."""
    iterations: int
    """Newton steps taken. Nothing else depends on where they started."""
    log_partition: float
    """ln Z / T."""
    entropy: float
    """Per step, in nats."""
    _chain: LinearChain | KernelChain | None = field(repr=False)
    _spread: float = field(repr=False)

    def autocorrelations(self, lags: int | Sequence[int] = 10, *, power: int = 1) -> Floats:
        """The correlation of x at each of `lags`, or of x² if `power` is 2. A number n means 1 to n."""
        power = checks.whole("power", power, 1, 2)
        if not isinstance(lags, Sequence | np.ndarray):
            lags = range(1, checks.whole("lags", lags, 1, 1_000_000) + 1)
        distances = np.array([checks.whole("Each of lags", lag, 0, 1_000_000) for lag in lags], np.int64)
        turns, astray = np.divmod(distances, self.lag)
        return np.where(astray, 0.0, _autocorrelations(self._usable_chain(), turns, power))

    def sample(self, length: int, paths: int = 1, seed: int | np.random.Generator | None = None) -> Floats:
        """Whole synthetic series in the data's own units, with shape (paths, length)."""
        length = checks.whole("length", length, 1, checks.LARGEST_SAMPLE)
        paths, rng = checks.paths(paths, length), checks.generator(seed)
        chain, chains = self._usable_chain(), min(self.lag, length)
        if isinstance(chain, KernelChain):
            draws = chain.draw(np.tile(chain.stationary, (chains, 1)), length, paths, rng)
        else:
            draws = chain.sample(np.zeros(chains), np.full(chains, math.inf), length, paths, rng)
        return self.origin + self._spread * draws

    def _usable_chain(self) -> LinearChain | KernelChain:
        if self._chain is None:
            raise MaxcastError(
                "For these data Plefka's multipliers describe no ensemble that can be integrated; "
                "use method='exact'."
            )
        return self._chain


def fit_ensemble(averages: Averages, lag: int, model: str, method: str, solver: Solver) -> Ensemble:
    fit = _spherical(averages, model)
    if model == "quartic" and fit.status == "matched":
        fit = _plefka(averages) if method == "plefka" else _exact(averages, solver, fit)
    scale = 1.0 if 1e-60 < averages.spread < 1e60 else averages.spread
    size, unit = SIZES[model], averages.spread / scale
    return Ensemble(
        model=model,
        method=method,
        multipliers=(fit.multipliers / unit**DEGREES)[:size] + 0.0,
        moments=(averages.observables * unit**DEGREES)[:size],
        origin=averages.origin,
        scale=scale,
        lag=lag,
        status=fit.status,
        iterations=fit.iterations,
        log_partition=fit.log_partition + math.log(unit),
        entropy=fit.entropy + math.log(unit),
        _chain=fit.chain,
        _spread=averages.spread,
    )


def _correlation(averages: Averages) -> float:
    """The one that reproduces the average of z z′. The ends of a short series can push it past ±1."""
    return float(averages.pairs[0, 1, 1]) - averages.mean**2


def _spherical(averages: Averages, model: str) -> _Fit:
    if not averages.varies:
        return _Fit(np.zeros(5), "degenerate", 0.0, 0.0, LinearChain(0.0, 0.0, 0.0))
    mean, correlation = averages.mean, 0.0 if model == "gaussian" else _correlation(averages)
    enough = averages.enough_values if model == "gaussian" else averages.enough_pairs
    status = "matched"
    if not enough or not abs(correlation) < STRONGEST_CORRELATION:
        status, correlation = "degenerate", 0.0 if model == "gaussian" else averages.correlation
    return _Fit(
        spherical.multipliers(mean, correlation),
        status,
        spherical.log_partition(mean, correlation),
        spherical.entropy(correlation),
        spherical.chain(mean, correlation),
    )


def _exact(averages: Averages, solver: Solver, fallback: _Fit) -> _Fit:
    solution = solver.solve(averages.observables)
    if (point := solution.point) is None:
        return fallback._replace(status=solution.status, iterations=solution.iterations)
    return _Fit(
        solution.multipliers,
        solution.status,
        point.log_partition,
        point.log_partition + float(point.couplings @ point.averages),
        KernelChain(point),
        solution.iterations,
    )


def _plefka(averages: Averages) -> _Fit:
    observables, correlation = averages.observables, _correlation(averages)
    multipliers = plefka.multipliers(observables, correlation)
    # To second order, meeting the two quartic averages costs this much of the spherical entropy.
    excess = observables - plefka.wick_averages(averages.mean, correlation)
    entropy = spherical.entropy(correlation) + float(multipliers[3:] @ excess[3:]) / 2
    log_partition = entropy - float(multipliers @ observables)
    if not normalisable(couplings := REGROUP @ multipliers):
        return _Fit(multipliers, "boundary", log_partition, entropy, None)
    return _Fit(multipliers, "approximate", log_partition, entropy, chain_of(couplings, observables))


def _autocorrelations(chain: LinearChain | KernelChain, turns: Whole, power: int) -> Floats:
    if isinstance(chain, LinearChain):
        linear: Floats = np.power(chain.slope, turns)
        share = 1.0 if power == 1 else 2 * chain.level**2 / (2 * chain.level**2 + 1)
        return share * linear + (1 - share) * linear**2
    # The chain is reversible, so its transitions are symmetric once scaled by the root of its distribution.
    root, values = np.sqrt(chain.stationary), chain.grid.nodes**power
    rates, modes = np.linalg.eigh(np.sqrt(chain.transitions * chain.transitions.T))
    shares = (modes.T @ (root * (values - chain.stationary @ values))) ** 2
    rates = np.clip(rates, -1, 1)
    total = sum(share * rate**turns for share, rate in zip(shares, rates, strict=True) if share > 1e-16)
    return np.asarray(total / shares.sum())
