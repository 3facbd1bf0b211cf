"""The anomalies and incidents of many series."""

from collections import OrderedDict
from functools import lru_cache, partial
from typing import NamedTuple

from maxcast._base import quoted
from maxcast._engine import Anomalies, Incident, SeriesAnomaly, changes, silences
from maxcast._io import name_and_labels
from maxcast_service.runtime import callers, costs, jobs, limits
from maxcast_service.selectors.selection import Selection
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.endings import ended_with_source, origin_of
from maxcast_service.series.series import SeriesView
from maxcast_service.store.entries import Head

Heads = list[tuple[str, Head]]
_POOLS_KEPT = 4


class _Pooled(NamedTuple):
    """What does not depend on the present time."""

    heads: Heads
    series: dict[str, Anomalies]
    labels: dict[str, tuple[str | None, ...]]
    changes: list[Incident]
    unknown: list[str]  # the labels that none of the series has


class Watchlist:
    """Remembers each series' anomalies, which are far smaller than its model, until its log moves on."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._known: OrderedDict[str, tuple[Head, Anomalies]] = OrderedDict()
        self._pooled: OrderedDict[tuple[str, ...], _Pooled] = OrderedDict()  # by the labels of its groups

    async def find(self, selection: Selection, now: int) -> list[SeriesAnomaly]:
        series = await self._series(await selection.whole(self._catalog.store))
        return await self._anomalies(series, await self._ended(series, selection, now), now)

    async def of_series(self, series_id: str, now: int) -> tuple[Anomalies, list[SeriesAnomaly]]:
        series = {series_id: await (await self._catalog.get(series_id)).read(SeriesView.anomalies)}
        ended = await self._ended(series, Selection(series_id), now)
        return series[series_id], await self._anomalies(series, ended, now)

    async def incidents(self, selection: Selection, per: tuple[str, ...], now: int) -> list[Incident]:
        """Series without timestamps are left out, since nothing says which of their steps came together."""
        heads, pooled = await selection.whole(self._catalog.store), self._pooled.get(per)
        if pooled is None or pooled.heads != heads or self._catalog.store.damaged:
            series = await self._series(heads)
            pooled = await jobs.compute(partial(_pool, heads, series, per), costs.sorting(len(series)))
            self._pooled[per] = pooled
            if len(self._pooled) > _POOLS_KEPT:
                self._pooled.popitem(last=False)
        for name in pooled.unknown:
            callers.warn(f"per names {quoted(name)}, which is no label of these series; see /labels.")
        found = await self._anomalies(pooled.series, await self._ended(pooled.series, selection, now), now)
        silent = await jobs.compute(partial(silences, found, pooled.labels), costs.sorting(len(found)))
        return pooled.changes + silent

    async def _series(self, heads: Heads) -> dict[str, Anomalies]:
        known = self._known
        current = ((name, row) for name, head in heads if (row := known.get(name)) and row[0] == head)
        fresh = {name: row[1] for name, row in current if name not in self._catalog.store.damaged}
        async for series in self._catalog.each([item for item in heads if item[0] not in fresh]):
            head, fresh[series.id] = series.index.head, await series.read(SeriesView.anomalies)
            known[series.id] = head, fresh[series.id]
            if len(known) > limits.RANKED_SERIES:
                known.popitem(last=False)
        return fresh

    async def _ended(self, series: dict[str, Anomalies], selection: Selection, now: int) -> set[str]:
        """Those among them that ended with their source. What shows it may lie outside the selection."""
        silent = (origin_of(name) for name, its in series.items() if its.overdue < now and its.is_silent(now))
        if not (metrics := {origin.source: origin.role[0] for origin in silent if origin}):
            return set()
        related = dict(series)
        for metric in {"up", *metrics.values()} if selection != Selection() else ():
            heads, _ = await Selection(metric + "{").page(self._catalog.store, "", limits.RANKED_SERIES)
            related |= await self._series(heads)
        ended = await jobs.compute(partial(ended_with_source, related, now), costs.sorting(len(related)))
        return ended & series.keys()

    @staticmethod
    async def _anomalies(series: dict[str, Anomalies], ended: set[str], now: int) -> list[SeriesAnomaly]:
        found, turns = [], jobs.Turns()
        for name, its in series.items():
            if its.episodes or its.overdue < now:
                found += [
                    SeriesAnomaly(name, each, its.step) for each in its.at(now, has_ended=name in ended)
                ]
                await turns.share()
        return found


def _pool(heads: Heads, series: dict[str, Anomalies], per: tuple[str, ...]) -> _Pooled:
    timed = dict(sorted((name, its) for name, its in series.items() if its.is_timed))
    labels = {name: _labels_of(name, per) for name in timed}
    unknown = [name for place, name in enumerate(per) if not any(its[place] for its in labels.values())]
    return _Pooled(heads, timed, labels, changes(timed, labels), unknown if timed else [])


@lru_cache(maxsize=limits.RANKED_SERIES)
def _labels_of(series_id: str, per: tuple[str, ...]) -> tuple[str | None, ...]:
    metric, labels = name_and_labels(series_id)
    return tuple(map((labels | {"__name__": metric}).get, per))
