"""`maxcast anomalies`."""

from collections.abc import Callable

from maxcast._api.connection import Connection
from maxcast._base import BadInput
from maxcast._reports import number_format
from maxcast_service.cli import terminal
from maxcast_service.cli.files import Output, read_series
from maxcast_service.cli.options import FileArguments, Format, table_options
from maxcast_service.runtime.encoding import Document

_COLUMNS = ("id", "start", "end", "score", "value", "expected", "kind", "reason")


def run(given: FileArguments, query: Document, connect: Callable[[], Connection] | None) -> None:
    """With `connect` the server is asked, and no file is read."""
    output = Output.checked(given)
    if connect:
        if stray := list(table_options(given.flags)):
            raise BadInput(f"--{stray[0].replace('_', '-')} is about a file; name one.")
        rows = []
        for page in connect().pages("/anomalies", query | {"limit": 1000}):
            terminal.warn(page.get("warnings", ()))
            rows += page["anomalies"]
    elif any(query.values()):
        raise BadInput("--since, --match and --grouped are for a server; leave out either them or the file.")
    else:
        rows = [{"id": one.name} | each.fields() for one in read_series(given) for each in one.anomalies()]
        rows.sort(key=lambda row: -row["score"])
    if output.format != Format.table:
        output.write_records("Anomalies", {"anomalies": rows}, rows, *_COLUMNS)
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
