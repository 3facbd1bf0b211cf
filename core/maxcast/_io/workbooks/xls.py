"""The format of Excel up to 2003."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

from maxcast._io.workbooks.sheets import Percent, Sheet, shows_percent

SIGNATURE = b"\xd0\xcf\x11\xe0"


def sheets_of(data: bytes) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), formatting_info=True, on_demand=True, ragged_rows=True
    )
    # A sheet's public `visibility` would load all its cells.
    return [
        Sheet(name, book._sheet_visibility[place] == 0, partial(_rows, book, place))
        for place, name in enumerate(book.sheet_names())
    ]


def _rows(book: Any, place: int) -> Iterator[list[object]]:
    sheet = book.sheet_by_index(place)
    book.unload_sheet(place)  # So that the book holds one at a time.
    for row in sheet.get_rows():
        yield [_value(book, cell) for cell in row]


def _value(book: Any, cell: Any) -> object:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return moment.time() if cell.value < 1 else moment
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        is_percent = number_format and shows_percent(number_format.format_str or "")
        return Percent(cell.value) if is_percent else cell.value
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#ERROR!")
    return str(bool(cell.value)) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
