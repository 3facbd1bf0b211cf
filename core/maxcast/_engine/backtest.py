"""Replaying a series, to see how forecasts made along the way turned out."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from maxcast._base import checks
from maxcast._base.arrays import Floats
from maxcast._base.errors import MaxcastError
from maxcast._base.options import ModelName
from maxcast._base.preemption import preemption_point
from maxcast._base.units import GOLDEN
from maxcast._data.plans import NO_COVARIATES, Plan, ShiftedPlan
from maxcast._models.model_set import ModelSet

# The mean pinball loss over these levels approximates half the continuous ranked probability score.
LOSS_LEVELS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
SCORED_MODELS: tuple[ModelName, ...] = ("auto", "quartic", "spherical", "gaussian")  # in the order of rows
LEAST_HISTORY, ENOUGH_HISTORY = 10, 300
NAIVE_MEMORY = 500  # steps whose changes give a naive forecast its spread


@dataclass(frozen=True)
class Score:
    """How one model did at one horizon."""

    model: str
    horizon: int
    forecasts: int
    loss: float  # mean pinball loss, in the series' units
    coverage: float | None  # the share of outcomes inside the central band; None if there is no band
    relative_loss: float | None  # to the naive forecast's; None if that lost nothing
    mae: float  # the median forecast's mean absolute error
    mape: float | None  # the mean of those errors as shares of their outcomes, leaving out outcomes of 0
    wape: float | None  # the sum of those errors over the sum of the outcomes' sizes
    bias: float | None  # how far the means were too high in all, as a share of that sum


def run_backtest(
    values: Floats,
    *,
    start_from: ModelSet,
    models: Sequence[str] = SCORED_MODELS,
    horizons: Sequence[int] = (1, 12),
    level: float = 0.8,
    origins: int = 200,
    period: float | None = None,
    plan: Plan | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> list[Score]:
    """Score the models, and the naive forecasts, from up to `origins` places in the series.

    At each horizon every row is scored on the same outcomes. NaN is a missing step. The seasonal naive
    forecast uses `period`, or else the shortest season found by the end. `plan` has the steps' dates and
    inputs. `progress` is told each further share that is done.
    """
    series, horizons = checks.values(values), sorted({checks.horizon(horizon) for horizon in horizons})
    origins = checks.whole("origins", origins, 1, 10**9)
    if not horizons:
        raise MaxcastError("Give at least one horizon to score.")
    if not 0 < checks.number("level", level) < 1:
        raise MaxcastError(f"level is {level}; give a share between 0 and 1, such as 0.8.")
    if period is not None and checks.number("period", period) < 2:
        raise MaxcastError(f"period is {period}; a season takes at least 2 steps.")
    if plan:
        series = start_from.without_ignored(series, plan.covariates(0, len(series)).positions)
    levels, learner = (*LOSS_LEVELS, (1 - level) / 2, (1 + level) / 2), start_from.copy()
    starts = _choose_origins(series, horizons[0], origins, learner.count)
    forecasts: dict[int, dict[str, list[Floats]]] = defaultdict(lambda: defaultdict(list))
    outcomes_at: dict[int, list[int]] = defaultdict(list)  # for each horizon, the starts that have an outcome
    for seen, start in pairwise([0, *starts]):
        preemption_point()
        learner.learn(series[seen:start], plan.covariates(seen, start - seen) if plan else NO_COVARIATES)
        known = [h for h in horizons if start + h <= len(series) and not np.isnan(series[start + h - 1])]
        for horizon in known:
            outcomes_at[horizon].append(start)
        for name in dict.fromkeys(models):
            future = learner.predict(name, known[-1], plan and ShiftedPlan(plan, start))
            means, quantiles = future.mean_and_quantiles(np.array(levels))
            for horizon in known:
                forecasts[horizon][name].append(np.append(quantiles[horizon - 1], means[horizon - 1]))
        progress(1 / len(starts))
    season = period or min(learner.seasons(None), default=None)
    cycles, scores = {"naive": 1} | ({"seasonal_naive": round(season)} if season else {}), []
    for horizon, its_starts in sorted(outcomes_at.items()):
        rows = forecasts[horizon] | {
            name: [naive_quantiles(series[:start], horizon, cycle, (*levels, 0.5)) for start in its_starts]
            for name, cycle in cycles.items()
        }
        outcomes = series[np.array(its_starts) + horizon - 1]
        scores += scored(horizon, outcomes, {name: np.array(row) for name, row in rows.items()})
    return scores


def naive_quantiles(past: Floats, horizon: int, cycle: int, levels: Sequence[float]) -> Floats:
    """The last value at the target's phase of the cycle, plus quantiles of past changes over that lag."""
    newest_first = past[::-1]
    same_phase = newest_first[-horizon % cycle :: cycle]
    if not len(present := np.flatnonzero(~np.isnan(same_phase))):
        return naive_quantiles(past, horizon, 1, levels)
    lag = horizon + -horizon % cycle + int(present[0]) * cycle
    recent = past[-(lag + NAIVE_MEMORY) :]
    changes = recent[lag:] - recent[:-lag]
    changes = changes[~np.isnan(changes)]
    if len(changes) < 5:
        # Too few to go by: scale up the changes from value to value, as for a random walk.
        places = np.flatnonzero(~np.isnan(past))[-NAIVE_MEMORY:]
        changes = np.diff(past[places]) * np.sqrt(lag / cycle / np.diff(places))
    return np.asarray(same_phase[present[0]] + np.quantile(changes, levels))


