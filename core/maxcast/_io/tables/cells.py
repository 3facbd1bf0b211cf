"""A table's columns. A cell is a span of the table's text; `typed` has the columns of frames."""

import re
import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from maxcast._base import limits
from maxcast._base.arrays import Rows
from maxcast._base.errors import BadInput, TooLarge, quoted
from maxcast._base.units import GOLDEN
from maxcast._io.tables import scanning
from maxcast._io.tables.scanning import Bytes, Offsets

LONGEST_CELL = 100  # bytes; anything longer is neither a number nor a date
UNCALCULATED = "=…"  # stands for a formula whose result the workbook does not hold
_MOST_SHAPES = 4000
_TOO_ODD = "is too long, or unlike too many others, to be a number or a date"
_ROWS_AT_ONCE = 1 << 16  # so that a group's arrays stay in the processor's cache
_AS_ZERO = str.maketrans("123456789", "0" * 9)
_MISSING = re.compile(
    r"|n/?a|n\.a\.|#n/?a|#nv|-?nan|<na>|nat|null|none|nil|undefined|unavailable|unknown|\\n"
    r"|-+|[–—…?:]|\.{1,3}|\*+"
)


def shape_of(cell: str) -> str:
    return cell.translate(_AS_ZERO)


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.strip().lower()) is not None


class ShapeGroup(NamedTuple):
    """Cells of a column that have one shape."""

    shape: str
    rows: Rows
    letters: Bytes  # (rows, bytes in the shape)

    def byte_at(self, letter: int) -> int:
        return len(self.shape[:letter].encode())

    def number(self, span: tuple[int, int]) -> NDArray[np.int64]:
        """What the digits at this span of the shape say in each cell."""
        return self.digits(range(*span))

    def digits(self, letters: Iterable[int]) -> NDArray[np.int64]:
        numbers = np.empty(len(self.rows), np.int64)
        scanning.read_digits(self.letters, np.array([self.byte_at(at) for at in letters], np.int64), numbers)
        return numbers


class Column:
    def __init__(self, name: str, text: bytes, spans: Offsets, lines: Offsets) -> None:
        self.name = name
        self.text = text
        self.spans = spans  # (rows, 2)
        self.lines = lines  # each row's number in the file
        self.warnings: list[str] = []  # added as its cells are parsed

    @staticmethod
    def of(name: str, cells: Sequence[str], codes: Rows, lines: Offsets) -> "Column":
        """A column whose row i holds `cells[codes[i]]`."""
        written = [cell.replace('"', '""').encode(errors="replace") for cell in cells]
        edges = np.cumsum([0, *map(len, written)]).astype(np.int32)
        return Column(name, b"".join(written) + b"\n", np.column_stack((edges[:-1], edges[1:]))[codes], lines)

    def __len__(self) -> int:
        return len(self.lines)

    def cell(self, row: int) -> str:
        start, end = self.spans[row].tolist()
        return self.text[start:end].decode(errors="replace").replace('""', '"')

    def filled_rows(self) -> Rows:
        return np.flatnonzero(self.spans[:, 1] > self.spans[:, 0])

    def take(self, rows: Rows) -> "Column":
        taken = Column(self.name, self.text, self.spans[rows], self.lines[rows])
        taken.warnings = self.warnings.copy()
        return taken

    def as_text(self) -> "Column":
        return self

    @cached_property
    def distinct(self) -> tuple[Rows, Rows]:
        """The first row of each different cell, and for every row which of those it has."""
        return _distinct(np.frombuffer(self.text, np.uint8), self.spans)

    def different_cells(self) -> list[str]:
        return [self.cell(row) for row in self.distinct[0].tolist()]

    def mapped(self, change: Callable[[str], str], name: str | None = None) -> "Column":
        cells = [change(cell) for cell in self.different_cells()]
        return Column.of(name or self.name, cells, self.distinct[1], self.lines)

    def examples(self, most: int = 60) -> list[str]:
        """A sample of the cells that are not missing, spaced so as to keep in phase with no cycle."""
        filled = self.filled_rows()
        if len(filled) >= 2 * most:
            places = np.arange(most)
            filled = filled[((places + places * GOLDEN % 1) * len(filled) / most).astype(np.intp)]
        return [cell for cell in map(self.cell, filled.tolist()) if not is_missing(cell)]

    def refusal(self, row: int, complaint: str) -> BadInput:
        place, cell = f"Row {self.lines[row]}, column {quoted(self.name)}", self.cell(row)
        if cell == UNCALCULATED:
            return BadInput(
                f"{place} is a formula whose result is not in the file; open the workbook in a spreadsheet, "
                "let it calculate, and save it."
            )
        return BadInput(f"{place}: {quoted(cell)} {complaint}.")

    def groups(self) -> Iterator[ShapeGroup]:
        """The cells that are not missing, by shape, in order of first appearance."""
        data, shapes = np.frombuffer(self.text, np.uint8), set[str]()
        for first in range(0, len(self.spans), _ROWS_AT_ONCE):
            for rows in _by_shape(data, self.spans[first : first + _ROWS_AT_ONCE]):
                rows += first
                start, end = self.spans[rows[0]].tolist()
                if end - start > LONGEST_CELL or len(shapes) > _MOST_SHAPES:
                    raise self.refusal(rows[0], _TOO_ODD)
                if not is_missing(cell := self.text[start:end].decode(errors="replace")):
                    shapes.add(shape := shape_of(cell))
                    yield ShapeGroup(shape, rows, sliding_window_view(data, end - start)[self.spans[rows, 0]])


