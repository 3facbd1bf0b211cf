"""Requests of one point each, which most are, taken together: each stage is done for all before the next.

That is one query for their logs' heads and one change to the store. It also keeps each stage's code, and the
network's weights, in the processor's cache.
"""

import asyncio
import contextvars
from typing import NamedTuple

from maxcast._io import Point
from maxcast_service.runtime import jobs, telemetry
from maxcast_service.series import writing
from maxcast_service.series.admitting import PreparedWrite, write_of_next_point
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.writing import WriteResult
from maxcast_service.store.base import Receipt, Write

_MOST_TOGETHER = 64  # points, for which the event loop is held a few milliseconds

# What is left for the request to do: nothing but answer; learn a point that is stored; or, for None, all.
_Outcome = WriteResult | tuple[Write, Receipt] | None


class _Arrival(NamedTuple):
    series: str
    point: Point
    outcome: "asyncio.Future[_Outcome]"


class Intake:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._gathering: list[_Arrival] = []  # since the event loop's last turn
        self._under_way: set[asyncio.Task[None]] = set()

    async def take(self, series_id: str, point: Point) -> WriteResult | None:
        """None, with nothing stored, unless it simply follows the points of a series that is in memory."""
        if not 0 < len(self._gathering) < _MOST_TOGETHER:
            self._gathering = []
            task = asyncio.create_task(self._take_all(self._gathering), context=contextvars.Context())
            self._under_way.add(task)
            task.add_done_callback(self._under_way.discard)
        future: asyncio.Future[_Outcome] = asyncio.Future()
        self._gathering.append(_Arrival(series_id, point, future))
        if (outcome := await future) is None or isinstance(outcome, WriteResult):
            return outcome
        return await writing.learn(self._catalog, PreparedWrite(outcome[0], 1, [], {}), outcome[1])

    async def _take_all(self, arrivals: list[_Arrival]) -> None:
        if arrivals is self._gathering:
            self._gathering = []
        try:
            if admitted := await self._admit(arrivals):
                receipts = await self._catalog.store.append_each([write for _, write in admitted])
                self._learn_and_score(admitted, receipts)
        except Exception as error:
            for arrival in arrivals:
                if not arrival.outcome.done():
                    arrival.outcome.set_exception(error)

    async def _admit(self, arrivals: list[_Arrival]) -> list[tuple[_Arrival, Write]]:
        catalog, admitted = self._catalog, []
        heads = await catalog.store.heads_of([arrival.series for arrival in arrivals])
        for arrival, head in zip(arrivals, heads, strict=True):
            series = catalog.at_hand(arrival.series, head)
            if series and (write := write_of_next_point(series, arrival.point)):
                admitted.append((arrival, write))
            else:
                jobs.resolve(arrival.outcome, None)
        return admitted

    def _learn_and_score(
        self, admitted: list[tuple[_Arrival, Write]], receipts: list[Receipt | Exception]
    ) -> None:
        learned = 0
        for (arrival, write), receipt in zip(admitted, receipts, strict=True):
            try:
                outcome = receipt if isinstance(receipt, Exception) else self._follow(write, receipt)
            except Exception as error:
                outcome = error  # Only for this one: the others' clients must not send their points again.
            learned += isinstance(outcome, WriteResult)
            jobs.resolve(arrival.outcome, outcome)
        telemetry.POINTS.inc(learned)

    def _follow(self, write: Write, receipt: Receipt) -> _Outcome:
        # During the commit the cache may have shrunk the series, and must know that it grows again.
        series = self._catalog.cache.get(write.series)
        if not series.try_learn_next_point(receipt, write.entries[0]):
            return write, receipt
        self._catalog.note_written(series.id, 1)
        return WriteResult(series.id, 1, series.state.count, *series.view().scores(), ())
