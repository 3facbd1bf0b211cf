"""Prometheus's remote read: its queries, answered with forecasts as samples at future times."""

import math
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from maxcast._base import MINUTE, BadInput, MaxcastError, TooLarge, Unsupported
from maxcast._data import EARLIEST, LATEST, Times, distinct
from maxcast._engine import ForecastContext, band_levels, reach_of
from maxcast._io import series_id, unsnappy
from maxcast._time import Clock
from maxcast_service.collectors.prometheus import protobuf
from maxcast_service.collectors.prometheus.labels import labels_of
from maxcast_service.collectors.prometheus.remote_write import OWN_FUTURE
from maxcast_service.runtime import costs, jobs, limits
from maxcast_service.runtime.costs import Prices
from maxcast_service.selectors.match import NAME, LabelMatcher, Operator, all_hold
from maxcast_service.selectors.selection import Selection
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.series import Series, SeriesView
from maxcast_service.store.entries import Head

_OPERATORS: tuple[Operator, ...] = ("=", "!=", "=~", "!~")
_SAMPLES = 0  # the type of response that is not streamed
_FUNCTION, _RANGE = 2, 7  # in ReadHints
_MOST_QUERIES = 16
Content = TypeVar("Content", int, bytes)
METRICS = [OWN_FUTURE + figure for figure in ("mean", "lower", "upper")]  # in the order of `at_steps`
_STALE_AFTER = 5 * MINUTE - 1  # PromQL sees a sample for this long.
_LOOK_BACK = 4 * MINUTE
_AMPLE_STEPS = 200_000  # in one answer; past this, steps are left out as far as `_LOOK_BACK` allows
_ASK_FOR_LESS = "select fewer series, or a shorter time"
Matcher = tuple[str, Operator, str]  # label, operator, value; compiled only if the query is for our metrics
_Encoded = tuple[list[tuple[str, str]], bytes]  # a series' labels, which sort it, and its TimeSeries


class Query(NamedTuple):
    start: int  # microseconds; both ends are included
    end: int
    matchers: list[Matcher]
    is_over_range: bool  # It feeds a function of a range, such as max_over_time.
    is_for_labels: bool = False  # It only asks which series there are.

    def names_among(self, metrics: list[str]) -> list[str]:
        """A query that does not ask for them by name, as `{job="node"}`, gets none."""
        naming = [LabelMatcher.of(label, how, value) for label, how, value in self.matchers if label == NAME]
        if not naming:
            return []
        return [metric for metric in metrics if all(condition.holds(metric) for condition in naming)]


def read_queries(body: bytes) -> list[Query]:
    try:
        fields = protobuf.fields(unsnappy(body, limits.READ_REQUEST_BYTES))
        queries = [content for tag, content in fields if tag >> 3 == 1]
        if len(queries) > _MOST_QUERIES:
            raise TooLarge(f"There are more than {_MOST_QUERIES} queries; send fewer at once.")
        accepted = [[kinds] if isinstance(kinds, int) else kinds for tag, kinds in fields if tag >> 3 == 2]
        if accepted and not any(_SAMPLES in kinds for kinds in accepted):
            raise Unsupported(
                "Remote read is answered only with samples, not streamed chunks; accept SAMPLES."
            )
        return [_query(_expect(bytes, content)) for content in queries]
    except MaxcastError:  # It is a ValueError too.
        raise
    except (ValueError, IndexError):
        raise BadInput("The body is not a protobuf ReadRequest.") from None


def _query(message: bytes) -> Query:
    fields = protobuf.fields(message)
    single = {tag >> 3: content for tag, content in fields}
    start, end = (min(max(1000 * _expect(int, single.get(field, 0)), EARLIEST), LATEST) for field in (1, 2))
    matchers = [_matcher(_expect(bytes, content)) for tag, content in fields if tag >> 3 == 3]
    hints = {tag >> 3: content for tag, content in protobuf.fields(_expect(bytes, single.get(4, b"")))}
    return Query(start, end, matchers, bool(hints.get(_RANGE)), hints.get(_FUNCTION) == b"series")


def _matcher(message: bytes) -> Matcher:
    fields = {tag >> 3: content for tag, content in protobuf.fields(message)}
    label, value = (_expect(bytes, fields.get(field, b"")).decode() for field in (2, 3))
    return label, _OPERATORS[abs(_expect(int, fields.get(1, 0)))], value


def _expect(kind: type[Content], content: int | bytes) -> Content:
    if not isinstance(content, kind):
        raise ValueError("a field has the wrong type")
    return content


class _Samples(NamedTuple):
    """The samples of one series for one query, as ranges, to be counted before they are made."""

    clock: Clock
    steps: range  # the steps ahead that they forecast
    held: range  # extra times, at which the previous step's sample is repeated

    @property
    def size(self) -> int:
        return len(self.steps) + len(self.held)

    def steps_and_times(self) -> tuple[Times, Times]:
        """The step that each sample forecasts, and its time."""
        steps, held = self.steps, self.held
        ahead = np.arange(steps.start, steps.stop, steps.step)
        own = self.clock.times_at(ahead)
        if held.step == 1:
            return ahead, own
        repeats = np.arange(held.start + -held.start % held.step, held.stop, held.step)
        times = distinct(np.append(own[own >= held.start], repeats))
        return ahead[np.searchsorted(own, times, side="right") - 1], times


