"""One worker's service: what its routes share, and how it starts and stops."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Annotated
from urllib.parse import unquote

from fastapi import Depends, Path, Request

from maxcast._base import BadInput, ModelName, quoted
from maxcast._data import checked_id
from maxcast._engine import ForecastRequest
from maxcast_service.collectors.otlp.resets import Resets
from maxcast_service.collectors.prometheus.remote_write import RemoteWriteReader
from maxcast_service.config import Config
from maxcast_service.http.queries import Format
from maxcast_service.render.subject import Subjects
from maxcast_service.render.summary import Listing
from maxcast_service.runtime import background, jobs, limits
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.demo import Demo
from maxcast_service.series.housekeeping import Housekeeper
from maxcast_service.series.pools import Pools
from maxcast_service.series.retention import Expiry
from maxcast_service.series.watchlist import Watchlist
from maxcast_service.warming import warm_up

_MERGED_SLASHES = re.compile(r":/(?!/|%2[Ff])")
_MERGED_IN_WEB_ADDRESS = re.compile(r"(https?)" + _MERGED_SLASHES.pattern)
_CHORE_SECONDS = 1.0


@dataclass
class Service:
    config: Config
    catalog: Catalog
    listing: Listing
    watchlist: Watchlist
    housekeeper: Housekeeper
    pools: Pools
    resets: Resets
    remote_write: RemoteWriteReader = field(default_factory=RemoteWriteReader)
    # The model, request and format that each raw forecast query was parsed to, for `shortcuts`.
    queries: dict[bytes, tuple[ModelName | None, ForecastRequest, Format]] = field(default_factory=dict)
    listeners: int = 0
    is_draining: bool = False

    def subjects(self) -> Subjects:
        return Subjects(self.catalog, self.pools)

    def drain(self) -> None:
        """Report not ready and end the event streams, which would otherwise hold up a shutdown."""
        self.is_draining = True
        for watchers in self.catalog.watchers.values():
            for watcher in watchers:
                watcher.set()


async def id_from_path(service: Service, escaped: str) -> str:
    """Proxies merge slashes, so `https://a` may arrive as `https:/a`. It still means the same series."""
    given = _unescaped(escaped)
    if not _MERGED_SLASHES.search(escaped) or await service.catalog.store.head(given):
        return given
    restored = unquote(_MERGED_SLASHES.sub("://", escaped))
    if await service.catalog.store.head(restored):
        return restored
    return _unescaped(_MERGED_IN_WEB_ADDRESS.sub(r"\1://", escaped))  # Only in URLs: `nfs:/home` is fine.


def _unescaped(escaped: str) -> str:
    try:
        return checked_id(unquote(escaped, errors="strict"))
    except UnicodeError:
        raise BadInput(f"The series id {quoted(escaped)} is not UTF-8; encode it as that.") from None


async def _service(request: Request) -> Service:
    service: Service = request.scope["maxcast.service"]
    return service


async def _series_id(
    request: Request,
    id: Annotated[str, Path(description="Any printable text, slashes too.", examples=["cpu"])],
) -> str:
    return await id_from_path(request.scope["maxcast.service"], id)


TheService = Annotated[Service, Depends(_service)]
SeriesId = Annotated[str, Depends(_series_id)]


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
    async with store:
        chores: list[asyncio.Task[None]] = []
        try:
            if not is_prepared:
                await store.upgrade_format()
            chores += _start_chores(catalog, housekeeper)
            if config.demo:
                await (demo := Demo(catalog)).start()
                chores.append(background.repeat("demo", demo.feed_next_second, pause=0))
            yield Service(
                config,
                catalog,
                Listing(catalog),
                Watchlist(catalog),
                housekeeper,
                Pools(catalog),
                Resets(catalog),
            )
        finally:
            for chore in chores:
                chore.cancel()
            await asyncio.gather(*chores, return_exceptions=True)
            await housekeeper.finish()


def _start_chores(catalog: Catalog, housekeeper: Housekeeper) -> list["asyncio.Task[None]"]:
    chores = [
        asyncio.create_task(housekeeper.load_fleet()),
        background.repeat("housekeeping", housekeeper.maintain_due, pause=_CHORE_SECONDS),
        background.repeat("packing", housekeeper.compactor.run_due, pause=_CHORE_SECONDS),
        background.repeat("housekeeping", housekeeper.recheck_damage, pause=10),
        background.repeat("sweeping", catalog.store.sweep, pause=10),
    ]
    if (expiry := Expiry(catalog)).prefixes:
        chores.append(background.repeat("expiry", expiry.sweep, pause=_CHORE_SECONDS))
    return chores
