"""`maxcast forecast`."""

from pathlib import Path

import numpy as np
from rich.console import Console

from maxcast._api.progress import progress_bar
from maxcast._engine import OWN_PARTS, ForecastRequest, LocalSeries, band_levels, each_of, merged_warnings
from maxcast._io import Wanted
from maxcast_service.cli import charts, terminal
from maxcast_service.cli.charts import Panel
from maxcast_service.cli.files import Output, read_series
from maxcast_service.cli.options import Format
from maxcast_service.render.figures import local_times, number_format
from maxcast_service.render.forecast import forecast_document
from maxcast_service.render.spreadsheets import forecast_file
from maxcast_service.runtime.encoding import Document

_COMBINED = {"mean": "mean", "sum": "total", "max": "peak", "min": "low"}


def run(
    file: str, wanted: Wanted, flags: Document, kind: Format | None, path: Path | None, plot: Path | None
) -> None:
    question = ForecastRequest.checked(*(flags[name] for name in ForecastRequest._fields))
    output, series = Output.checked(kind, path, file), read_series(file, flags, wanted)
    if plot:
        charts.check_drawable(len(series))
    notes: list[tuple[str, str]] = []
    with progress_bar() as bar:
        task = bar.add_task(f"Forecasting {len(series):,} series", total=len(series))

        def work(one: LocalSeries) -> Panel:
            context = one.context(lambda share: bar.advance(task, share))
            return Panel(one, context, one.forecast(context, question))

        panels = [panel for _, panel in each_of(series, work, notes)]
    notes += [(panel.series.name, warning) for panel in panels for warning in panel.ahead.warnings]
    if plot:
        charts.draw_fans(panels, question, plot)
    if output.format == Format.table:
        with output.console() as console:
            if len(series) > 1:
                _print_summary(console, panels, question)
            else:
                _print_one(console, panels[0], question)
    else:
        documents = [forecast_document(panel.context, question, panel.ahead) for panel in panels]
        zones = [panel.series.settings.timezone for panel in panels]
        has_many = wanted == "each" or len(series) > 1
        if output.format == Format.json:
            output.write_json({"forecasts": documents} if has_many else documents[0])
        else:
            output.write(forecast_file(documents, zones, output.format, with_id=has_many))
    terminal.warn(merged_warnings(notes, len(series)))


def _print_one(console: Console, panel: Panel, question: ForecastRequest) -> None:
    (series, context, ahead), zone = panel, panel.series.settings.timezone
    facts = [f"{context.count:,} values", f"model {context.model}", ahead.status.replace("_", " ")]
    if context.clock:
        facts.insert(1, f"step {context.clock.grid.step.in_words()}")
    console.print(f"{terminal.printable(series.title)}: {', '.join(facts)}\n", style="bold")
    console.print(charts.sketch(panel, question, min(console.width, 100), console.encoding))
    if context.clock and (unfinished := context.unfinished):
        style = number_format(0, unfinished.estimate / 10)
        console.print(
            f"\nThe step from {local_times(context.clock.times(0), zone)[0]} is unfinished: "
            f"{unfinished.so_far:{style}} so far, and about {unfinished.estimate:{style}} in the end."
        )

    # A quantile that is an edge of the band would only repeat it.
    others = {
        3 + i: level for i, level in enumerate(question.quantiles) if level not in band_levels(question.level)
    }
    times = [] if ahead.times is None else local_times(ahead.times, zone)
    band, time_title = f"{question.level * 100:g}%", _time_title(times, zone, question)
    titles = (
        "ahead",
        *[time_title] * bool(times),
        _COMBINED[question.combine],
        f"{band} lower",
        f"{band} upper",
    )
    shown, parts = ahead.figures[:, [0, 1, 2, *others]], []
    if ahead.parts is not None:
        shown = np.hstack((shown, ahead.parts.T))
        parts = [*OWN_PARTS, *map(terminal.printable, context.inputs)]
    table = terminal.table(*titles, *(f"q{level}" for level in others.values()), *parts)
    style = number_format(*ahead.figures[-1 if question.every else 0, 1:3])
    for row, figures in enumerate(shown.tolist()):
        table.add_row(str(row + 1), *times[row : row + 1], *(format(figure, style) for figure in figures))
    console.print(table)


def _print_summary(console: Console, panels: list[Panel], question: ForecastRequest) -> None:
    """A row for each series, with the first and the last of its forecast."""
    ends = [0, -1] if any(len(panel.ahead.figures) > 1 for panel in panels) else [0]
    zone, band = panels[0].series.settings.timezone, f"{question.level * 100:g}% band"
    titles = [title for end in ends for title in (("first", "last")[end], _COMBINED[question.combine], band)]
    table = terminal.table("series", "values", *titles)
    for series, context, ahead in panels:
        count = len(ahead.figures)
        times = (
            ["step 1", f"step {count}"] if ahead.times is None else local_times(ahead.times[[0, -1]], zone)
        )
        style, cells = number_format(*ahead.figures[-1, 1:3]), []
        for end in ends:
            mean, lower, upper = (format(figure, style) for figure in ahead.figures[end, :3])
            cells += [times[end], mean, f"{lower} to {upper}"]
        table.add_row(terminal.printable(series.name), f"{context.count:,}", *cells)
    console.print(f"{len(panels):,} series. For every row of each, add --output forecast.csv.", style="bold")
    console.print(table)


def _time_title(times: list[str], zone: str, question: ForecastRequest) -> str:
    has_clock = bool(times) and " " in times[0]
    return ("from" if question.every else "time" if has_clock else "date") + f" ({zone})" * has_clock
