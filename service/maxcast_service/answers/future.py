"""Forecasts as samples at the times that they forecast, for Prometheus's remote read."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from maxcast import _limits as limits
from maxcast._errors import BadInput, TooLarge
from maxcast._forecasting.outlook import Outlook
from maxcast._forecasting.question import band_levels
from maxcast._points import LATEST, MINUTE, Times
from maxcast._reading.labels import series_id
from maxcast._timeline.clock import Clock
from maxcast_service import jobs
from maxcast_service.answers.labelling import labels_of
from maxcast_service.parse.collectors import writing
from maxcast_service.parse.collectors.remote_read import Query
from maxcast_service.parse.collectors.remote_write import OWN_FUTURE
from maxcast_service.selecting.match import NAME, all_hold
from maxcast_service.selecting.selection import Selection
from maxcast_service.series.catalog import Catalog

METRICS = [OWN_FUTURE + figure for figure in ("mean", "lower", "upper")]  # in the order of `at_steps`
_STALE_AFTER = 5 * MINUTE - 1  # PromQL sees a sample for this long.
_LOOK_BACK = 4 * MINUTE
_AMPLE_STEPS = 200_000  # in one answer; past this, steps are left out as far as `_LOOK_BACK` allows


class Future(NamedTuple):
    level: float
    holds: bool  # Whether a long step is repeated until the next.

    async def result(self, catalog: Catalog, query: Query) -> bytes:
        """A QueryResult. Rules ask for every other metric too, which costs only this first line."""
        if not (names := query.names_among(METRICS)):
            return b""
        heads = await _selection(query).whole(catalog.store)
        share, room = _AMPLE_STEPS // max(len(heads), 1), limits.READ_SAMPLES // len(names)
        found: list[tuple[list[tuple[str, str]], bytes]] = []
        async for series in catalog.each(heads):
            if not series.fold.has_values or (clock := series.fold.clock()) is None:
                continue
            outlook = Outlook.of(series.id, series.fold, series.settings.model)
            ahead, times = self._samples(clock, outlook.reach, query, share, room)
            if len(ahead):
                room -= len(ahead)
                work = partial(self._encoded, outlook, names, ahead, times)
                found += await jobs.compute(work, is_quick=len(ahead) < 50 and outlook.model == "auto")
        return b"".join(encoded for _, encoded in sorted(found))

    def _samples(self, clock: Clock, reach: int, query: Query, share: int, room: int) -> tuple[Times, Times]:
        """The step that each sample forecasts, and its time."""
        step = clock.grid.step.nominal
        end = min(query.end, clock.newest + reach * step, LATEST - 2 * step)
        if end < max(query.start, clock.newest):
            return np.empty(0, np.int64), np.empty(0, np.int64)
        first, last = clock.steps_before(query.start) + 1, min(clock.steps_before(end + 1000), reach)
        if self.holds and step > _STALE_AFTER and not query.is_over_range:
            start = max(query.start, clock.time_at(1))
            _check_room((end - start) // _LOOK_BACK + last - first, room)
            ahead = np.arange(max(first - 1, 1), last + 1)
            own = clock.times_at(ahead)
            times = np.union1d(own[own >= start], np.arange(start + -start % _LOOK_BACK, end + 1, _LOOK_BACK))
            return ahead[np.searchsorted(own, times, side="right") - 1], times
        stride = max(min(math.ceil((last - first + 1) / max(share, 1)), _LOOK_BACK // step), 1)
        _check_room((last - first + 1) // stride, room)
        ahead = np.arange(first, last + 1, stride)
        return ahead, clock.times_at(ahead)

    def _encoded(
        self, outlook: Outlook, names: list[str], ahead: Times, times: Times
    ) -> list[tuple[list[tuple[str, str]], bytes]]:
        milliseconds, places = np.unique(times // 1000, return_index=True)
        steps, rows = np.unique(ahead[places], return_inverse=True)
        figures, found = outlook.at_steps(steps, band_levels(self.level))[rows], []
        for name in names:
            labels = labels_of(outlook.id) | {NAME: name}
            encoded = writing.time_series(labels, milliseconds, figures[:, METRICS.index(name)])
            found.append((sorted(labels.items()), encoded))
        return found


def _check_room(samples: int, room: int) -> None:
    if samples > room:
        raise TooLarge(
            f"The answer would pass {limits.READ_SAMPLES} samples; select fewer series, or a shorter time."
        )


def _selection(query: Query) -> Selection:
    matchers = [each for each in query.matchers if each.label != NAME]
    if len(matchers) > limits.MATCH_TERMS:
        raise BadInput(f"The query has more than {limits.MATCH_TERMS} matchers.")
    conditions = [each.condition() for each in matchers]
    exact = {each.label: each.exactly for each in conditions if each.exactly}
    metric = exact.get("metric", "")
    prefix = exact.get("series") or (metric if metric and series_id(metric, {}) == metric else "")
    return Selection(prefix, (lambda name: all_hold(conditions, labels_of(name)),))
