"""`maxcast cross-validate`."""

from collections.abc import Sequence

import numpy as np
from rich.console import Console

from maxcast._api.progress import reporting
from maxcast._base import totals_of
from maxcast._engine import (
    ForecastRequest,
    Validated,
    Workers,
    checked_cutoffs,
    checked_jobs,
    cross_validated,
    merged_warnings,
)
from maxcast._reports import COMBINED, local_times, number_format
from maxcast_service.cli import terminal
from maxcast_service.cli.files import Output, TableFile
from maxcast_service.cli.options import FileArguments, Format
from maxcast_service.render.forecast import with_warnings
from maxcast_service.render.spreadsheets import table_file
from maxcast_service.render.validation import about, as_table, notes_of, validation_rows


def run(given: FileArguments) -> None:
    flags = given.flags
    request = ForecastRequest.checked(*(flags[name] for name in ForecastRequest._fields if name in flags))
    asked, jobs, output = (
        checked_cutoffs(flags["cutoffs"]),
        checked_jobs(flags["jobs"]),
        Output.checked(given),
    )
    table, notes = TableFile(given).read(), list[tuple[str, str]]()
    with reporting("Replaying", len(table.series)) as advance:
        found = cross_validated(table, request, asked, totals_of(flags), Workers(jobs, advance), notes)
    warnings = merged_warnings(notes + notes_of(found), len(table.series))
    if output.format == Format.table:
        with output.console() as console:
            _print(console, found, request)
    else:
        rows = list(validation_rows(found, request, output.format))
        if output.format == Format.json:
            output.write_json(with_warnings(about(request) | {"forecasts": rows}, warnings))
        else:
            output.write(table_file("Cross-validation", as_table(rows), output.format))
    terminal.warn(warnings)


def _print(console: Console, found: Sequence[Validated], request: ForecastRequest) -> None:
    band, has_many = f"{request.level * 100:g}%", len(found) > 1
    titles = "cutoff", "ahead", "from" if request.every else "time", "actual", COMBINED[request.combine]
    table = terminal.table(*["series"] * has_many, *titles, f"{band} lower", f"{band} upper", "")
    for series, pasts in found:
        zone, style = series.settings.timezone, number_format(*pasts[-1].forecast.figures[-1, :3])
        cutoffs = np.array([past.cutoff for past in pasts])
        is_timed = pasts[0].forecast.times is not None
        for cutoff, past in zip(
            local_times(cutoffs, zone) if is_timed else map(str, cutoffs), pasts, strict=True
        ):
            times = local_times(past.starts, zone) if is_timed else [""] * len(past.starts)
            for row, (time, actual) in enumerate(zip(times, past.actual.tolist(), strict=True)):
                _, lower, upper = figures = past.forecast.figures[row, :3].tolist()
                cells = ["" if each != each else format(each, style) for each in (actual, *figures)]
                miss = "below" if actual < lower else "above" if actual > upper else ""
                table.add_row(
                    *[terminal.printable(series.name)] * has_many, cutoff, str(row + 1), time, *cells, miss
                )
        table.add_section()
    title = f"{len(found):,} series" if has_many else terminal.printable(found[0].series.title)
    console.print(f"{title}: past forecasts beside what happened", style="bold")
    console.print(table)
