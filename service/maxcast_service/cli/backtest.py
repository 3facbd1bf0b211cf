"""`maxcast backtest`."""

from dataclasses import asdict
from itertools import groupby
from statistics import fmean

from rich.console import Console

from maxcast._api.progress import reporting
from maxcast._base import ModelName
from maxcast._engine import ForecastRequest, Score, each_of, merged_warnings
from maxcast._reports import number_format
from maxcast_service.cli import terminal
from maxcast_service.cli.files import Output, read_series
from maxcast_service.cli.options import FileArguments, Format
from maxcast_service.render.forecast import with_warnings


def run(given: FileArguments, horizon: str) -> None:
    level = given.flags["level"]
    horizons = [ForecastRequest.checked(text, level).horizon for text in horizon.split(",")]
    output, series = Output.checked(given), read_series(given)
    is_summary = len(series) > 1 and output.format == Format.table
    model: ModelName | None = given.flags["model"] or ("auto" if is_summary else None)
    notes: list[tuple[str, str]] = []
    scores: dict[str, list[Score]] = {}
    with reporting("Replaying", len(series)) as advance:
        replayed = each_of(series, lambda one: one.scores(horizons, level, model, advance), notes)
        for one, (scores[one.name], of_series) in replayed:
            notes += [(one.name, text) for text in of_series]
    warnings = merged_warnings(notes, len(series))
    if output.format == Format.table:
        with output.console() as console:
            if is_summary:
                _print_summary(console, scores, level, model)
            else:
                _print_one(console, scores, level)
    else:
        records = [{"id": name, **asdict(score)} for name, found in scores.items() for score in found]
        output.write_records(
            "Backtest", with_warnings({"level": level, "scores": records}, warnings), records
        )
    terminal.warn(warnings)


def _titles(level: float) -> tuple[str, ...]:
    return "MAE", "MAPE", "WAPE", "against naive", f"{level * 100:g}% band held", "forecasts"


def _share(value: float | None) -> str:
    return "" if value is None else f"{value:.1%}" if value < 100 else f"{value:.2g}×"


def _ratio(value: float | None) -> str:
    return "" if value is None else f"{value:.2f}"


def _cells(score: Score, style: str) -> tuple[str, ...]:
    errors = format(score.mae, style), _share(score.mape), _share(score.wape)
    return *errors, _ratio(score.relative_loss), _share(score.coverage), str(score.forecasts)


def _print_one(console: Console, scores: dict[str, list[Score]], level: float) -> None:
    ((name, found),) = scores.items()
    table = terminal.table("steps ahead", "model", "loss", *_titles(level))
    style = number_format(0, min(score.loss for score in found) or max(score.loss for score in found))
    for horizon, rivals in groupby(found, lambda score: score.horizon):
        ranked = sorted(rivals, key=lambda score: score.loss)
        for score in ranked:
            cells = (str(horizon), score.model, format(score.loss, style), *_cells(score, style))
            is_best, is_last = score is ranked[0], score is ranked[-1]
            table.add_row(*cells, style="bold" if is_best else None, end_section=is_last)
    console.print(
        f"{terminal.printable(name)}: past forecasts against what happened, best first", style="bold"
    )
    console.print(table)


def _print_summary(
    console: Console, scores: dict[str, list[Score]], level: float, model: ModelName | None
) -> None:
    table = terminal.table("steps ahead", "series", *_titles(level))
    own = [(name, score) for name, found in scores.items() for score in found if score.model == model]
    for horizon in sorted({score.horizon for _, score in own}):
        rows = [(name, score) for name, score in own if score.horizon == horizon]
        for name, score in rows:
            table.add_row(str(horizon), terminal.printable(name), *_cells(score, number_format(0, score.mae)))
        mape, wape, relative_loss, coverage = (
            _mean([getattr(score, figure) for _, score in rows])
            for figure in ("mape", "wape", "relative_loss", "coverage")
        )
        means = _share(mape), _share(wape), _ratio(relative_loss), _share(coverage)
        table.add_row(str(horizon), "(mean)", "", *means, style="bold", end_section=True)
    console.print(f"{len(scores):,} series: past forecasts of {model} against what happened", style="bold")
    console.print(table)


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
