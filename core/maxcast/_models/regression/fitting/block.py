"""Adding one block of steps to the regression's sums."""

from dataclasses import replace

import numpy as np

from maxcast._base.arrays import Floats, Mask, Whole
from maxcast._base.units import DAY_SECONDS, YEAR_SECONDS
from maxcast._models.regression.fitting import delays, trust
from maxcast._models.regression.fitting.algebra import product
from maxcast._models.regression.fitting.filters import (
    LONGEST_SPAN,
    Cycles,
    Prewhitening,
    Seasonal,
    best_seasonal,
)
from maxcast._models.regression.fitting.fit import ADDS, MULTIPLIES, Fit
from maxcast._models.regression.fitting.regression import (
    Regression,
    RidgeSolution,
    solve,
    without_idle_inputs,
)
from maxcast._models.regression.terms.design import Design

# Huber's limit in mean absolute errors. It is wide in the first pass, lest a new effect pass for an outlier.
HUBER, ROUGH_HUBER = 3.0, 60.0
HALF_LIFE, SHORTEST_HALF_LIFE, LONGEST_HALF_LIFE = 1.5 * YEAR_SECONDS, 400, 15_000  # seconds; steps
ADDING = 0.96  # The additive link is chosen if its errors are under this share of the multiplicative one's.
ERRORS_KEPT = 0.6  # the share of each link's past errors that a review keeps
FOLDS, FOLD_ROUNDS = 4, 6


