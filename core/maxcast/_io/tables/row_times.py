"""Each row's time, from the one or more columns that hold it."""

import re

import numpy as np

from maxcast._base.arrays import Mask, Rows
from maxcast._base.options import ReadOptions
from maxcast._data.points import NO_TIME, Times
from maxcast._io.tables.cells import Column, shape_of
from maxcast._io.tables.date_spellings import date_spelling
from maxcast._io.tables.date_titles import date_fields
from maxcast._io.tables.dates import from_fields, read_times
from maxcast._io.tables.numbers import Dialect, read_numbers
from maxcast._io.tables.titles import month_of_year
from maxcast._io.tables.typed import TypedColumn

_STEPS = {"months": "P1M", "quarters": "P3M", "years": "P1Y"}
_SHORTHAND = {"months": "1mo", "quarters": "1q", "years": "1y"}


def times_of(columns: list[Column], rows: int, options: ReadOptions) -> tuple[Times, Mask]:
    """Each row's time (NO_TIME if it has none), and whether that is a wall time."""
    if not columns:
        return np.full(rows, NO_TIME), np.zeros(rows, np.bool_)
    first, *more = columns
    if more and (fields := date_fields(columns)):
        return _times_from_fields(fields, options), np.ones(rows, np.bool_)
    times, is_local = read_times(first, options)
    for clock in more:
        of_day, is_local = read_times(clock, options)
        times = np.where((times == NO_TIME) | (of_day == NO_TIME), NO_TIME, times + of_day)
    return times, is_local


def rows_of_one_step(columns: list[Column], options: ReadOptions) -> tuple[Rows | None, tuple[str, ...]]:
    """Statistics offices list a series by year, by quarter and by month in one column. Only one is read."""
    if len(columns) != 1 or isinstance(columns[0], TypedColumn):
        return None, ()
    if not (examples := columns[0].examples()) or not all(map(_period, examples)):
        return None, ()
    periods = np.array([_period(cell) for cell in columns[0].different_cells()])
    present = [period for period in _STEPS if period in periods]
    if len(present) < 2:
        return None, ()
    asked = [period for period in present if _STEPS[period] == options.step]
    chosen = (asked or present)[0]
    warning = (
        f"The rows mix steps: {', '.join(present)}. Only the {chosen} are read; pass "
        f"{options.hint('step', *(_SHORTHAND[period] for period in present))} to choose."
    )
    return np.flatnonzero(np.isin(periods, (chosen, ""))[columns[0].distinct[1]]), () if asked else (warning,)


def _period(cell: str) -> str:
    if re.fullmatch("[12][0-9]{3}", cell):
        return "years"
    spelling = date_spelling(shape_of(cell[:40]))
    if spelling is None or spelling.fields.keys() & {"day", "either", "week", "hour"}:
        return ""
    return "quarters" if "quarter" in spelling.fields else "months"


def _times_from_fields(columns: dict[str, Column], options: ReadOptions) -> Times:
    fields = {}
    for field, column in columns.items():
        if field in ("month", "quarter") and any(map(month_of_year, column.examples())):
            field, column = "month", column.mapped(lambda cell: str(month_of_year(cell) or cell))
        numbers = read_numbers(column, ReadOptions(front_end=options.front_end), Dialect())
        if field == "year":  # It may be written only beside its first month.
            numbers = numbers[np.maximum.accumulate(np.where(np.isnan(numbers), 0, np.arange(len(numbers))))]
        if not (is_whole := (numbers % 1 == 0) & (numbers >= 0) & (numbers < 9999)).all():
            raise column.refusal(int(is_whole.argmin()), f"is not a {field}; give a whole number")
        fields[field] = numbers.astype(np.int64)
    times, is_real = from_fields(fields)
    if not (is_real := is_real & (fields["year"] > 1)).all():
        raise columns["year"].refusal(
            int(is_real.argmin()), "and the cells beside it are not a real date; correct them"
        )
    return times
