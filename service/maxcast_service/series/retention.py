"""Retention trims a log's old points, which the model still remembers. Expiry removes whole idle series."""

import asyncio
import time
from contextlib import suppress
from functools import partial
from itertools import takewhile
from typing import NamedTuple

from maxcast._base import SECOND
from maxcast._data import EARLIEST, NO_TIME, is_timed
from maxcast._engine import dump_state
from maxcast._time import Step
from maxcast_service.runtime import background, costs, jobs, telemetry
from maxcast_service.runtime.clock import now
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.past import Past
from maxcast_service.series.series import NoSuchSeries, Series
from maxcast_service.store import compaction
from maxcast_service.store.base import Write
from maxcast_service.store.entries import Head, Kind, new_entry, time_range

_WORTH_TRIMMING = 256  # points
_GRACE = 10 * SECOND  # After a write, so that a series does not expire while old points are backfilled.
_REST_PER_WORK = 20


async def expired_upto(past: Past, retention: str | int | None, points: int, newest: int) -> int:
    """The time up to which a series' points are past its retention."""
    if isinstance(retention, int):
        return await past.time_of(points - retention) if points > retention else NO_TIME
    if retention is None or not is_timed(newest):
        return NO_TIME
    # Never from a point in the future: one wrong timestamp must not expire the rest.
    return max(min(newest, now()) - Step.parse(retention, "retention").nominal, EARLIEST - 1)


async def trim(catalog: Catalog, series: Series, retention: str | int) -> None:
    """Append the state after the expired points as a checkpoint, then drop their entries.

    Raises `Overtaken` if another write comes just before the checkpoint.
    """
    past, total, newest = series.past(), series.state.points, series.state.newest
    index = past.index
    if index.checkpoint:
        await _drop_leftovers(past)
    # A quarter at a time, so that the cost of a checkpoint is spread over many points.
    worthwhile = max(_WORTH_TRIMMING, sum(span.size for span in index.spans) // 4)
    held = total - (index.checkpoint.points if index.checkpoint else 0)
    if isinstance(retention, int) and held - retention < worthwhile:
        return
    cutoff = await expired_upto(past, retention, total, newest)
    expired = list(takewhile(lambda span: span.last <= cutoff, list(index.spans)[:-1]))
    if sum(span.size for span in expired) < worthwhile:
        return
    state = await past.state_from(lambda snapshot: snapshot.newest <= cutoff)
    async for points in past.points(state.newest, cutoff):
        await jobs.learn(partial(state.learn, points), costs.learning(state, points))

    trimmed_inputs = await past.vocabulary(cutoff)
    present = (await catalog.get(series.id)).past()
    if not await _only_grew(past, present, cutoff):
        return
    last = Head(expired[-1].upto, expired[-1].id)
    body = dump_state(
        state,
        settings=present.index.own.given(),
        collected_as_counter=present.index.claims.is_named_as_counter,
        claims=present.index.claims,
        inputs=present.index.inputs.labels,
        trimmed_inputs=trimmed_inputs.labels,
        trimmed=last.number,
        ends=present.index.ends,
    )
    await catalog.append(Write(series.id, [new_entry(Kind.CHECKPOINT, body)], only_after=present.index.head))
    await compaction.trim(catalog.store, series.id, last)
    catalog.erased.add(series.id)


async def _drop_leftovers(past: Past) -> None:
    """Finish the last trim, which may have failed after its checkpoint was appended."""
    trimmed = past.index.spans.start
    for entry in await past.store.read(past.series, trimmed - 1, trimmed):
        await compaction.trim(past.store, past.series, entry.head)


async def _only_grew(then: Past, present: Past, cutoff: int) -> bool:
    """Whether the only change between two views of a log is new points, all later than `cutoff`."""
    before, after = ((past.settings, past.grid, past.index.checkpoint) for past in (then, present))
    if before != after:
        return False
    known, head = then.index.head, present.index.head
    newer = await present.store.read_after(present.series, known, head.number)
    if newer is None or (newer[-1].id if newer else known.id) != head.id:
        return False
    return all(times[0] > cutoff for entry in newer if (times := time_range(entry)))


class _Seen(NamedTuple):
    head: Head
    since: int  # when this worker first saw that head
    safe_until: int  # the earliest that it can expire, by its newest point or plan


class Expiry:
    """Removes each series that has had no point for as long as its rule's `expire`."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        prefixes = {rule.match.prefix for rule in catalog.rules.rules if rule.expire}
        self.prefixes = [each for each in prefixes if not each.startswith(tuple(prefixes - {each}))]
        self._seen: dict[str, _Seen] = {}

    async def sweep(self) -> None:
        started, seen = time.monotonic(), {}
        for prefix in self.prefixes:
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
        # Without timestamps, count from when this worker first saw the newest entry.
        safe_until = (newest if is_timed(newest) else seen.since) + expire
        if present >= safe_until:
            await catalog.delete(series_id, only_at=head)
            telemetry.SERIES_EXPIRED.inc()
        return seen._replace(safe_until=safe_until)
