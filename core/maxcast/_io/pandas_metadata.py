"""Reads pandas' metadata in a Parquet file (index, periods and names), without needing pandas.

https://pandas.pydata.org/docs/development/developer.html
"""

import re
from typing import Any

import numpy as np
import pyarrow as pa

from maxcast._base.errors import BadInput, quoted
from maxcast._base.units import DAY, HOUR, MINUTE, SECOND
from maxcast._data.points import Times
from maxcast._io.frames import are_years, joined_name
from maxcast._io.tables.series import distinct_names
from maxcast._time.grid import start_of

_LENGTHS = {"D": DAY, "h": HOUR, "min": MINUTE, "s": SECOND, "ms": 1000, "us": 1}
_OLDER_NAMES = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us"}
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_WEEKDAYS = ["THU", "FRI", "SAT", "SUN", "MON", "TUE", "WED"]  # 1970 began on a Thursday.
_NAME_PART = re.compile(r"""'([^']*)'|"([^"]*)"|(-?[0-9.]+)""")


def as_pandas_had_it(table: Any) -> Any:
    """With the index first, unless it only counts the rows, and with each period as its start."""
    notes = table.schema.pandas_metadata or {}
    types = {column.get("field_name"): column["numpy_type"] for column in notes.get("columns", ())}
    cells = [
        _with_times(column, str(types.get(name)))
        for name, column in zip(table.column_names, table.columns, strict=True)
    ]
    columns = list(zip(table.column_names, cells, strict=True))
    titles = {column.get("field_name"): column["name"] for column in notes.get("columns", ())}
    levels = notes.get("index_columns", ())
    index: list[tuple[str | None, Any]] = []
    for level in levels:
        if isinstance(level, dict):  # A range, of which only the ends are saved.
            index.append((level["name"], pa.array(level["start"] + level["step"] * np.arange(len(table)))))
        else:
            index += [(titles.get(name), column) for name, column in columns if name == level]
    has_levels = len(notes.get("column_indexes", ())) > 1
    own = [
        (_from_levels(name) if has_levels else name, column) for name, column in columns if name not in levels
    ]
    named = _named(index, {name for name, _ in own}) + own
    return pa.table([column for _, column in named], distinct_names([name for name, _ in named]))


def _named(index: list[tuple[str | None, Any]], taken: set[str]) -> list[tuple[str, Any]]:
    """Name an index as `frames.as_frame` does. One that repeats columns or numbers rows is left out."""
    if all(name in taken for name, _ in index):
        return []
    if len(index) > 1 or index[0][0] is not None:
        return [(f"level_{i}" if name is None else str(name), level) for i, (name, level) in enumerate(index)]
    level = index[0][1]
    if pa.types.is_integer(level.type):
        return [("timestamp", level)] if are_years(level.drop_null().to_numpy()) else []
    return [("timestamp" if pa.types.is_timestamp(level.type) else "index", level)]


def _from_levels(name: str) -> str:
    """Such a name is saved as the text of a tuple: `('Close', 'AAA')`."""
    return joined_name(tuple(map("".join, _NAME_PART.findall(name)))) if name.startswith("(") else name


def _with_times(column: Any, pandas_type: str) -> Any:
    if not (period := re.fullmatch(r"period\[[0-9]*(\w+?)(?:-(\w+))?\]", pandas_type)):
        return column
    ordinals = column.combine_chunks()
    ordinals = getattr(ordinals, "storage", ordinals)
    starts = _starts(ordinals.fill_null(0).to_numpy(), _OLDER_NAMES.get(period[1], period[1]), period[2])
    return pa.array(starts, pa.timestamp("us"), mask=ordinals.is_null().to_numpy(zero_copy_only=False))


def _starts(ordinals: Times, unit: str, last: str | None) -> Times:
    """Periods are counted from 1970. `last` is the day that ends a week, or the month that ends a year."""
    if unit in _LENGTHS:
        return ordinals * _LENGTHS[unit]
    if unit == "W":  # Week 1 is the first that ends on or after Sunday 4 January.
        return (7 * ordinals - 10 + (_WEEKDAYS.index(last or "SUN") - 3) % 7) * DAY
    if unit == "B":
        weeks, days = np.divmod(ordinals + 3, 5)
        starts: Times = (7 * weeks + days - 3) * DAY
        return starts
    if months := {"M": 1, "Q": 3, "Y": 12}.get(unit):
        return start_of(months * ordinals + _MONTHS.index(last or "DEC") - 11)
    raise BadInput(f"The file has periods of {quoted(unit)}; turn them into timestamps, and save it again.")
