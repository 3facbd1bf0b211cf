"""Rows for a spreadsheet, as CSV or as a workbook. Users' text is never taken for a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, time
from itertools import chain
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from maxcast._base import TooLarge, preemption_point
from maxcast._engine import flat_details, flat_parts
from maxcast._io import SHEET_ROWS
from maxcast_service.render.figures import decimals_for
from maxcast_service.runtime.encoding import Document

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_COLUMNS = ("ahead", "timestamp", "mean", "lower", "upper")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
Row = Sequence[Any]


class Shown(NamedTuple):
    """A cell of a workbook, and the format that it is shown in."""

    value: Any
    number_format: str


def _forecast_rows(forecasts: list[Document], *, with_id: bool, zones: Sequence[str] = ()) -> Iterator[Row]:
    """A header, then a row for each step of each series. With `zones`, cells are formatted for a workbook."""
    levels = forecasts[0]["forecast"][0]["quantiles"] if forecasts else ()
    explained = [row for document in forecasts if "parts" in (row := document["forecast"][0])]
    parts = {name: 0.0 for row in explained for name in flat_parts(row["parts"])}
    parts |= {name: 0.0 for row in explained for name in flat_details(row["details"])}
    yield [*["id"] * with_id, *_COLUMNS, *(f"q{level}" for level in levels), *parts]
    for place, document in enumerate(forecasts):
        for row in _shown(document["forecast"], zones[place]) if zones else document["forecast"]:
            preemption_point()
            own_parts = parts | flat_parts(row["parts"]) | flat_details(row["details"]) if parts else {}
            figures = *row["quantiles"].values(), *own_parts.values()
            yield [*[document["id"]] * with_id, *(row[name] for name in _COLUMNS), *figures]


def forecast_file(forecasts: list[Document], zones: Sequence[str], format: str, *, with_id: bool) -> bytes:
    """As "csv" or "xlsx". A workbook's cells have no time zone, so it shows each series' local time."""
    if format == "csv":
        return as_csv(_forecast_rows(forecasts, with_id=with_id))
    count = 1 + sum(len(document["forecast"]) for document in forecasts)
    return as_workbook("Forecast", _forecast_rows(forecasts, with_id=with_id, zones=zones), count)


def _shown(rows: list[Document], zone: str) -> Iterator[Document]:
    decimals = decimals_for(rows[0]["lower"], rows[0]["upper"])
    style = "General" if decimals is None else "#,##0" + ("." + "0" * decimals) * (decimals > 0)
    moments = [
        row["timestamp"] and datetime.fromisoformat(row["timestamp"]).astimezone(ZoneInfo(zone))
        for row in rows
    ]
    has_clock = any(moment and moment.time() != time() for moment in moments)
    return (
        row
        | {name: Shown(row[name], style) for name in ("mean", "lower", "upper")}
        | {"timestamp": moment and _shown_time(moment.replace(tzinfo=None), has_clock)}
        | {"quantiles": {level: Shown(value, style) for level, value in row["quantiles"].items()}}
        for row, moment in zip(rows, moments, strict=True)
    )


def _shown_time(moment: datetime, has_clock: bool) -> Shown | str:
    if moment.year <= 1900:  # Excel's calendar starts then.
        return moment.isoformat(" ")
    return Shown(moment, "yyyy-mm-dd hh:mm:ss" if has_clock else "yyyy-mm-dd")


def as_csv(rows: Iterable[Row]) -> bytes:
    text = io.TextIOWrapper(out := io.BytesIO(), "utf-8", newline="")
    csv.writer(text, lineterminator="\n").writerows(
        [_as_text(cell) if type(cell) is str else cell for cell in row] for row in rows
    )
    text.flush()
    return out.getvalue()


def _as_text(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def as_workbook(title: str, rows: Iterator[Row], count: int) -> bytes:
    """`count` says how many rows will come, so that too many are refused before any is written."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    if count > SHEET_ROWS:
        raise TooLarge(f"There are {count} rows, and a sheet holds {SHEET_ROWS}; ask for fewer, or for CSV.")
    book = Workbook(write_only=True)
    sheet: Any = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for place, name in enumerate(header := next(rows), 1):
        sheet.column_dimensions[get_column_letter(place)].width = {"id": 28, "timestamp": 20}.get(name, 14)

    def written(given: Any, is_header: bool) -> Any:
        value, number_format = given if isinstance(given, Shown) else (given, "General")
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value) if type(value) is str else value)
        cell.number_format = number_format
        if type(value) is str:
            cell.data_type = "s"
        if is_header:
            cell.font = Font(bold=True)
        return cell

    try:
        for number, row in enumerate(chain([header], rows)):
            sheet.append([written(given, number == 0) for given in row])
    finally:  # Even if the work is stopped, since only saving removes openpyxl's temporary file.
        book.save(out := io.BytesIO())
    return out.getvalue()
