"""The functions for tables: `maxcast.forecast` and its like."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import narwhals as nw
import numpy as np

from maxcast._api import cluster, results
from maxcast._api.answers import with_options
from maxcast._api.arguments import Horizon, Length, joined, length_text, share, warn
from maxcast._api.progress import Shown, reporting
from maxcast._api.source import Source
from maxcast._base import checks
from maxcast._base.errors import BadInput
from maxcast._base.options import Combine
from maxcast._data.points import NO_TIME, Times
from maxcast._engine.context import ForecastTable, borrowed_name, donors_in_words, part_names
from maxcast._engine.details import column_name, end_to_end
from maxcast._engine.local import LocalSeries, preview_of
from maxcast._engine.probability import Threshold
from maxcast._engine.related.hierarchy import SeriesForecast, forecast_table
from maxcast._engine.related.table import answers
from maxcast._engine.request import ForecastRequest, band_levels
from maxcast._engine.workers import Workers, checked_jobs

Columns = str | Sequence[str] | None


def forecast(
    table: Any,
    horizon: Horizon = 12,
    *,
    time: str | None = None,
    value: Columns = None,
    by: Columns = None,
    inputs: Columns = None,
    level: float = 0.8,
    quantiles: float | Sequence[float] = (0.1, 0.5, 0.9),
    every: Length | None = None,
    combine: Combine = "mean",
    explain: bool = False,
    totals: bool | Sequence[str | Sequence[str]] = False,
    jobs: int | None = None,
    progress: Shown = None,
    **options: Any,
) -> Any:
    """Forecast each series of a table, from the step after its last value.

    Args:
        table: A pandas, polars or Dask DataFrame, a Series, or the path of a file.
        horizon: A number of steps, a duration such as "4w", or a last date.
        time, value: The columns of times and of numbers. They are found if left out.
        by: The columns whose labels make a series; `[]` for one total. `aggregate` combines the rest.
        inputs: The columns that are known ahead. Rows after the last value give those of the steps to come.
        level: The share of outcomes that the band from `lower` to `upper` should hold.
        quantiles: Further levels, each of which gets a column such as `q0.5`.
        every, combine: For a row for each interval, such as "1mo": its "mean", "sum", "max" or "min".
        explain: Add the parts of the mean: from_level, from_seasons, from_calendar, and one for each input.
            Columns such as seasons_week and calendar_Christmas Day split those further.
        totals: Add the sums over the labels that each of these groupings leaves out, which are null in its
            rows. True is every prefix of `by`, and `[[]]` only the whole.
        jobs: How many cores a large table may use. By default all.
        progress: Whether to show a bar, or a function that is told the share that is done. By default a
            large table gets a bar in a terminal or a notebook.
        options: Any setting of a series, such as `step` or `pool`, and any option for reading, as `as_of`.

    Returns:
        A DataFrame of the table's own kind: the `by` columns, then ahead, timestamp, mean, lower, upper and
        the quantiles.
    """
    length, interval = length_text(horizon), None if every is None else length_text(every)
    request = ForecastRequest.checked(
        length, share("level", level), joined(quantiles), interval, combine, explain
    )
    options, jobs = {"time": time, "value": value, "by": by, "inputs": inputs} | options, checked_jobs(jobs)
    if nw.dependencies.is_dask_dataframe(table):
        if explain:
            raise BadInput(
                "explain gives columns that depend on the series, so it cannot take a Dask DataFrame."
            )
        asked: dict[str, Any] = {"level": level, "quantiles": quantiles, "every": every, "combine": combine}
        return cluster.by_pools(table, partial(forecast, horizon=horizon, **asked), totals, options)
    source = Source(table, options)
    with reporting("Forecasting", len(source.series), progress, source.is_large) as advance:
        each = forecast_table(source.series, request, totals, Workers(jobs, advance), source.skipped)
    series, found = [one.series for one in each], [one.forecast for one in each]
    sizes = [len(its.figures) for its in found]
    columns = figure_columns(source, request, found)
    if explain:
        columns |= _parts(each)
    return with_options(
        source.answer(series, sizes, columns, (its.warnings for its in found)), request, options
    )


def figure_columns(
    source: Source, request: ForecastRequest, found: Sequence[ForecastTable]
) -> dict[str, Any]:
    """From ahead to the quantiles."""
    names = ("mean", "lower", "upper", *(f"q{level!r}" for level in request.quantiles))
    columns = _steps_ahead(source, [its.times for its in found], [len(its.figures) for its in found])
    return columns | dict(zip(names, np.concatenate([its.figures for its in found]).T.copy(), strict=True))


def _steps_ahead(source: Source, times: Sequence[Times | None], sizes: Sequence[int]) -> dict[str, Any]:
    """The columns ahead and timestamp, from each series' rows."""
    filled = [np.full(size, NO_TIME) if its is None else its for its, size in zip(times, sizes, strict=True)]
    return {
        "ahead": np.concatenate([np.arange(1, size + 1) for size in sizes]),
        "timestamp": source.timestamps(np.concatenate(filled)),
    }


