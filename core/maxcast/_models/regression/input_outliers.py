"""Input outliers: an input far out of its range while the values go on as usual.

A price of 0 for "unknown" is one. Believing it would shift the level by an effect that never happened.
"""

import numpy as np

from maxcast._base.arrays import Floats, Mask
from maxcast._models.regression.fitting.fit import Fit
from maxcast._models.regression.fitting.update import updated
from maxcast._models.regression.terms.design import Design
from maxcast._models.regression.terms.ranges import REACH
from maxcast._models.regression.window import Window

STRAY = 0.2  # an input this share of its range beyond the other values is a suspect
FEW = 0.2  # the share of steps, on each side, that may lie apart from the rest
PROOF = 4.0  # mean errors that imputing must save, beyond one for each step
HABIT = 5  # After this many steps, an extreme input is a state to learn from.
GUESSES = np.linspace(0, 1, 5)  # the candidates to impute, as quantiles of the input's other values
NEIGHBOURS, FARTHEST = 5, 16  # how many steps at the same phase predict a value; how many cycles away


def impute_outliers(fit: Fit, steps: Window) -> Window:
    """Replace each outlier by the ordinary input that best explains the value at its step."""
    if not fit.coefficients.any():
        return steps
    suspects = _outside(fit, steps, STRAY) | _apart(steps, STRAY) & _numbers(fit)
    test = _OutlierTest(fit, steps, suspects)
    for source in test.sources:
        guesses = test.guesses(source)
        steps = _replaced(steps, _row_of(steps, source) & ~np.isnan(guesses), guesses)
    return steps


def updated_without_outliers(
    fit: Fit, steps: Window, new: slice, labelled: tuple[bool, ...], seasons: tuple[float, ...]
) -> tuple[Fit, Design]:
    """`updated`, leaving out extreme outliers. Milder ones stay in, as they may show a real nonlinearity.

    The first fit has no range to go by. It leaves out all suspects, and then puts back those that it clears.
    """

    def without(outliers: Mask) -> tuple[Fit, Design]:
        return updated(fit, _replaced(steps, outliers, np.nan), new, labelled, seasons)

    if fit.steps:
        learned, design = without(_OutlierTest(fit, steps, _outside(fit, steps, REACH)).mask_for_training())
    else:
        learned, design = without(suspects := _apart(steps, REACH) & ~np.array(labelled, bool)[:, None])
        if ((outliers := _OutlierTest(learned, steps, suspects).mask_for_training()) != suspects).any():
            learned, design = without(outliers)
    imputed = impute_outliers(learned, steps)
    return learned, design if imputed is design.steps else Design(learned.layout, imputed)


def _replaced(steps: Window, which: Mask, by: Floats | float) -> Window:
    return steps._replace(inputs=np.where(which, by, steps.inputs)) if which.any() else steps


def _row_of(steps: Window, source: int) -> Mask:
    return np.asarray(np.arange(len(steps.inputs))[:, None] == source)


def _numbers(fit: Fit) -> Mask:
    return np.array([known.kind == "number" for known in fit.layout.ranges], bool)[:, None]


def _outside(fit: Fit, steps: Window, spans: float) -> Mask:
    """For each input and step, whether it is so many spans outside the range."""
    low, high = np.array([(known.low, known.high) for known in fit.layout.ranges]).reshape(-1, 2).T[..., None]
    with np.errstate(invalid="ignore"):
        reach = spans * (high - low)
        return np.asarray(((steps.inputs < low - reach) | (steps.inputs > high + reach)) & _numbers(fit))


def _apart(steps: Window, spans: float) -> Mask:
    """Suspects by the gaps in these steps' own inputs, for when the learned range is absent or polluted."""
    found = np.zeros(steps.inputs.shape, np.bool_)
    ordered = np.sort(steps.inputs[:, ~np.isnan(steps.values)])
    for row, column, seen in zip(found, steps.inputs, ordered, strict=True):
        seen = seen[: np.searchsorted(seen, np.nan)]
        few, gaps = int(FEW * len(seen)), seen[1:] - seen[:-1]
        if not few or gaps.max() <= spans * (seen[-few - 1] - seen[few]) or np.count_nonzero(gaps) < 3:
            continue
        first, last = seen[1 : few + 1], seen[-few - 1 : -1]
        low = first[gaps[:few] > spans * (seen[-few - 1] - first)].max(initial=-np.inf)
        high = last[gaps[-few:] > spans * (last - seen[few])].min(initial=np.inf)
        row[:] = ((column < low) | (column > high)) & (low < high)
    return found


