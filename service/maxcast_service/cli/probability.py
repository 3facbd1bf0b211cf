"""`maxcast probability`."""

from functools import partial

from maxcast._engine import (
    ForecastRequest,
    LocalSeries,
    Threshold,
    Workers,
    answers,
    checked_jobs,
    merged_warnings,
)
from maxcast._reports import local_times
from maxcast_service.cli import terminal
from maxcast_service.cli.files import Output, read_series
from maxcast_service.cli.options import FileArguments, Format
from maxcast_service.render.forecast import probability_document


def run(given: FileArguments, above: float | None, below: float | None) -> None:
    output, series = Output.checked(given), read_series(given)
    threshold, every = Threshold.checked(above, below), given.flags["every"]
    notes: list[tuple[str, str]] = []
    table, documents = terminal.table("series", f"chance {threshold.side}", "10% by", "50% by", "90% by"), []

    combine, workers = given.flags["combine"], Workers(checked_jobs(given.flags["jobs"]), lambda _: None)
    request = ForecastRequest.checked(given.flags["horizon"], every=every, combine=combine)
    ask = partial(LocalSeries.chances, threshold=threshold, request=request, is_combined=combine is not None)
    for one, context, found, _ in answers(series, request, ask, workers, notes):
        documents.append(probability_document(context, threshold, every, found, combine))
        notes.extend((one.name, warning) for warning in found.warnings)
        names = [f"step {end}" for end in found.ends]
        if found.times is not None:
            names = local_times(found.times, one.settings.timezone)
        when = ("" if row is None else names[row] for row in map(found.first_row, (0.1, 0.5, 0.9)))
        table.add_row(terminal.printable(one.name), f"{found.by[-1]:.1%}", *when)
    if output.format == Format.table:
        with output.console() as console:
            console.print(table)
    else:
        records = [{"id": each["id"]} | row for each in documents for row in each["probability"]]
        whole = documents[0] if len(series) == 1 else {"probabilities": documents}
        output.write_records("Chances", whole, records, "id", "ahead", "timestamp", "at", "by")
    terminal.warn(merged_warnings(notes, len(series)))
