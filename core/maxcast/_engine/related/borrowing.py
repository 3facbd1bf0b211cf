"""A young series' forecast, with the seasons, dates and effects of inputs that its donors have shown.

The donors' weighted mean is a reference: their values in the past, and their forecasts in the future. A
mixture learns the young series' ratio to it. That forecast is blended with the series' own, which counts for
more as the series matures, and as it proves the better of the two.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtri

from maxcast._data.columns import Columns
from maxcast._data.inputs import Inputs, joined
from maxcast._data.points import Values
from maxcast._engine.context import ForecastContext
from maxcast._engine.related.donors import MATURE, Choice
from maxcast._engine.related.members import Member, Outline, positions_of, stretch
from maxcast._models.auto.distribution import MixtureDistribution
from maxcast._models.auto.forecasting.quantiles import GRID_LEVELS, MIDDLE
from maxcast._models.auto.mixture import Mixture
from maxcast._models.joint import loadings
from maxcast._models.tabulated import Tabulated, deviations_of

_SCORES = ndtri(GRID_LEVELS)
_QUIET = 0.05  # Where the reference is below this share of its mean, a ratio to it says nothing.
_DONORS_STEPS = 10  # The donors' own bands count as much as a ratio that has been seen for this many steps.
_FIRST_SPREAD = 0.5  # of the level, which a few values leave in doubt. It fades by the fifth.
_COMMON = 0.7  # of the errors that the donors share, which the young series is taken to have too
_COHERENT = 0.018  # a mean correlation that chance is unlikely to give
_OWN_SHARES = {0.0: 0.1, 1.0: 0.4, MATURE: 0.999}  # by maturity, before any evidence
_EVIDENCE_A_STEP, _MOST_STEPS = 0.1, 40  # Errors last, and both forecasts have seen the same ones.


class Loan(NamedTuple):
    """All that a young series needs of its pool, for some steps ahead."""

    outline: Outline  # its own
    choice: Choice
    donors: list[Member]  # in the order of the choice
    steps: int


class _Reference(NamedTuple):
    """As multiples of its mean over the young series' steps."""

    past: Values
    future: Values
    band: Values  # the standard deviation of a typical donor's forecast
    doubt: Values  # that of the reference: the donors' disagreement, and the errors that they share


def with_loan(context: ForecastContext, loan: Loan) -> ForecastContext:
    if context.model != "auto" or context.clock is None:
        return context
    own, values = Member.of(loan.outline, context, loan.steps), loan.outline.ordinary
    reference, step = _reference(own, loan), context.models.settings.step
    is_lively = reference.past > _QUIET
    if not (is_lively & (values > 0)).any():
        return context
    ratios = np.divide(values, reference.past, out=np.full(len(values), np.nan), where=is_lively)
    mixture, expected = _learned(ratios, step)
    level = np.nansum(values[is_lively]) / reference.past[~np.isnan(ratios)].sum()
    mean, grid = _borrowed(mixture, level, float(np.nanstd(ratios)), reference)

    expected = np.where(is_lively, expected, level) * reference.past
    evidence = _evidence_for_own(values - _learned(values, step)[1], values - expected)
    shares = _own_shares(own, mean, grid, loan.choice, evidence)
    is_own = np.isnan(mean) | context.models.is_withheld(positions_of(context.clock, 1, loan.steps + 1))
    shares = np.where(is_own, 1.0, shares)

    lower, upper, _ = own.support
    mean = shares * own.mean + (1 - shares) * np.nan_to_num(mean).clip(lower, upper)
    grid = shares[:, None] * own.grid + (1 - shares[:, None]) * np.nan_to_num(grid).clip(lower, upper)
    future = context.predict(loan.steps if context.inputs else 1)
    notes = future.notes
    if any(donor.effects for donor in loan.donors):  # They know effects that the series has not seen.
        notes = notes._replace(unfamiliar=(), unvaried=())
    ahead = np.arange(1, loan.steps + 1)
    tabulated = Tabulated(mean, grid, own.support, mixture, ahead, future.is_ready, notes=notes)
    history = max(context.history, *(donor.outline.span for donor in loan.donors))
    return context._replace(tabulated=tabulated, donors=tuple(loan.choice.weights.items()), history=history)


def _learned(values: Values, step: float | None) -> tuple[Mixture, Values]:
    """A mixture that has learned these values, and what it expected of each but the first."""
    mixture, expectations = Mixture(periods=(), step=step), np.full((len(values), 3), np.nan)
    mixture.learn_many(values, expectations)
    expectations[np.isnan(values).argmin()] = np.nan
    return mixture, expectations[:, 0]


