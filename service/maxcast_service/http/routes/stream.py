"""Server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress

from fastapi import APIRouter, Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from maxcast._base import NotFound, Unavailable
from maxcast_service.http.queries import ModelChoice, Requested
from maxcast_service.http.routes.forecasts import forecast_json
from maxcast_service.http.service import SeriesId, Service, TheService
from maxcast_service.render.forecast_job import staleness
from maxcast_service.runtime import background, callers, telemetry
from maxcast_service.series.series import Series

router = APIRouter(tags=["Forecast"])
_LOOK_SECONDS = 0.5  # for points that another worker took
_KEEP_ALIVE_SECONDS = 15
Render = Callable[[Series], Awaitable[bytes]]


class EventStream(StreamingResponse):
    media_type = "text/event-stream"

    def __init__(self, service: Service, series_id: str, render: Render) -> None:
        self._service, self._series_id, self._changed = service, series_id, asyncio.Event()
        super().__init__(
            self._events(render), headers={"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("maxcast.is_head"):
            await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
            await send({"type": "http.response.body"})
            return
        service, watchers = self._service, self._service.catalog.watchers
        if service.listeners >= service.config.max_listeners:
            raise Unavailable(
                f"There are already {service.listeners} listeners; poll instead, or raise --max-listeners."
            )
        service.listeners += 1
        watchers.setdefault(self._series_id, set()).add(self._changed)
        try:
            with telemetry.LISTENERS.track_inprogress():
                await super().__call__(scope, receive, send)
        finally:
            service.listeners -= 1
            watchers[self._series_id].discard(self._changed)
            if not watchers[self._series_id]:
                del watchers[self._series_id]

    async def _events(self, render: Render) -> AsyncIterator[bytes]:
        """Nothing is queued: a listener that falls behind skips to the newest forecast."""
        yield b"retry: 2000\n\n"
        sent, spoke = None, time.monotonic()
        while not self._service.is_draining:
            self._changed.clear()
            event = b": still here\n\n" if time.monotonic() - spoke > _KEEP_ALIVE_SECONDS else b""
            # The series may get its first value, and the store may come back.
            with background.reporting("streaming", self._series_id), suppress(NotFound, callers.CallerLeft):
                series = await self._service.catalog.find(self._series_id)
                if series and (state := (series.index.head, staleness(series.state))) != sent:
                    event, sent = b"id: %d\ndata: %b\n\n" % (state[0].number, await render(series)), state
            if event:
                yield event
                spoke = time.monotonic()
            with suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_SECONDS):
                    await self._changed.wait()


@router.get(
    "/series/{id:path}/stream",
    response_class=Response,
    responses={200: {"content": {"text/event-stream": {"schema": {"type": "string"}}}}},
)
async def stream(
    service: TheService, series_id: SeriesId, request: Requested, model: ModelChoice = None
) -> Response:
    """Server-sent events: the forecast now, and again after each change."""

    async def render(series: Series) -> bytes:
        return (await forecast_json(service, await service.subjects().of(series), model, request)).json(
            callers.warnings()
        )

    series = await service.catalog.get(series_id)
    with suppress(NotFound):
        await render(series)  # So that an invalid request is refused before the stream starts.
    return EventStream(service, series_id, render)
