"""Inputs that left their range while the values went on as before, such as a price of 0 for "unknown".

Taken at its word, such a slip would move the level by an effect that never was.
"""

import numpy as np

from maxcast._base.arrays import Floats, Mask
from maxcast._models.regression.fitting.fit import Fit
from maxcast._models.regression.fitting.update import updated
from maxcast._models.regression.terms.design import Design
from maxcast._models.regression.terms.ranges import REACH
from maxcast._models.regression.window import Stretch

STRAY = 0.2  # of their span: an input so far from its other values is checked
FEW = 0.2  # the share of steps, on each side, that may lie apart from the rest
PROOF = 4.0  # usual misses that an ordinary input must save, beyond one for each step
HABIT = 5  # steps, from which what an input does out there can be learned
GUESSES = np.linspace(0, 1, 5)  # at what the input really was, as quantiles of its other values
NEIGHBOURS, FARTHEST = 5, 16  # the steps at the same phase that tell what to expect; in cycles


def mended(fit: Fit, steps: Stretch) -> Stretch:
    """Each slip becomes the ordinary input that suits its value best."""
    if not fit.coefficients.any():
        return steps
    suspects = _outside(fit, steps, STRAY) | _apart(steps, STRAY) & _numbers(fit)
    trial = _Trial(fit, steps, suspects)
    for source in trial.sources:
        guesses = trial.guesses(source)
        steps = _replaced(steps, _row_of(steps, source) & ~np.isnan(guesses), guesses)
    return steps


def updated_without(
    fit: Fit, steps: Stretch, new: slice, labelled: tuple[bool, ...], seasons: tuple[float, ...]
) -> tuple[Fit, Design]:
    """`updated`, but for slips so far out that they would bend the whole curve. Nearer ones may teach a bend.

    A first fit leaves out its suspects, and can then judge them.
    """

    def without(slips: Mask) -> tuple[Fit, Design]:
        return updated(fit, _replaced(steps, slips, np.nan), new, labelled, seasons)

    if fit.steps:
        learned, design = without(_Trial(fit, steps, _outside(fit, steps, REACH)).not_to_learn())
    else:
        learned, design = without(suspects := _apart(steps, REACH) & ~np.array(labelled, bool)[:, None])
        if ((slips := _Trial(learned, steps, suspects).not_to_learn()) != suspects).any():
            learned, design = without(slips)
    fed = mended(learned, steps)
    return learned, design if fed is design.steps else Design(learned.layout, fed)


def _replaced(steps: Stretch, which: Mask, by: Floats | float) -> Stretch:
    return steps._replace(inputs=np.where(which, by, steps.inputs)) if which.any() else steps


def _row_of(steps: Stretch, source: int) -> Mask:
    return np.asarray(np.arange(len(steps.inputs))[:, None] == source)


def _numbers(fit: Fit) -> Mask:
    return np.array([known.kind == "number" for known in fit.layout.ranges], bool)[:, None]


def _outside(fit: Fit, steps: Stretch, spans: float) -> Mask:
    """For each input and step, whether it is so many spans outside the range."""
    low, high = np.array([(known.low, known.high) for known in fit.layout.ranges]).reshape(-1, 2).T[..., None]
    with np.errstate(invalid="ignore"):
        reach = spans * (high - low)
        return np.asarray(((steps.inputs < low - reach) | (steps.inputs > high + reach)) & _numbers(fit))


def _apart(steps: Stretch, spans: float) -> Mask:
    """The same by the steps that have a value, for an input whose range is unknown or has taken slips in."""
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


