"""The law of coming steps where effects bear on them: the remainder's law, moved and widened."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from maxcast._auto import AutoModel
from maxcast._checks import LARGEST_VALUE
from maxcast._effects.stretch import Whole
from maxcast._results import Floats

_ODDS = np.linspace(-12, 12, 121)
_EVEN_LEVELS = (np.arange(20) + 0.5) / 20


class Support(NamedTuple):
    """The values that a series can take."""

    lower: float
    upper: float
    is_whole: bool

    @classmethod
    def of(cls, lower: float | None, upper: float | None, *, is_signed: bool, is_whole: bool) -> "Support":
        upper = LARGEST_VALUE if upper is None else upper
        return cls(
            (-LARGEST_VALUE if is_signed or upper <= 0 else 0.0) if lower is None else lower, upper, is_whole
        )

    def nearest(self, values: Floats) -> Floats:
        return np.asarray((values.round() if self.is_whole else values).clip(self.lower, self.upper) + 0.0)


class AdjustedLaw(NamedTuple):
    """Each step's value is factor × remainder + term. A closed step has both at zero.

    It is read like the default model, but is made for its steps, so it needs no horizon.
    """

    auto: AutoModel
    ahead: Whole  # the steps, from 1
    factors: Floats
    terms: Floats
    support: Support
    # Independent standard normals, one for each row, times these are the error of the effect.
    deviations: Floats
    is_relative: bool = False  # whether that error is a share of the value
    unplanned: tuple[str, ...] = ()
    # From the remainder's mean: what the calendar and each input add to it.
    shares: Callable[[Floats], tuple[Floats, Floats, dict[str, Floats]]] | None = None

    @property
    def ready(self) -> bool:
        return self.auto.ready

    def forecast(self, _: object, levels: Floats) -> tuple[Floats, Floats]:
        mean, quantiles = self._unbounded(np.append(levels, _EVEN_LEVELS))
        even, (lower, upper, _) = quantiles[:, len(levels) :], self.support
        mean = (mean + (even.clip(lower, upper) - even).mean(axis=1)).clip(lower, upper)
        return mean, self.support.nearest(quantiles[:, : len(levels)])

    def _unbounded(self, levels: Floats) -> tuple[Floats, Floats]:
        mean, quantiles = self.auto.forecast(self.ahead, np.append(levels, 0.5))
        quantiles = quantiles * self.factors[:, None] + self.terms[:, None]
        median, quantiles = quantiles[:, -1:], quantiles[:, :-1]
        if len(self.deviations):
            spread = np.linalg.norm(self.deviations, axis=0)[:, None] * (
                np.abs(median) if self.is_relative else 1
            )
            quantiles = median + np.sign(levels - 0.5) * np.hypot(quantiles - median, ndtri(levels) * spread)
        return mean * self.factors + self.terms, quantiles

    def sample(self, _: object, paths: int, rng: np.random.Generator) -> Floats:
        drawn = (
            self.auto.sample(int(self.ahead[-1]), paths, rng)[:, self.ahead - 1] * self.factors + self.terms
        )
        if len(self.deviations):
            errors = rng.standard_normal((paths, len(self.deviations))) @ self.deviations
            drawn += errors * np.abs(drawn) if self.is_relative else errors
        return self.support.nearest(drawn)

    def cdf(self, _: object, threshold: float, dependence: Floats | None = None) -> tuple[Floats, Floats]:
        """P(x < threshold) and P(x <= threshold) at each step. `dependence` is filled as the remainder's."""
        if dependence is not None:
            self.auto.cdf(self.ahead, threshold, dependence)
        under, up_to = self._odds_around(threshold)
        return expit(under), expit(up_to)

    def chances_in_blocks(
        self, _: object, sizes: Whole, rows: Whole, threshold: float, is_above: bool, paths: int
    ) -> tuple[Floats, Floats]:
        return self.auto.chances_in_blocks(self.ahead, sizes, rows, threshold, is_above, paths, self.cdf)

    def surprise(self, value: float) -> float | None:
        under, up_to = self._odds_around(value)
        return min(1.0, 2 * float(expit(-max(under[0], -up_to[0])))) if self.ready else None

    def _odds_around(self, threshold: float) -> tuple[Floats, Floats]:
        _, quantiles = self._unbounded(expit(_ODDS))
        return self._odds_below(quantiles, threshold), self._odds_below(
            quantiles, np.nextafter(threshold, np.inf)
        )

    def _odds_below(self, quantiles: Floats, threshold: float) -> Floats:
        if not self.support.lower < threshold <= self.support.upper:
            return np.full(len(quantiles), np.inf if threshold > self.support.upper else -np.inf)
        if self.support.is_whole and abs(threshold) < 2.0**52:
            threshold = np.ceil(threshold) - 0.5
        rows, below = np.arange(len(quantiles)), (quantiles[:, 1:-1] < threshold).sum(axis=1)
        start, width = quantiles[rows, below], quantiles[rows, below + 1] - quantiles[rows, below]
        with np.errstate(all="ignore"):
            odds = _ODDS[below] + (threshold - start) / width * (_ODDS[1] - _ODDS[0])
        return np.where(width > 0, odds, np.where(threshold > start, np.inf, -np.inf))

    def remainder(self, value: float) -> float:
        """Of a value at the first step, or NaN if that step is closed."""
        factor = float(self.factors[0])
        return (
            min(max((value - float(self.terms[0])) / factor, -LARGEST_VALUE), LARGEST_VALUE)
            if factor
            else np.nan
        )
