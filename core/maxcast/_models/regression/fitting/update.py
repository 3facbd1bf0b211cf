"""Bringing a fit up to date with some new steps."""

from dataclasses import replace

import numpy as np

from maxcast._base.arrays import Floats, Mask
from maxcast._models.auto.learning.outliers import FAR, JUDGED_FROM
from maxcast._models.regression.fitting.algebra import product
from maxcast._models.regression.fitting.block import Block
from maxcast._models.regression.fitting.delays import best_delays
from maxcast._models.regression.fitting.filters import Cycles
from maxcast._models.regression.fitting.fit import ADDS, Fit
from maxcast._models.regression.fitting.structural_zeros import ALMOST_ALWAYS
from maxcast._models.regression.terms.design import Design
from maxcast._models.regression.terms.families import HOLIDAYS, Families, Family, Layout
from maxcast._models.regression.terms.ranges import REACH, STRAY, InputRange
from maxcast._models.regression.terms.weekly_profile import WeeklyProfile
from maxcast._models.regression.window import Window
from maxcast._time import holidays

FEWEST_STEPS = 5
MANY_STEPS, REVIEW_EVERY = 100, 3  # Of long blocks, most only add to the sums.
UNCERTAIN = 0.5  # An effect that is trusted less than this is refitted for each forecast.
MOST_HOLIDAYS = 24
FIRST_PASSES, FIRST_ROUNDS = 3, 3  # Later blocks start warm, and need one pass of one round.


def updated(
    fit: Fit, steps: Window, new: slice, labelled: tuple[bool, ...], seasons: tuple[float, ...]
) -> tuple[Fit, Design]:
    """The fit with the `new` ones of these steps learned, and its design over all of them.

    `seasons` are those that the mixture has found.
    """
    if np.isnan(steps.values[new]).all():
        return fit, Design(fit.layout, steps)
    layout = _grown(fit.layout, steps, new, labelled, seasons)
    design = Design(layout, steps)
    structural_zeros = fit.structural_zeros.after(design, new)
    known = ~np.isnan(steps.values) & ~structural_zeros.closed(design)
    known[new.stop :] = False
    values, known = _without_wild_values(fit, design, known)
    profile = layout.profile.after(design.seconds[new], np.where(known, values, np.nan)[new])
    families = fit.layout.families
    fit = replace(fit.laid_out(replace(layout, profile=profile)), structural_zeros=structural_zeros)
    design, has_news = Design(fit.layout, steps), _has_news(families, fit.layout.families)
    known &= ~_without_rows(steps, known)
    if known[new].sum() <= FEWEST_STEPS or not np.ptp(values[known]) or not len(fit.regression.penalties):
        return fit, design
    if (values[known] < 0).mean() > 0.02:
        fit = replace(fit, abs_errors=np.array([0.0, np.inf]), link=ADDS)
    fit = replace(fit, unit=fit.unit or float(np.abs(values[known]).mean()))
    cycles = Cycles(profile.cycles, {round(season) for season in seasons})
    is_short = new.stop - new.start < MANY_STEPS
    is_review = is_short or fit.blocks % REVIEW_EVERY == 0 or has_news
    with np.errstate(all="ignore"):
        solved, design = _solved(fit, design, values, known, new, cycles if is_review else None, has_news)
    # Values that span hundreds of orders of magnitude overflow, and then teach nothing.
    regression = solved.regression
    parts = (
        regression.packed_gram,
        regression.coefficients,
        solved.track_record,
        solved.cross_correlations,
        solved.offset,
    )
    return (
        (solved, design)
        if all(np.isfinite(part).all() for part in parts)
        else (fit, Design(fit.layout, steps))
    )


