"""Columns that come as numbers or times, as those of a DataFrame do, and need no parsing."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from maxcast._base.arrays import Rows
from maxcast._data.points import NO_TIME
from maxcast._io.tables.cells import Column, ShapeGroup, distinct_numbers
from maxcast._io.tables.scanning import Offsets


class TypedColumn(Column):
    def __init__(self, name: str, array: NDArray[Any], lines: Offsets) -> None:
        self.name, self.array, self.lines, self.warnings = name, array, lines, []

    def take(self, rows: Rows) -> Self:
        taken = copy(self)
        vars(taken).pop("distinct", None)
        taken.array, taken.lines, taken.warnings = self.array[rows], self.lines[rows], self.warnings.copy()
        return taken

    @cached_property
    def distinct(self) -> tuple[Rows, Rows]:
        return distinct_numbers(self.array)

    def as_text(self) -> Column:
        return self.mapped(str)

    def groups(self) -> Iterator[ShapeGroup]:
        return self.as_text().groups()


class Numbers(TypedColumn):
    def cell(self, row: int) -> str:
        number = self.array[row].item()
        return "" if number != number else repr(number).removesuffix(".0")

    def filled_rows(self) -> Rows:
        return np.flatnonzero(~np.isnan(self.array))


class Durations(Numbers):
    """In seconds. They are forecast only if they are asked for, or the table has no other numbers."""


class WallTimes(TypedColumn):
    """Microseconds on a local clock."""

    def cell(self, row: int) -> str:
        time = self.array[row]
        return "" if time == NO_TIME else str(np.datetime_as_string(time.astype("datetime64[us]"), "auto"))

    def filled_rows(self) -> Rows:
        return np.flatnonzero(self.array != NO_TIME)


class UtcTimes(WallTimes):
    """Microseconds in UTC."""

    zone: str | None = None  # that the column's type names

    def cell(self, row: int) -> str:
        time = self.array[row]
        return "" if time == NO_TIME else f"{time.astype('datetime64[us]')}Z"


def row_numbers(count: int) -> Offsets:
    return np.arange(1, count + 1, dtype=np.int32)


def column_of(name: str, cells: Sequence[object], lines: Offsets) -> Column:
    """From Python's own values. None and NaN are missing."""
    kinds = set(map(type, cells))
    if kinds <= {int, float, type(None)} and all(abs(cell) < 2**63 for cell in cells if type(cell) is int):
        return Numbers(name, np.array(cells, np.int64 if kinds == {int} else np.float64), lines)
    texts: Sequence[Any] = cells if kinds == {str} else list(map(text_of, cells))
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    codes = np.fromiter(map(places.__getitem__, texts), np.intp, len(texts))
    return Column.of(name, [text.strip() for text in places], codes, lines)


def coded_column(name: str, cells: Sequence[object], codes: NDArray[Any], lines: Offsets) -> Column:
    """A column whose row i holds `cells[codes[i]]`."""
    column = column_of(name, cells, np.zeros(len(cells), np.int32)).take(codes)
    column.lines = lines
    return column


def text_of(cell: object) -> str:
    """A float gets an exponent, so that 1.234 cannot be taken for a thousand."""
    if not isinstance(cell, float):
        return "" if cell is None else str(cell)
    if cell.is_integer() and abs(cell) < 1e19:
        return str(int(cell))
    return "" if cell != cell else f"{cell:.16e}"
