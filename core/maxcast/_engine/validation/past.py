"""Past forecasts beside what happened. Each is made as any forecast is, from the table at its cutoff."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from maxcast._data.points import Times, Values
from maxcast._engine.actuals import Actuals
from maxcast._engine.context import ForecastTable
from maxcast._engine.local import LocalSeries
from maxcast._engine.related.hierarchy import SeriesForecast, forecast_tables
from maxcast._engine.request import ForecastRequest, parse_length
from maxcast._engine.validation.cutoffs import Asked, Cutoff, cutoffs_for, warnings_about_count
from maxcast._engine.validation.table import Table
from maxcast._engine.workers import Workers
from maxcast._time.events import Spans
from maxcast._time.grid import Grid

# The cutoffs that are taken together hold this much at most. Past it, the series are learned once more.
_HELD_POINTS, _HELD_FORECASTS = 50_000_000, 100_000
_STEPS_BACK = 2_000_000


class PastForecast(NamedTuple):
    cutoff: int  # a time, or in a series without them the number of steps that it had
    forecast: ForecastTable
    starts: Times  # of its rows, on the axis of the actuals
    spans: Spans
    actuals: Actuals  # of the whole history
    actual: Values  # of each row; NaN if that is not known
    is_unfinished: bool  # whether the step at the cutoff was still filling


class Validated(NamedTuple):
    series: LocalSeries
    past: list[PastForecast]  # oldest first

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of earlier cutoffs would only repeat them."""
        return self.past[-1].forecast.warnings


class Outcomes:
    """The actuals of a table's series and totals, each found once."""

    def __init__(self, series: Sequence[LocalSeries], *, by_column: bool = True) -> None:
        self._series, self._by_column = series, by_column
        self._members: dict[tuple[str, ...], dict[object, list[LocalSeries]]] = {}
        self._found: dict[object, Actuals] = {}

    def of(self, like: LocalSeries, grid: Grid | None = None) -> Actuals | None:
        """Of the series or total with the same labels. With a grid, in steps of that length."""
        key = like.summed, self._key(like, like.summed), grid and grid.step
        if key not in self._found and (members := self.members(like)):
            each = [self._own(one, grid) for one in members]
            self._found[key] = Actuals.sum_of(each) if like.summed else each[0]
        return self._found.get(key)

    def members(self, like: LocalSeries) -> list[LocalSeries]:
        """The series with the same labels, or all those of such a total."""
        if like.summed not in self._members:
            self._members[like.summed] = {}
            for one in self._series:
                self._members[like.summed].setdefault(self._key(one, like.summed), []).append(one)
        return self._members[like.summed].get(self._key(like, like.summed), [])

    def _own(self, one: LocalSeries, grid: Grid | None) -> Actuals:
        if one.name not in self._found:
            self._found[one.name] = one.actuals(_STEPS_BACK)
        own = self._found[one.name]
        is_alike = not grid or (own.clock and own.clock.grid.step == grid.step)
        return own if is_alike else one._replace(grid=grid).actuals(_STEPS_BACK)

    def _key(self, one: LocalSeries, summed: tuple[str, ...]) -> object:
        if one.origin is None:
            return None if summed else one.name
        labels = one.origin.labels | ({"column": one.origin.column} if self._by_column else {})
        return tuple((name, label) for name, label in labels.items() if name not in summed)


def cross_validated(
    table: Table,
    request: ForecastRequest,
    asked: Asked,
    totals: Any,
    workers: Workers,
    skipped: list[tuple[str, str]],
) -> list[Validated]:
    """The totals that are asked for, and then the series. Any that has no row is noted in `skipped`."""
    outcomes, furthest = Outcomes(table.series), _furthest(table.series)
    timeline = outcomes.of(furthest)
    assert timeline is not None
    cutoffs = cutoffs_for(furthest, timeline, request, asked)
    found: dict[str, Validated] = {}
    failures: list[tuple[str, str]] = []

    def advance(share: float, done: float) -> None:
        workers.progress(share * done)

    for some in _in_batches(cutoffs, table.series):
        tables = [table.as_of(each.as_of) if each.as_of else table.held_back(-each.time) for each in some]
        shared = workers._replace(progress=partial(advance, len(some) / len(cutoffs)))
        for cutoff, forecasts in zip(
            some, forecast_tables(tables, request, totals, shared, failures), strict=True
        ):
            for each in forecasts:
                past = found.setdefault(each.series.name, Validated(each.series.without_points(), [])).past
                past.append(_beside_actuals(cutoff, each, outcomes, request))
    reasons = dict(failures)
    for name in (one.name for one in table.series if one.name not in found):
        skipped.append((name, reasons.get(name, "Left out: it begins after the last cutoff.")))
    skipped += [(one.name, text) for text in warnings_about_count(cutoffs, asked) for one in table.series]
    places = {one.name: place for place, one in enumerate(table.series)}
    return sorted(found.values(), key=lambda each: places.get(each.series.name, -len(each.series.summed)))


def _furthest(series: Sequence[LocalSeries]) -> LocalSeries:
    """Of those that reach about to the table's end, the one that starts first."""

    def rank(one: LocalSeries) -> tuple[int, int]:
        times = one.points.times
        last_gap = times.item(-1) - times.item(-min(2, len(times)))
        reaches = one.is_carried or one.end - times.item(-1) <= last_gap // 2
        return (reaches and len(times) > 1, -times.item(0))

    return max(series, key=rank)


def _in_batches(cutoffs: list[Cutoff], series: Sequence[LocalSeries]) -> Iterator[list[Cutoff]]:
    points = sum(one.points.size for one in series)
    size = max(min(_HELD_POINTS // points, _HELD_FORECASTS // len(series)), 1)
    return (cutoffs[start : start + size] for start in range(0, len(cutoffs), size))


def _beside_actuals(
    cutoff: Cutoff, found: SeriesForecast, outcomes: Outcomes, request: ForecastRequest
) -> PastForecast:
    clock, forecast, time = found.context.clock, found.forecast, cutoff.time
    actuals = outcomes.of(found.series, clock.grid if clock else None)
    assert actuals is not None
    if (starts := forecast.times) is None:
        length = parse_length(request.every or "1", "every")
        assert isinstance(length, int)
        starts, time = time + 1 + length * np.arange(len(forecast.figures)), time + len(actuals.times)
    spans = actuals.spans(starts, request.every)
    actual = actuals.within(spans, request.combine, whole=False)
    return PastForecast(time, forecast, starts, spans, actuals, actual, found.context.unfinished is not None)
