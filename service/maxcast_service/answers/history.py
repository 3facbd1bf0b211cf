"""The past of a series: its observations, and what was forecast for each step before it came."""

from dataclasses import asdict
from functools import partial
from itertools import pairwise

import numpy as np

from maxcast._effects.known import Columns
from maxcast._forecasting.outlook import Outlook
from maxcast._forecasting.question import band_levels
from maxcast._options import Model
from maxcast._points import EARLIEST, NO_POINTS, Points, Times, Values, distinct, format_times
from maxcast._timeline.fold import Fold
from maxcast._timeline.inputs import Inputs
from maxcast._timeline.open_step import OpenStep
from maxcast._timeline.recorder import LastSteps, Recorder
from maxcast_service import costs, jobs
from maxcast_service.answers.encoding import ROWS_AT_ONCE, Document, LongList
from maxcast_service.answers.summary import finite
from maxcast_service.costs import Tariff
from maxcast_service.series.past import Past

SCORED_POINTS = 10_000


async def points_between(past: Past, after: int, upto: int, limit: int) -> Points:
    parts, size = [NO_POINTS], 0
    async for points in past.points(after, upto, batch=limit):
        parts.append(points.part(slice(limit - size)))
        if (size := size + parts[-1].size) >= limit:
            break
    return Points(*map(np.concatenate, zip(*parts, strict=True)))


async def rows_between(past: Past, after: int, upto: int, limit: int) -> tuple[Points, Columns]:
    """Points with their inputs. A time that has only inputs is a point without a value."""
    points = await points_between(past, after, upto, limit)
    inputs = await past.inputs(after, int(points.times[-1]) if points.size == limit else upto)
    if not inputs.size:
        return points, {}
    return await jobs.compute(partial(_rows, points, inputs, limit), costs.writing(inputs.size))


def _rows(points: Points, inputs: Inputs, limit: int) -> tuple[Points, Columns]:
    times = distinct(np.append(points.times, inputs.times))
    values = np.full(len(times), np.nan)
    values[np.searchsorted(times, points.times)] = points.values
    rows = Points(times, values).part(slice(limit))
    return rows, inputs.by_step(np.searchsorted(times, inputs.times), rows.size)


def _timestamps(points: Points) -> list[str | None]:
    untimed = int(np.searchsorted(points.times, EARLIEST))
    return [*[None] * untimed, *format_times(points.times[untimed:])]


def observations(points: Points, inputs: Columns) -> LongList:
    parts = (slice(start, start + ROWS_AT_ONCE) for start in range(0, points.size, ROWS_AT_ONCE))
    return LongList.of(
        _observations(points.part(part), {name: column[part] for name, column in inputs.items()})
        for part in parts
    )


def _observations(points: Points, inputs: Columns) -> list[Document]:
    # JSON has no NaN: a missing value is written as null.
    rows: list[Document] = [
        {"timestamp": time, "value": value}
        for time, value in zip(_timestamps(points), points.values.tolist(), strict=True)
    ]
    for name, column in inputs.items():
        for row, cell in zip(rows, column.tolist(), strict=False):
            if cell is not None and cell == cell:
                row.setdefault("inputs", {})[name] = cell
    return rows


async def last_steps(past: Past, outlook: Outlook, count: int) -> Values:
    """The newest `count` steps. Nothing is learned on the way."""
    if not count or outlook.clock is None:
        return np.empty(0)
    start, last = outlook.clock.time_at(-count), LastSteps(count)
    fold = await past.fold_from(lambda checkpoint: checkpoint.newest < start)
    async for points in past.points(fold.newest, outlook.clock.newest):
        await jobs.compute(partial(fold.learn, points, last), costs.learning(fold, points))
    return last.steps(fold)


