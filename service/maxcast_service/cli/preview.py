"""`maxcast preview`."""

import orjson

from maxcast._engine import LocalSeries, preview_of
from maxcast._time import Step
from maxcast_service.answers import spreadsheets
from maxcast_service.answers.figures import local_times
from maxcast_service.cli import terminal
from maxcast_service.cli.options import Format
from maxcast_service.cli.terminal import Output


def show(series: list[LocalSeries], output: Output) -> None:
    found = preview_of(series)
    rows = [list(found["series"][0]), *(list(record.values()) for record in found["series"])]
    if output.format == Format.json:
        output.write(orjson.dumps(found) + b"\n")
    elif output.format != Format.table:
        output.write(
            spreadsheets.as_csv(rows)
            if output.format == Format.csv
            else spreadsheets.as_workbook("Series", rows)
        )
    else:
        table = terminal.table("series", "points", "step", "first", "last")
        for one, record in zip(series, found["series"], strict=True):
            step = Step.parse(record["step"], "step").in_words() if record["step"] else ""
            ends = (
                local_times(one.points.times[[0, -1]], one.settings.timezone)
                if record["first_timestamp"]
                else ()
            )
            table.add_row(terminal.printable(one.name), f"{one.points.size:,}", step, *ends)
        facts = [
            f"{len(series):,} series",
            f"times from {found['time_column']!r}" if found["time_column"] else "",
        ]
        facts += [f"labels in {', '.join(map(repr, found['labels']))}"] * bool(found["labels"])
        with output.console() as console:
            console.print("; ".join(filter(None, facts)), style="bold")
            console.print(table)
    terminal.warn(found["warnings"])
