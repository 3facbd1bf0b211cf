"""Pools: series that name the same one are forecast as a table's are, from what each holds at that moment.

Nothing about a pool is stored but each series' setting, so the order in which points arrive cannot matter.
"""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple
from zlib import crc32

from maxcast._base import quoted
from maxcast._data import NO_TIME, is_timed
from maxcast._engine import (
    COMPARED,
    FEW_ROWS,
    ForecastContext,
    LastSteps,
    Loan,
    Member,
    Outline,
    Pool,
    SeriesState,
    Settings,
    is_young,
    steps_to_lend,
)
from maxcast._time import Grid
from maxcast_service.runtime import callers, costs, jobs, limits
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.past import Past
from maxcast_service.series.series import Result, Series, SeriesView
from maxcast_service.store.base import DamagedLog
from maxcast_service.store.entries import Head

_OUTSIDER_SECONDS = (
    30  # for which a series that was in no pool is not read again, however often it is written
)


class Frozen(NamedTuple):
    """A series as it was at one moment, perhaps brought in line with others. It reads as a `Series` does."""

    id: str
    settings: Settings
    state: SeriesState
    log: Past
    loan: Loan | None = None

    @classmethod
    def of(cls, series: Series) -> "Frozen":
        return cls(series.id, series.settings, series.state.copy(), series.past())

    def past(self) -> Past:
        return self.log

    async def compute(self, work: Callable[[SeriesView], Result], cost: float) -> Result:
        cost += costs.borrowing(self.loan) if self.loan else 0
        return await jobs.compute(
            partial(work, SeriesView(self.id, self.settings, self.state, self.loan)), cost
        )

    @property
    def lacks_step(self) -> bool:
        return self.state.points <= FEW_ROWS and is_timed(self.state.newest) and not self.settings.step

    async def on_grid(self, grid: Grid | None) -> "Frozen":
        """One or two points cannot show a step, so such a series takes that of the others."""
        if grid is None or not self.lacks_step:
            return self
        log = replace(self.log, grid=grid, snapshots=[])
        state = await log.state_from(lambda _: False)
        async for points in log.points(state.newest):
            await jobs.compute(partial(state.learn, points), costs.learning(state, points))
        return self._replace(state=state, log=log)

    async def carried_to(self, end: int) -> "Frozen":
        if end <= self.state.newest:
            return self
        state = self.state.copy()
        await jobs.compute(partial(state.advance_to, end), costs.advancing(state, end))
        return self._replace(state=state)

    async def outline(self, steps: int = COMPARED) -> Outline:
        state, last = (
            await self.log.last_steps(clock, steps)
            if (clock := self.state.clock())
            else (self.state, LastSteps(1))
        )
        return Outline.of(self.id, state, last)


class _Known(NamedTuple):
    """What a worker remembers of a series, which holds until its head moves."""

    head: Head
    read_at: float
    pool: str | None
    newest: int = NO_TIME
    points: int = 0
    grid: Grid | None = None


@dataclass
class Gathering:
    """A pool at one moment."""

    digest: int
    end: int
    grid: Grid | None  # of its longest series
    heads: dict[str, Head]
    pool: Pool | None = None  # made when it is first needed
    lent: dict[tuple[str, int], Member] = field(default_factory=dict)  # by id and steps