async def history(past: Past, total: int, wanted: int, model: Model, level: float) -> list[Document]:
    """The steps of the last `wanted` of the series' `total` points."""
    start = total - wanted
    fold = await past.fold_from(lambda checkpoint: checkpoint.points <= start)
    rows: list[Document] = []

    def follow(points: Points) -> None:
        unseen = max(0, start - fold.points)
        fold.learn(points.part(slice(unseen)))
        _trace(fold, points.part(slice(unseen, None)), model, band_levels(level), rows)

    async for points in past.points(fold.newest):
        cost = Tariff.of(fold, model).history(points.size, min(points.size, wanted))
        await jobs.compute(partial(follow, points), cost)
    return rows


async def history_after(past: Past, after: int, spacing: int, model: Model, level: float) -> list[Document]:
    """The steps after a time. Of those in a stretch of `spacing`, only the one that stands out most."""
    fold = await past.fold_from(lambda checkpoint: checkpoint.newest <= after)
    rows: list[Document] = []

    def follow(points: Points) -> None:
        done = int(np.searchsorted(points.times, after, side="right"))
        fold.learn(points.part(slice(done)))
        chosen = done + _standing_out(fold, points.part(slice(done, None)), after + 1, spacing)
        for start, stop in pairwise([done, *(chosen + 1).tolist()]):
            fold.learn(points.part(slice(start, stop - 1)))
            rows.extend(_trace(fold, points.part(slice(stop - 1, stop)), model, band_levels(level), []))

    async for points in past.points(fold.newest):
        shown = min(points.size, int(points.times[-1] - points.times[0]) // spacing + 1)
        await jobs.compute(partial(follow, points), Tariff.of(fold, model).history(points.size, shown))
    return rows


def _standing_out(fold: Fold, points: Points, start: int, spacing: int) -> Times:
    """Places among the points, each the last of its step. The newest stretch is told by its newest."""
    places, grid = np.arange(points.size), fold.grid
    if not points.size or grid is None:
        return places
    if not grid.follows_points:
        steps = grid.positions(points.times, fold.settings.timezone) // grid.width
        places = places[np.diff(steps, append=steps[-1] + 1) != 0]
    times, values = points.part(places)
    if fold.settings.counter:
        values = np.diff(values, prepend=values[0]) / np.diff(times, prepend=times[0] - 1)
    *stretches, _ = np.split(np.arange(len(places)), 1 + np.flatnonzero(np.diff((times - start) // spacing)))
    values = np.nan_to_num(values)
    return places[[*(each[np.abs(values[each] - values[each].mean()).argmax()] for each in stretches), -1]]


def _trace(
    fold: Fold, points: Points, model: Model, levels: tuple[float, float], rows: list[Document]
) -> list[Document]:
    for i, timestamp in enumerate(_timestamps(points)):
        beat = fold.beats
        fold.learn(points.part(slice(i, i + 1)))
        if rows and timestamp and fold.beats == beat:
            timestamp = rows.pop()["timestamp"]
        value, (surprise, band) = fold.open_value, OpenStep(fold).judged(model, levels)
        lower, upper = band or (None, None)
        rows.append(
            {
                "timestamp": timestamp,
                "value": finite(value),
                "lower": lower,
                "upper": upper,
                "surprise": surprise,
            }
        )
    return rows


async def score(
    past: Past, total: int, models: tuple[Model, ...], horizons: tuple[int, ...], level: float, cost: float
) -> list[Document]:
    """The model is a fold over the log, so replaying the log gives the forecasts that it made then."""
    from maxcast._backtest import backtest

    fold = await past.fold_from(lambda checkpoint: checkpoint.points <= total - SCORED_POINTS)
    recorder = Recorder()
    async for points in past.points(fold.newest):
        await jobs.compute(partial(fold.learn, points, recorder), costs.learning(fold, points))

    def replay() -> list[Document]:
        steps, plan, new = recorder.steps(fold), recorder.plan(fold), fold.forecaster.copy
        scores = backtest(steps, new_forecaster=new, models=models, horizons=horizons, level=level, plan=plan)
        return list(map(asdict, scores))

    return await jobs.compute(replay, cost)