class _Trial:
    """Suspect inputs, against what the nearest steps without any lead one to expect."""

    def __init__(self, fit: Fit, steps: Stretch, suspects: Mask) -> None:
        self._fit, self._steps, self._suspects = fit, steps, suspects
        self.sources: list[int] = []  # that can be judged
        is_open = ~np.isnan(steps.values)
        if not (suspects & is_open).any() or not fit.steps:
            return
        design = Design(fit.layout, steps)
        is_open &= ~fit.closures.closed(design)
        factors, terms = fit.lines(design)
        is_witness = is_open & ~suspects.any(axis=0)
        remainder = np.where(is_witness, (steps.values - terms) / factors, np.nan)
        self._expected = _from_neighbours(remainder, fit.cycle)
        self._misses = np.abs(steps.values - factors * self._expected - terms)
        self._is_judged = is_open & np.isfinite(self._misses)
        self._others = [column[is_witness & self._is_judged & ~np.isnan(column)] for column in steps.inputs]
        suspected = np.flatnonzero((suspects & self._is_judged).any(axis=1)).tolist()
        if sources := [source for source in suspected if len(self._others[source])]:
            self.sources, self._usual_miss = sources, self._misses[is_witness & self._is_judged].mean()

    def _errors(self, source: int) -> tuple[Floats, Floats]:
        """Ordinary values of the input, and a row of errors with each in the suspects' place."""
        fit, steps, errors = self._fit, self._steps, []
        which = self._suspects & _row_of(steps, source)
        for guess in (ordinary := np.quantile(self._others[source], GUESSES)):
            factors, terms = fit.lines(Design(fit.layout, _replaced(steps, which, guess)))
            errors.append(np.where(self._is_judged, steps.values - factors * self._expected - terms, 0.0))
        return ordinary, np.array(errors)

    def guesses(self, source: int) -> Floats:
        """NaN but for the runs of suspects that the values refute.

        One that is planned to go on, or has long gone on, is believed: the level takes up any difference.
        """
        is_suspect, is_judged = self._suspects[source], self._is_judged
        runs = np.cumsum(np.diff(is_suspect, prepend=False)) * is_suspect
        as_given = np.bincount(runs, np.where(is_judged, self._misses, 0.0))
        count, newest = np.bincount(runs, is_judged), np.flatnonzero(~np.isnan(self._steps.values))[-1]
        to_save = (PROOF + count) * self._usual_miss
        to_save[0] = to_save[runs[newest + 1 :]] = np.inf
        to_save[runs[-1]] = np.inf if count[runs[-1]] >= HABIT else to_save[runs[-1]]
        if not (as_given > to_save).any():
            return np.full(len(runs), np.nan)
        ordinary, errors = self._errors(source)
        at_best = np.bincount(runs, np.abs(errors).min(axis=0))
        is_slip = (as_given - at_best > np.maximum(at_best, to_save))[runs] & is_judged
        return np.where(is_slip, ordinary[np.abs(errors).argmin(axis=0)], np.nan)

    def not_to_learn(self) -> Mask:
        """A few slips; or one number, however often, at whose steps the values are like any others."""
        slips = np.zeros_like(self._suspects)
        for source in self.sources:
            column, is_suspect = self._steps.inputs[source], self._suspects[source]
            numbers, counts = np.unique(column[is_suspect & self._is_judged], return_counts=True)
            if counts.sum() < HABIT:
                slips[source] = ~np.isnan(self.guesses(source))
            elif counts.max() >= HABIT:
                is_commonest = column == numbers[counts.argmax()]
                errors = self._errors(source)[1][1:-1, is_commonest & self._is_judged].mean(axis=0)
                leeway = errors.std() * max(PROOF / np.sqrt(len(errors)), 0.5)
                slips[source] = is_commonest & (abs(errors.mean()) <= leeway)
        return slips


def _from_neighbours(remainder: Floats, cycle: int) -> Floats:
    """For each step, the median of the nearest others at its phase. NaN where there is none."""
    distances = cycle * np.arange(1, FARTHEST + 1).repeat(2) * np.resize([-1, 1], 2 * FARTHEST)
    padded = np.pad(remainder, 1, constant_values=np.nan)
    near = padded.take(np.arange(1, len(padded) - 1)[:, None] + distances, mode="clip")
    is_used = ~np.isnan(near) & (np.cumsum(~np.isnan(near), axis=1) <= NEIGHBOURS)
    ordered, counts = np.sort(np.where(is_used, near, np.nan)), is_used.sum(axis=1, keepdims=True)
    middle = np.hstack(((counts - 1) // 2, counts // 2))
    return np.asarray(np.take_along_axis(ordered, middle, axis=1).mean(axis=1))
