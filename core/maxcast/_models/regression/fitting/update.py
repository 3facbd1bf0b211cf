"""Bringing a fit up to date with some new steps."""

import numpy as np

from maxcast._base.arrays import Floats, Mask
from maxcast._models.regression.fitting.algebra import product
from maxcast._models.regression.fitting.block import Block
from maxcast._models.regression.fitting.delays import best_delays
from maxcast._models.regression.fitting.filters import Cycles
from maxcast._models.regression.fitting.fit import ADDS, Fit
from maxcast._models.regression.fitting.structural_zeros import ALMOST_ALWAYS
from maxcast._models.regression.fitting.trust import trust
from maxcast._models.regression.terms.design import Design
from maxcast._models.regression.terms.families import HOLIDAYS, Family, Layout
from maxcast._models.regression.terms.ranges import Range
from maxcast._models.regression.terms.weekly_profile import Rhythm
from maxcast._models.regression.window import Stretch
from maxcast._time import holidays

FEWEST_STEPS = 5
MANY_STEPS, REVIEW_EVERY = 100, 3  # Of long blocks, most only add to the sums.
IN_DOUBT = 0.5  # a share of the effect
MOST_HOLIDAYS = 24
FIRST_PASSES, FIRST_ROUNDS = 3, 3  # Later blocks start warm, and need one of each.


def updated(
    fit: Fit, steps: Stretch, new: slice, labelled: tuple[bool, ...], seasons: tuple[float, ...]
) -> tuple[Fit, Design]:
    """With the `new` ones of these steps learned, and its columns over the steps.

    `seasons` are those that the default model has found.
    """
    if np.isnan(steps.values[new]).all():
        return fit, Design(fit.layout, steps)
    layout = _grown(fit.layout, steps, new, labelled, seasons)
    design = Design(layout, steps)
    closures = fit.closures.after(design, new)
    known = ~np.isnan(steps.values) & ~closures.closed(design)
    known[new.stop :] = False
    values = _tamed(steps.values, known)
    rhythm = layout.rhythm.after(design.seconds[new], np.where(known, values, np.nan)[new])
    families = fit.layout.families()
    fit = fit.laid_out(layout._replace(rhythm=rhythm))._replace(closures=closures)
    design, has_news = Design(fit.layout, steps), _has_news(families, fit.layout.families())
    known &= ~_without_rows(steps, known)
    if known[new].sum() <= FEWEST_STEPS or not np.ptp(values[known]) or not len(fit.regression.penalties):
        return fit, design
    if (values[known] < 0).mean() > 0.02:
        fit = fit._replace(misses=np.array([0.0, np.inf]), link=ADDS)
    fit = fit._replace(unit=fit.unit or float(np.abs(values[known]).mean()))
    cycles = Cycles(rhythm.cycles, {round(season) for season in seasons})
    is_short = new.stop - new.start < MANY_STEPS
    is_review = is_short or fit.blocks % REVIEW_EVERY == 0 or has_news
    with np.errstate(all="ignore"):
        solved, design = _solved(fit, design, values, known, new, cycles if is_review else None, has_news)
    # Values that span hundreds of orders of magnitude overflow, and then teach nothing.
    regression = solved.regression
    parts = (regression.packed_gram, regression.coefficients, solved.record, solved.echoes, solved.offset)
    return (
        (solved, design)
        if all(np.isfinite(part).all() for part in parts)
        else (fit, Design(fit.layout, steps))
    )


def cannot_wait(fit: Fit, steps: Stretch, new: slice, labelled: tuple[bool, ...]) -> bool:
    """Whether these steps may tell much: of a new effect, or of one that is still in doubt."""
    if (~np.isnan(steps.values[new])).sum() <= FEWEST_STEPS:
        return False
    if fit.coefficients.any() and trust(fit.record).min() < IN_DOUBT:
        return True
    return _has_news(fit.layout.families(), _grown(fit.layout, steps, new, labelled, ()).families())


