"""`maxcast anomalies` and `maxcast incidents`."""

from collections.abc import Callable
from typing import Any

import typer

from maxcast._api.connection import Connection
from maxcast._base import BadInput
from maxcast._engine import (
    ANOMALY_KINDS,
    INCIDENT_COLUMNS,
    INCIDENT_KINDS,
    Filter,
    LocalSeries,
    checked_per,
    column_names,
    incidents_among,
    split_by,
)
from maxcast._reports import number_format
from maxcast_service.cli import terminal
from maxcast_service.cli.files import Output, read_series
from maxcast_service.cli.options import FileArguments, Format, table_options
from maxcast_service.runtime.clock import now
from maxcast_service.runtime.encoding import Document

Connect = Callable[[], Connection] | None  # With it the server is asked, and no file is read.
FOUND = 3  # the exit status for `--fail`; 1 and 2 are those of errors
_COLUMNS = ("id", "start", "end", "score", "value", "expected", "kind", "reason", "direction", "size")
_NAMED = 3  # of an incident's series, in a terminal


def list_anomalies(given: FileArguments, query: Document, connect: Connect, *, fails: bool) -> None:
    output = Output.checked(given)
    if connect:
        rows = _from_server(given, connect, "anomalies", query)
    else:
        series = _from_file(given, query)
        wanted = _filter(ANOMALY_KINDS, query, series)
        found = ((one.name, each) for one in series for each in one.anomalies().episodes)
        rows = [{"id": name} | each.fields() for name, each in found if wanted.takes(each)]
        rows.sort(key=lambda row: -row["score"])
    if output.format != Format.table:
        output.write_records("Anomalies", {"anomalies": rows}, rows, *_COLUMNS)
    else:
        _show(
            output, "anomalies", ("series", "start", "score", "value", "expected", "reason"), rows, _anomaly
        )
    if fails and rows:
        raise typer.Exit(FOUND)


def list_incidents(given: FileArguments, query: Document, connect: Connect, *, fails: bool) -> None:
    output, per = Output.checked(given), checked_per(query["per"] or ())
    names = column_names(per)
    if connect:
        rows = _from_server(given, connect, "incidents", query)
    else:
        series = _from_file(given, query)
        if not given.flags["by"] and (by := split_by(series, per)):
            series = read_series(given._replace(flags=given.flags | {"by": by}))
        wanted = _filter(INCIDENT_KINDS, query, series)
        rows = [each.fields(names) for each in incidents_among(series, per) if wanted.takes(each)]

    def cells(row: Document) -> list[str]:
        series, more = row["series"][:_NAMED], len(row["series"]) - _NAMED
        named = ", ".join(series) + f" and {more:,} more" * (more > 0)
        return [
            *(row[name] or "" for name in names),
            str(row["raised"]),
            f"{row['score']:.2f}",
            named,
            row["reason"],
        ]

    if output.format != Format.table:
        records = [row | {"series": "\n".join(row["series"])} for row in rows]
        output.write_records("Incidents", {"incidents": rows}, records, *names, *INCIDENT_COLUMNS)
    else:
        _show(output, "incidents", (*names, "raised", "score", "series", "reason"), rows, cells)
    if fails and rows:
        raise typer.Exit(FOUND)


def _from_server(given: FileArguments, connect: Callable[[], Connection], what: str, query: Document) -> Any:
    if stray := list(table_options(given.flags)):
        raise BadInput(f"--{stray[0].replace('_', '-')} is about a file; name one.")
    rows = []
    for page in connect().pages(f"/{what}", query | {"limit": 1000}):
        terminal.warn(page.get("warnings", ()))
        rows += page[what]
    return rows


def _from_file(given: FileArguments, query: Document) -> list[LocalSeries]:
    if stray := [name for name in ("match", "grouped") if query.get(name)]:
        raise BadInput(f"--{stray[0]} is for a server; leave out either it or the file.")
    return read_series(given)


def _filter(kinds: tuple[str, ...], query: Document, series: list[LocalSeries]) -> Filter:
    since, until, kind = (query[name] or "" for name in ("since", "until", "kind"))
    return Filter.checked(kinds, now(), since, until, query["min_score"], kind, series[0].settings.timezone)


def _anomaly(row: Document) -> list[str]:
    figures = [row["value"], row["expected"]]
    style = number_format(*(figure for figure in figures if figure is not None))
    shown = ("" if figure is None else format(figure, style) for figure in figures)
    return [row["id"], str(row["start"]), f"{row['score']:.2f}", *shown, row["reason"]]


def _show(
    output: Output,
    what: str,
    titles: tuple[str, ...],
    rows: list[Document],
    cells: Callable[[Document], list[str]],
) -> None:
    table = terminal.table(*map(terminal.printable, titles))
    for row in rows:
        table.add_row(*map(terminal.printable, cells(row)))
    with output.console() as console:
        console.print(table if rows else f"No {what}.")