def _choose_origins(series: Floats, horizon: int, wanted: int, already_learned: int) -> list[int]:
    """How many steps are known at each forecast, such that there is an outcome `horizon` steps on."""
    present = np.flatnonzero(~np.isnan(series))
    # The naive forecasts need some values of their own, whatever the forecaster already knows.
    warm_up = max(min(len(present) // 4, ENOUGH_HISTORY) - already_learned, LEAST_HISTORY)
    if len(present) <= warm_up:
        return []
    starts = present - horizon + 1
    starts = starts[starts > present[warm_up - 1]]
    if len(starts) > wanted:
        # One from each of `wanted` equal windows, placed so as to keep in phase with no season.
        edges = np.arange(wanted + 1) * len(starts) // wanted
        starts = starts[edges[:-1] + (np.arange(wanted) * GOLDEN % 1 * np.diff(edges)).astype(int)]
    return list(starts.tolist())


def scored(horizon: int, outcomes: Floats, forecasts: dict[str, Floats]) -> list[Score]:
    """Each forecast has a column for each of `LOSS_LEVELS`, then the band's two edges, then the mean."""
    levels, losses, scores = np.array(LOSS_LEVELS), {}, []
    for name, figures in forecasts.items():
        errors = outcomes[:, None] - figures[:, :-3]
        losses[name] = float(np.maximum(levels * errors, (levels - 1) * errors).mean())
    for name, figures in forecasts.items():
        lower, upper, means = figures[:, -3:].T
        coverage = (
            None if np.isnan(lower).any() else float(((lower <= outcomes) & (outcomes <= upper)).mean())
        )
        relative = losses[name] / losses["naive"] if losses.get("naive") else None
        point_errors = _point_errors(outcomes, figures[:, LOSS_LEVELS.index(0.5)], means)
        scores.append(Score(name, horizon, len(outcomes), losses[name], coverage, relative, *point_errors))
    return scores


def _point_errors(
    outcomes: Floats, medians: Floats, means: Floats
) -> tuple[float, float | None, float | None, float | None]:
    """The bias is that of the means, since the median of a slow item is always too low."""
    errors, sizes = np.abs(outcomes - medians), np.abs(outcomes)
    if not sizes.any():
        return float(errors.mean()), None, None, None
    with np.errstate(over="ignore"):
        shares = errors[sizes > 0] / sizes[sizes > 0]
        wape, bias = errors.sum() / sizes.sum(), (means - outcomes).sum() / sizes.sum()
        return float(errors.mean()), float(shares.mean()), float(wape), float(bias)
