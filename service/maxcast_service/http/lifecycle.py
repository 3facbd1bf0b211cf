"""A worker's life: opening the store, starting the background work, and ending both in order."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from maxcast_service.config import Config
from maxcast_service.http.service import Service
from maxcast_service.render.anomalies import Watchlist
from maxcast_service.render.series_list import Listing
from maxcast_service.runtime import background, jobs, limits
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.expiry import Expiry
from maxcast_service.series.housekeeping import Housekeeper
from maxcast_service.warming import warm_up

_CHORE_SECONDS = 1.0


@asynccontextmanager
async def running(config: Config, *, is_prepared: bool) -> AsyncIterator[Service]:
    """`is_prepared` says that `maxcast serve` has checked the store and compiled the kernels already."""
    store = config.new_store()
    catalog = Catalog(store, config.cache_mb * limits.MIB, config.read_rules())
    housekeeper = Housekeeper(catalog, config.default_retention())
    jobs.start_pools()
    if not is_prepared:
        await store.check_environment()
        await asyncio.to_thread(warm_up)
    await store.open()
    chores: list[asyncio.Task[None]] = []
    try:
        if not is_prepared:
            await store.upgrade_format()
        chores += _start_chores(catalog, housekeeper)
        if config.demo:
            from maxcast_service.series.demo import Demo

            await (demo := Demo(catalog)).start()
            chores.append(background.repeat("demo", demo.feed_next_second, pause=0))
        yield Service(config, catalog, Listing(catalog), Watchlist(catalog), housekeeper)
    finally:
        for chore in chores:
            chore.cancel()
        await asyncio.gather(*chores, return_exceptions=True)
        await housekeeper.finish()
        await store.close()


def _start_chores(catalog: Catalog, housekeeper: Housekeeper) -> list["asyncio.Task[None]"]:
    chores = [
        asyncio.create_task(housekeeper.load_fleet()),
        background.repeat("housekeeping", housekeeper.maintain_due, pause=_CHORE_SECONDS),
        background.repeat("packing", housekeeper.compactor.run_due, pause=_CHORE_SECONDS),
        background.repeat("housekeeping", housekeeper.recheck_damage, pause=10),
        background.repeat("sweeping", catalog.store.sweep, pause=10),
    ]
    if (expiry := Expiry(catalog)).is_needed:
        chores.append(background.repeat("expiry", expiry.sweep, pause=_CHORE_SECONDS))
    return chores
