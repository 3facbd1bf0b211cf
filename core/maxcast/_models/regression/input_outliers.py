"""Input outliers: an input far out of its range while the values go on as usual.

A price of 0 for "unknown" is one. Believing it would shift the level by an effect that never happened.
"""

from collections.abc import Iterator

import numpy as np

from maxcast._base.arrays import Floats, Mask
from maxcast._jit.kernels import kernel
from maxcast._models.regression.fitting.fit import Fit
from maxcast._models.regression.terms.design import Design
from maxcast._models.regression.terms.ranges import REACH, STRAY, InputRange
from maxcast._models.regression.window import Window

FEW = 0.2  # the share of its distinct values, on each side, that may lie apart from the rest
FEWEST = 4  # distinct values
MOST = 0.4  # A value that more of the steps have is a usual one.
PROOF = 4.0  # usual errors
HABIT = 5  # After this many steps, an extreme input is a state to learn from.
GUESSES = np.linspace(0, 1, 5)  # the candidates to impute, as quantiles of the input's other values
NEIGHBOURS, FARTHEST = 5, 16  # how many steps at the same phase predict a value; how many cycles away


def without_outliers(fit: Fit, steps: Window, labelled: tuple[bool, ...]) -> Window:
    """For training: a new input that lies far apart is missing, unless the values stood out with it.

    Milder ones stay in, as they may show a real nonlinearity.
    """
    for source, is_apart in _apart(steps, REACH):
        known, column = fit.layout.ranges[source], steps.inputs[source]
        is_new = is_apart & ((column < known.low) | (column > known.high))
        if labelled[source] or not is_new.any():
            continue
        errors = steps.values - _from_neighbours(np.where(is_apart, np.nan, steps.values), fit.cycle)
        own, others = (errors[each & ~np.isnan(errors)] for each in (is_new, ~is_apart))
        own = own[np.abs(own).argsort()[:-1]]  # One step may stand out for any reason.
        noise = np.abs(others).sum() / max(len(others), 1)
        if abs(own.sum()) <= noise * max(PROOF * np.sqrt(len(own)), len(own) / 2):
            steps = steps.with_input(source, np.where(is_new, np.nan, column))
    return steps


def impute_outliers(fit: Fit, design: Design) -> Design:
    """For the residuals: where an effect never came, the ordinary input that best explains the value."""
    for source, is_apart in _apart(design.steps, STRAY):
        if fit.layout.ranges[source].kind == "number" and source in fit.in_use[0].sources:
            design = _imputed(fit, design, source, is_apart)
    return design


def _apart(steps: Window, spans: float) -> Iterator[tuple[int, Mask]]:
    """For each input and side that has any, the steps beyond a gap of so many spans of the other values.

    Only distinct values count, so a placeholder that comes often still stands apart.
    """
    has_value = ~np.isnan(steps.values)
    ordered, fences = steps.inputs.compress(has_value, axis=1), np.empty((len(steps.inputs), 2))
    ordered.sort()
    _find_fences(ordered, spans, fences)
    for source in np.flatnonzero(np.isfinite(fences).any(axis=1)).tolist():
        column, (low, high) = steps.inputs[source], fences[source]
        yield from (
            (source, side) for side in (column < low, column > high) if 0 < side[has_value].mean() < MOST
        )


@kernel
def _find_fences(ordered: Floats, spans: float, fences: Floats) -> None:
    """For each sorted row, the lowest and the highest value within such gaps, or infinity for no gap."""
    for i in range(len(ordered)):
        seen, count = ordered[i], min(ordered.shape[1], 1)
        for at in range(1, len(seen)):
            if seen[at] > seen[count - 1]:
                seen[count] = seen[at]
                count += 1
        few, last = max(int(FEW * count), 1), count - 1
        fences[i, 0], fences[i, 1] = -np.inf, np.inf
        for at in range(1, few + 1 if count >= FEWEST else 0):
            if seen[at] - seen[at - 1] > spans * (seen[last - few] - seen[at]):
                fences[i, 0] = seen[at]
            if seen[last - at + 1] - seen[last - at] > spans * (seen[last - at] - seen[few]):
                fences[i, 1] = seen[last - at]


def _imputed(fit: Fit, design: Design, source: int, is_suspect: Mask) -> Design:
    """Each run of suspects is judged as one, by what the steps around it predict.

    It stands if it is planned to go on, or has gone on for long: the level then absorbs it.
    """
    steps, (factors, terms) = design.steps, fit.adjustments(design)
    values, column = np.where(fit.structural_zeros.closed(design), np.nan, steps.values), steps.inputs[source]
    expected = _from_neighbours(np.where(is_suspect, np.nan, (values - terms) / factors), fit.cycle)
    is_judged = np.isfinite(values + expected)
    if not (is_witness := is_judged & ~is_suspect & ~np.isnan(column)).any():
        return design

    def errors_under(design: Design) -> Floats:
        factors, terms = fit.adjustments(design)
        return np.where(is_judged, np.abs(values - factors * expected - terms), 0.0)

    def with_input(which: Mask, guess: Floats) -> Design:
        return Design(fit.layout, steps.with_input(source, np.where(which, guess, column)))

    runs, errors = np.cumsum(np.diff(is_suspect, prepend=False)) * is_suspect, errors_under(design)
    as_given, count = np.bincount(runs, errors), np.bincount(runs, is_judged)
    to_save = (PROOF + count) * errors[is_witness].mean()
    to_save[0] = to_save[runs[np.flatnonzero(~np.isnan(steps.values))[-1] + 1 :]] = np.inf
    to_save[runs[-1]] = np.inf if count[runs[-1]] >= HABIT else to_save[runs[-1]]
    if not (as_given > to_save).any():
        return design
    guesses = np.quantile(column[is_witness], GUESSES)
    errors = np.array([errors_under(with_input(is_suspect, guess)) for guess in guesses])
    at_best = np.bincount(runs, errors.min(axis=0))
    is_outlier = (as_given - at_best > np.maximum(at_best, to_save))[runs] & is_judged
    return with_input(is_outlier, guesses[errors.argmin(axis=0)])


def _from_neighbours(residual: Floats, cycle: int) -> Floats:
    """For each step, the median of the nearest others at its phase. NaN where there is none."""
    distances = cycle * np.arange(1, FARTHEST + 1).repeat(2) * np.resize([-1, 1], 2 * FARTHEST)
    padded = np.pad(residual, 1, constant_values=np.nan)
    near = padded.take(np.arange(1, len(padded) - 1)[:, None] + distances, mode="clip")
    is_used = ~np.isnan(near) & (np.cumsum(~np.isnan(near), axis=1) <= NEIGHBOURS)
    ordered, counts = np.sort(np.where(is_used, near, np.nan)), is_used.sum(axis=1, keepdims=True)
    middle = np.hstack(((counts - 1) // 2, counts // 2))
    return np.asarray(np.take_along_axis(ordered, middle, axis=1).mean(axis=1))


def warm_up() -> None:
    InputRange().imputed(np.zeros(1))
    _find_fences(np.zeros((1, 1)), REACH, np.empty((1, 2)))
