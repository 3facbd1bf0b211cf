"""`maxcast forecast`."""

from pathlib import Path

import numpy as np
from rich.console import Console

from maxcast._api.progress import reporting
from maxcast._base import totals_of
from maxcast._engine import (
    OWN_PARTS,
    ForecastRequest,
    ForecastTable,
    SeriesForecast,
    Workers,
    band_levels,
    checked_jobs,
    donors_in_words,
    forecast_table,
    merged_warnings,
)
from maxcast._reports import COMBINED, local_times, number_format
from maxcast_service.cli import charts, terminal
from maxcast_service.cli.files import Output, read_series
from maxcast_service.cli.options import FileArguments, Format
from maxcast_service.cli.plan import plan_of
from maxcast_service.render.forecast import forecast_document
from maxcast_service.render.spreadsheets import forecast_file


def run(given: FileArguments, plot: Path | None) -> None:
    request = ForecastRequest.checked(*(given.flags[name] for name in ForecastRequest._fields))
    output, series = Output.checked(given), read_series(given)
    if plot:
        charts.check_drawable(len(series))
    notes: list[tuple[str, str]] = []
    totals, jobs = totals_of(given.flags), checked_jobs(given.flags["jobs"])
    with reporting("Forecasting", len(series)) as advance:
        results = forecast_table(series, request, totals, Workers(jobs, advance), notes)
    notes += [(result.series.name, warning) for result in results for warning in result.forecast.warnings]
    if plot:
        charts.check_drawable(len(results))
        with_fans = charts.request_for_fans(request)
        charts.draw_fans(
            forecast_table(series, with_fans, totals, Workers(jobs, lambda _: None), []), with_fans, plot
        )
    if output.format == Format.table:
        with output.console() as console:
            if len(results) > 1:
                _print_summary(console, results, request)
            else:
                _print_one(console, results[0], request)
    else:
        documents = [forecast_document(result.context, request, result.forecast) for result in results]
        zones = [result.series.settings.timezone for result in results]
        has_many = given.wanted == "each" or len(results) > 1
        if output.format == Format.json:
            output.write_json({"forecasts": documents} if has_many else documents[0])
        else:
            plan = plan_of(results, request) if output.format == Format.xlsx else None
            output.write(
                forecast_file(
                    documents, zones, output.format, with_id=has_many, plan=plan, opens_at_plan=True
                )
            )
    terminal.warn(merged_warnings(notes, len(series)))


def _print_one(console: Console, result: SeriesForecast, request: ForecastRequest) -> None:
    (series, context, forecast), zone = result, result.series.settings.timezone
    facts = [f"{context.count:,} values", f"model {context.model}", forecast.status.replace("_", " ")]
    if context.clock:
        facts.insert(1, f"step {context.clock.grid.step.in_words()}")
    console.print(f"{terminal.printable(series.title)}: {', '.join(facts)}\n", style="bold")
    console.print(charts.sketch(result, request, min(console.width, 100), console.encoding))
    if context.clock and (unfinished := context.unfinished):
        style = number_format(0, unfinished.estimate / 10)
        console.print(
            f"\nThe step from {local_times(context.clock.times(0), zone)[0]} is unfinished: "
            f"{unfinished.so_far:{style}} so far, and about {unfinished.estimate:{style}} in the end."
        )

    # A quantile that is an edge of the band would only repeat it.
    others = {
        3 + i: level for i, level in enumerate(request.quantiles) if level not in band_levels(request.level)
    }
    times = [] if forecast.times is None else local_times(forecast.times, zone)
    band, time_title = f"{request.level * 100:g}%", _time_title(times, zone, request)
    titles = (
        "ahead",
        *[time_title] * bool(times),
        COMBINED[request.combine],
        f"{band} lower",
        f"{band} upper",
    )
    shown, parts = forecast.figures[:, [0, 1, 2, *others]], []
    if forecast.parts is not None:
        shown = np.hstack((shown, forecast.parts.T))
        parts = [*OWN_PARTS, *map(terminal.printable, context.inputs)]
    table = terminal.table(*titles, *(f"q{level}" for level in others.values()), *parts)
    style = number_format(*forecast.figures[-1 if request.every else 0, 1:3])
    for row, figures in enumerate(shown.tolist()):
        table.add_row(str(row + 1), *times[row : row + 1], *(format(figure, style) for figure in figures))
    console.print(table)
    if any(part == "calendar" for part, _ in forecast.details) or len(forecast.details) > 1:
        _print_details(console, forecast, times or [str(row + 1) for row in range(len(shown))], style)


def _print_details(console: Console, forecast: ForecastTable, times: list[str], style: str) -> None:
    """The seasons get a column each, and each row names the holidays and events that it has."""
    seasons = {name: figures for (part, name), figures in forecast.details.items() if part == "seasons"}
    dates = {name: figures for (part, name), figures in forecast.details.items() if part == "calendar"}
    seasons = seasons if len(seasons) > 1 else {}
    table = terminal.table("", *seasons, *["calendar"] * bool(dates))
    for row, time in enumerate(times):
        shown = {name: format(figures[row], style) for name, figures in dates.items()}
        named = [f"{terminal.printable(name)} {text}" for name, text in shown.items() if text.strip("0.,")]
        if seasons or named:
            cells = [format(figures[row], style) for figures in seasons.values()]
            table.add_row(time, *cells, *["; ".join(named)] * bool(dates))
    console.print(table)


def _print_summary(console: Console, results: list[SeriesForecast], request: ForecastRequest) -> None:
    """A row for each series, with the first and the last of its forecast."""
    ends = [0, -1] if any(len(result.forecast.figures) > 1 for result in results) else [0]
    zone, band = results[0].series.settings.timezone, f"{request.level * 100:g}% band"
    titles = [title for end in ends for title in (("first", "last")[end], COMBINED[request.combine], band)]
    table = terminal.table("series", "values", *titles)
    for series, context, forecast in results:
        count = len(forecast.figures)
        times = (
            ["step 1", f"step {count}"]
            if forecast.times is None
            else local_times(forecast.times[[0, -1]], zone)
        )
        style, cells = number_format(*forecast.figures[ends, :3].ravel()), []
        for end in ends:
            mean, lower, upper = (format(figure, style) for figure in forecast.figures[end, :3])
            cells += [times[end], mean, f"{lower} to {upper}"]
        table.add_row(terminal.printable(series.name), f"{context.count:,}", *cells)
    console.print(f"{len(results):,} series. For every row of each, add --output forecast.csv.", style="bold")
    console.print(table)
    for series, context, _ in results if request.explain else ():
        if context.donors:
            console.print(
                terminal.printable(f"{series.name} borrows from {donors_in_words(context.donors)}.")
            )


def _time_title(times: list[str], zone: str, request: ForecastRequest) -> str:
    has_clock = bool(times) and " " in times[0]
    return ("from" if request.every else "time" if has_clock else "date") + f" ({zone})" * has_clock
