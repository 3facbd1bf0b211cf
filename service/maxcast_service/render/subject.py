"""The series that a request asks about, with its pool if its forecast depends on that."""

from collections.abc import Hashable
from typing import NamedTuple

from maxcast._engine import ForecastContext, steps_needed
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.pools import Frozen, Gathering, Pools
from maxcast_service.series.series import Series

Readable = Series | Frozen


class Subject(NamedTuple):
    """Read it only straight after `Subjects.of`, as a `Series` is."""

    series: Series
    pools: Pools
    gathering: Gathering | None

    @property
    def digest(self) -> int:
        """It changes with any series of the pool."""
        return self.gathering.digest if self.gathering else 0

    def key(self, question: Hashable) -> Hashable:
        """Under which to cache an answer."""
        return (question, self.digest) if self.gathering else question

    async def readable(self, horizon: str, every: str | None = None) -> Readable:
        if self.gathering is None:
            return self.series
        return await self.pools.in_pool(
            Frozen.of(self.series), self.gathering, lambda own: reach(own, horizon, every)
        )


class Subjects:
    """For one request, which reads each pool once."""

    def __init__(self, catalog: Catalog, pools: Pools) -> None:
        self._catalog, self._pools = catalog, pools
        self._gathered: dict[str, Gathering | None] = {}

    async def of(self, series: Series) -> Subject:
        if (name := series.settings.pool_name) is None:
            return Subject(series, self._pools, None)
        if (depends := await self._pools.may_depend_on_others(series)) and name not in self._gathered:
            self._gathered[name] = await self._pools.gather(name)
        series = await self._catalog.get(series.id)  # It may have changed meanwhile.
        return Subject(series, self._pools, self._gathered[name] if depends else None)

    async def get(self, series_id: str) -> Subject:
        return await self.of(await self._catalog.get(series_id))


def reach(series: Readable, horizon: str, every: str | None) -> int:
    """How many of the coming steps an answer reads."""
    state = series.state
    context = ForecastContext(series.id, "auto", state.count, state.models, None, state.clock())
    return steps_needed(context._replace(unfinished=state.unfinished() if every else None), horizon, every)