class _OutlierTest:
    """Tests suspect inputs: is the value at their step far from what unsuspected neighbours predict?"""

    def __init__(self, fit: Fit, steps: Window, suspects: Mask) -> None:
        self._fit, self._steps, self._suspects = fit, steps, suspects
        self.sources: list[int] = []  # the inputs that have suspects, and enough other values to test them
        is_open = ~np.isnan(steps.values)
        if not (suspects & is_open).any() or not fit.steps:
            return
        design = Design(fit.layout, steps)
        is_open &= ~fit.structural_zeros.closed(design)
        factors, terms = fit.adjustments(design)
        is_witness = is_open & ~suspects.any(axis=0)
        residual = np.where(is_witness, (steps.values - terms) / factors, np.nan)
        self._expected = _from_neighbours(residual, fit.cycle)
        self._abs_errors = np.abs(steps.values - factors * self._expected - terms)
        self._is_judged = is_open & np.isfinite(self._abs_errors)
        self._others = [column[is_witness & self._is_judged & ~np.isnan(column)] for column in steps.inputs]
        suspected = np.flatnonzero((suspects & self._is_judged).any(axis=1)).tolist()
        if sources := [source for source in suspected if len(self._others[source])]:
            self.sources, self._mean_error = sources, self._abs_errors[is_witness & self._is_judged].mean()

    def _errors(self, source: int) -> tuple[Floats, Floats]:
        """The candidate values of an input, and for each, the errors if it replaced the suspects."""
        fit, steps, errors = self._fit, self._steps, []
        which = self._suspects & _row_of(steps, source)
        for guess in (ordinary := np.quantile(self._others[source], GUESSES)):
            factors, terms = fit.adjustments(Design(fit.layout, _replaced(steps, which, guess)))
            errors.append(np.where(self._is_judged, steps.values - factors * self._expected - terms, 0.0))
        return ordinary, np.array(errors)

    def guesses(self, source: int) -> Floats:
        """The value to impute at each step, or NaN where the input stands.

        A run of suspects stands if it is planned to go on, or has gone on for long: the level then absorbs
        it.
        """
        is_suspect, is_judged = self._suspects[source], self._is_judged
        runs = np.cumsum(np.diff(is_suspect, prepend=False)) * is_suspect
        as_given = np.bincount(runs, np.where(is_judged, self._abs_errors, 0.0))
        count, newest = np.bincount(runs, is_judged), np.flatnonzero(~np.isnan(self._steps.values))[-1]
        to_save = (PROOF + count) * self._mean_error
        to_save[0] = to_save[runs[newest + 1 :]] = np.inf
        to_save[runs[-1]] = np.inf if count[runs[-1]] >= HABIT else to_save[runs[-1]]
        if not (as_given > to_save).any():
            return np.full(len(runs), np.nan)
        ordinary, errors = self._errors(source)
        at_best = np.bincount(runs, np.abs(errors).min(axis=0))
        is_outlier = (as_given - at_best > np.maximum(at_best, to_save))[runs] & is_judged
        return np.where(is_outlier, ordinary[np.abs(errors).argmin(axis=0)], np.nan)

    def mask_for_training(self) -> Mask:
        """The inputs to leave out of training: rare outliers, or a repeated placeholder with no effect."""
        outliers = np.zeros_like(self._suspects)
        for source in self.sources:
            column, is_suspect = self._steps.inputs[source], self._suspects[source]
            numbers, counts = np.unique(column[is_suspect & self._is_judged], return_counts=True)
            if counts.sum() < HABIT:
                outliers[source] = ~np.isnan(self.guesses(source))
            elif counts.max() >= HABIT:
                is_commonest = column == numbers[counts.argmax()]
                errors = self._errors(source)[1][1:-1, is_commonest & self._is_judged].mean(axis=0)
                leeway = errors.std() * max(PROOF / np.sqrt(len(errors)), 0.5)
                outliers[source] = is_commonest & (abs(errors.mean()) <= leeway)
        return outliers


def _from_neighbours(residual: Floats, cycle: int) -> Floats:
    """For each step, the median of the nearest others at its phase. NaN where there is none."""
    distances = cycle * np.arange(1, FARTHEST + 1).repeat(2) * np.resize([-1, 1], 2 * FARTHEST)
    padded = np.pad(residual, 1, constant_values=np.nan)
    near = padded.take(np.arange(1, len(padded) - 1)[:, None] + distances, mode="clip")
    is_used = ~np.isnan(near) & (np.cumsum(~np.isnan(near), axis=1) <= NEIGHBOURS)
    ordered, counts = np.sort(np.where(is_used, near, np.nan)), is_used.sum(axis=1, keepdims=True)
    middle = np.hstack(((counts - 1) // 2, counts // 2))
    return np.asarray(np.take_along_axis(ordered, middle, axis=1).mean(axis=1))
