"""Lists of series, in order of id or of surprise."""

import time
from collections import OrderedDict
from typing import NamedTuple

import orjson

from maxcast import _limits as limits
from maxcast_service import jobs
from maxcast_service.answers.forecast import Document
from maxcast_service.answers.summary import glance
from maxcast_service.selecting.selection import Selection
from maxcast_service.series.catalog import Catalog
from maxcast_service.store.base import Head

_REFRESH_SECONDS = 0.4


class _Row(NamedTuple):
    head: Head
    made: float
    surprise: float
    json: bytes


class Listing:
    """Remembers each series' row, which is far smaller than its model, until its log moves on."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._rows: OrderedDict[str, _Row] = OrderedDict()

    async def by_id(self, selection: Selection, after: str, limit: int) -> Document:
        found, following = await selection.page(self._catalog.store, after, limit)
        rows = [await self._fresh_row(series_id, head) for series_id, head in found]
        return {"series": [orjson.Fragment(row.json) for row in rows if row], "next": following, "pending": 0}

    async def by_surprise(self, selection: Selection, limit: int) -> Document:
        """Ranks by what is known, after bringing as many rows up to date as a moment allows."""
        found, _ = await selection.page(self._catalog.store, "", limits.RANKED_SERIES)
        rows = self._rows
        stale = [
            (series_id, head)
            for series_id, head in found
            if series_id not in rows or rows[series_id].head != head
        ]
        stale.sort(key=lambda item: rows[item[0]].made if item[0] in rows else 0, reverse=True)
        deadline, turns = time.monotonic() + _REFRESH_SECONDS, jobs.Turns()
        while stale and time.monotonic() < deadline:
            await self._fresh_row(*stale.pop())
            await turns.share()
        ranked = sorted(
            (rows[series_id] for series_id, _ in found if series_id in rows), key=lambda row: row.surprise
        )
        return {
            "series": [orjson.Fragment(row.json) for row in ranked[:limit]],
            "next": None,
            "pending": len(stale),
        }

    async def _fresh_row(self, series_id: str, head: Head) -> _Row | None:
        row = self._rows.get(series_id)
        if row is None or row.head != head:
            if (series := await self._catalog.find(series_id, head)) is None:
                return None
            head, seen = series.index.head, await series.read(glance)
            surprise = 2.0 if seen["surprise"] is None else seen["surprise"]
            row = self._rows[series_id] = _Row(head, time.monotonic(), surprise, compact_json(seen))
            if len(self._rows) > limits.RANKED_SERIES:
                self._rows.popitem(last=False)
        return row


def compact_json(document: Document) -> bytes:
    """For keeping: orjson's own result holds on to a buffer several times its length."""
    return bytes(memoryview(orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)))
