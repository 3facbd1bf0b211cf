"""`maxcast.cross_validate` and `maxcast.backtest`."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import date
from typing import Any

import numpy as np

from maxcast._api import results
from maxcast._api.answers import with_options
from maxcast._api.arguments import Horizon, Length, joined, length_text, share
from maxcast._api.progress import Shown, reporting
from maxcast._api.source import Source
from maxcast._api.tables import figure_columns
from maxcast._base.options import Combine, ModelName
from maxcast._engine.request import ForecastRequest
from maxcast._engine.validation.backtests import Backtest
from maxcast._engine.validation.cutoffs import USUAL_COUNT, checked_cutoffs
from maxcast._engine.validation.past import cross_validated
from maxcast._engine.workers import Workers, checked_jobs

Cutoffs = int | str | date | Sequence[str | date]
Totals = bool | Sequence[str | Sequence[str]]


def cross_validate(
    table: Any,
    horizon: Horizon = 12,
    *,
    cutoffs: Cutoffs = USUAL_COUNT,
    level: float = 0.8,
    quantiles: float | Sequence[float] = (0.1, 0.5, 0.9),
    every: Length | None = None,
    combine: Combine = "mean",
    totals: Totals = False,
    jobs: int | None = None,
    progress: Shown = None,
    **options: Any,
) -> Any:
    """What `forecast` would have given at past cutoffs, beside what happened. It takes the same arguments.

    Args:
        cutoffs: Their dates, or how many. The last of a count is the latest whose whole horizon has passed,
            and they lie one horizon apart. With a duration as `every`, they are the ends of its intervals.

    Returns:
        A DataFrame: the `by` columns, then cutoff, ahead, timestamp, actual, mean, lower, upper and the
        quantiles. Each row's forecast is that of `forecast(table, …, as_of=cutoff)`.
    """
    interval, asked = None if every is None else length_text(every), checked_cutoffs(cutoffs)
    request = ForecastRequest.checked(
        length_text(horizon), share("level", level), joined(quantiles), interval, combine
    )
    jobs, source = checked_jobs(jobs), Source(table, options)
    with reporting("Replaying", len(source.series), progress, source.is_large) as advance:
        found = cross_validated(source.table, request, asked, totals, Workers(jobs, advance), source.skipped)
    past = [one for each in found for one in each.past]
    times = np.repeat([one.cutoff for one in past], [len(one.actual) for one in past])
    columns = figure_columns(source, request, [one.forecast for one in past])
    first = {
        "cutoff": times if past[0].forecast.times is None else source.timestamps(times),
        **{name: columns.pop(name) for name in ("ahead", "timestamp")},
        "actual": np.concatenate([one.actual for one in past]),
    }
    sizes = [sum(len(one.actual) for one in each.past) for each in found]
    answer = source.answer(
        [each.series for each in found], sizes, first | columns, (each.warnings for each in found)
    )
    return with_options(answer, request, options)


def backtest(
    table: Any,
    horizon: Length | Sequence[Length] = (1, 12),
    *,
    level: float = 0.8,
    model: ModelName | None = None,
    cutoffs: Cutoffs | None = None,
    every: Length | None = None,
    combine: Combine = "mean",
    totals: Totals = False,
    against: str | None = None,
    jobs: int | None = None,
    progress: Shown = None,
    **options: Any,
) -> Any:
    """Score the forecasts that would have been made along the way. Takes the options of `forecast`.

    With any of `cutoffs`, `every`, `totals` and `against`, it scores the rows of `cross_validate`. Otherwise
    it replays each series alone, from up to 200 origins.

    Args:
        horizon: The steps ahead to score. With `every`, each interval up to it.
        model: Score only this one, which is quicker. At cutoffs, only one is ever scored.
        against: A column of your own forecasts, to be scored on the same outcomes.

    Returns:
        A DataFrame with a row for each series, horizon and model, the naive forecasts among them: the `by`
        columns, then model, horizon, forecasts, loss, coverage, relative_loss, mae, mape, wape and bias.
    """
    interval = None if every is None else length_text(every)
    asked = Backtest.checked(
        joined(horizon), share("level", level), interval, combine, cutoffs, totals, against, model
    )
    jobs = checked_jobs(jobs)
    source, own = Source(table, options := options | {"model": model}), None
    if against is not None:
        source.table, own = source.table.beside(
            str(against), lambda other: Source(table, options | other).table
        )
    with reporting("Replaying", len(source.series), progress, len(source.series) > 1) as advance:
        found = asked.run(source.table, own, Workers(jobs, advance), source.skipped)
    series, scores, warnings = zip(*found, strict=True)
    rows = results.records_frame([asdict(score) for its in scores for score in its], source.backend)
    return source.answer(series, list(map(len, scores)), rows.to_dict(), warnings)
