"""Putting one worker's application together."""

import asyncio
import contextvars
import signal
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from types import FrameType

from fastapi import Depends, FastAPI
from starlette.middleware.cors import CORSMiddleware
from starlette.routing import Router
from starlette.types import ASGIApp, Receive, Scope, Send
from uvicorn.server import HANDLED_SIGNALS

from maxcast import __version__
from maxcast_service.config import Config, listed
from maxcast_service.http.access import Access
from maxcast_service.http.gate import WARNING, Gate
from maxcast_service.http.methods import Methods
from maxcast_service.http.queries import warn_of_ignored
from maxcast_service.http.replies import EXPECTED, on_error
from maxcast_service.http.routes import (
    anomalies,
    collectors,
    events,
    forecasts,
    history,
    metrics,
    observe,
    pages,
    series,
    stream,
    totals,
    validation,
)
from maxcast_service.http.schemas import REFUSALS
from maxcast_service.http.service import Service, running
from maxcast_service.http.shortcuts import Shortcuts
from maxcast_service.runtime import background

# `series` comes last, because its `/series/{id}` matches every other series route too.
_ROUTES = (
    observe,
    collectors,
    forecasts,
    totals,
    stream,
    history,
    validation,
    anomalies,
    metrics,
    pages,
    events,
    series,
)


class App:
    """An ASGI application. It starts with its server's lifespan, or else at its first request.

    A mounted application gets no lifespan from its framework. It starts at its first request, and ends with
    the event loop.
    """

    def __init__(self, config: Config, *, owns_process: bool = False) -> None:
        self._config, self._owns_process = config, owns_process
        self._api = _api(config)
        routes = (route for module in _ROUTES for route in module.router.routes)
        self._http: ASGIApp = Gate(
            Shortcuts(Methods(self._api, routes)), Access(config), logs_requests=config.access_log
        )
        if origins := listed(config.cors_origins):
            shown = ["ETag", "Retry-After", "X-Next", WARNING]
            self._http = CORSMiddleware(
                self._http, origins, allow_methods=["*"], allow_headers=["*"], expose_headers=shown
            )
        self._router = Router(lifespan=self.lifespan)
        self._service: Service | None = None
        self._starting: asyncio.Future[None] | None = None
        self._keeper: asyncio.Task[None] | None = None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":  # A router speaks the lifespan protocol, and refuses a websocket.
            await self._router(scope, receive, send)
            return
        if self._service is None:
            await self._start()
        scope["maxcast.service"] = self._service
        await self._http(scope, receive, send)

    @asynccontextmanager
    async def lifespan(self, _: object = None) -> AsyncIterator[None]:
        """For `FastAPI(lifespan=…)`, so that it starts before the first request, and stops in good order."""
        async with running(self._config, owns_process=self._owns_process) as service:
            if self._owns_process:
                _drain_on_signals(service)
                asyncio.get_running_loop().set_exception_handler(background.report_unhandled)
            self._service = service
            try:
                yield
            finally:
                self._service = None

    async def _start(self) -> None:
        async def keep_running(started: asyncio.Future[None]) -> None:
            try:
                async with self.lifespan():
                    started.set_result(None)
                    await asyncio.Event().wait()
            except Exception as error:
                if started.done():
                    raise
                started.set_exception(error)
            finally:
                self._starting = None

        if self._starting is None:
            self._starting = asyncio.get_running_loop().create_future()
            self._keeper = asyncio.create_task(keep_running(self._starting), context=contextvars.Context())
        await asyncio.shield(self._starting)


def _api(config: Config) -> FastAPI:
    api = FastAPI(
        title="maxcast",
        version=__version__,
        summary="Push numbers; poll a calibrated distribution of what comes next.",
        servers=[{"url": "."}],  # Beside the schema, under whatever prefix a proxy serves it.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        responses=REFUSALS,
        dependencies=[Depends(warn_of_ignored)],
        generate_unique_id_function=lambda route: route.name,
    )
    for module in _ROUTES:
        api.include_router(module.router)
    pages.mount_files(api)
    for error in (*EXPECTED, Exception):
        api.add_exception_handler(error, on_error)
    reference = api.openapi()  # FastAPI keeps this very dict, and serves it.
    if any(config.tokens()):
        reference["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        reference["security"] = [{"token": []}]
    api.state.paths = reference["paths"]
    return api


def _drain_on_signals(service: Service) -> None:
    """Drain as soon as a signal comes. uvicorn ends the lifespan only after open responses have ended."""
    if threading.current_thread() is not threading.main_thread():
        return
    loop, uvicorns = asyncio.get_running_loop(), signal.getsignal(signal.SIGTERM)

    def drain(number: int, frame: FrameType | None) -> None:
        loop.call_soon_threadsafe(service.drain)
        if callable(uvicorns):
            uvicorns(number, frame)

    for number in HANDLED_SIGNALS:
        signal.signal(number, drain)