def _borrowed(mixture: Mixture, level: float, scatter: float, reference: _Reference) -> tuple[Values, Values]:
    """The mean and the grid. A few ratios say little of their errors, so the donors' bands stand in."""
    mean, grid = MixtureDistribution(mixture, len(reference.future)).mean_and_quantiles(GRID_LEVELS)
    # They cannot if the ratios are far more scattered, as those of a series that is mostly zero.
    usual = level * np.nan_to_num(reference.band[0] / (reference.future[0] + _QUIET))
    likeness = min(2 * usual / (scatter + 1e-300), 1) ** 2
    share = mixture.count / (mixture.count + _DONORS_STEPS * likeness)
    median, future = grid[:, [MIDDLE]], reference.future[:, None]
    doubt = level * reference.doubt[:, None] * _SCORES
    learned = median * future + np.sign(_SCORES) * np.hypot((grid - median) * future, doubt)
    band = np.hypot(reference.band[:, None], future * _FIRST_SPREAD * max(1 - mixture.count / 5, 0) ** 2)
    assumed = level * future + np.sign(_SCORES) * np.hypot(level * band * _SCORES, doubt)
    return (share * mean + (1 - share) * level) * reference.future, share * learned + (1 - share) * assumed


def _own_shares(own: Member, mean: Values, grid: Values, choice: Choice, evidence: float) -> Values:
    """What the series' own forecast counts for at each step, beside the borrowed `mean` and `grid`."""
    odds = logit(np.interp(choice.maturity, list(_OWN_SHARES), list(_OWN_SHARES.values()))) + evidence
    # Where the pool's series do not resemble each other, any likeness to a newcomer is luck.
    odds += 3 * np.log(_COHERENT / np.clip(choice.coherence, _COHERENT / 16, _COHERENT))
    # Before it has seen a whole cycle, a series cannot know of a peak on which its donors agree.
    deviations = deviations_of(mean, grid) + 1e-9 * np.abs(mean) + 1e-100
    apart = (grid[:, MIDDLE] - own.grid[:, MIDDLE]) / deviations
    return np.asarray(expit(odds - np.log1p(np.square(apart) * max(1 - choice.maturity, 0) ** 0.3)))


def _evidence_for_own(own: Values, borrowed: Values) -> float:
    """A tempered log-likelihood ratio, from the two forecasts' past one-step errors."""
    if (count := np.count_nonzero(both := ~np.isnan(own + borrowed))) < 2:
        return 0.0
    sizes = np.array([np.linalg.norm(errors[both]) for errors in (borrowed, own)])
    sizes += 1e-6 * sizes.sum() + 1e-300
    return _EVIDENCE_A_STEP * min(int(count) - 1, _MOST_STEPS) * 2 * float(np.log(sizes[0] / sizes[1]))


def _reference(young: Member, loan: Loan) -> _Reference:
    """NaN at a step for which no donor has a value or a forecast."""
    known, count = ~np.isnan(loan.outline.ordinary), len(loan.outline.ordinary)
    lines, bands = np.array([_in_step_with(young, donor) for donor in loan.donors]).swapaxes(0, 1)
    shared = ~np.isnan(lines[:, :count]) & known
    sizes = np.where(shared, lines[:, :count], 0).sum(axis=1) / shared.sum(axis=1).clip(1)
    sizes = np.where(sizes > 0, sizes, np.nan)[:, None]
    lines, bands = lines / sizes, bands / sizes

    donors = np.array(list(loan.choice.weights.values()))
    weights = donors[:, None] * ~np.isnan(lines)
    totals = np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
    flat = max(1 - donors.sum(), 0.0)
    line = (1 - flat) * np.nansum(weights * lines, axis=0) / totals + flat
    band = np.nansum(weights * bands, axis=0) / totals
    apart = (1 - flat) * np.nansum(weights * np.abs(lines - line), axis=0) / totals + flat * np.abs(1 - line)
    # A few donors understate how far a new series may lie from their mean.
    apart /= np.sqrt(max(1 - donors @ donors, 0.2))
    root = loadings(np.array([donor.errors for donor in loan.donors]))
    in_common = _COMMON * np.linalg.norm(donors @ root) / donors.sum()
    doubt = np.hypot(0.9 * apart, in_common * band)
    return _Reference(line[:count], line[count:], band[count:] * np.sqrt(1 - in_common**2), doubt[count:])


def _in_step_with(young: Member, donor: Member) -> tuple[Values, Values]:
    """The donor's values and then its means, and its deviations, at the young series' steps and inputs."""
    past = donor.outline.ordinary
    now = len(past) + young.outline.steps_after(donor.outline)
    start, stop = now - len(young.outline.ordinary), now + len(young.mean)
    line = stretch(np.append(past, donor.mean), start, stop)
    deviations = stretch(np.append(np.full(len(past), donor.deviations[0]), donor.deviations), start, stop)
    if not (donor.effects and young.outline.clock and young.outline.inputs):
        return line, deviations
    positions = positions_of(young.outline.clock, start - now + 1, stop - now + 1)
    own, other = _inputs(donor, start, stop), _inputs(young, 0, stop - start)
    moved = donor.effects.transferred(line, positions, own, other).clip(0)
    return moved, deviations * np.divide(moved, line, out=np.ones(len(line)), where=line > 0)


def _inputs(member: Member, start: int, stop: int) -> Columns:
    """Of a range of its past steps and planned ones, counted from the first of the past."""
    past = len(member.outline.ordinary)
    rows = joined(
        [
            Inputs(np.arange(past), member.outline.inputs),
            Inputs(past + np.arange(len(member.mean)), member.planned),
        ]
    )
    return rows.by_step(rows.times - start, stop - start)
