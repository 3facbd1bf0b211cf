"""A workbook's sheet, written out as text for the table reader."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from maxcast._base import limits
from maxcast._base.errors import BadInput, TooLarge, quoted, refuse_on
from maxcast._base.options import ReadOptions
from maxcast._io.parsed import Parsed, Wanted
from maxcast._io.tables.cells import UNCALCULATED
from maxcast._io.tables.delimited import read_table
from maxcast._io.tables.typed import text_of

SHEET_ROWS = 1 << 20  # Excel's own limit
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


class Percent(float):
    """A fraction that its cell shows as a percentage."""


class Sheet(NamedTuple):
    name: str
    is_visible: bool
    rows: Callable[[], Iterable[Sequence[object]]]


def shows_percent(number_format: str) -> bool:
    return "%" in number_format and "%" in _LITERALS.sub("", number_format)


def too_many_cells() -> TooLarge:
    return TooLarge(f"The sheet has more than {limits.CELLS} cells or {SHEET_ROWS} rows; send it in parts.")


def read_workbook(
    sheets_of: Callable[[bytes], list[Sheet]], data: bytes, options: ReadOptions, wanted: Wanted
) -> dict[str, Parsed]:
    # Each library that reads a damaged workbook raises errors of its own.
    with refuse_on((Exception,), "This is not a readable workbook ({}); save it again, without a password."):
        text = _as_text(_chosen(sheets_of(data), options))
    return read_table(text.encode(errors="replace"), options, wanted, is_sheet=True)


def _chosen(book: list[Sheet], options: ReadOptions) -> Sheet:
    if not book:
        raise BadInput("The workbook has no sheet of cells that can be read; save it again as xlsx or CSV.")
    if options.sheet is not None:
        sheets = [sheet for sheet in book if sheet.name == options.sheet]
    elif len(sheets := [sheet for sheet in book if sheet.is_visible]) > 1:
        sheets = list(filter(_has_numbers, sheets)) or sheets
    if len(sheets) != 1:
        names = quoted([sheet.name for sheet in sheets or book], 300)
        raise BadInput(f"The workbook has the sheets {names}; pick one with {options.hint('sheet', 'NAME')}.")
    return sheets[0]


def _has_numbers(sheet: Sheet) -> bool:
    def is_number(cell: object) -> bool:
        return isinstance(cell, int | float | date) or cell == UNCALCULATED

    return sum(any(map(is_number, row)) for row in islice(sheet.rows(), 200)) > 1


def _as_text(sheet: Sheet) -> str:
    out, cells = io.StringIO(), 0
    writer = csv.writer(out, delimiter="\t", lineterminator="\n")
    for number, row in enumerate(sheet.rows()):
        written = [_cell_as_text(cell) for cell in row]
        size = out.tell() + sum(map(len, written))
        if (cells := cells + len(row)) > limits.CELLS or number > SHEET_ROWS or size > limits.BODY_BYTES:
            raise too_many_cells()
        writer.writerow(written if any(written) else ())
    return out.getvalue()


def _cell_as_text(cell: object) -> str:
    if isinstance(cell, Percent):  # Moving the point keeps 7% from becoming 7.000000000000001.
        return text_of(float(Decimal(repr(cell)).scaleb(2))) + "%"
    if isinstance(cell, datetime) and cell.microsecond in (1000, 999_000):  # A float's rounding error.
        cell = (cell + timedelta(milliseconds=500)).replace(microsecond=0)
    if isinstance(cell, datetime) and cell.time() == time():
        cell = cell.date()
    return text_of(cell).replace("\r", " ").replace("\n", " ")
