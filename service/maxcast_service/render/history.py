"""The past of a series: its observations, and what was forecast for each step before it came."""

from dataclasses import asdict
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from maxcast._base import ModelName
from maxcast._data import (
    EARLIEST,
    NO_POINTS,
    Columns,
    Inputs,
    Points,
    Times,
    Values,
    distinct,
    format_time,
    format_times,
)
from maxcast._engine import (
    Actuals,
    ForecastContext,
    PastStep,
    Recorder,
    SeriesState,
    learn_past_steps,
    run_backtest,
    steps_to_report,
)
from maxcast._time import Clock
from maxcast_service.runtime import costs, jobs
from maxcast_service.runtime.costs import Prices
from maxcast_service.runtime.encoding import ROWS_AT_ONCE, Document, LongList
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


async def last_steps(past: Past, context: ForecastContext, count: int) -> Values:
    """The values of the newest `count` steps."""
    if not count or context.clock is None:
        return np.empty(0)
    state, last = await past.last_steps(context.clock, count)
    return last.steps(state)


class LookBack(NamedTuple):
    """The past that a report shows of a series. It is noted at once, and read later."""

    past: Past
    clock: Clock | None
    steps: int

    @classmethod
    def of(cls, past: Past, state: SeriesState) -> "LookBack":
        return cls(past, state.clock(), steps_back(state))

    async def actuals(self) -> Actuals | None:
        """None for a series without timestamps."""
        if self.clock is None:
            return None
        state = await self.past.resampled(self.clock, self.steps, recorder := Recorder())
        return await jobs.compute(
            partial(Actuals.of, recorder, state, self.steps), costs.planning(0, self.steps)
        )


def steps_back(state: SeriesState) -> int:
    return min(steps_to_report(state.grid), state.filled_steps + state.gaps.steps + 2)


async def history(past: Past, total: int, wanted: int, model: ModelName, level: float) -> list[Document]:
    """The steps of the last `wanted` of the series' `total` points."""
    start = total - wanted
    state = await past.state_from(lambda snapshot: snapshot.points <= start)
    rows: list[PastStep] = []

    def follow(points: Points) -> None:
        unseen = max(0, start - state.points)
        state.learn(points.part(slice(unseen)))
        shown = points.part(slice(unseen, None))
        learn_past_steps(state, shown, _timestamps(shown), model, level, rows)

    async for points in past.points(state.newest):
        cost = Prices.of(state, model).history(points.size, min(points.size, wanted))
        await jobs.compute(partial(follow, points), cost)
    return [row._asdict() for row in rows]


def before_steps(clock: Clock, count: int) -> int:
    """The last moment before the points of the newest `count` steps. Regular points lie around their step."""
    first = clock.time_at(1 - count)
    return (first + clock.time_at(-count)) // 2 if clock.grid.follows_points else first - 1


async def history_after(
    past: Past, after: int, spacing: int, model: ModelName, level: float, *, by_starts: bool = False
) -> list[Document]:
    """The steps after a time, thinned to the most extreme one in each window of length `spacing`.

    A step has the time of its last point, or `by_starts` that of its start, as a forecast's steps have.
    """
    state = await past.state_from(lambda snapshot: snapshot.newest <= after)
    rows: list[PastStep] = []

    def follow(points: Points) -> None:
        done = int(np.searchsorted(points.times, after, side="right"))
        state.learn(points.part(slice(done)))
        chosen = done + _most_extreme(state, points.part(slice(done, None)), after + 1, spacing)
        for start, stop in pairwise([done, *(chosen + 1).tolist()]):
            state.learn(points.part(slice(start, stop - 1)))
            point = points.part(slice(stop - 1, stop))
            row: list[PastStep] = []
            learn_past_steps(state, point, _timestamps(point), model, level, row)
            if by_starts and (clock := state.clock()) and not clock.grid.follows_points:
                row = [row[0]._replace(timestamp=format_time(clock.time_at(0)))]
                if rows and rows[-1].timestamp == row[0].timestamp:  # The step began in the batch before.
                    rows.pop()
            rows.extend(row)

    async for points in past.points(state.newest):
        shown = min(points.size, int(points.times[-1] - points.times[0]) // spacing + 1)
        await jobs.compute(partial(follow, points), Prices.of(state, model).history(points.size, shown))
    return [row._asdict() for row in rows]


def _most_extreme(state: SeriesState, points: Points, start: int, spacing: int) -> Times:
    """For each window, the index of the point that ends its most extreme step. The last gives its newest."""
    places, grid = np.arange(points.size), state.grid
    if not points.size or grid is None:
        return places
    if not grid.follows_points:
        steps = grid.positions(points.times, state.settings.timezone) // grid.width
        places = places[np.diff(steps, append=steps[-1] + 1) != 0]
    times, values = points.part(places)
    if state.settings.counter:
        values = np.diff(values, prepend=values[0]) / np.diff(times, prepend=times[0] - 1)
    *windows, _ = np.split(np.arange(len(places)), 1 + np.flatnonzero(np.diff((times - start) // spacing)))
    values = np.nan_to_num(values)
    return places[[*(each[np.abs(values[each] - values[each].mean()).argmax()] for each in windows), -1]]


async def score(
    past: Past,
    total: int,
    models: tuple[ModelName, ...],
    horizons: tuple[int, ...],
    level: float,
    cost: float,
) -> list[Document]:
    """Learning is deterministic, so replaying the log gives the forecasts that were made at the time."""
    state = await past.state_from(lambda snapshot: snapshot.points <= total - SCORED_POINTS)
    recorder = Recorder()
    async for points in past.points(state.newest):
        await jobs.compute(partial(state.learn, points, recorder), costs.learning(state, points))

    def replay() -> list[Document]:
        steps, plan = recorder.steps(state), recorder.plan(state)
        scores = run_backtest(
            steps, start_from=state.models, models=models, horizons=horizons, level=level, plan=plan
        )
        return list(map(asdict, scores))

    return await jobs.compute(replay, cost)
