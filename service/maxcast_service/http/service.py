"""One worker's service: what its routes share, and how it starts and stops."""

import asyncio
import gc
import logging
import re
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Annotated
from urllib.parse import unquote

from fastapi import Depends, Path, Request
from uvicorn.config import STARTUP_FAILURE

from maxcast._base import BadInput, ModelName, Unavailable, quoted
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
from maxcast_service.series.intake import Intake
from maxcast_service.series.pools import Pools
from maxcast_service.series.retention import Expiry
from maxcast_service.series.watchlist import Watchlist
from maxcast_service.warming import warm_up_in_thread

log = logging.getLogger("maxcast")
_MERGED_SLASHES = re.compile(r":/(?!/|%2[Ff])")
_MERGED_IN_WEB_ADDRESS = re.compile(r"(https?)" + _MERGED_SLASHES.pattern)
_CHORE_SECONDS = 1.0


@dataclass
class Service:
    config: Config
    catalog: Catalog
    intake: Intake
    listing: Listing
    watchlist: Watchlist
    housekeeper: Housekeeper
    pools: Pools
    resets: Resets
    remote_write: RemoteWriteReader = field(default_factory=RemoteWriteReader)
    # The model, request and format that each raw forecast query was parsed to, for `shortcuts`.
    queries: dict[bytes, tuple[ModelName | None, ForecastRequest, Format]] = field(default_factory=dict)
    listeners: int = 0
    is_warm: bool = False  # whether the kernels are ready
    is_draining: bool = False
    _is_warm_or_draining: asyncio.Event = field(default_factory=asyncio.Event)

    def subjects(self) -> Subjects:
        return Subjects(self.catalog, self.pools)

    def note_warm(self) -> None:
        self.is_warm = True
        self._is_warm_or_draining.set()

    async def wait_until_warm(self) -> None:
        await self._is_warm_or_draining.wait()
        if not self.is_warm:
            raise Unavailable("This worker is shutting down.")

    def drain(self) -> None:
        """Report not ready, and end what would hold up a shutdown: event streams, and waits for kernels."""
        self.is_draining = True
        self._is_warm_or_draining.set()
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
async def running(config: Config, *, owns_process: bool) -> AsyncIterator[Service]:
    """`owns_process` says that this is `maxcast serve`, which has checked the store already."""
    store = config.new_store()
    catalog = Catalog(store, config.cache_mb * limits.MIB, config.read_rules())
    housekeeper = Housekeeper(catalog, config.default_retention())
    service = Service(
        config,
        catalog,
        Intake(catalog),
        Listing(catalog),
        Watchlist(catalog),
        housekeeper,
        Pools(catalog),
        Resets(catalog),
    )
    chores: list[asyncio.Task[None]] = []

    async def start() -> None:
        await warm_up_in_thread(owns_process=owns_process)
        chores.extend(_start_chores(catalog, housekeeper))
        if config.demo:
            await (demo := Demo(catalog)).start()
            chores.append(background.repeat("demo", demo.feed_next_second, pause=0))

    async def start_in_background() -> None:
        """So that /healthz is answered while kernels are compiled."""
        try:
            await start()
        except Exception:  # It must not serve without its chores.
            log.exception("The server could not start.")
            sys.exit(STARTUP_FAILURE)  # With this status, uvicorn does not start the worker again.
        gc.freeze()  # numba has made a great many objects, which every full collection would walk.
        service.note_warm()

    jobs.start_pools()
    if not owns_process:
        await store.check_environment()
    async with store:
        try:
            if owns_process:
                chores.append(asyncio.create_task(start_in_background()))
            else:
                await store.upgrade_format()
                await start()
                service.note_warm()
            yield service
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