class Block:
    """Make one, `refit` it a few times, and take it `finished`. Earlier steps give the new ones context."""

    def __init__(
        self, fit: Fit, design: Design, values: Floats, known: Mask, new: slice, cycles: Cycles | None
    ) -> None:
        """With `cycles`, the block is a review: it chooses the filter and link again, and scores the fit."""
        self._is_review = cycles is not None
        self._fit, self._design, self._values, self._known = fit, design, values, known
        self._families, self._activity = fit.layout.families, design.activity
        self.matrix = design.matrix(self._families)
        self._scaled = np.array([values / fit.unit, np.log(np.maximum(values, 0) + _floor(values[known]))])
        self._start = start = max(new.start - LONGEST_SPAN, 0)
        self._seasonal = (
            Seasonal(known, fit.cycle)
            if cycles is None
            else best_seasonal(self._residuals(fit.regression.coefficients)[fit.link], known, cycles, start)
        )
        self._unusual = self._seasonal.unusual(self.matrix, start, self._activity[start:])
        self.rows = self._seasonal.usable[start:] & (np.arange(start, len(values)) >= new.start)
        # Where the fit is exact, errors are measured against this.
        self._grain = 1e-4 * np.ptp(values[known]) / np.abs(values[known]).max()

        half_life = np.clip(
            HALF_LIFE / (fit.layout.profile.step or DAY_SECONDS), SHORTEST_HALF_LIFE, LONGEST_HALF_LIFE
        )
        self._kept = 0.5 ** ((new.stop - new.start) / half_life)
        self._ages = 0.5 ** ((new.stop - start - np.flatnonzero(self.rows)) / half_life / 2)
        self._earlier = fit.regression.sums(self._kept)
        self._solution = RidgeSolution(fit.regression.penalties, fit.regression.coefficients, 0.0)
        self._link, self._abs_errors = fit.link, fit.abs_errors

    def refit(self, *, is_rough: bool, rounds: int) -> None:
        fit, coefficients = self._fit, self._solution.coefficients
        errors = self._seasonal.unusual(self._residuals(coefficients), self._start)
        self._prewhitening = Prewhitening.of(errors[self._link], self._seasonal.cycle)
        errors = self._prewhitening.apply(errors, self.rows)
        sizes = np.abs(errors)
        typical = np.minimum(sizes, 3 * sizes.mean(axis=1, keepdims=True)).mean(axis=1, keepdims=True)
        limit = (ROUGH_HUBER if is_rough else HUBER) * typical + self._grain
        winsorised = errors.clip(-limit, limit)
        noise = _variance(winsorised[self._link], 0 if fit.steps else self._solution.pinned)
        noise = noise / (sizes <= limit)[self._link].mean() ** 2 + self._grain**2
        self._noise = (noise + fit.noise) / 2 if fit.steps else noise

        weights = self._ages / np.sqrt(self._noise)
        self._columns = self._prewhitening.apply(self._unusual, self.rows)
        self._columns *= weights
        self._targets = product(coefficients, self._columns) + winsorised * weights
        self._sums = self._earlier.plus(self._columns, self._targets)
        if self._is_review and not is_rough:
            self._choose_link()
        self._steps = fit.steps + errors.shape[1]
        self._solution = solve(
            self._sums, self._families, self._steps, self._solution.penalties, self._link, rounds
        )
        if not is_rough:
            self._solution = without_idle_inputs(self._solution, self._sums, self._families, self._link)

    def cross_correlations(self) -> Floats:
        """Running cross-correlations of inputs and errors, with any delayed effects left in the errors."""
        is_delayed = self._families.by_column([each.curve == "delayed" for each in self._families])
        errors = self._seasonal.unusual(
            self._residuals(self._solution.coefficients * ~is_delayed)[self._link], self._start
        )
        series = [
            self._design.series(source) if known.kind in ("flag", "number") else np.zeros(len(self._values))
            for source, known in enumerate(self._fit.layout.ranges)
        ]
        rows = np.reshape(series, (-1, len(self._values)))
        unusual = self._seasonal.unusual(rows, max(self._start - delays.LONGEST, 0))
        return np.asarray(
            self._fit.cross_correlations * self._kept + delays.cross_correlations(unusual, errors, self.rows)
        )

    def finished(self, *, by_folds: bool) -> Fit:
        """`by_folds` scores the fit by cross-validation, for effects too new for the old coefficients."""
        fit = self._fit
        return replace(
            fit,
            regression=Regression.of(self._sums, self._solution.penalties, self._solution.coefficients),
            track_record=fit.track_record * self._kept + (self._regrets(by_folds) if self._is_review else 0),
            abs_errors=self._abs_errors,
            link=self._link,
            noise=float(0.6 * fit.noise + 0.4 * self._noise if fit.steps else self._noise),
            cycle=self._seasonal.cycle,
            steps=self._steps,
            blocks=fit.blocks + 1,
        )

    def _effects(self, coefficients: Floats) -> Floats:
        effects = product(coefficients, self.matrix)
        return np.asarray(effects - effects[:, self._known].mean(axis=1, keepdims=True))

    def _residuals(self, coefficients: Floats) -> Floats:
        """The residual under each link, on that link's scale."""
        residuals: Floats = self._scaled - self._effects(coefficients) * self._activity
        return residuals

    def _abs_errors_of(self, effects: Floats, link: int, rung: int) -> Floats:
        """The absolute errors of the filters' own simple forecast under these effects, in the fit's unit."""
        factors, terms = self._fit.adjustment(effects, self._activity, link)
        seasonal, cycle = self._seasonal, self._seasonal.cycle
        if rung == trust.FAR:
            seasonal = Seasonal(self._known, cycle, trust.far_cycles(cycle))
        errors = seasonal.unusual((self._values - terms) / factors / self._fit.unit, self._start)
        if rung == trust.NEXT_STEP:
            errors = self._prewhitening.apply(errors)
        return np.abs(errors * factors[..., self._start :])[..., self.rows]

    def _choose_link(self) -> None:
        effects = self._effects(self._solution.coefficients)
        totals = [
            self._abs_errors_of(effects[link], link, trust.NEXT_STEP).sum() for link in (ADDS, MULTIPLIES)
        ]
        self._abs_errors = self._fit.abs_errors * ERRORS_KEPT + totals
        # Prefer multiplying, and prefer the present link, since a change makes the residual jump.
        needed = ADDING + 0.02 * (self._link == ADDS)
        self._link = ADDS if self._abs_errors[ADDS] < needed * self._abs_errors[MULTIPLIES] else MULTIPLIES

    def _regrets(self, by_folds: bool) -> Floats:
        """Out of sample: a step is scored with the coefficients of the last block, or of earlier folds."""
        places = np.arange(self._columns.shape[1])
        if not by_folds:
            folds, tried = [places], [self._fit.regression.coefficients[self._link]]
        else:
            folds = np.array_split(places, FOLDS)
            tried = [self._solved_before(fold) for fold in folds]
            if not tried[0].any():  # The first fold has no coefficients, so its errors would say nothing.
                folds, tried = folds[1:], tried[1:]
        effects = self._effects(np.array(tried))[:, None] * trust.SHARES[:, None]
        regrets = []
        for rung in trust.RUNGS:
            abs_errors = self._abs_errors_of(effects, self._link, rung)
            unseen = np.hstack([each[:, fold] for each, fold in zip(abs_errors, folds, strict=True)])
            regrets.append(trust.regrets(unseen, rung, self._seasonal.cycle))
        return np.array(regrets)

    def _solved_before(self, fold: Whole) -> Floats:
        """The coefficients from only the steps before a fold. Later ones would leak the series' drift.

        A flag or a label that occurs almost only in this fold keeps its coefficient: no other fold can test
        it.
        """
        sums = self._earlier.plus(*(each[:, : fold[0]] for each in (self._columns, self._targets)))
        sources, unknown = self._families.sources, np.full(len(self._families), np.nan)
        sums = sums.only(np.isin(sources, sources[self._solution.coefficients[self._link] != 0]))
        solution = solve(sums, self._families, self._steps, unknown, self._link, FOLD_ROUNDS)
        ranges = self._fit.layout.ranges
        is_event = [
            each.is_plain and each.source >= 0 and ranges[each.source].kind != "number"
            for each in self._families
        ]
        is_untested = self._families.by_column(is_event) & (
            (self._columns[:, fold] ** 2).sum(axis=1) > 0.7 * self._sums.gram.diagonal()
        )
        return np.asarray(
            np.where(is_untested, self._solution.coefficients[self._link], solution.coefficients[self._link])
        )


def _floor(values: Floats) -> float:
    """What is added before logarithms are taken: little, unless values come near zero."""
    sizes = np.sort(np.abs(values))
    least = sizes[len(sizes) // 20]
    return float(max(0.1 * sizes.mean() - least, 0.01 * sizes.mean(), 0 if least else sizes[sizes > 0][0]))


def _variance(errors: Floats, spent: float) -> float:
    """The variance, inflated for the degrees of freedom `spent` and for autocorrelation."""
    squares, count = float(errors @ errors), len(errors)
    autocorrelation = min(max(float(errors[1:] @ errors[:-1]) / (squares + 1e-300), 0), 0.9)
    return squares / max(count - spent, count / 4) * (1 + autocorrelation) / (1 - autocorrelation)