class Pools:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog, self._lock = catalog, asyncio.Lock()
        self._known: dict[str, _Known] = {}
        self._outlines: dict[str, tuple[object, Outline]] = {}  # each with what it was made from
        self._latest: dict[str, Gathering] = {}

    async def may_depend_on_others(self, series: Series) -> bool:
        """A mature series needs nothing of its pool, unless the pool's last date decides its last zeros."""
        if not series.state.has_values:
            return False
        if series.state.fills_zeros or series.state.points <= FEW_ROWS:
            return True
        return is_young(await self._outline(series, None))

    async def gather(self, name: str) -> Gathering | None:
        """None if the pool is past the limit."""
        async with self._lock:
            await self._read_settings()
        members = {series_id: known for series_id, known in self._known.items() if known.pool == name}
        if len(members) > limits.POOL_SERIES:
            callers.warn(
                f"The pool {quoted(name)} has over {limits.POOL_SERIES} series, and is not used; split it."
            )
            return None
        heads = {series_id: known.head for series_id, known in members.items()}
        if (latest := self._latest.get(name)) is None or latest.heads != heads:
            longest = max(members.values(), key=lambda known: known.points, default=None)
            end = max((known.newest for known in members.values()), default=NO_TIME)
            grid = longest.grid if longest and longest.points > FEW_ROWS else None
            latest = self._latest[name] = Gathering(crc32(repr(heads).encode()), end, grid, heads)
        return latest

    async def _read_settings(self) -> None:
        """The store has no index of settings, so every series that is new or has changed is looked at."""
        catalog, known, now = self._catalog, {}, time.monotonic()
        async for series_id, head in catalog.store.scan():
            was, held = self._known.get(series_id), catalog.cache.peek(series_id)
            is_outsider = was and not was.pool and not (held and held.settings.pool)
            if was and (was.head == head or (is_outsider and now - was.read_at < _OUTSIDER_SECONDS)):
                known[series_id] = was
            elif series := await self._find(series_id, head):
                pool, state = series.settings.pool_name, series.state
                facts = state.newest, state.points, state.grid
                known[series_id] = _Known(head, now, pool if state.has_values else None, *facts)
        self._known = known
        self._outlines = {series_id: kept for series_id, kept in self._outlines.items() if series_id in known}
        names = {each.pool for each in known.values()}
        self._latest = {name: latest for name, latest in self._latest.items() if name in names}

    async def _find(self, series_id: str, head: Head | None = None) -> Series | None:
        try:
            return await self._catalog.find(series_id, head)
        except DamagedLog:  # Its own requests say so, and the others can do without it.
            return None

    async def in_pool(self, series: Frozen, gathering: Gathering, reach: Callable[[Frozen], int]) -> Frozen:
        """With its loan, for as many steps as `reach` says."""
        series = await _aligned(series, gathering)
        if not is_young(outline := await series.outline()):
            return series
        pool = gathering.pool = gathering.pool or await self._pool(gathering)
        if not (choice := await jobs.compute(partial(pool.choice_for, outline), jobs.SMALL)):
            return series
        steps = min(reach(series), limits.HORIZON)
        lent = {name: await self._lent(name, gathering, steps) for name in choice.weights}
        donors = {name: member for name, member in lent.items() if member}
        choice = choice._replace(weights={name: choice.weights[name] for name in donors})
        return series._replace(loan=Loan(outline, choice, list(donors.values()), steps)) if donors else series

    async def _pool(self, gathering: Gathering) -> Pool:
        outlines, turns = [], jobs.Turns()
        for series_id, head in gathering.heads.items():
            key, kept = self._outlines.get(series_id, (None, None))
            if kept and key in ((head, None), (head, gathering.end, gathering.grid)):
                outlines.append(kept)
            elif series := await self._find(series_id):
                outlines.append(await self._outline(series, gathering))
            await turns.share()
        return await jobs.compute(partial(Pool, outlines), costs.sorting(len(outlines)))

    async def _outline(self, series: Series, gathering: Gathering | None) -> Outline:
        is_moved = series.state.fills_zeros or series.state.points <= FEW_ROWS
        key = (series.index.head, *((gathering.end, gathering.grid) if gathering and is_moved else (None,)))
        if (kept := self._outlines.get(series.id)) is None or kept[0] != key:
            frozen = Frozen.of(series)
            frozen = await _aligned(frozen, gathering) if gathering else frozen
            kept = self._outlines[series.id] = key, await frozen.outline()
        return kept[1]

    async def _lent(self, series_id: str, gathering: Gathering, steps: int) -> Member | None:
        if (series_id, steps) not in gathering.lent and (series := await self._find(series_id)):
            donor = await _aligned(Frozen.of(series), gathering)
            outline = await donor.outline()

            def forecast(view: SeriesView) -> Member:
                context = ForecastContext.of(view.id, view.state, "auto")
                return Member.of(outline, context, steps_to_lend(context, steps, gathering.end)).for_lending()

            if sum(len(each.mean) for each in gathering.lent.values()) > limits.LENT_STEPS:
                gathering.lent.clear()
            cost = costs.Prices.of(donor.state, "auto").at_steps(steps, steps)
            gathering.lent[series_id, steps] = await donor.compute(forecast, cost)
        return gathering.lent.get((series_id, steps))


async def _aligned(series: Frozen, gathering: Gathering) -> Frozen:
    series = await series.on_grid(gathering.grid)
    return await series.carried_to(gathering.end) if series.state.fills_zeros else series