def cannot_wait(fit: Fit, steps: Window, new: slice, labelled: tuple[bool, ...]) -> bool:
    """Whether to fit steps before their block ends: they bear on a new, rare or uncertain effect."""
    if (~np.isnan(steps.values[new])).sum() <= FEWEST_STEPS:
        return False
    if fit.coefficients.any() and fit.shares.min() < UNCERTAIN:
        return True
    if _leave_their_ranges(steps.inputs[:, new], fit.layout.ranges):
        return True
    # Nothing else about a number is new or rare, unless it has blanks.
    are_numbers = all(known.kind == "number" for known in fit.layout.ranges)
    if not fit.layout.region and are_numbers and not np.isnan(steps.inputs).any():
        return False
    for known, column in zip(fit.layout.ranges, steps.inputs, strict=True):
        is_event = (column != known.usual) & ~np.isnan(column) & (known.kind in ("flag", "label"))
        if is_event[new].sum() > is_event[: new.start].sum():
            return True
    return _has_news(fit.layout.families, _grown(fit.layout, steps, new, labelled, ()).families)


def _leave_their_ranges(inputs: Floats, ranges: tuple[InputRange, ...]) -> bool:
    """Whether any is so far out that it is clipped, but not so far that it counts as missing."""
    limits = np.reshape([(known.low, known.high, known.wild_reach) for known in ranges], (-1, 3))
    low, high, wild_reach = limits.T[..., None]
    beyond = np.maximum(low - inputs, inputs - high)
    return bool(((beyond > REACH * (high - low)) & (beyond <= wild_reach)).any())


def with_structural_zeros(fit: Fit, steps: Window, new: slice, labelled: tuple[bool, ...]) -> Fit:
    """The fit with any new structural zeros. Left until the block ends, they would drag the level down."""
    grown = _grown(fit.layout, steps, new, labelled, ())
    structural_zeros = fit.structural_zeros.after(Design(grown, steps), new)
    if structural_zeros.closing() == fit.structural_zeros.closing():
        return fit
    ranges = list(fit.layout.ranges)
    for source in structural_zeros.sources() - {HOLIDAYS}:
        ranges[source] = grown.ranges[source]
    layout = replace(fit.layout, ranges=tuple(ranges), holidays=grown.holidays)
    return replace(fit.laid_out(layout), structural_zeros=structural_zeros)


def _without_rows(steps: Window, known: Mask) -> Mask:
    """Mask steps that are zero because they have no row, as in a log of orders. Inputs did not cause that."""
    is_zero = steps.values == 0
    if not is_zero.any():
        return np.asarray(is_zero)
    blanks = np.isnan(steps.inputs) & known
    counts = blanks.sum(axis=1)
    tell_zeros = (
        (counts > 2) & ((blanks & is_zero).sum(axis=1) >= ALMOST_ALWAYS * counts) & (counts < known.sum())
    )
    return np.asarray(blanks[tell_zeros].any(axis=0))


def _without_wild_values(fit: Fit, design: Design, known: Mask) -> tuple[Floats, Mask]:
    """The values to learn, with zero for none, and which they are.

    Up to two on each side may be wild: far from the others, even without the effects that are known. Those
    are left out. One is only clipped if an input or a holiday was new at its step, and could have caused it.
    """
    values = design.steps.values
    low, high = np.sort(values[known])[[2, -3]] if known.sum() > JUDGED_FROM else (0, 0)
    reach, excess = FAR * (high - low) or np.inf, np.maximum(values - high, low - values)
    if (is_wild := known & (excess > reach)).any():
        factors, terms = fit.adjustments(Design(fit.layout, design.steps))
        residuals = (values - terms) / factors
        is_wild &= np.maximum(residuals - high, low - residuals) > reach
        columns = design.matrix(Families(filter(_is_direct, design.layout.families))).T
        others = columns[known & ~is_wild]
        beyond = np.maximum(columns - others.max(axis=0), others.min(axis=0) - columns)
        is_new = (beyond > STRAY * np.ptp(others, axis=0)).any(axis=1)
        known = known & (~is_wild | is_new & (excess < FAR * (reach + max(high, -low))))
        values = np.where(is_wild, values.clip(low - reach, high + reach), values)
    return np.where(known, values, 0.0), known


