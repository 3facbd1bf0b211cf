"""Inputs that left their range while the values went on as before, such as a price of 0 for "unknown".

Taken at its word, such a slip would move the level by an effect that never was.
"""

import numpy as np

from maxcast._effects.fitting.fit import Fit
from maxcast._effects.fitting.update import updated
from maxcast._effects.known import LARGEST_INPUT
from maxcast._effects.stretch import Mask, Stretch
from maxcast._effects.terms.design import Design
from maxcast._effects.terms.ranges import REACH
from maxcast._results import Floats

STRAY = 0.2  # of their span: an input so far from its other values is checked
FEW = 0.2  # the share of steps, on each side, that may lie apart from the rest
PROOF = 4.0  # usual misses that an ordinary input must save, beyond one for each step
GUESSES = np.linspace(0, 1, 5)  # at what the input really was, as quantiles of its other values
NEIGHBOURS, FARTHEST = 5, 16  # the steps at the same phase that tell what to expect; in cycles


def mended(fit: Fit, steps: Stretch) -> Stretch:
    """Each slip becomes the ordinary input that suits its value best.

    Where one goes on into the plan it becomes wild, which counts as missing and brings a warning.
    """
    if not fit.coefficients.any():
        return steps
    guesses = _guesses(fit, steps, _outside(fit, steps, STRAY) | _apart(steps, STRAY) & _numbers(fit))
    return _replaced(steps, ~np.isnan(guesses), guesses)


def updated_without(
    fit: Fit, steps: Stretch, new: slice, labelled: tuple[bool, ...], seasons: tuple[float, ...]
) -> tuple[Fit, Design]:
    """`updated`, but for slips so far out that they would bend the whole curve. Nearer ones may teach a bend.

    A first fit leaves out its suspects, and can then judge them.
    """

    def without(slips: Mask) -> tuple[Fit, Design]:
        return updated(fit, _replaced(steps, slips, np.nan), new, labelled, seasons)

    if fit.steps:
        learned, design = without(~np.isnan(_guesses(fit, steps, _outside(fit, steps, REACH))))
    else:
        learned, design = without(suspects := _apart(steps, REACH) & ~np.array(labelled, bool)[:, None])
        if ((slips := ~np.isnan(_guesses(learned, steps, suspects))) != suspects).any():
            learned, design = without(slips)
    fed = mended(learned, steps)
    return learned, design if fed is design.steps else Design(learned.layout, fed)


def _replaced(steps: Stretch, which: Mask, by: Floats | float) -> Stretch:
    return steps._replace(inputs=np.where(which, by, steps.inputs)) if which.any() else steps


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


def _guesses(fit: Fit, steps: Stretch, suspects: Mask) -> Floats:
    """NaN but for the suspects that the values refute. A run of steps is judged as one."""
    guesses, is_open = np.full(suspects.shape, np.nan), ~np.isnan(steps.values)
    if not (suspects & is_open).any() or not fit.coefficients.any():
        return guesses
    design = Design(fit.layout, steps)
    is_open &= ~fit.closures.closed(design)
    factors, terms = fit.line(fit.effect(design), design.activity)
    is_witness = is_open & ~suspects.any(axis=0)
    expected = _from_neighbours(np.where(is_witness, (steps.values - terms) / factors, np.nan), fit.cycle)
    misses = np.abs(steps.values - factors * expected - terms)
    is_judged = is_open & np.isfinite(misses)
    if not (is_witness & is_judged).any():
        return guesses
    usual_miss = misses[is_witness & is_judged].mean()

    def misses_with(source: int, guess: float) -> Floats:
        is_own = np.arange(len(suspects))[:, None] == source
        design = Design(fit.layout, _replaced(steps, suspects & is_own, guess))
        factors, terms = fit.line(fit.effect(design), design.activity)
        return np.where(is_judged, np.abs(steps.values - factors * expected - terms), 0.0)

    for source, (column, is_suspect) in enumerate(zip(steps.inputs, suspects, strict=True)):
        runs = np.cumsum(np.diff(is_suspect, prepend=False)) * is_suspect
        as_given, count = (np.bincount(runs, each) for each in (np.where(is_judged, misses, 0.0), is_judged))
        to_save, others = (PROOF + count) * usual_miss, column[is_witness & ~np.isnan(column)]
        if not (as_given > to_save)[1:].any() or not len(others):
            continue
        ordinary = np.quantile(others, GUESSES)
        tried = np.array([misses_with(source, guess) for guess in ordinary])
        at_best = np.bincount(runs, tried.min(axis=0))
        is_slip = is_suspect & (as_given - at_best > np.maximum(at_best, to_save))[runs]
        guesses[source, is_slip] = np.where(is_judged, ordinary[tried.argmin(axis=0)], LARGEST_INPUT)[is_slip]
    return guesses


def _from_neighbours(remainder: Floats, cycle: int) -> Floats:
    """For each step, the median of the nearest others at its phase. NaN where there is none."""
    distances = cycle * np.arange(1, FARTHEST + 1).repeat(2) * np.resize([-1, 1], 2 * FARTHEST)
    padded = np.pad(remainder, 1, constant_values=np.nan)
    near = padded.take(np.arange(1, len(padded) - 1)[:, None] + distances, mode="clip")
    is_used = ~np.isnan(near) & (np.cumsum(~np.isnan(near), axis=1) <= NEIGHBOURS)
    ordered, counts = np.sort(np.where(is_used, near, np.nan)), is_used.sum(axis=1, keepdims=True)
    middle = np.hstack(((counts - 1) // 2, counts // 2))
    return np.asarray(np.take_along_axis(ordered, middle, axis=1).mean(axis=1))
