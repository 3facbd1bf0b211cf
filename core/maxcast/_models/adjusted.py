"""The distribution of steps that inputs or dates affect: the residual's, scaled, shifted and widened."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtri

from maxcast._base.arrays import Floats, Whole
from maxcast._base.limits import MAGNITUDE
from maxcast._base.preemption import preemption_point
from maxcast._models.auto.distribution import MEDIAN, MixtureDistribution
from maxcast._models.auto.forecasting.crossing import chances_of_passing
from maxcast._models.auto.mixture import Mixture
from maxcast._models.base import Distribution, InputNotes
from maxcast._models.results import Parts, by_season

_ODDS = np.linspace(-12, 12, 121)
_EVEN_LEVELS = (np.arange(20) + 0.5) / 20
_PATHS_AT_ONCE = 1000  # Unplanned inputs can take over a thousand draws for each path.


class Support(NamedTuple):
    """The values that a series can take."""

    lower: float
    upper: float
    is_whole: bool

    @classmethod
    def of(cls, lower: float | None, upper: float | None, *, is_signed: bool, is_whole: bool) -> "Support":
        upper = MAGNITUDE if upper is None else upper
        return cls(
            (-MAGNITUDE if is_signed or upper <= 0 else 0.0) if lower is None else lower, upper, is_whole
        )

    def nearest(self, values: Floats) -> Floats:
        return np.asarray((values.round() if self.is_whole else values).clip(self.lower, self.upper) + 0.0)

    def odds_below(self, quantiles: Floats, odds: Floats, threshold: float) -> Floats:
        """The log-odds of a value under the threshold. Each row of `quantiles` is at these log-`odds`."""
        if not self.lower < threshold <= self.upper:
            return np.full(len(quantiles), np.inf if threshold > self.upper else -np.inf)
        if self.is_whole and abs(threshold) < 2.0**52:
            threshold = np.ceil(threshold) - 0.5
        rows, below = np.arange(len(quantiles)), (quantiles[:, 1:-1] < threshold).sum(axis=1)
        start, width = quantiles[rows, below], quantiles[rows, below + 1] - quantiles[rows, below]
        with np.errstate(all="ignore"):
            found = odds[below] + (threshold - start) / width * (odds[below + 1] - odds[below])
        return np.where(width > 0, found, np.where(threshold > start, np.inf, -np.inf))


class Shares(NamedTuple):
    """A mean, as the value without effects and what each of those adds."""

    plain: Floats
    dates: Floats  # days of the month or year that stand out
    holidays: Floats
    inputs: dict[str, Floats]


@dataclass(eq=False)
class AdjustedDistribution(Distribution):
    """Each step's value is factor × residual + term. A closed step has both at zero."""

    mixture: Mixture  # of the residual
    ahead: Whole  # the steps, from 1
    factors: Floats
    terms: Floats
    support: Support
    # Independent standard normals, one for each row, times these are the error of the effect.
    deviations: Floats
    is_relative: bool = False  # whether that error is a share of the value
    closing: Floats | None = None  # the chance that a step is zero instead, where that is not certain
    shares: Callable[[Floats], Shares] | None = None  # given the residual's mean
    by_holiday: Callable[[Shares], dict[str, Floats]] | None = None
    notes: InputNotes = Distribution.notes
    method = "mixture"

    @property
    def _residual(self) -> MixtureDistribution:
        return MixtureDistribution(self.mixture, self.ahead)

    @property
    def is_ready(self) -> bool:
        return self._residual.is_ready

    def mean_and_quantiles(self, levels: Floats) -> tuple[Floats, Floats]:
        mean, quantiles = self._unbounded(np.append(levels, _EVEN_LEVELS))
        even, (lower, upper, _) = quantiles[:, len(levels) :], self.support
        mean = (mean + (even.clip(lower, upper) - even).mean(axis=1)).clip(lower, upper)
        quantiles = quantiles[:, : len(levels)]
        if self.closing is not None and self.closing.any():
            mean, quantiles = (
                (mean * (1 - self.closing)).clip(lower, upper),
                self._mixed_with_zero(levels, self.closing),
            )
        return mean, self.support.nearest(quantiles)

    def _mixed_with_zero(self, levels: Floats, chances: Floats) -> Floats:
        _, grid = self._unbounded(expit(_ODDS))
        chances, negative = chances[:, None], expit(self.support.odds_below(grid, _ODDS, 0.0))[:, None]
        under, over = levels / (1 - chances), (levels - chances) / (1 - chances)
        odds = logit(np.where(under < negative, under, over).clip(1e-9, 1 - 1e-9))
        found = np.array([np.interp(own, _ODDS, row) for own, row in zip(odds, grid, strict=True)])
        return np.where((under < negative) | (over > negative), found, 0.0)

    def _unbounded(self, levels: Floats) -> tuple[Floats, Floats]:
        mean, quantiles = self._residual.mean_and_quantiles(np.append(levels, 0.5))
        quantiles = quantiles * self.factors[:, None] + self.terms[:, None]
        median, quantiles = quantiles[:, -1:], quantiles[:, :-1]
        if len(self.deviations):
            spread = np.linalg.norm(self.deviations, axis=0)[:, None] * (
                np.abs(median) if self.is_relative else 1
            )
            quantiles = median + np.sign(levels - 0.5) * np.hypot(quantiles - median, ndtri(levels) * spread)
        return mean * self.factors + self.terms, quantiles

    def sample(self, paths: int, rng: np.random.Generator) -> Floats:
        drawn = self._residual.sample(paths, rng) * self.factors + self.terms
        for start in range(0, paths if len(self.deviations) else 0, _PATHS_AT_ONCE):
            preemption_point()
            some = drawn[start : start + _PATHS_AT_ONCE]
            errors = rng.standard_normal((len(some), len(self.deviations))) @ self.deviations
            some += errors * np.abs(some) if self.is_relative else errors
        if self.closing is not None and self.closing.any():
            drawn *= rng.random(drawn.shape) >= self.closing
        return self.support.nearest(drawn)

    def tails(self, threshold: float) -> tuple[Floats, Floats]:
        under, up_to = self._odds_around(threshold)
        return expit(under), 1 - expit(up_to)

    def chances_in_blocks(
        self, sizes: Whole, rows: Whole, threshold: float, is_above: bool, paths: int
    ) -> tuple[Floats, Floats]:
        at, (_, dependence) = self.tails(threshold)[is_above], self._residual.grid_and_dependence()
        return chances_of_passing(self.mixture.gap, self.ahead, sizes, rows, at, dependence, paths)

    def effects(self) -> Floats:
        level, _ = MixtureDistribution(self.mixture, 1).mean_and_quantiles(MEDIAN)
        return np.asarray(level * self.factors + self.terms)

    def parts(self) -> Parts:
        (mean, _), smoothed = self.mean_and_quantiles(MEDIAN), self._residual.smoothed()
        residual, level = smoothed[1], smoothed[max(smoothed)]
        if self.shares is None:
            return Parts(level, residual - level, mean - residual, {}, by_season(smoothed))
        shares, plain = (
            self.shares(residual),
            {size: self.shares(each).plain for size, each in smoothed.items()},
        )
        seasons, calendar = plain[1] - plain[max(plain)], shares.dates + shares.holidays
        # Bounds may cut the mean short of what its parts come to, and the level takes the difference.
        level = mean - seasons - calendar - sum(shares.inputs.values())
        by_date = self.by_holiday(shares) if self.by_holiday else {}
        return Parts(level, seasons, calendar, shares.inputs, by_season(plain), by_date)

    def surprise(self, value: float) -> float | None:
        under, up_to = self._odds_around(value)
        return min(1.0, 2 * float(expit(-max(under[0], -up_to[0])))) if self.is_ready else None

    def _odds_around(self, threshold: float) -> list[Floats]:
        """The log-odds of a value under the threshold, and of one up to it."""
        _, quantiles = self._unbounded(expit(_ODDS))
        limits = threshold, np.nextafter(threshold, np.inf)
        odds = [self.support.odds_below(quantiles, _ODDS, limit) for limit in limits]
        if self.closing is None or not self.closing.any():
            return odds
        return [
            logit((1 - self.closing) * expit(each) + self.closing * (limit > 0))
            for each, limit in zip(odds, limits, strict=True)
        ]

    def residual(self, value: float) -> float:
        """The residual of a value at the first step, or NaN if that step is closed."""
        factor = float(self.factors[0])
        return min(max((value - float(self.terms[0])) / factor, -MAGNITUDE), MAGNITUDE) if factor else np.nan
