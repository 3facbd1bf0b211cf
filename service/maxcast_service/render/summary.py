"""Descriptions of series: a row of the list, the full summary, and the fitted ensemble."""

import heapq
import time
from collections import OrderedDict
from functools import partial
from typing import Literal, NamedTuple

import orjson

from maxcast import Ensemble, MaxcastError
from maxcast._data import LATEST, Basis, Vocabulary, format_time
from maxcast._engine import ForecastContext, Settings, placed, warnings_about
from maxcast_service.render.forecast import heading, unfinished_step, with_warnings
from maxcast_service.runtime import limits
from maxcast_service.runtime.encoding import Answer, Document
from maxcast_service.selectors.rules import Policy
from maxcast_service.selectors.selection import Selection
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.series import Series, SeriesView
from maxcast_service.store.entries import Head

_REFRESH_SECONDS = 8  # within the 10 that many clients wait
_NO_SURPRISE = 2.0  # ranks last


def glance(series: SeriesView) -> Document:
    state = series.state
    return {
        "id": series.id,
        "count": state.count,
        "step": str(state.grid.step) if state.grid else None,
        "last_timestamp": format_time(state.newest),
        "last_value": state.open_value,
        "surprise": series.surprise(),
        "counter": bool(state.settings.counter),
        "recent": state.recent_values(),
    }


async def describe(series: Series) -> Document:
    index, basis = series.index, series.verdict.basis
    return await series.read(partial(_summary, index.inputs, index.own, index.policy, basis))


def _summary(inputs: Vocabulary, own: Settings, policy: Policy, basis: Basis, series: SeriesView) -> Document:
    state, model = series.state, series.settings.model
    models, plan = state.latest_models()
    document = glance(series) | {
        "model": model,
        "status": models.model(model).predict(1, plan).status if state.has_values else "empty",
        "counter_decided_by": basis,
        "seasons": models.seasons(plan),
        "weights": models.weights(plan),
        "inputs": {name: {"labels": labels} for name, labels in inputs.labels.items()},
        "steps": state.filled_steps,
        "gaps": state.gaps._asdict(),
        "unfinished": unfinished_step(state.clock(), state.unfinished()),
        "settings": series.settings.as_they_act(),
        "setting_sources": policy.sources(own),
        "events": _events(series.settings, own),
        "expire": policy.expire and str(policy.expire),
    }
    return with_warnings(document, warnings_about(state, series.settings, "http"))


def _events(settings: Settings, own: Settings) -> list[Document]:
    written = settings.events or []
    return [
        {
            "event": event,
            "start": format_time(start),
            "end": format_time(end) if end <= LATEST else None,
            "own": event in (own.events or ()),
        }
        for event, (start, end, _, _) in zip(written, placed(written, settings.timezone), strict=True)
    ]


def ensemble(context: ForecastContext, method: Literal["exact", "plefka"], lags: int) -> Document:
    fit = context.models.ensemble_for(context.model).fit(method)
    return heading(context) | {
        "model": fit.model,
        "method": fit.method,
        "status": str(fit.status),
        "iterations": fit.iterations,
        "lag": fit.lag,
        "origin": fit.origin,
        "scale": fit.scale,
        "moments": fit.moments.tolist(),
        "multipliers": fit.multipliers.tolist(),
        "log_partition": fit.log_partition,
        "entropy": fit.entropy,
        "autocorrelations": _autocorrelations(fit, lags, power=1),
        "squared_autocorrelations": _autocorrelations(fit, lags, power=2),
    }


def _autocorrelations(fit: Ensemble, lags: int, power: int) -> list[float] | None:
    try:
        return list(fit.autocorrelations(lags, power=power).tolist())
    except MaxcastError:  # Plefka's multipliers may describe no ensemble.
        return None


class _CachedRow(NamedTuple):
    head: Head
    made: float
    surprise: float
    json: bytes | None  # made only for a row that is shown


class Listing:
    """Caches each series' row, which is far smaller than its model, until its log changes."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._rows: OrderedDict[str, _CachedRow] = OrderedDict()

    async def by_id(self, selection: Selection, after: str, limit: int, skip: int = 0) -> Document:
        found, following = await selection.page(self._catalog.store, after, skip + limit)
        return {"series": await self._shown(found[skip:]), "next": following, "pending": 0}

    async def by_surprise(self, selection: Selection, limit: int, skip: int = 0) -> Document:
        """Refresh as many rows as time allows, then rank. `pending` counts those still out of date."""
        found, _ = await selection.page(self._catalog.store, "", limits.RANKED_SERIES)
        rows = self._rows
        stale = [item for item in found if item[0] not in rows or rows[item[0]].head != item[1]]
        stale.sort(key=lambda item: rows[item[0]].made if item[0] in rows else 0)
        deadline, pending = time.monotonic() + _REFRESH_SECONDS, 0
        async for series in self._catalog.each(stale):
            self._keep(series.id, series.index.head, await series.read(SeriesView.surprise), None)
            if time.monotonic() > deadline:
                pending = len(stale) - 1 - [series_id for series_id, _ in stale].index(series.id)
                break
        known = (item for item in found if item[0] in rows)
        ranked = heapq.nsmallest(skip + limit, known, key=lambda item: rows[item[0]].surprise)[skip:]
        return {"series": await self._shown(ranked), "next": None, "pending": pending}

    async def _shown(self, heads: list[tuple[str, Head]]) -> list[orjson.Fragment]:
        rows, damaged = self._rows, self._catalog.store.damaged
        current = ((name, row) for name, head in heads if (row := rows.get(name)) and row.head == head)
        shown = {name: row.json for name, row in current if name not in damaged}
        async for series in self._catalog.each([item for item in heads if not shown.get(item[0])]):
            head, seen = series.index.head, await series.read(glance)
            shown[series.id] = Answer.of(seen).body
            self._keep(series.id, head, seen["surprise"], shown[series.id])
        return [orjson.Fragment(json) for name, _ in heads if (json := shown.get(name))]

    def _keep(self, series_id: str, head: Head, surprise: float | None, json: bytes | None) -> None:
        rank = _NO_SURPRISE if surprise is None else surprise
        self._rows[series_id] = _CachedRow(head, time.monotonic(), rank, json)
        if len(self._rows) > limits.RANKED_SERIES:
            self._rows.popitem(last=False)
