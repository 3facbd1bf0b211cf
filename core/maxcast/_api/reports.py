"""`maxcast.plot` and `maxcast.workbook`."""

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from maxcast._api.answers import Answer
from maxcast._api.arguments import warn
from maxcast._base.arrays import Rows
from maxcast._base.errors import BadInput, needs_extra
from maxcast._data.points import Times
from maxcast._reports.charts import draw_fan, draw_forecast, draw_past, finish_axes
from maxcast._reports.plan import plan_sheets
from maxcast._reports.report import Line, Report
from maxcast._reports.workbook import Sheet, as_workbook, shown_times
from maxcast._time.zones import to_wall

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 12


def plot(ahead: Any, table: Any = None, **options: Any) -> "Figure":
    """Draw a forecast or a cross-validation, with a panel for each of its first 12 series.

    Args:
        ahead: What `forecast` or `cross_validate` gave, or some of its rows.
        table: What they were given, for drawing the past too.
        options: Those that they were given, if `ahead` has lost its `attrs`, as a filtered polars frame has.

    Returns:
        A matplotlib Figure. A notebook shows it, and `savefig` writes it to a file.
    """
    with needs_extra("maxcast.plot", "plot"):
        from maxcast._reports.figure import NotebookFigure

    answer = Answer(ahead, table, options)
    report = answer.report(_MOST_PANELS)
    if len(answer.rows) > _MOST_PANELS:
        warn([f"Only the first {_MOST_PANELS} of {len(answer.rows):,} series are drawn; filter the rows."])
    columns = 1 if len(report.lines) <= 3 else 2
    rows = math.ceil(len(report.lines) / columns)
    figure = NotebookFigure(figsize=(8 + 2 * columns, 0.8 + 2.6 * rows), layout="constrained")
    for place, (line, own) in enumerate(zip(report.lines, answer.rows.values(), strict=False), 1):
        axes = figure.add_subplot(rows, columns, place)
        if answer.has_cutoffs:
            _draw_past_forecasts(axes, report, line, answer, own)
        else:
            starts, past = _with_past(
                report, line, line.starts(report.every), max(36 if report.every else 60, 4 * len(own))
            )
            draw_fan(axes, _places(line, starts), past, line.figures[:, 0], _band(report, line.figures))
        axes.set_title(
            ": ".join(filter(None, (line.title, report.describes()))), loc="left", parse_math=False
        )
        finish_axes(axes, is_dated=line.times is not None, label="step" * (line.times is None))
    legend = dict(zip(*figure.axes[0].get_legend_handles_labels()[::-1], strict=True))
    figure.legend(legend.values(), legend.keys(), loc="outside upper right", ncols=3, frameon=False)
    return figure


def _with_past(report: Report, line: Line, starts: Times, count: int) -> tuple[Times, Any]:
    if line.actuals is None:
        return starts, np.empty(0)
    earlier, past = line.actuals.before(int(starts[0]), report.every, report.combine, count)
    return np.append(earlier, starts), past


def _places(line: Line, starts: Times) -> Any:
    return starts if line.times is None else to_wall(starts, line.zone).astype("datetime64[us]")


def _band(report: Report, figures: Any) -> dict[str, Any]:
    return {f"{report.band} band" if report.level else "band": figures[:, 1:]}


def _draw_past_forecasts(axes: Any, report: Report, line: Line, answer: Answer, rows: Rows) -> None:
    """A band for each cutoff, under what happened."""
    ahead, actual = answer.figures("ahead", "actual")[rows].T
    cutoffs = answer.frame["cutoff"].to_numpy()[rows]
    starts = line.times
    if starts is None:
        starts = cutoffs + 1 + (ahead.astype(np.int64) - 1) * int(report.every or 1)
    for own in np.split(np.arange(len(rows)), 1 + np.flatnonzero(cutoffs[1:] != cutoffs[:-1])):
        draw_forecast(
            axes, _places(line, starts[own]), line.figures[own, 0], _band(report, line.figures[own])
        )
    distinct, firsts = np.unique(starts, return_index=True)
    shown, past = (
        _with_past(report, line, distinct, len(distinct) // 2) if line.times is not None else (distinct, [])
    )
    draw_past(axes, _places(line, shown), np.append(past, actual[firsts]))


def workbook(ahead: Any, table: Any, path: str | os.PathLike[str], **options: Any) -> None:
    """Write a forecast as an Excel workbook for a manager: by label, with subtotals, last year and a chart.

    Takes `ahead`, `table` and `options` as `plot` does. Without a table, pass None.
    """
    answer = Answer(ahead, table, options)
    if answer.has_cutoffs:
        raise BadInput("A workbook shows a forecast, and this is a cross-validation; use its own to_excel.")
    target = Path(path).expanduser()
    if isinstance(table, str | os.PathLike) and target.exists() and target.samefile(Path(table).expanduser()):
        raise BadInput("The path is that of the table; name another.")
    report, frame, times = answer.report(), answer.frame, answer.times()
    columns = {name: frame[name].to_list() for name in frame.columns}
    columns["timestamp"] = [None] * len(frame) if times is None else shown_times(times, report.lines[0].zone)
    columns |= dict(zip(answer.label_names, zip(*answer.labels, strict=True), strict=False))
    rows = Sheet.of_records("Forecast", frame.columns, zip(*columns.values(), strict=True), len(frame))
    target.write_bytes(as_workbook(rows, *plan_sheets(report), opens_at=1))
