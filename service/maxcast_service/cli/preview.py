"""`maxcast preview`."""

from maxcast._engine import preview_of
from maxcast._reports import local_times
from maxcast._time import Step
from maxcast_service.cli import terminal
from maxcast_service.cli.files import Output, read_series
from maxcast_service.cli.options import FileArguments, Format


def run(given: FileArguments) -> None:
    output, series = Output.checked(given), read_series(given)
    found = preview_of(series)
    if output.format != Format.table:
        output.write_records("Series", found, found["series"])
    else:
        table = terminal.table("series", "points", "step", "first", "last")
        for one, record in zip(series, found["series"], strict=True):
            step = Step.parse(record["step"], "step").in_words() if record["step"] else ""
            times, zone = one.points.times, one.settings.timezone
            ends = local_times(times[[0, -1]], zone) if record["first_timestamp"] else ()
            table.add_row(terminal.printable(one.name), f"{one.points.size:,}", step, *ends)
        facts = [f"{len(series):,} series"]
        if found["time_column"]:
            facts.append(f"times from {found['time_column']!r}")
        if found["labels"]:
            facts.append(f"labels in {', '.join(map(repr, found['labels']))}")
        with output.console() as console:
            console.print("; ".join(facts), style="bold")
            console.print(table)
    terminal.warn(found["warnings"])
