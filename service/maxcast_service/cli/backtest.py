"""`maxcast backtest`."""

from itertools import groupby
from statistics import fmean

from rich.console import Console

from maxcast._api.progress import reporting
from maxcast._base import totals_of
from maxcast._engine import Backtest, Score, Scored, Workers, checked_jobs, merged_warnings
from maxcast._reports import number_format
from maxcast_service.cli import terminal
from maxcast_service.cli.files import Output, TableFile
from maxcast_service.cli.options import FileArguments, Format
from maxcast_service.render.forecast import with_warnings
from maxcast_service.render.validation import about, notes_of, score_rows


def run(given: FileArguments, horizon: str) -> None:
    flags, level = given.flags, given.flags["level"]
    asked = {name: flags[name] for name in ("level", "every", "combine", "cutoffs", "against", "model")}
    backtest, jobs = Backtest.checked(horizon, totals=totals_of(flags), **asked), checked_jobs(flags["jobs"])
    output, file = Output.checked(given), TableFile(given)
    table, own = file.read().beside(flags["against"], file.read) if flags["against"] else (file.read(), None)
    if is_summary := len(table.series) > 1 and output.format == Format.table:
        backtest = backtest._replace(model=backtest.model or "auto")
    notes: list[tuple[str, str]] = []
    with reporting("Replaying", len(table.series)) as advance:
        found = backtest.run(table, own, Workers(jobs, advance), notes)
    scores = {each.series.name: each.scores for each in found}
    warnings = merged_warnings(notes + notes_of(found), len(table.series))
    ahead = "ahead" if backtest.request.every else "steps ahead"
    if output.format == Format.table:
        with output.console() as console:
            if is_summary:
                _print_summary(console, found, level, ahead, with_own=own is not None)
            else:
                _print_one(console, scores, level, ahead)
    else:
        records = score_rows(found)
        output.write_records(
            "Backtest", with_warnings(about(backtest.request) | {"scores": records}, warnings), records
        )
    terminal.warn(warnings)


def _titles(level: float) -> tuple[str, ...]:
    return "MAE", "MAPE", "WAPE", "bias", "against naive", f"{level * 100:g}% band held", "forecasts"


def _share(value: float | None) -> str:
    return "" if value is None else f"{value:.1%}" if value < 100 else f"{value:.2g}×"


def _signed(value: float | None) -> str:
    return "" if value is None else f"{value:+z.1%}" if abs(value) < 100 else f"{value:+.2g}×"


def _ratio(value: float | None) -> str:
    return "" if value is None else f"{value:.2f}"


def _cells(score: Score, style: str) -> tuple[str, ...]:
    errors = format(score.mae, style), _share(score.mape), _share(score.wape), _signed(score.bias)
    return *errors, _ratio(score.relative_loss), _share(score.coverage), str(score.forecasts)


def _print_one(console: Console, scores: dict[str, list[Score]], level: float, ahead: str) -> None:
    ((name, found),) = scores.items()
    table = terminal.table(ahead, "model", "loss", *_titles(level))
    style = number_format(0, min(score.loss for score in found) or max(score.loss for score in found))
    for horizon, rivals in groupby(found, lambda score: score.horizon):
        ranked = sorted(rivals, key=lambda score: score.loss)
        for score in ranked:
            cells = (
                str(horizon),
                terminal.printable(score.model),
                format(score.loss, style),
                *_cells(score, style),
            )
            is_best, is_last = score is ranked[0], score is ranked[-1]
            table.add_row(*cells, style="bold" if is_best else None, end_section=is_last)
    console.print(
        f"{terminal.printable(name)}: past forecasts against what happened, best first", style="bold"
    )
    console.print(table)


def _print_summary(
    console: Console, found: list[Scored], level: float, ahead: str, *, with_own: bool
) -> None:
    """The model comes first in each series' scores, and the user's own forecasts last."""
    models = [found[0].scores[0].model, *[found[0].scores[-1].model] * with_own]
    table = terminal.table(ahead, "series", *["model"] * with_own, *_titles(level))
    own = [(each.series, score) for each in found for score in each.scores if score.model in models]
    for horizon in sorted({score.horizon for _, score in own}):
        rows = [(series, score) for series, score in own if score.horizon == horizon]
        for series, score in rows:
            names = map(terminal.printable, (series.name, *[score.model] * with_own))
            table.add_row(str(horizon), *names, *_cells(score, number_format(0, score.mae)))
        for model in models:
            each = [score for series, score in rows if score.model == model and not series.summed]
            mape, wape, bias, relative_loss, coverage = (
                _mean([getattr(score, figure) for score in each])
                for figure in ("mape", "wape", "bias", "relative_loss", "coverage")
            )
            means = _share(mape), _share(wape), _signed(bias), _ratio(relative_loss), _share(coverage)
            table.add_row(
                str(horizon), "(mean)", *[terminal.printable(model)] * with_own, "", *means, style="bold"
            )
        table.add_section()
    console.print(f"{len(found):,} series: past forecasts of {models[0]} against what happened", style="bold")
    console.print(table)


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
