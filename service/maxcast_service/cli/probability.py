"""`maxcast anomalies` and `maxcast probability`."""

from typing import Any

import orjson

from maxcast._api.connection import Connection
from maxcast._engine import LocalSeries, Threshold, chances, each_of, merged_warnings
from maxcast_service.answers import forecast as answers
from maxcast_service.answers import spreadsheets
from maxcast_service.answers.encoding import Document
from maxcast_service.answers.figures import local_times, number_format
from maxcast_service.cli import terminal
from maxcast_service.cli.options import Format
from maxcast_service.cli.terminal import Output

_ANOMALY = ("id", "start", "end", "score", "value", "expected", "kind", "reason")
_CHANCE = ("ahead", "timestamp", "at", "by")


def anomalies_in(series: list[LocalSeries]) -> list[Document]:
    rows = [{"id": one.name} | each.fields() for one in series for each in one.anomalies()]
    return sorted(rows, key=lambda row: -row["score"])


def anomalies_at(connection: Connection, query: Document) -> list[Document]:
    page: Document = {"next": ""}
    rows: list[Document] = []
    while page["next"] is not None:
        page = connection.request("GET", "/anomalies", query | {"after": page["next"], "limit": 1000})
        rows += page["anomalies"]
        terminal.warn(page.get("warnings", ()))
    return rows


def show_anomalies(rows: list[Document], output: Output) -> None:
    if output.format != Format.table:
        _write(output, "Anomalies", {"anomalies": rows}, [_ANOMALY, *_cells(rows, _ANOMALY)])
        return
    table = terminal.table("series", "start", "score", "value", "expected", "reason")
    for row in rows:
        figures = [row["value"], row["expected"]]
        style = number_format(*(figure for figure in figures if figure is not None))
        shown = ("" if figure is None else format(figure, style) for figure in figures)
        table.add_row(
            terminal.printable(row["id"]), str(row["start"]), f"{row['score']:.2f}", *shown, row["reason"]
        )
    with output.console() as console:
        console.print(table if rows else "No anomalies.")


def show_chances(series: list[LocalSeries], flags: Document, output: Output) -> None:
    threshold, asked = Threshold.checked(flags["above"], flags["below"]), (flags["horizon"], flags["every"])
    notes: list[tuple[str, str]] = []
    table, documents = terminal.table("series", f"chance {threshold.side}", "10% by", "50% by", "90% by"), []

    def work(one: LocalSeries) -> None:
        context = one.context(lambda _: None)
        found = chances(context, threshold, *asked)
        documents.append(answers.probability_document(context, threshold, asked[1], found))
        notes.extend((one.name, warning) for warning in found.warnings)
        names = (
            [f"step {end}" for end in found.ends]
            if found.times is None
            else local_times(found.times, one.settings.timezone)
        )
        rows = (found.first_row(level) for level in (0.1, 0.5, 0.9))
        when = ("" if row is None else names[row] for row in rows)
        table.add_row(terminal.printable(one.name), f"{found.by[-1]:.1%}", *when)

    list(each_of(series, work, notes))
    if output.format == Format.table:
        with output.console() as console:
            console.print(table)
    else:
        cells = [[each["id"], *row] for each in documents for row in _cells(each["probability"], _CHANCE)]
        whole = documents[0] if len(series) == 1 else {"probabilities": documents}
        _write(output, "Chances", whole, [("id", *_CHANCE), *cells])
    terminal.warn(merged_warnings(notes, len(series)))


def _cells(rows: list[Document], names: tuple[str, ...]) -> list[list[Any]]:
    return [[row[name] for name in names] for row in rows]


def _write(output: Output, title: str, document: Document, rows: list[Any]) -> None:
    if output.format == Format.json:
        output.write(orjson.dumps(document) + b"\n")
    elif output.format == Format.csv:
        output.write(spreadsheets.as_csv(rows))
    else:
        output.write(spreadsheets.as_workbook(title, rows))
