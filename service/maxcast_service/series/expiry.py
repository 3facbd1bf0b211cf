"""Removing the series that a rule expires, once they have had no point for long enough."""

import asyncio
import time
from contextlib import suppress
from typing import NamedTuple

from maxcast._base import SECOND
from maxcast._data import is_timed
from maxcast_service.runtime import background, telemetry
from maxcast_service.runtime.clock import now
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.series import NoSuchSeries
from maxcast_service.store.base import Head

_GRACE = 10 * SECOND  # A series that is being filled with old points is in use, however old they are.
_REST_PER_WORK = 20


class _Seen(NamedTuple):
    head: Head
    since: int  # when this worker first saw that head
    safe_until: int  # by its newest point or plan, as last read


class Expiry:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        prefixes = {rule.match.prefix for rule in catalog.rules.rules if rule.expire}
        self._prefixes = [each for each in prefixes if not each.startswith(tuple(prefixes - {each}))]
        self._seen: dict[str, _Seen] = {}

    @property
    def is_needed(self) -> bool:
        return bool(self._prefixes)

    async def sweep(self) -> None:
        started, seen = time.monotonic(), {}
        for prefix in self._prefixes:
            async for series_id, head in self._catalog.store.scan(prefix):
                if expire := self._catalog.rules.policy(series_id).expire:
                    with background.reporting("expiry", series_id), suppress(NoSuchSeries):
                        seen[series_id] = await self._check(series_id, head, expire.nominal)
        self._seen = seen
        await asyncio.sleep(min(_REST_PER_WORK * (time.monotonic() - started), 300))

    async def _check(self, series_id: str, head: Head, expire: int) -> _Seen:
        catalog, present = self._catalog, now()
        seen = self._seen.get(series_id) or _Seen(head, present, 0)
        if seen.head != head:
            return seen._replace(head=head, since=present)
        if present < max(seen.safe_until, seen.since + min(expire, _GRACE)):
            return seen
        newest = (await catalog.get(series_id)).state.latest  # A series with a plan is still in use.
        # Without timestamps, nothing but this worker's own watch says when the last point came.
        safe_until = (newest if is_timed(newest) else seen.since) + expire
        if present >= safe_until:
            await catalog.delete(series_id, only_at=head)
            telemetry.SERIES_EXPIRED.inc()
        return seen._replace(safe_until=safe_until)