class _ReadBudget:
    """The size and the price of a whole request."""

    def __init__(self) -> None:
        self._samples, self._work = 0, costs.Budget(_ASK_FOR_LESS)

    def add(self, series: Series, wanted: _Samples, metrics: int) -> float:
        self._samples += wanted.size * metrics
        if self._samples > limits.READ_SAMPLES:
            raise TooLarge(f"The answer would pass {limits.READ_SAMPLES} samples; {_ASK_FOR_LESS}.")
        if not wanted.steps:
            return 0.0
        prices = Prices.of(series.state, series.settings.model)
        return self._work.add(
            prices.at_steps(wanted.steps[-1], len(wanted.steps)) + costs.writing(wanted.size) / 4
        )


class RemoteRead(NamedTuple):
    level: float
    holds: bool  # Whether a long step is repeated until the next.

    async def results(self, catalog: Catalog, queries: list[Query]) -> list[bytes]:
        """A QueryResult for each query. Prometheus also sends those for other metrics, which get none."""
        chosen = [
            (query, names, await _selection(query).whole(catalog.store) if names else [])
            for query in queries
            for names in [query.names_among(METRICS)]
        ]
        estimate, budget = _ReadBudget(), _ReadBudget()
        for query, names, heads in chosen:
            async for series in catalog.in_memory(heads):
                if wanted := self._samples(series, query, len(heads)):
                    estimate.add(series, wanted, len(names))
        return [await self._result(catalog, *each, budget) for each in chosen]

    async def _result(
        self,
        catalog: Catalog,
        query: Query,
        names: list[str],
        heads: list[tuple[str, Head]],
        budget: _ReadBudget,
    ) -> bytes:
        found: list[_Encoded] = []
        async for series in catalog.each(heads):
            if wanted := self._samples(series, query, len(heads)):
                work = partial(self._encoded, names=names, wanted=wanted, is_for_labels=query.is_for_labels)
                found += await series.compute(work, budget.add(series, wanted, len(names)))
        return await jobs.compute(
            lambda: b"".join(each for _, each in sorted(found)), costs.sorting(len(found))
        )

    def _samples(self, series: Series, query: Query, series_count: int) -> _Samples | None:
        if not series.state.has_values or (clock := series.state.clock()) is None:
            return None
        step, reach = clock.grid.step.nominal, reach_of(series.state.models.model(series.settings.model))
        end = min(query.end, clock.newest + reach * step, LATEST - 2 * step)
        if end < max(query.start, clock.newest):
            return None
        first, last = clock.steps_before(query.start) + 1, min(clock.steps_before(end + 1000), reach)
        if self.holds and step > _STALE_AFTER and not query.is_over_range:
            held = range(max(query.start, clock.time_at(1)), end + 1, _LOOK_BACK)
            wanted = _Samples(clock, range(max(first - 1, 1), last + 1), held)
        else:
            share = max(_AMPLE_STEPS // series_count, 1)
            stride = max(min(math.ceil((last - first + 1) / share), _LOOK_BACK // step), 1)
            wanted = _Samples(clock, range(first, last + 1, stride), range(0))
        if not wanted.steps:
            return None
        return _Samples(clock, range(0), range(0)) if query.is_for_labels else wanted

    def _encoded(
        self, series: SeriesView, names: list[str], wanted: _Samples, is_for_labels: bool
    ) -> list[_Encoded]:
        ahead, times = wanted.steps_and_times()
        milliseconds, places = np.unique(times // 1000, return_index=True)
        figures, found = np.empty((0, len(METRICS))), []
        if len(ahead):
            context = ForecastContext.of(series.id, series.state, series.settings.model)
            steps, rows = np.unique(ahead[places], return_inverse=True)
            figures = context.at_steps(steps, band_levels(self.level))[rows]
        for name in names if len(ahead) or is_for_labels else ():
            labels = labels_of(series.id) | {NAME: name}
            encoded = protobuf.time_series(labels, milliseconds, figures[:, METRICS.index(name)])
            found.append((sorted(labels.items()), encoded))
        return found


def _selection(query: Query) -> Selection:
    matchers = [(label, how, value) for label, how, value in query.matchers if label != NAME]
    if len(matchers) > limits.MATCH_TERMS:
        raise BadInput(f"The query has more than {limits.MATCH_TERMS} matchers.")
    conditions = [LabelMatcher.of(*each) for each in matchers]
    exact = {each.label: each.exactly for each in conditions if each.exactly}
    metric = exact.get("metric", "")
    prefix = exact.get("series") or (metric if metric and series_id(metric, {}) == metric else "")
    return Selection(prefix, (lambda name: all_hold(conditions, labels_of(name)),))
