"""Rows as CSV, a workbook or Parquet. Users' text is never taken for a formula."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from maxcast._base import Unsupported, preemption_point
from maxcast._engine import flat_details, flat_parts
from maxcast._reports import Report, Sheet, Shown, as_workbook, figure_format, plan_sheets, shown_times
from maxcast_service.render.plans import times_in
from maxcast_service.runtime.encoding import Document

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
PARQUET = "application/vnd.apache.parquet"
_COLUMNS = ("ahead", "timestamp", "mean", "lower", "upper")
_TIMES = ("timestamp", "first_timestamp", "last_timestamp", "cutoff", "start", "end", "raised", "incident")
Row = Sequence[Any]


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


def forecast_file(
    forecasts: list[Document],
    zones: Sequence[str],
    format: str,
    *,
    with_id: bool,
    plan: Report | None = None,
    opens_at_plan: bool = False,
) -> bytes:
    """A workbook's first sheet has the rows that programs read, and the next ones the `plan`."""
    rows = _forecast_rows(forecasts, with_id=with_id, zones=zones if format == "xlsx" else ())
    if format != "xlsx":
        return table_file("Forecast", rows, format)
    count, more = sum(len(document["forecast"]) for document in forecasts), plan_sheets(plan) if plan else []
    return as_workbook(
        Sheet.of_records("Forecast", next(rows), rows, count), *more, opens_at=int(opens_at_plan)
    )


def table_file(title: str, rows: Iterable[Row], format: str) -> bytes:
    """The first row is the header."""
    if format == "csv":
        return as_csv(rows)
    header, *body = rows
    if format == "parquet":
        return _as_parquet(header, body)
    return as_workbook(Sheet.of_records(title, header, body, len(body)))


def _shown(rows: list[Document], zone: str) -> Iterator[Document]:
    style, times = (
        figure_format(rows[0]["lower"], rows[0]["upper"]),
        times_in([row["timestamp"] for row in rows]),
    )
    moments = [None] * len(rows) if times is None else shown_times(times, zone)
    return (
        row
        | {name: Shown(row[name], style) for name in ("mean", "lower", "upper")}
        | {"timestamp": moment}
        | {"quantiles": {level: Shown(value, style) for level, value in row["quantiles"].items()}}
        for row, moment in zip(rows, moments, strict=True)
    )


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


def _as_parquet(header: Row, rows: Sequence[Row]) -> bytes:
    """Times become timestamps in UTC."""
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise Unsupported(
            "Parquet needs pyarrow; install maxcast with its parquet extra, or pip install pyarrow."
        ) from None
    columns = []
    for place, name in enumerate(header):
        preemption_point()
        cells = [row[place] for row in rows]
        kinds = set(map(type, cells)) - {type(None)}
        if kinds >= {str, int}:  # Series without timestamps have places where the others have times.
            columns.append(pa.array([None if cell is None else str(cell) for cell in cells]))
        elif name in _TIMES and kinds <= {str}:
            columns.append(pa.array(cells, pa.string()).cast(pa.timestamp("us", "UTC")))
        else:
            columns.append(pa.array(cells, None if kinds else pa.float64()))
    pq.write_table(pa.table(columns, names=list(header)), out := io.BytesIO())
    return out.getvalue()
