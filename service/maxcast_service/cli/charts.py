"""Pictures of a forecast: a few lines for the terminal, and a fan chart as PNG."""

import math
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rich.text import Text

from maxcast._base import BadInput, MaxcastError
from maxcast._data import Times, Values
from maxcast._engine import (
    OWN_PARTS,
    ForecastContext,
    ForecastRequest,
    SeriesForecast,
    band_levels,
    past_intervals,
)
from maxcast._reports import draw_fan, finish_axes, number_format
from maxcast._time import to_wall

_HEIGHT = 10
_BANDS = (0.99, 0.8, 0.5)
_MOST_PLOTS = 12
_MOST_STEPS = 200_000
_SEASONS_SHOWN = 2.5


def _past(
    result: SeriesForecast, request: ForecastRequest, rows: int, steps: int = 0
) -> tuple[Times | None, Values]:
    """The recent past at the forecast's resolution: about `rows` rows, and at least `steps` steps."""
    clock = result.context.clock
    if request.every is None:
        values = _from_first_value(result.series.last_steps(min(max(rows, steps), _MOST_STEPS)))
        return clock.times_at(np.arange(1 - len(values), 1)) if clock else None, values
    recent = _from_first_value(result.series.last_steps(_MOST_STEPS))
    starts, values = past_intervals(result.context, request, recent)
    count = max(rows, math.ceil(steps * len(values) / len(recent)))
    return None if starts is None else starts[-count:], values[-count:]


def _from_first_value(values: Values) -> Values:
    return values[np.isnan(values).argmin() :]