def _is_direct(family: Family) -> bool:
    """Whether its columns are inputs, labels or holidays themselves, and not shapes of them."""
    return family.is_plain or family.curve == "each"


def _has_news(old: Families, new: Families) -> bool:
    """Whether an input, a label or a holiday has come up for the first time."""
    return new is not old and any(family not in old for family in new if _is_direct(family))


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
    block, cross_correlations = Block(before, design, values, known, new, cycles), before.cross_correlations
    if block.rows.sum() < FEWEST_STEPS:
        return before, design
    level_before = product(before.coefficients, block.matrix)[known].mean() - before.offset
    if cycles is not None:
        block.refit(is_rough=True, rounds=rounds)
        cross_correlations = block.cross_correlations().astype(np.float32)
        if (delays := best_delays(cross_correlations, before.layout.delays)) != before.layout.delays:
            delayed = before.laid_out(replace(before.layout, delays=delays))
            other_design = Design(delayed.layout, design.steps)
            other = Block(delayed, other_design, values, known, new, cycles)
            if other.rows.sum() >= FEWEST_STEPS:
                block, design = other, other_design
                block.refit(is_rough=True, rounds=rounds)
    for _ in range(passes):
        block.refit(is_rough=False, rounds=rounds)
    fit = block.finished(by_folds=has_news or not before.steps)
    level = product(fit.coefficients, block.matrix)[known].mean()
    return replace(fit, cross_correlations=cross_correlations, offset=float(level - level_before)), design


def _grown(
    layout: Layout, steps: Window, new: slice, labelled: tuple[bool, ...], seasons: tuple[float, ...]
) -> Layout:
    ranges = _ranges_after(layout.ranges, steps.part(0, new.stop), labelled)
    profile = (
        layout.profile if layout.profile.step else WeeklyProfile.of(WeeklyProfile.step_suggested_by(seasons))
    )
    names = layout.holidays
    if layout.region and (days := steps.days) is not None:
        found = holidays.between(
            layout.region, int(days[new][0]), int(days[new][-1]) + layout.days_a_step - 1
        )
        names = tuple(dict.fromkeys((*names, *(name for _, name in found))))[:MOST_HOLIDAYS]
    return replace(layout, ranges=ranges, profile=profile, holidays=names)


def count_varied(steps: Window, labelled: tuple[bool, ...]) -> int:
    """How many inputs are neither constant in these steps, nor copies."""
    return sum(known.has_varied for known in _ranges_after((InputRange(),) * len(labelled), steps, labelled))


def _ranges_after(
    ranges: tuple[InputRange, ...], steps: Window, labelled: tuple[bool, ...]
) -> tuple[InputRange, ...]:
    columns = steps.inputs[:, ~np.isnan(steps.values)]
    # An input that has only ever copied an earlier one says nothing yet, like one that has never varied.
    return tuple(
        known
        if known.kind == "constant" and _is_copy(column, columns[:source])
        else known.after(column, is_label)
        for source, (known, column, is_label) in enumerate(zip(ranges, columns, labelled, strict=True))
    )


def _is_copy(column: Floats, others: Floats) -> bool:
    """Whether one of the others is the same as this input, but for its unit and origin."""
    given = ~np.isnan(column)
    distinct, places = np.unique(column[given], return_index=True)
    if len(distinct) < 2:
        return False
    low, high = places[[len(distinct) // 4, 3 * len(distinct) // 4]]
    rows = np.vstack((column, others[(np.isnan(others) != given).all(axis=1)]))[:, given]
    with np.errstate(all="ignore"):
        scaled = (rows - rows[:, [low]]) / (rows[:, [high]] - rows[:, [low]])
    return bool(np.isclose(scaled[1:], scaled[0], rtol=1e-3, atol=1e-3).all(axis=1).any())
