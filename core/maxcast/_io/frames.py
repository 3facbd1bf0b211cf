"""The columns of a DataFrame: pandas, polars, or any other that narwhals knows."""

import re
from collections import defaultdict
from contextlib import suppress
from itertools import count
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from maxcast._base.errors import BadInput, quoted
from maxcast._data.points import NO_TIME
from maxcast._io.tables.cells import Column
from maxcast._io.tables.scanning import Offsets
from maxcast._io.tables.series import distinct_names
from maxcast._io.tables.typed import (
    Durations,
    Numbers,
    UtcTimes,
    WallTimes,
    coded_column,
    column_of,
    row_numbers,
)
from maxcast._time.zones import checked_zone

Frame = nw.DataFrame[Any]
_ROWS_AT_ONCE = 1 << 18
_DATEUTIL_ZONE = re.compile(r"tzfile\('(?:.*zoneinfo/)?(.+)'\)")  # narwhals does not know these.


def as_frame(table: Any) -> Frame:
    """A pandas index becomes columns, and the names are cleaned up as those of a file's header are."""
    if nw.dependencies.is_pandas_dataframe(table) or nw.dependencies.is_pandas_series(table):
        table = _flattened(table)
    elif nw.dependencies.is_pyarrow_table(table):
        table = table.cast(without_views(table.schema))
    try:
        frame = nw.from_native(table, allow_series=True)
    except TypeError:
        raise BadInput(
            f"The table is of type {type(table).__name__}; give a DataFrame, a Series or the path of a file. "
            "For plain numbers, use Forecaster."
        ) from None
    if isinstance(frame, nw.Series):
        frame = frame.alias(frame.name or "value").to_frame()
    eager: Frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    return eager.rename(dict(zip(eager.columns, distinct_names(eager.columns), strict=True)))


def _flattened(table: Any) -> Any:
    pandas = nw.dependencies.get_pandas()
    if table.ndim == 1:
        table = table.to_frame("value" if table.name is None else table.name)
    index = table.index
    only_counts = index.names == [None] and index.dtype.kind in "iu" and not are_years(index.to_numpy())
    if not only_counts and index.names == [None]:
        dtype = getattr(index.dtype, "categories", index).dtype
        is_timed = dtype.kind in "Miu" or isinstance(dtype, pandas.PeriodDtype)
        table = table.rename_axis("timestamp" if is_timed else "index")
    is_repeated = all(name is not None and name in table.columns for name in index.names)
    table = table.reset_index(drop=only_counts or is_repeated, allow_duplicates=True)
    table.columns = distinct_names(list(map(joined_name, table.columns)))
    for name, dtype in table.dtypes.items():
        if isinstance(dtype, pandas.CategoricalDtype) and dtype.categories.dtype.kind in "Mm":
            table[name] = table[name].astype(dtype.categories.dtype)
        elif str(dtype) == "string_view[pyarrow]":
            table[name] = pandas.Series(table[name].array.__arrow_array__().to_pylist(), dtype=object)
        elif isinstance(dtype, pandas.PeriodDtype):
            table[name] = table[name].dt.to_timestamp()
        elif zone := _DATEUTIL_ZONE.search(str(dtype)):
            table[name] = table[name].dt.tz_convert(zone[1])
    return table


def are_years(index: NDArray[Any]) -> bool:
    """Whether an unnamed index of whole numbers holds years. If not, it only numbers the rows."""
    return bool(len(index) > 3 and index.min() >= 1700 and index.max() <= 2100)


def joined_name(name: object) -> str:
    """Join the levels of a MultiIndex column's name with slashes."""
    return "/".join(filter(None, map(str, name if isinstance(name, tuple) else (name,))))


def without_views(schema: Any) -> Any:
    """Replace the type `string_view`, which Arrow's compute functions do not take."""
    pa = nw.dependencies.get_pyarrow()
    text = pa.large_string()
    fields = [field.with_type(text) if str(field.type) == "string_view" else field for field in schema]
    return pa.schema(fields, schema.metadata)