def with_closures(fit: Fit, steps: Stretch, new: slice, labelled: tuple[bool, ...]) -> Fit:
    """For a reading. A closure cannot wait for its block, or its zeros would be taken for the level."""
    grown = _grown(fit.layout, steps, new, labelled, ())
    closures = fit.closures.after(Design(grown, steps), new)
    if closures.closing() == fit.closures.closing():
        return fit
    ranges = list(fit.layout.ranges)
    for source in closures.sources() - {HOLIDAYS}:
        ranges[source] = grown.ranges[source]
    layout = fit.layout._replace(ranges=tuple(ranges), holidays=grown.holidays)
    return fit.laid_out(layout)._replace(closures=closures)


def _without_rows(steps: Stretch, known: Mask) -> Mask:
    """In a log of orders, a step without a row is zero and has no inputs. That is no effect of theirs."""
    is_zero = steps.values == 0
    if not is_zero.any():
        return np.asarray(is_zero)
    blanks = np.isnan(steps.inputs) & known
    counts = blanks.sum(axis=1)
    tell_zeros = (
        (counts > 2) & ((blanks & is_zero).sum(axis=1) >= ALMOST_ALWAYS * counts) & (counts < known.sum())
    )
    return np.asarray(blanks[tell_zeros].any(axis=0))


def _has_news(old: tuple[Family, ...], new: tuple[Family, ...]) -> bool:
    """Whether an input, a label or a holiday has come up for the first time."""
    return any(family not in old for family in new if family.is_plain or family.curve == "each")


def _solved(
    before: Fit,
    design: Design,
    values: Floats,
    known: Mask,
    new: slice,
    cycles: Cycles | None,
    has_news: bool,
) -> tuple[Fit, Design]:
    passes, rounds = (1, 1) if before.steps else (FIRST_PASSES, FIRST_ROUNDS)
    block, echoes = Block(before, design, values, known, new, cycles), before.echoes
    if block.rows.sum() < FEWEST_STEPS:
        return before, design
    level_before = product(before.coefficients, block.matrix)[known].mean() - before.offset
    if cycles is not None:
        block.refit(is_rough=True, rounds=rounds)
        echoes = block.echoes().astype(np.float32)
        if (delays := best_delays(echoes, before.layout.delays)) != before.layout.delays:
            delayed = before.laid_out(before.layout._replace(delays=delays))
            other_design = Design(delayed.layout, design.steps)
            other = Block(delayed, other_design, values, known, new, cycles)
            if other.rows.sum() >= FEWEST_STEPS:
                block, design = other, other_design
                block.refit(is_rough=True, rounds=rounds)
    for _ in range(passes):
        block.refit(is_rough=False, rounds=rounds)
    fit = block.finished(by_folds=has_news or not before.steps)
    level = product(fit.coefficients, block.matrix)[known].mean()
    return fit._replace(echoes=echoes, offset=float(level - level_before)), design


def _grown(
    layout: Layout, steps: Stretch, new: slice, labelled: tuple[bool, ...], seasons: tuple[float, ...]
) -> Layout:
    ranges = tuple(
        map(
            Range.after,
            layout.ranges,
            steps.inputs[:, : new.stop][:, ~np.isnan(steps.values[: new.stop])],
            labelled,
        )
    )
    rhythm = layout.rhythm if layout.rhythm.step else Rhythm.of(Rhythm.step_suggested_by(seasons))
    names = layout.holidays
    if layout.region and (days := steps.days) is not None:
        found = holidays.between(
            layout.region, int(days[new][0]), int(days[new][-1]) + layout.days_a_step - 1
        )
        names = tuple(dict.fromkeys((*names, *(name for _, name in found))))[:MOST_HOLIDAYS]
    return layout._replace(ranges=ranges, rhythm=rhythm, holidays=names)


def _tamed(values: Floats, known: Mask) -> Floats:
    """Zero where there is none, and the two most extreme on each side held near the others."""
    if known.sum() > 20:
        low, high = np.sort(values[known])[[2, -3]]
        values = values.clip(low - 3 * (high - low), high + 3 * (high - low)) if high > low else values
    return np.where(known, values, 0.0)