def sketch(result: SeriesForecast, request: ForecastRequest, width: int, encoding: str) -> Text:
    """The recent past as dots, then the band with the mean through it."""
    room, figures = max(20, min(width, 88) - 16), result.forecast.figures[:, :3]
    per_column = math.ceil(len(figures) / (room // 2))
    future = figures[per_column - 1 :: per_column].tolist()
    past = _past(result, request, (room - len(future)) * per_column)[1][::-per_column][::-1].tolist()
    shown = [*filter(math.isfinite, past), *(figure for row in future for figure in row)]
    low, high = min(shown), max(shown)

    def line_of(value: float) -> int:
        return round((high - value) / (high - low) * (_HEIGHT - 1)) if high > low else _HEIGHT // 2

    dot, shade, mark, axis = "•░●┤" if encoding.startswith("utf") else ".:o|"
    style = number_format(low, high)
    labels = {line_of(value): format(value, style) for value in (low, (low + high) / 2, high)}
    chart = Text(no_wrap=True)
    for line in range(_HEIGHT):
        chart.append(f"{labels.get(line, ''):>{max(map(len, labels.values())) + 2}} {axis}", "dim")
        chart.append(
            "".join(dot if math.isfinite(value) and line_of(value) == line else " " for value in past)
        )
        for mean, lower, upper in future:
            is_inside = line_of(upper) <= line <= line_of(lower)
            chart.append(mark if line_of(mean) == line else shade if is_inside else " ", "cyan")
        chart.append("\n" if line < _HEIGHT - 1 else "")
    return chart


def check_drawable(count: int) -> None:
    if find_spec("matplotlib") is None:
        raise MaxcastError(
            "--plot needs matplotlib; install maxcast with its plot extra, or pip install matplotlib."
        )
    if count > _MOST_PLOTS:
        raise BadInput(f"--plot draws at most {_MOST_PLOTS} series, and there are {count}; pick a --column.")


def steps_to_show(context: ForecastContext) -> int:
    """Enough to show the longest season two and a half times."""
    return math.ceil(_SEASONS_SHOWN * max(context.models.seasons(context.plan), default=0))


def request_for_fans(request: ForecastRequest) -> ForecastRequest:
    return request._replace(quantiles=tuple(edge for level in _BANDS for edge in band_levels(level)))


def draw_fans(results: list[SeriesForecast], request: ForecastRequest, file: Path) -> None:
    """Where the seasons need so much history that the forecast is a sliver, a close-up goes beside it."""
    from matplotlib.figure import Figure

    rows_each = 2 if request.explain else 1
    figure = Figure(figsize=(10, 1 + 3 * rows_each * len(results)), layout="constrained")
    grid = figure.add_gridspec(rows_each * len(results), 2, width_ratios=(2, 1))
    for row, result in zip(range(0, grid.nrows, rows_each), results, strict=True):
        count = len(result.forecast.figures)
        times, past = _past(
            result, request, max(36 if request.every else 60, 4 * count), steps_to_show(result.context)
        )
        needs_close_up = len(past) > max(16 * count, 200)
        axes = figure.add_subplot(grid[row, 0] if needs_close_up else grid[row, :])
        _draw_fan(axes, result, times, past)
        what = f": {request.combine} of every {request.every}" if request.every else ""
        axes.set_title(result.series.title + what, loc="left", parse_math=False)
        if needs_close_up:
            recent, close_up = slice(-max(2 * count, 21), None), figure.add_subplot(grid[row, 1], sharey=axes)
            _draw_fan(close_up, result, None if times is None else times[recent], past[recent])
            close_up.set_title("close up", loc="left", color="#6b7280", fontsize="medium")
        if result.forecast.parts is not None:
            _draw_parts(figure.add_subplot(grid[row + 1, :]), result, result.forecast.parts)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=5, frameon=False)
    with warnings.catch_warnings(action="ignore"):  # A name may have letters that the font lacks.
        figure.savefig(file, format="png", dpi=120)


def _draw_fan(axes: Any, result: SeriesForecast, times: Times | None, past: Values) -> None:
    forecast, zone = result.forecast, result.series.settings.timezone
    places: NDArray[Any] = np.arange(1 - len(past), len(forecast.figures) + 1)
    if times is not None and forecast.times is not None:
        places = to_wall(np.concatenate((times, forecast.times)), zone).astype("datetime64[us]")
    bands = {
        f"{level:.0%} band": forecast.figures[:, 3 + 2 * i : 5 + 2 * i] for i, level in enumerate(_BANDS)
    }
    draw_fan(axes, places, past, forecast.figures[:, 0], bands)
    _finish(axes, result)


def _draw_parts(axes: Any, result: SeriesForecast, parts: Values) -> None:
    """Each part that matters is stacked on the level: up where it adds, and down where it takes away."""
    forecast, names = result.forecast, (*OWN_PARTS, *result.context.inputs)
    if forecast.borrowed is not None:
        parts, names = np.vstack((parts, forecast.borrowed)), (*names, "pool")
    places: NDArray[Any] = np.arange(1, len(forecast.figures) + 1)
    if forecast.times is not None:
        places = to_wall(forecast.times, result.series.settings.timezone).astype("datetime64[us]")
    gap = places.dtype.type(1) if forecast.times is None else np.timedelta64(1, "D")
    if len(places) > 1:
        gap = places[-1] - places[-2]
    edges, top, bottom = np.append(places, places[-1] + gap) - gap / 2, parts[0], parts[0]
    drawn, titles = [], []
    for place in np.flatnonzero(np.abs(parts).max(axis=1) > 0.001 * np.abs(parts).max()).tolist():
        if place:
            start = np.where(parts[place] < 0, bottom, top)
            style = {"fill": True, "linewidth": 0, "color": f"C{(place - 1) % 10}", "alpha": 0.8}
            drawn.append(axes.stairs(start + parts[place], edges, baseline=start, **style))
            titles.append(names[place])
            top, bottom = np.maximum(top, start + parts[place]), np.minimum(bottom, start + parts[place])
    drawn += axes.plot(places, parts[0], color="#1f2937", linewidth=1, linestyle="--")
    drawn += axes.plot(places, forecast.figures[:, 0], color="#1f2937", linewidth=0, marker=".", markersize=4)
    axes.use_sticky_edges = False
    legend = axes.legend(
        drawn, [*titles, "level", "forecast"], loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    axes.set_title("what it is made of", loc="left", color="#6b7280", fontsize="medium")
    _finish(axes, result)


def _finish(axes: Any, result: SeriesForecast) -> None:
    clock, zone = result.context.clock, result.series.settings.timezone
    label = "ahead" if clock is None else zone if clock.grid.step.unit == "microsecond" else ""
    finish_axes(axes, is_dated=clock is not None, label=label)