def columns_in(frame: Frame) -> list[Column]:
    lines = row_numbers(len(frame))
    return [column_from(series.name, series, lines) for series in frame.iter_columns()]


def column_from(name: str, series: nw.Series[Any], lines: Offsets) -> Column:
    try:
        return _column_from(name, series, lines)
    except MemoryError:
        raise
    except Exception as error:  # Each library has its own errors for a type that it cannot convert.
        raise BadInput(
            f"Column {quoted(name)} has a type that cannot be read ({quoted(str(error))}); leave it out, or "
            "make it numbers, times or text."
        ) from None


def _column_from(name: str, series: nw.Series[Any], lines: Offsets) -> Column:
    dtype, is_null = series.dtype, series.is_null().to_numpy()
    fits_numpy = dtype not in (nw.Int128, nw.UInt128)
    if dtype.is_integer() and fits_numpy and not is_null.any():
        return Numbers(name, series.to_numpy(), lines)
    if dtype.is_numeric():
        return Numbers(name, series.cast(nw.Float64).to_numpy().astype(np.float64, copy=False), lines)
    if isinstance(dtype, nw.Duration):
        seconds = np.full(len(series), np.nan)
        seconds[~is_null] = series.drop_nulls().to_numpy().astype("timedelta64[us]") / np.timedelta64(1, "s")
        return Durations(name, seconds, lines)
    if isinstance(dtype, nw.Datetime | nw.Date):
        moments = series if isinstance(dtype, nw.Datetime) else series.cast(nw.Datetime("us"))
        times = np.full(len(series), NO_TIME)
        times[~is_null] = moments.drop_nulls().dt.timestamp("us").to_numpy()
        if not zone_of(dtype):
            return WallTimes(name, times, lines)
        column = UtcTimes(name, times, lines)
        column.zone = named_zone(dtype)
        return column
    if dtype in (nw.String, nw.Categorical, nw.Enum) and len(series) > _ROWS_AT_ONCE:
        return _coded(name, series, lines)
    return column_of(name, _cells(series), lines)


def _cells(series: nw.Series[Any]) -> list[Any]:
    cells = series.to_list()
    for row in np.flatnonzero(series.is_null().to_numpy()).tolist():
        cells[row] = None
    return cells


def _coded(name: str, series: nw.Series[Any], lines: Offsets) -> Column:
    """Labels repeat, and as Python's strings all at once they would take many times the table's memory."""
    places: defaultdict[object, int] = defaultdict(count().__next__)
    parts = (_cells(series[start : start + _ROWS_AT_ONCE]) for start in range(0, len(series), _ROWS_AT_ONCE))
    codes = np.concatenate([np.fromiter(map(places.__getitem__, part), np.int32) for part in parts])
    return coded_column(name, list(places), codes, lines)


def without_durations(frame: Frame, options: str) -> Frame:
    """For writing as CSV. Durations become seconds if `options` name them or there are no other numbers."""
    has_numbers = any(dtype.is_numeric() for dtype in frame.schema.values())
    for name, dtype in frame.schema.items():
        if dtype == nw.Duration and has_numbers and name.lower() not in options.lower():
            frame = frame.drop(name)
        elif dtype == nw.Duration:
            frame = frame.with_columns(nw.col(name).dt.total_microseconds() / 1e6)
    return frame


def zone_of(dtype: object) -> str | None:
    return dtype.time_zone if isinstance(dtype, nw.Datetime) else None


def named_zone(dtype: object) -> str | None:
    """The zone of a column of times, if the time zone database has a name for it."""
    zone = zone_of(dtype) or ""
    if offset := re.fullmatch(r"(?:UTC)?([-+])([0-9]{2}):00", zone):
        zone = f"Etc/GMT{'+' if offset[1] == '-' else '-'}{int(offset[2])}"  # Their signs are the other way.
    with suppress(BadInput):
        return checked_zone(zone) if zone else None
    return None
