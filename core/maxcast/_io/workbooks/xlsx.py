"""The format of Excel since 2007."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from maxcast._base import limits
from maxcast._io.tables.cells import UNCALCULATED
from maxcast._io.unpack import too_large
from maxcast._io.workbooks.sheets import SHEET_ROWS, Percent, Sheet, shows_percent, too_many_cells

# Built-in formats that openpyxl does not know as dates: Chinese, Japanese, Korean and Thai ones.
_ASIAN_DATES = {*range(27, 37), *range(50, 59), *range(71, 82)}
_STRICT = b"http://purl.oclc.org/ooxml/"
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


def sheets_of(data: bytes) -> list[Sheet]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_sizes(archive.infolist())
        sheets = [name for name in archive.namelist() if "worksheets/" in name]
        has_formulas = any(_has_formulas(archive, name) for name in sheets)
        about = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("/workbook.xml"))
        if _STRICT in about:
            data = _as_transitional(archive)
    book = _opened(data, data_only=True)
    formulas = _opened(data, data_only=False) if has_formulas else None
    awaits_calculation = re.search(rb'fullCalcOnLoad="(?:1|true)"', about) is not None

    def rows(sheet: Any) -> Iterator[list[object]]:
        if formulas is None:
            return ([_value(cell) for cell in row] for row in sheet.iter_rows())
        return _checked_rows(sheet, formulas[sheet.title], awaits_calculation)

    return [Sheet(each.title, each.sheet_state == "visible", partial(rows, each)) for each in book.worksheets]


def _check_sizes(parts: list[zipfile.ZipInfo]) -> None:
    """The declared sizes can be trusted, since zipfile never unpacks more than those."""
    if sum(part.file_size for part in parts) > limits.WORKBOOK_BYTES:
        raise too_large("Unpacked, the workbook", limits.WORKBOOK_BYTES)
    # Sheets are streamed, but the other parts are held whole, at many times their size.
    held = (part for part in parts if "worksheets/" not in part.filename and part.filename.endswith("xml"))
    if sum(part.file_size for part in held) > limits.WORKBOOK_TEXT_BYTES:
        raise too_large("Unpacked, the workbook's text and styles", limits.WORKBOOK_TEXT_BYTES)


def _as_transitional(archive: zipfile.ZipFile) -> bytes:
    """Strict Open XML has other namespaces for the same elements, and openpyxl knows only the usual ones."""
    with zipfile.ZipFile(out := io.BytesIO(), "w") as renamed:
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name).replace(b' conformance="strict"', b"")
            part = re.sub(_STRICT + rb"(\w+)/", rb"http://schemas.openxmlformats.org/\1/2006/", part)
            renamed.writestr(name, part)
    return out.getvalue()


def _has_formulas(archive: zipfile.ZipFile, name: str) -> bool:
    with archive.open(name) as part:
        tail = b""
        while piece := part.read(1 << 20):
            if _FORMULA.search(tail + piece):
                return True
            tail = piece[-32:]
    return False


def _opened(data: bytes, *, data_only: bool) -> Any:
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):
        book: Any = load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs declare a size that is wrong.
    return book


def _checked_rows(sheet: Any, formulas: Any, awaits_calculation: bool) -> Iterator[list[object]]:
    """Mark formulas that were never calculated. A script that writes one stores no result, or 0."""

    def pairs() -> Iterator[list[tuple[Any, bool]]]:
        cells, rows = 0, zip(sheet.iter_rows(), formulas.iter_rows(), strict=True)
        for number, (results, sources) in enumerate(rows):
            if (cells := cells + len(results)) > limits.CELLS or number > SHEET_ROWS:
                raise too_many_cells()
            yield [(cell, source.data_type == "f") for cell, source in zip(results, sources, strict=True)]

    @cache
    def columns_with_results() -> set[int]:
        formula_cells = (cell for row in pairs() for cell, is_formula in row if is_formula)
        return {cell.column for cell in formula_cells if cell.value not in zeros}

    def lacks_result(cell: Any) -> bool:
        if cell.value is None:
            return bool(cell.data_type == "n")  # Otherwise its result is empty text.
        return awaits_calculation and cell.value in zeros and cell.column not in columns_with_results()

    zeros = (None, 0, _date(0, sheet))
    for row in pairs():
        yield [
            UNCALCULATED if is_formula and lacks_result(cell) else _value(cell) for cell, is_formula in row
        ]


def _value(cell: Any) -> object:
    value = cell.value
    if type(value) not in (int, float) or not cell.has_style:
        return value
    if cell.style_array.numFmtId in _ASIAN_DATES:
        return _date(value, cell.parent)
    return Percent(value) if shows_percent(cell.number_format) else value


def _date(days: float, sheet: Any) -> object:
    from openpyxl.utils.datetime import from_excel

    return from_excel(days, sheet.parent.epoch)
