"""The joint ensemble of several series: each one's own distribution, joined by a Gaussian copula.

Of all joint distributions with those marginals and with the observed averages of eᵢ eⱼ, where e is a series'
standardised error, that copula has the greatest entropy. Each series keeps its last K errors as it learns,
and their matrix E is a square root of the running sums of products: C = E Eᵀ. So

    z = E ξ + √(1 − diag C) ε,    with ξ and ε standard normal,

has the right correlations, and no N × N matrix is ever made. docs/explanation/related.md is the full account.
"""

from functools import cache

import numpy as np
from scipy.special import logit, ndtr

from maxcast._base.arrays import Floats
from maxcast._base.preemption import preemption_point
from maxcast._models.auto.forecasting.inputs import LEVELS
from maxcast._models.auto.forecasting.quantiles import GRID_LEVELS, GRID_ODDS, GRID_SIZE, MIDDLE
from maxcast._models.auto.state.errors import KEPT_ERRORS
from maxcast._models.tabulated import places_of

PRIOR_STEPS, PRIOR_CORRELATION = 3, 0.3  # what is assumed of series that have few errors in common
SPANS = (1, 4, 16)  # in steps, over which errors are summed
_FEWEST_SUMS = 3  # A span counts only if this many fit into the errors that are known.
_MANY_DRAWS, _FEWER_DRAWS = 2048, 512  # each with both signs
_LARGE = 50_000  # series × steps, beyond which the fewer are drawn
_RELIABLE = 5  # draws beyond a quantile
_SERIES_AT_ONCE = 64


def loadings(errors: Floats, span: int = 1) -> Floats:
    """E, for the errors' sums over `span` steps. `errors` has a row for each series, with NaN for none.

    Where a series has no error it takes the others' mean, which is the part that they share.
    """
    is_known = ~np.isnan(errors)
    errors, is_known = (each[:, is_known.any(axis=0)] for each in (np.nan_to_num(errors), is_known))
    counts = is_known.sum(axis=1, keepdims=True)
    errors = errors / np.sqrt((np.square(errors).sum(axis=1, keepdims=True) + 1) / (counts + 1))
    filled = np.where(is_known, errors, errors.sum(axis=0) / is_known.sum(axis=0))
    steps = filled.shape[1]
    if span > 1:
        running = np.pad(filled.cumsum(axis=1), ((0, 0), (1, 0)))
        filled = (running[:, span:] - running[:, :-span]) * np.sqrt(steps / (steps - span + 1) / span)
    # What a filled error lacks of a real one's variance is the series' own.
    lacking = (steps - counts) * max(1 - float(np.square(filled.mean(axis=0)).mean()), 0.0) if steps else 0
    shared = np.full((len(errors), 1), np.sqrt(PRIOR_STEPS * PRIOR_CORRELATION))
    variances = np.square(filled).sum(axis=1, keepdims=True) + lacking + PRIOR_STEPS
    return np.asarray(np.hstack((filled, shared)) / np.sqrt(variances))


def quantiles_of_sum(grids: list[Floats], errors: Floats) -> Floats:
    """The grid of the series' sum at each step, counted from the sum's mean. Each has `GRID_LEVELS`."""
    steps, rng = len(grids[0]), np.random.default_rng(0)
    draws = _MANY_DRAWS if steps * len(grids) < _LARGE else _FEWER_DRAWS
    known = int((~np.isnan(errors)).any(axis=0).sum())
    spans = [span for span in SPANS if span == 1 or (_FEWEST_SUMS * span <= known and span <= steps)]
    found, scores = [], np.zeros((len(grids), draws), np.float32)
    # Small shared errors add up, so far ahead the series go together as their sums over several steps do.
    for count, (span, end) in enumerate(zip(spans, [*spans[1:], steps + 1], strict=True), 1):
        scores += _normal_scores(loadings(errors, span), draws, rng)
        sums = _sums([grid[span - 1 : end - 1] for grid in grids], scores / np.sqrt(count))
        found.append(_grid_of(sums))
    return np.vstack(found)


def _normal_scores(root: Floats, draws: int, rng: np.random.Generator) -> Floats:
    """A row for each series."""
    common = _orthonormal_draws(draws)[: root.shape[1], rng.permutation(draws)]
    own = np.sqrt(1 - np.square(root).sum(axis=1, keepdims=True).clip(max=1))
    return np.asarray(root @ common + own * rng.standard_normal((len(root), draws), np.float32))


@cache
def _orthonormal_draws(draws: int) -> Floats:
    """Normal draws whose rows have exactly no correlation and unit variance, so they add no noise to C."""
    normal = np.random.default_rng(0).standard_normal((draws, KEPT_ERRORS + 1))
    return np.asarray(np.linalg.qr(normal)[0].T * np.sqrt(draws))


def _sums(grids: list[Floats], scores: Floats) -> Floats:
    """For each step, draws of the sum. Each score is used with both signs."""
    sums = np.zeros((len(grids[0]), 2 * scores.shape[1]))
    for start in range(0, len(grids), _SERIES_AT_ONCE):
        preemption_point()
        some = np.stack(grids[start : start + _SERIES_AT_ONCE], axis=1)
        part = scores[start : start + _SERIES_AT_ONCE].astype(np.float64)
        # A series' mean leaves out its far tails, so the draws do too.
        odds = logit(ndtr(part).clip(LEVELS[0], LEVELS[-1]))
        below, share = places_of(np.hstack((odds, -odds))[:, None])
        # Interpolating each grid is a product with these weights, and so is adding up the results.
        weights = np.zeros((len(part), GRID_SIZE, sums.shape[1]))
        np.put_along_axis(weights, below, 1 - share, axis=1)
        np.put_along_axis(weights, below + 1, share, axis=1)
        sums += (some - some[..., [MIDDLE]]).reshape(len(sums), -1) @ weights.reshape(-1, sums.shape[1])
    return sums


def _grid_of(sums: Floats) -> Floats:
    """Beyond what the draws can show, the tails go on as exponential ones."""
    shown = np.flatnonzero(np.minimum(GRID_LEVELS, 1 - GRID_LEVELS) * sums.shape[1] >= _RELIABLE)
    inner = np.quantile(sums, GRID_LEVELS[shown], axis=1).T
    inner -= sums.mean(axis=1, keepdims=True)
    slopes, odds = np.diff(inner) / np.diff(GRID_ODDS[shown]), GRID_ODDS[shown]
    low = inner[:, :1] + slopes[:, :1] * (GRID_ODDS[: shown[0]] - odds[0])
    high = inner[:, -1:] + slopes[:, -1:] * (GRID_ODDS[shown[-1] + 1 :] - odds[-1])
    return np.hstack((low, inner, high))
