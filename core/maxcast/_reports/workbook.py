"""Writing a workbook, a row at a time. Users' text is never taken for a formula."""

import io
import math
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

from maxcast._base.errors import TooLarge
from maxcast._base.preemption import preemption_point
from maxcast._base.units import DAY
from maxcast._data.points import Times
from maxcast._io.workbooks.sheets import SHEET_ROWS
from maxcast._reports.numbers import decimals_for
from maxcast._time.zones import to_wall

Style = Literal["plain", "title", "note", "heading", "subtotal", "total"]
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FILLS = {"subtotal": "EFF6FF", "total": "DBEAFE", "heading": "1E3A8A"}


class Shown(NamedTuple):
    """A cell, and how it is shown."""

    value: Any
    number_format: str = "General"
    style: Style = "plain"
    align: Literal["left", "right"] | None = None


class Sheet(NamedTuple):
    title: str
    rows: Iterable[Sequence[Any]]
    size: int  # how many rows will come, so that too many are refused before any is written
    widths: Sequence[float]
    header_row: int = 1  # It stays in view.
    decorate: Callable[[Any], None] = lambda _: None  # is given openpyxl's sheet before its rows

    @classmethod
    def of_records(
        cls, title: str, header: Sequence[str], rows: Iterable[Sequence[Any]], size: int
    ) -> "Sheet":
        widths = [{"id": 28, "timestamp": 20}.get(name, min(max(14, len(name) + 2), 40)) for name in header]
        headings = [Shown(name, style="heading") for name in header]
        return cls(title, (row for part in ([headings], rows) for row in part), size + 1, widths)


def figure_format(*values: float) -> str:
    """With the digits that suit the spread of these values."""
    decimals = decimals_for(*values)
    return "General" if decimals is None else "#,##0" + ("." + "0" * decimals) * (decimals > 0)


def shown_times(times: Times, zone: str, date_format: str = "yyyy-mm-dd") -> list[Shown]:
    """A cell has no time zone, so these are on the local clock."""
    walls = to_wall(times, zone)
    form = "yyyy-mm-dd hh:mm:ss" if (walls % DAY).any() else date_format
    moments: list[datetime] = walls.astype("datetime64[us]").tolist()
    # Excel's calendar starts in 1900.
    return [Shown(each, form) if each.year > 1900 else Shown(each.isoformat(" ")) for each in moments]


def as_xml_text(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", text)


def as_workbook(*sheets: Sheet, opens_at: int = 0) -> bytes:
    from openpyxl import Workbook

    if (most := max(sheet.size for sheet in sheets)) > SHEET_ROWS:
        raise TooLarge(f"There are {most} rows, and a sheet holds {SHEET_ROWS}; ask for fewer, or for CSV.")
    book = Workbook(write_only=True)
    written = [book.create_sheet(sheet.title) for sheet in sheets]
    book.active = opens_at
    try:
        for place, (sheet, target) in enumerate(zip(sheets, written, strict=True)):
            _write(sheet, target, is_selected=place == opens_at)
    finally:  # Even if the work is stopped, since only saving removes openpyxl's temporary files.
        book.save(out := io.BytesIO())
    return out.getvalue()


def _write(sheet: Sheet, target: Any, *, is_selected: bool) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    target.freeze_panes, target.sheet_view.tabSelected = f"A{sheet.header_row + 1}", is_selected
    for place, width in enumerate(sheet.widths, 1):
        target.column_dimensions[get_column_letter(place)].width = width
    sheet.decorate(target)
    looks: dict[Style, dict[str, Any]] = {
        "title": {"bold": True, "size": 14},
        "note": {"color": "6B7280"},
        "heading": {"bold": True, "color": "FFFFFF"},
        "subtotal": {"bold": True},
        "total": {"bold": True},
    }
    fonts = {style: Font(name="Calibri", sz=look.pop("size", 11), **look) for style, look in looks.items()}
    fills = {style: PatternFill("solid", start_color=colour) for style, colour in _FILLS.items()}
    alignments = {"left": Alignment("left"), "right": Alignment("right")}

    def written(given: Any) -> Any:
        value, number_format, style, align = given if isinstance(given, Shown) else Shown(given)
        is_text, is_missing = isinstance(value, str), isinstance(value, float) and not math.isfinite(value)
        cell = WriteOnlyCell(target, as_xml_text(value) if is_text else None if is_missing else value)
        if number_format != "General":
            cell.number_format = number_format
        if is_text:
            cell.data_type = "s"
        if style in fonts:
            cell.font = fonts[style]
        if style in fills:
            cell.fill = fills[style]
        if align:
            cell.alignment = alignments[align]
        return cell

    for row in sheet.rows:
        preemption_point()
        target.append(list(map(written, row)))
