"""Scoring past forecasts, beside the naive ones and the user's own."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from maxcast._base.errors import NotFound
from maxcast._base.units import DAY
from maxcast._data.points import Values
from maxcast._engine.backtest import LOSS_LEVELS, NAIVE_MEMORY, Score, naive_quantiles, scored
from maxcast._engine.context import steps_in
from maxcast._engine.local import LocalSeries
from maxcast._engine.periods import Period
from maxcast._engine.request import ForecastRequest, parse_horizon, parse_length
from maxcast._engine.validation.cutoffs import Asked
from maxcast._engine.validation.past import PastForecast, Validated, cross_validated
from maxcast._engine.validation.rival import Rival
from maxcast._engine.validation.table import Table
from maxcast._engine.workers import Workers
from maxcast._time.step import MONTH, Step

_FEWEST_ROWS = 2  # that a naive forecast needs, for its spread


class Scored(NamedTuple):
    series: LocalSeries
    scores: list[Score]
    warnings: tuple[str, ...]


def scored_at_cutoffs(
    table: Table,
    request: ForecastRequest,
    horizons: Sequence[str],
    asked: Asked,
    totals: Any,
    own: Table | None,
    workers: Workers,
    skipped: list[tuple[str, str]],
) -> list[Scored]:
    """`own` holds the user's forecasts. With `every`, each interval up to the furthest horizon is scored."""
    clock = max(table.series, key=lambda one: one.points.size).actuals(1).clock if len(horizons) > 1 else None
    furthest = max(horizons, key=lambda text: steps_in(text, clock)) if len(horizons) > 1 else horizons[0]
    request = request._replace(horizon=furthest, quantiles=LOSS_LEVELS)
    rival, found = Rival(table, own) if own else None, []
    lacking = f"an outcome and a whole figure in {rival.name!r}" if rival else "an outcome"
    for each in cross_validated(table, request, asked, totals, workers, skipped):
        if scores := _scores(each, request, horizons, rival):
            found.append(Scored(each.series, scores, each.warnings))
        else:
            skipped.append((each.series.name, f"Left out: none of its past forecasts has {lacking}."))
    if not found:
        raise NotFound(f"No past forecast has {lacking}; choose other cutoffs, or look less far ahead.")
    return found


def _scores(
    found: Validated, request: ForecastRequest, horizons: Sequence[str], rival: Rival | None
) -> list[Score]:
    model, clock = found.series.settings.model, found.past[-1].actuals.clock
    has_last_date = any(isinstance(parse_horizon(text), Period) for text in horizons)
    wanted = None if request.every or has_last_date else {steps_in(text, clock) for text in horizons}
    levels, cycles = (*LOSS_LEVELS, *request.levels[:2]), _cycles(found, request)
    theirs = rival.beside(found, request.combine) if rival else []
    rows: dict[int, list[tuple[float, dict[str, Values]]]] = {}  # by how far ahead they lie
    for date, past in enumerate(found.past):
        is_scored, earlier = ~np.isnan(past.actual), _earlier_rows(past, request, max(cycles.values()))
        is_scored &= ~past.actuals.is_excused(past.spans)
        if rival:
            is_scored &= ~np.isnan(theirs[date])
        for row in (row for row in np.flatnonzero(is_scored).tolist() if not wanted or row + 1 in wanted):
            figures = past.forecast.figures[row]
            forecasts: dict[str, Values] = {model: np.r_[figures[3:], figures[1:3], figures[0]]}
            for name, cycle in cycles.items():
                if (~np.isnan(earlier)).sum() >= max(cycle, _FEWEST_ROWS):
                    quantiles = naive_quantiles(earlier, row + 1, cycle, levels)
                    forecasts[name] = np.append(quantiles, quantiles[LOSS_LEVELS.index(0.5)])
            if rival:
                title = rival.name + " (column)" * (rival.name in (model, *cycles))
                own = theirs[date][row]
                forecasts[title] = np.r_[np.full(len(LOSS_LEVELS), own), np.nan, np.nan, own]
            rows.setdefault(row + 1, []).append((float(past.actual[row]), forecasts))
    return [score for ahead in sorted(rows) for score in _at(ahead, rows[ahead])]


def _at(ahead: int, rows: list[tuple[float, dict[str, Values]]]) -> list[Score]:
    """All are scored on the same outcomes, so a naive forecast that lacks one is left out."""
    outcomes, each = zip(*rows, strict=True)
    names = [name for name in each[-1] if all(name in forecasts for forecasts in each)]
    return scored(ahead, np.array(outcomes), {name: np.array([own[name] for own in each]) for name in names})


def _earlier_rows(past: PastForecast, request: ForecastRequest, cycle: int) -> Values:
    """What a naive forecast knows at the cutoff."""
    count = NAIVE_MEMORY + 2 * cycle + len(past.starts)
    _, values = past.actuals.before(int(past.starts[0]), request.every, request.combine, count)
    if past.is_unfinished and isinstance(parse_length(request.every or "1", "every"), int):
        values[-1:] = np.nan
    return values


def _cycles(found: Validated, request: ForecastRequest) -> dict[str, int]:
    """In rows. The season is the series' `period`, or else the day, the week or the year."""
    clock, length, period = (
        found.past[-1].actuals.clock,
        parse_length(request.every or "1", "every"),
        found.series.settings.period,
    )
    cycle = 1.0
    if period is not None and isinstance(length, int):
        cycle = float(np.min(period)) / length
    elif clock:
        row = length.nominal if isinstance(length, Step) else length * clock.grid.step.nominal
        cycle = (DAY if row < DAY else 7 * DAY if row < 2 * DAY else 12 * MONTH) / row
    return {"naive": 1} | ({"seasonal_naive": round(cycle)} if round(cycle) > 1 else {})