def _distinct(data: Bytes, spans: Offsets) -> tuple[Rows, Rows]:
    firsts, codes = np.empty(len(spans), np.intp), np.empty(len(spans), np.intp)
    count = scanning.number_cells(data, spans, secrets.randbits(62), firsts, codes)
    return firsts[:count].copy(), codes


def distinct_numbers(numbers: NDArray[Any]) -> tuple[Rows, Rows]:
    """As `Column.distinct`, without the cost of sorting them."""
    edges = np.arange(len(numbers) + 1, dtype=np.int32) * numbers.itemsize
    data = np.frombuffer(np.ascontiguousarray(numbers).view(np.uint8).data.toreadonly(), np.uint8)
    return _distinct(data, np.column_stack((edges[:-1], edges[1:])))


def _by_shape(data: Bytes, spans: Offsets) -> list[Rows]:
    hashes = np.empty(len(spans), np.int64)
    scanning.hash_shapes(data, spans, hashes)
    if (hashes == hashes[0]).all():
        return [np.arange(len(spans))]
    order = np.argsort(hashes, kind="stable")
    return sorted(np.split(order, np.flatnonzero(np.diff(hashes[order])) + 1), key=lambda rows: int(rows[0]))


def columns_of(text: bytes, start: int, delimiter: str, names: list[str], advice: str) -> list[Column]:
    """Split the rows from byte `start` on. `advice` is for a row with more cells than there are names."""
    data = np.frombuffer(text, np.uint8)
    line_ends = int(np.count_nonzero(data[start:] == ord("\n")))  # Unlike bytes.count, it releases the GIL.
    room = min(line_ends, limits.POINTS, limits.CELLS // len(names))
    spans, lines = np.zeros((room, len(names), 2), np.int32), np.empty(room, np.int32)
    first_line = text.count(b"\n", 0, start) + 1
    rows, fault, line = scanning.split(data, start, first_line, ord(delimiter), spans, lines)
    if fault == scanning.OPEN_QUOTE:
        raise BadInput(f"Row {line} opens a quotation mark that is never closed; close or remove it.")
    if fault == scanning.TOO_MANY_CELLS:
        raise BadInput(f"Row {line} has more than the table's {len(names)} cells; {advice}.")
    if fault:
        raise TooLarge(
            f"The table has more than {limits.POINTS} rows or {limits.CELLS} cells; send it in parts."
        )
    spans, lines = spans[:rows], lines[:rows]
    return [Column(name, text, np.ascontiguousarray(spans[:, i]), lines) for i, name in enumerate(names)]
