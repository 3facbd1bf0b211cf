"""A Dask DataFrame in, and one out. Series that depend on each other go to the same task."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from maxcast._api.source import Source
from maxcast._base.errors import BadInput, DataWarning
from maxcast._data.points import format_time
from maxcast._engine.arguments import Arguments
from maxcast._engine.related.groupings import checked_groupings, columns_of, pool_columns

_SAMPLE = 1000  # rows, from which the columns' roles are found


def by_pools(table: Any, forecast: Callable[..., Any], totals: Any, options: Mapping[str, Any]) -> Any:
    """Nothing is forecast until the result is computed."""
    arguments = Arguments.checked(options, "python")
    if arguments.reading.by is None:
        raise BadInput("A Dask DataFrame needs by: the columns whose labels make a series.")
    table = table.reset_index(drop=table.index.name is None)
    sample = table.head(_SAMPLE, npartitions=-1)
    series = Source(sample, {**options, "as_of": None}).series
    origin, by = series[0].origin, columns_of(series)
    assert origin is not None
    groupings = checked_groupings(totals, by)
    shared = set(pool_columns(series[0].settings.pool, by)).intersection(table.columns, *groupings)

    # Each task sees only a part, so what is found from the whole table is found here.
    values = list(dict.fromkeys(one.origin.column for one in series if one.origin))
    found = {"time": origin.time_column, "value": values, "totals": totals, "jobs": 1, "progress": False}
    options = {name: value for name, value in options.items() if name != "time_column"} | found
    if origin.time_column and not arguments.reading.as_of and (groupings or series[0].is_carried):
        options["as_of"] = _last_time(table.dropna(subset=values, how="all")[origin.time_column], options)

    with warnings.catch_warnings(action="ignore", category=DataWarning):
        columns = forecast(sample, **options | {"as_of": None}).iloc[:0]

    def forecast_part(part: Any) -> Any:
        return (
            forecast(part.reset_index(drop=True), **options).astype(columns.dtypes) if len(part) else columns
        )

    # Without a column that all related series share, the whole table is one task.
    parts = (
        table.shuffle([name for name in by if name in shared]) if shared else table.repartition(npartitions=1)
    )
    return parts.map_partitions(forecast_part, meta=columns)


def _last_time(times: Any, options: Mapping[str, Any]) -> str | None:
    """Dates that are text must be read first: 12/31/2025 would sort after 03/12/2026."""
    if times.dtype.kind == "M":
        return str(times.max().compute().isoformat())
    distinct = times.drop_duplicates().compute().reset_index(drop=True).to_frame("date").assign(value=1.0)
    reading = {name: options.get(name) for name in ("dayfirst", "timezone", "missing")}
    return format_time(Source(distinct, reading | {"time": "date", "value": "value"}).series[0].end)
