"""Adding one block of steps to the regression's sums."""

import numpy as np

from maxcast._base.arrays import Floats, Mask, Whole
from maxcast._base.units import DAY_SECONDS, YEAR_SECONDS
from maxcast._models.regression.fitting import delays
from maxcast._models.regression.fitting import trust as record
from maxcast._models.regression.fitting.algebra import product
from maxcast._models.regression.fitting.filters import LONGEST_SPAN, Carry, Cycles, Seasonal, best_seasonal
from maxcast._models.regression.fitting.fit import ADDS, MULTIPLIES, Fit
from maxcast._models.regression.fitting.regression import Regression, Solution, solve
from maxcast._models.regression.terms.design import Design

HUBER, ROUGH_HUBER = 3.0, 60.0  # in mean absolute errors. A new effect must not be taken for an outlier.
HALF_LIFE, SHORTEST_HALF_LIFE, LONGEST_HALF_LIFE = 1.5 * YEAR_SECONDS, 400, 15_000  # seconds; steps
ADDING = 0.96  # of the misses when effects multiply, which adding them must come under
MISSES_KEPT = 0.6  # from one review to the next
FOLDS, FOLD_ROUNDS = 4, 6


class Block:
    """Make one, `refit` it a few times, and take it `finished`. Earlier steps give the new ones context."""

    def __init__(
        self, fit: Fit, design: Design, values: Floats, known: Mask, new: slice, cycles: Cycles | None
    ) -> None:
        """With `cycles` to choose from, the block is a review: of the filter, the link and the record."""
        self._is_review = cycles is not None
        self._fit, self._design, self._values, self._known = fit, design, values, known
        self._families, self._activity = fit.layout.families(), design.activity
        self.matrix = design.whole = design.matrix(self._families)
        self._scaled = np.array([values / fit.unit, np.log(np.maximum(values, 0) + _floor(values[known]))])
        self._start = start = max(new.start - LONGEST_SPAN, 0)
        self._seasonal = (
            Seasonal(known, fit.cycle)
            if cycles is None
            else best_seasonal(self._rests(fit.regression.coefficients)[fit.link], known, cycles, start)
        )
        self._unusual = self._seasonal.unusual(self.matrix, start) * self._activity[start:]
        self.rows = self._seasonal.usable[start:] & (np.arange(start, len(values)) >= new.start)
        # Where the fit is exact, errors are measured against this.
        self._grain = 1e-4 * np.ptp(values[known]) / np.abs(values[known]).max()

        half_life = np.clip(
            HALF_LIFE / (fit.layout.rhythm.step or DAY_SECONDS), SHORTEST_HALF_LIFE, LONGEST_HALF_LIFE
        )
        self._kept = 0.5 ** ((new.stop - new.start) / half_life)
        self._ages = 0.5 ** ((new.stop - start - np.flatnonzero(self.rows)) / half_life / 2)
        self._earlier = fit.regression.sums(self._kept)
        self._solution = Solution(fit.regression.penalties, fit.regression.coefficients, 0.0)
        self._link, self._misses = fit.link, fit.misses

    def refit(self, *, is_rough: bool, rounds: int) -> None:
        fit, coefficients = self._fit, self._solution.coefficients
        errors = self._seasonal.unusual(self._rests(coefficients), self._start)
        self._carry = Carry.of(errors[self._link], self._seasonal.cycle)
        places = np.flatnonzero(self.rows)
        columns, errors = (self._carry.new_in(each).take(places, axis=1) for each in (self._unusual, errors))
        sizes = np.abs(errors)
        typical = np.minimum(sizes, 3 * sizes.mean(axis=1, keepdims=True)).mean(axis=1, keepdims=True)
        limit = (ROUGH_HUBER if is_rough else HUBER) * typical + self._grain
        held = errors.clip(-limit, limit)
        noise = _variance(held[self._link], 0 if fit.steps else self._solution.pinned)
        noise = noise / (sizes <= limit)[self._link].mean() ** 2 + self._grain**2
        self._noise = (noise + fit.noise) / 2 if fit.steps else noise

        weights = self._ages / np.sqrt(self._noise)
        self._columns, self._targets = columns * weights, (product(coefficients, columns) + held) * weights
        self._sums = self._earlier.plus(self._columns, self._targets)
        if self._is_review and not is_rough:
            self._choose_link()
        self._steps = fit.steps + len(weights)
        self._solution = solve(
            self._sums, self._families, self._steps, self._solution.penalties, self._link, rounds
        )

    def echoes(self) -> Floats:
        """The sums for finding delays. What the delays in use explain still counts for them."""
        is_delayed = np.repeat(
            [each.curve == "delayed" for each in self._families], [each.size for each in self._families]
        )
        errors = self._seasonal.unusual(
            self._rests(self._solution.coefficients * ~is_delayed)[self._link], self._start
        )
        series = [
            self._design.series(source) if known.kind in ("flag", "number") else np.zeros(len(self._values))
            for source, known in enumerate(self._fit.layout.ranges)
        ]
        rows = np.reshape(series, (-1, len(self._values)))
        unusual = self._seasonal.unusual(rows, max(self._start - delays.LONGEST, 0))
        return np.asarray(self._fit.echoes * self._kept + delays.echoes(unusual, errors, self.rows))

    def finished(self, *, by_folds: bool) -> Fit:
        """`by_folds` is for effects that earlier coefficients cannot have foreseen."""
        fit = self._fit
        return fit._replace(
            regression=Regression.of(self._sums, self._solution.penalties, self._solution.coefficients),
            record=fit.record * self._kept + (self._regrets(by_folds) if self._is_review else 0),
            misses=self._misses,
            link=self._link,
            noise=float(0.6 * fit.noise + 0.4 * self._noise if fit.steps else self._noise),
            cycle=self._seasonal.cycle,
            steps=self._steps,
            blocks=fit.blocks + 1,
        )

    def _effects(self, coefficients: Floats) -> Floats:
        effects = product(coefficients, self.matrix)
        return np.asarray(effects - effects[:, self._known].mean(axis=1, keepdims=True))

    def _rests(self, coefficients: Floats) -> Floats:
        """The remainder under each link, on that link's scale."""
        rests: Floats = self._scaled - self._effects(coefficients) * self._activity
        return rests

    def _misses_of(self, effects: Floats, link: int, rung: int) -> Floats:
        """Of the filters' own forecast with these effects, in units."""
        factors, terms = self._fit.line(effects, self._activity, link)
        seasonal, cycle = self._seasonal, self._seasonal.cycle
        if rung == record.FAR:
            seasonal = Seasonal(self._known, cycle, record.far_cycles(cycle))
        errors = seasonal.unusual((self._values - terms) / factors / self._fit.unit, self._start)
        if rung == record.NEXT_STEP:
            errors = self._carry.new_in(errors)
        return np.abs(errors * factors[..., self._start :])[..., self.rows]

    def _choose_link(self) -> None:
        effects = self._effects(self._solution.coefficients)
        missed = [self._misses_of(effects[link], link, record.NEXT_STEP).sum() for link in (ADDS, MULTIPLIES)]
        self._misses = self._fit.misses * MISSES_KEPT + missed
        # Multiplying is the safer guess, and a change of link jolts the remainder.
        needed = ADDING + 0.02 * (self._link == ADDS)
        self._link = ADDS if self._misses[ADDS] < needed * self._misses[MULTIPLIES] else MULTIPLIES

    def _regrets(self, by_folds: bool) -> Floats:
        """Each step is judged by coefficients that did not see it: the last block's, or earlier folds'."""
        places = np.arange(self._columns.shape[1])
        if not by_folds:
            folds, tried = [places], [self._fit.regression.coefficients[self._link]]
        else:
            folds = np.array_split(places, FOLDS)
            tried = [self._solved_before(fold) for fold in folds]
            if not tried[0].any():  # Its misses would only dilute the others.
                folds, tried = folds[1:], tried[1:]
        effects = self._effects(np.array(tried))[:, None] * record.SHARES[:, None]
        regrets = []
        for rung in record.RUNGS:
            misses = self._misses_of(effects, self._link, rung)
            unseen = np.hstack([each[:, fold] for each, fold in zip(misses, folds, strict=True)])
            regrets.append(record.regrets(unseen, rung, self._seasonal.cycle))
        return np.array(regrets)

    def _solved_before(self, fold: Whole) -> Floats:
        """Later folds are left out too, or an input that drifts would be credited with the series' own drift.

        A flag or a label that has hardly come up elsewhere keeps its coefficient: no fold can test it.
        """
        sums = self._earlier.plus(*(each[:, : fold[0]] for each in (self._columns, self._targets)))
        unknown = np.full(len(self._families), np.nan)
        solution = solve(sums, self._families, self._steps, unknown, self._link, FOLD_ROUNDS)
        ranges, sizes = self._fit.layout.ranges, [family.size for family in self._families]
        is_event = [
            each.is_plain and each.source >= 0 and ranges[each.source].kind != "number"
            for each in self._families
        ]
        is_untested = np.repeat(is_event, sizes) & (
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
    """Raised for the degrees of freedom `spent`, and as far as errors that come in runs tell less."""
    squares, count = float(errors @ errors), len(errors)
    echo = min(max(float(errors[1:] @ errors[:-1]) / (squares + 1e-300), 0), 0.9)
    return squares / max(count - spent, count / 4) * (1 + echo) / (1 - echo)
