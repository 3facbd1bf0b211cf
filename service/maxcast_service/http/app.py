"""Putting one worker's application together."""

import asyncio
import signal
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from types import FrameType
from typing import Any

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp
from uvicorn.server import HANDLED_SIGNALS

from maxcast import __version__
from maxcast import _limits as limits
from maxcast_service import background, jobs
from maxcast_service.answers.anomalies import Watchlist
from maxcast_service.answers.listing import Listing
from maxcast_service.config import Config, listed
from maxcast_service.http.access import Access
from maxcast_service.http.gate import Gate
from maxcast_service.http.methods import Methods
from maxcast_service.http.replies import EXPECTED, on_error
from maxcast_service.http.routes import (
    collecting,
    forecasting,
    looking_back,
    managing,
    monitoring,
    observing,
    pages,
    streaming,
    supposing,
    watching,
)
from maxcast_service.http.schemas import REFUSALS
from maxcast_service.http.service import Service
from maxcast_service.http.shortcuts import Shortcuts
from maxcast_service.series.catalog import Catalog
from maxcast_service.series.expiry import Expiry
from maxcast_service.series.housekeeping import Housekeeper

# `managing` comes last, because its `/series/{id}` matches every other series route too.
_ROUTES = (
    observing,
    collecting,
    forecasting,
    supposing,
    streaming,
    looking_back,
    watching,
    monitoring,
    pages,
    managing,
)
_CHORE_SECONDS = 1.0


def create_app(config: Config) -> ASGIApp:
    catalog = Catalog(config.new_store(), config.cache_mb * limits.MIB, config.read_rules())
    housekeeper = Housekeeper(catalog, config.default_retention())
    service = Service(config, catalog, Listing(catalog), Watchlist(catalog), housekeeper)
    api = Methods(_api(service), (route for module in _ROUTES for route in module.router.routes))
    app: ASGIApp = Gate(Shortcuts(api, service), Access(config), logs_requests=config.access_log)
    if origins := listed(config.cors_origins):
        shown = ["ETag", "Retry-After", "X-Next"]
        app = CORSMiddleware(app, origins, allow_methods=["*"], allow_headers=["*"], expose_headers=shown)
    return app


def _api(service: Service) -> FastAPI:
    api = FastAPI(
        title="maxcast",
        version=__version__,
        summary="Push numbers; poll a calibrated distribution of what comes next.",
        lifespan=_lifespan,
        servers=[{"url": "."}],  # Beside the schema, under whatever prefix a proxy serves it.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        responses=REFUSALS,
        generate_unique_id_function=lambda route: route.name,
    )
    api.state.service = service
    for module in _ROUTES:
        api.include_router(module.router)
    pages.mount_files(api)
    for error in (*EXPECTED, Exception):
        api.add_exception_handler(error, on_error)
    if any(service.config.tokens()):
        _document_token(api)
    return api


def _document_token(api: FastAPI) -> None:
    plain = api.openapi

    def openapi() -> dict[str, Any]:
        document = plain()
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        return document | {"security": [{"token": []}]}

    api.openapi = openapi  # type: ignore[method-assign]


@asynccontextmanager
async def _lifespan(api: FastAPI) -> AsyncIterator[None]:
    service: Service = api.state.service
    jobs.start_pools()
    await service.catalog.store.open()
    _drain_on_signals(service)
    asyncio.get_running_loop().set_exception_handler(background.report_unhandled)
    chores = [
        asyncio.create_task(service.housekeeper.load_fleet()),
        background.repeat("housekeeping", service.housekeeper.tend_all, pause=_CHORE_SECONDS),
        background.repeat("packing", service.housekeeper.packer.tidy, pause=_CHORE_SECONDS),
        background.repeat("sweeping", service.catalog.store.sweep, pause=10),
    ]
    if (expiry := Expiry(service.catalog)).is_needed:
        chores.append(background.repeat("expiry", expiry.sweep, pause=_CHORE_SECONDS))
    if service.config.demo:
        from maxcast_service.demo import Demo

        demo = Demo(service.catalog)
        await demo.start()
        chores.append(background.repeat("demo", demo.feed_next_second, pause=0))
    yield
    for chore in chores:
        chore.cancel()
    await asyncio.gather(*chores, return_exceptions=True)
    await service.housekeeper.finish()
    await service.catalog.store.close()


def _drain_on_signals(service: Service) -> None:
    """uvicorn waits for open responses before it tells the application anything, so listen in."""
    if threading.current_thread() is not threading.main_thread():
        return
    loop, uvicorns = asyncio.get_running_loop(), signal.getsignal(signal.SIGTERM)

    def drain(number: int, frame: FrameType | None) -> None:
        loop.call_soon_threadsafe(service.drain)
        if callable(uvicorns):
            uvicorns(number, frame)

    for number in HANDLED_SIGNALS:
        signal.signal(number, drain)
