"""OpenDocument spreadsheets, as LibreOffice saves them.

They are streamed here because the libraries for them build the whole document in memory, and fill in the
million empty rows that end a sheet.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import IO
from xml.etree.ElementTree import Element, iterparse

from maxcast._base import limits
from maxcast._io.tables.cells import UNCALCULATED
from maxcast._io.unpack import too_large
from maxcast._io.workbooks.sheets import SHEET_ROWS, Percent, Sheet, too_many_cells

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
_CLOCK = re.compile(r"PT([0-9]+)H([0-9]+)M([0-9.]+)S")
_DEEPEST, _MOST_IN_A_CELL = 64, 10_000  # elements


def sheets_of(data: bytes) -> list[Sheet]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if archive.getinfo("content.xml").file_size > limits.WORKBOOK_BYTES:
            raise too_large("Unpacked, the workbook", limits.WORKBOOK_BYTES)
        with archive.open("content.xml") as content:
            return list(_sheets(content))


class _Grid:
    """Fills in repeated rows and cells, but empty ones only once something follows them."""

    def __init__(self) -> None:
        self.rows: list[list[object]] = []
        self._row: list[object] = []
        self._empty_rows = self._empty_cells = self._size = 0

    def add_cell(self, value: object, times: int) -> None:
        if value is None:
            self._empty_cells += times
            return
        if len(self._row) + self._empty_cells + times > limits.COLUMNS:
            raise too_many_cells()
        self._row += [None] * self._empty_cells + [value] * times
        self._empty_cells = 0

    def end_row(self, times: int) -> None:
        row, self._row, self._empty_cells = self._row, [], 0
        if not row:
            self._empty_rows += times
            return
        self._size += len(row) * times + self._empty_rows
        if self._size > limits.CELLS or len(self.rows) + self._empty_rows + times > SHEET_ROWS:
            raise too_many_cells()
        self.rows += [[]] * self._empty_rows + [row] * times
        self._empty_rows = 0

    def end_sheet(self) -> list[list[object]]:
        rows, self.rows, self._empty_rows = self.rows, [], 0
        return rows


def _sheets(content: IO[bytes]) -> Iterator[Sheet]:
    grid, hidden_styles = _Grid(), set()
    for element, parent in _finished_elements(content):
        if element.tag in _CELLS:
            grid.add_cell(_value(element), _repeats(element, "columns"))
        elif element.tag == f"{_TABLE}table-row":
            grid.end_row(_repeats(element, "rows"))
        elif element.tag == f"{_TABLE}table":
            is_visible = element.get(f"{_TABLE}style-name", "") not in hidden_styles
            yield Sheet(element.get(f"{_TABLE}name", ""), is_visible, grid.end_sheet().__iter__)
        elif element.get(f"{_TABLE}display") == "false":
            hidden_styles.add(parent.get(f"{_STYLE}name"))


def _finished_elements(content: IO[bytes]) -> Iterator[tuple[Element, Element]]:
    """Each complete cell, and each element outside the cells, with its parent. Each is then freed."""
    path: list[Element] = []
    cell, inside = None, 0
    for event, element in iterparse(content, ("start", "end")):
        if event == "start":
            path.append(element)
            if cell is None and element.tag in _CELLS:
                cell, inside = element, 0
            inside += cell is not None
            if len(path) > _DEEPEST or inside > _MOST_IN_A_CELL:
                raise too_many_cells()
            continue
        path.pop()
        if path and (cell is None or cell is element):
            yield element, path[-1]
            path[-1].remove(element)
            cell = None


def _repeats(element: Element, what: str) -> int:
    return max(1, int(element.get(f"{_TABLE}number-{what}-repeated", "1")))


def _value(cell: Element) -> object:
    kind = cell.get(f"{_OFFICE}value-type")
    shown = " ".join("".join(paragraph.itertext()) for paragraph in cell.findall(f"{_TEXT}p"))
    is_error = shown.startswith(("#", "Err:")) and shown.strip("#")  # Its value is then stored as 0.
    if (number := cell.get(f"{_OFFICE}value")) and not is_error:
        return Percent(number) if kind == "percentage" else float(number)
    if kind == "date":
        return datetime.fromisoformat(cell.get(f"{_OFFICE}date-value", ""))
    if kind == "time" and (clock := _CLOCK.fullmatch(cell.get(f"{_OFFICE}time-value", ""))):
        return timedelta(hours=int(clock[1]), minutes=int(clock[2]), seconds=float(clock[3]))
    lacks_result = kind is None and cell.get(f"{_TABLE}formula") and cell.find(f"{_TEXT}p") is None
    return UNCALCULATED if lacks_result else shown or None
