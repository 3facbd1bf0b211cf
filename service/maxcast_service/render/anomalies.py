"""Anomalies of one series or of many, as documents and as metrics."""

import re
from collections import OrderedDict
from operator import attrgetter
from typing import NamedTuple

from maxcast._base import SECOND, BadInput, quoted
from maxcast._data import NO_TIME, NOW, format_time
from maxcast._engine import Anomalies, SeriesAnomaly, incidents
from maxcast._io import parse_query_timestamp
from maxcast._time import Step
from maxcast_service.collectors.prometheus.labels import label_text
from maxcast_service.collectors.prometheus.remote_write import OWN_ANOMALIES
from maxcast_service.runtime import jobs, limits
from maxcast_service.runtime.encoding import Document
from maxcast_service.selectors.selection import Selection
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.series import SeriesView
from maxcast_service.store.entries import Head

_NAMED_OTHERS = 10
_rank = attrgetter("rank")
_FAMILIES = {
    "score": "The score of a series' anomaly, from 0.5 to 1.",
    "start_timestamp_seconds": "When that anomaly began.",
}


class Watchlist:
    """Remembers each series' anomalies, which are far smaller than its model, until its log moves on."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._known: OrderedDict[str, tuple[Head, Anomalies]] = OrderedDict()

    async def find(self, selection: Selection, now: int) -> list[SeriesAnomaly]:
        heads, known = await selection.whole(self._catalog.store), self._known
        current = ((name, row) for name, head in heads if (row := known.get(name)) and row[0] == head)
        fresh = {name: row[1] for name, row in current if name not in self._catalog.store.damaged}
        async for series in self._catalog.each([item for item in heads if item[0] not in fresh]):
            head, fresh[series.id] = series.index.head, await series.read(anomalies_of)
            known[series.id] = head, fresh[series.id]
            if len(known) > limits.RANKED_SERIES:
                known.popitem(last=False)
        found, turns = [], jobs.Turns()
        for name, its in fresh.items():
            found += [SeriesAnomaly(name, each, its.step) for each in its.at(now)]
            await turns.share()
        return found


def anomalies_of(series: SeriesView) -> Anomalies:
    return Anomalies.of(series.state)


def time_since(since: str, now: int) -> int:
    """From a duration, or a timestamp, which is in UTC unless it says otherwise."""
    if not since:
        return NO_TIME
    if re.match(r"\s*[0-9]{4}-[0-9]{2}|[0-9]{9,}(\.[0-9]*)?$", since):
        return min(parse_query_timestamp(since.strip(), "since")[0], NOW)
    return now - Step.parse(since, "since").nominal


class Listed(NamedTuple):
    """A page of the list."""

    since: int
    after: str
    limit: int

    def of_series(self, found: list[SeriesAnomaly]) -> Document:
        shown, following = self._page([each for each in found if each.anomaly.reaches(self.since)])
        return {"anomalies": [_document(each) for each in shown], "next": following}

    def of_fleet(self, found: list[SeriesAnomaly], incident: str, *, is_grouped: bool) -> Document:
        """Incidents are made before `since` is applied, so that their names stay as time goes by."""
        listed: list[SeriesAnomaly] = []
        company: dict[tuple[float, int, str, str], tuple[str | None, list[str]]] = {}
        for group in incidents(found):
            members = sorted((each for each in group if each.anomaly.reaches(self.since)), key=_rank)
            name = format_time(group[0].anomaly.start) if members and group[0].anomaly.is_timed else None
            if members and incident in ("", name):
                listed += members[:1] if is_grouped else members
                ids = list(dict.fromkeys(each.id for each in members))
                company |= dict.fromkeys(map(_rank, members), (name, ids))
        shown, following = self._page(listed)
        rows = []
        for each in shown:
            name, ids = company[each.rank]
            others = [other for other in ids[: _NAMED_OTHERS + 1] if other != each.id][:_NAMED_OTHERS]
            rows.append(_document(each) | {"incident": name, "together": len(ids) - 1, "with": others})
        return {"anomalies": rows, "next": following}

    def _page(self, found: list[SeriesAnomaly]) -> tuple[list[SeriesAnomaly], str | None]:
        if self.after:
            last = _rank_from(self.after)
            found = [each for each in found if each.rank > last]
        shown = sorted(found, key=_rank)[: self.limit]
        return shown, "~".join(map(str, shown[-1].rank)) if len(found) > self.limit else None


def _document(found: SeriesAnomaly) -> Document:
    return {"id": found.id} | found.anomaly.fields()


def _rank_from(after: str) -> tuple[float, int, str, str]:
    try:
        score, start, kind, series_id = after.split("~", 3)
        return float(score), int(start), kind, series_id
    except ValueError:
        raise BadInput(f"after is {quoted(after)}; give the next of the page before.") from None


def exposition(found: list[SeriesAnomaly], since: int) -> bytes:
    """Each series' newest anomaly, if it is going on or has only just ended."""
    recent = (each for each in found if each.anomaly.is_ongoing or each.anomaly.reaches(since))
    newest = {each.id: each.anomaly for each in sorted(recent, key=lambda each: each.anomaly.start)}
    lines = []
    for family, meaning in _FAMILIES.items():
        name = OWN_ANOMALIES + family
        lines.append(f"# HELP {name} {meaning}\n# TYPE {name} gauge\n")
        for series_id, anomaly in sorted(newest.items()):
            if family == "score" or anomaly.is_timed:
                value = anomaly.score if family == "score" else anomaly.start / SECOND
                lines.append(f'{name}{{{label_text(series_id)},anomaly_kind="{anomaly.kind}"}} {value!r}\n')
    return "".join(lines).encode()