def _parts(each: Sequence[SeriesForecast]) -> dict[str, Any]:
    """A series has no part of an input that only others have."""
    forecasts, sizes = [one.forecast for one in each], [len(one.forecast.figures) for one in each]
    parts = [
        dict(zip(part_names(context.inputs), its.parts, strict=True))
        for _, context, its in each
        if its.parts is not None
    ]
    names = dict.fromkeys(name for own in parts for name in own)
    columns = {
        name: np.concatenate([own.get(name, 0 * own["from_level"]) for own in parts]) for name in names
    }
    if any(one.context.donors for one in each):
        borrowed = [np.zeros(len(its.figures)) if its.borrowed is None else its.borrowed for its in forecasts]
        columns[borrowed_name(names)] = np.concatenate(borrowed)
        columns["borrowed_from"] = np.repeat([donors_in_words(one.context.donors) for one in each], sizes)
    details = end_to_end([its.details for its in forecasts], sizes)
    return columns | {column_name(*key): figures for key, figures in details.items()}


def probability(
    table: Any,
    horizon: Horizon = 12,
    *,
    above: float | None = None,
    below: float | None = None,
    every: Length | None = None,
    combine: Combine | None = None,
    jobs: int | None = None,
    **options: Any,
) -> Any:
    """The chance that each series of a table goes strictly above, or strictly below, a threshold.

    Takes the table, the horizon, `every`, `jobs` and the options as `forecast` does. With `combine`, the
    threshold is for each interval's figure, such as its "sum", and otherwise for any step in the interval.

    Returns:
        A DataFrame: the `by` columns, then ahead, timestamp, and two chances. `at` is that of being past the
        threshold in that step or interval, and `by` that of having been past it by then.
    """
    threshold = Threshold.checked(
        checks.optional_number("above", above), checks.optional_number("below", below)
    )
    interval = None if every is None else length_text(every)
    request = ForecastRequest.checked(length_text(horizon), every=interval, combine=combine)
    workers, source = Workers(checked_jobs(jobs), lambda _: None), Source(table, options)
    ask = partial(LocalSeries.chances, threshold=threshold, request=request, is_combined=combine is not None)
    each = answers(source.series, request, ask, workers, source.skipped)
    series, found = [one.series for one in each], [one.result for one in each]
    sizes = [len(its.at) for its in found]
    columns = _steps_ahead(source, [its.times for its in found], sizes)
    columns |= {name: np.concatenate([getattr(its, name) for its in found]) for name in ("at", "by")}
    return source.answer(series, sizes, columns, (its.warnings for its in found))


def history(table: Any, limit: int = 500, *, level: float = 0.8, **options: Any) -> Any:
    """The steps of each series' newest `limit` points, with the band that was forecast one step before each.

    Takes the table and the options as `forecast` does.

    Returns:
        A DataFrame: the `by` columns, then timestamp, value, lower, upper and surprise. The last three are
        NaN while the model is warming up.
    """
    limit, level = checks.whole("limit", limit, 1, 10**9), share("level", level)
    band_levels(level)  # It refuses a wrong level before the table is read.
    source = Source(table, options)
    found, warnings = zip(*(one.history(limit, level) for one in source.series), strict=True)
    rows = [row for its in found for row in its]
    times = np.array([NO_TIME if row.timestamp is None else row.timestamp for row in rows])
    columns = {"timestamp": source.timestamps(times)}
    for name in ("value", "lower", "upper", "surprise"):
        columns[name] = np.array([getattr(row, name) for row in rows], float)
    return source.answer(source.series, list(map(len, found)), columns, warnings)


def preview(table: Any, **options: Any) -> Any:
    """The series that `forecast` would find: each one's name, points, step, and first and last time."""
    source = Source(table, options)
    found = preview_of(source.series)
    warn(found["warnings"])
    return results.records_frame(found["series"], source.backend).to_native()
