"""The three busiest requests, answered without FastAPI's routing and validation, which cost more.

They do just what their routes do, and leave anything unusual to them.
"""

from functools import partial

from starlette.types import ASGIApp, Receive, Scope, Send

from maxcast_service.http import polling
from maxcast_service.http.replies import CSV, JSON
from maxcast_service.http.routes.collecting import take_samples
from maxcast_service.http.routes.forecasting import render_forecast
from maxcast_service.http.routes.observing import take_points
from maxcast_service.http.service import Service, id_from_path

_START = len("/series/")
_AS_JSON, _AS_CSV = ((b"content-type", media_type.encode()) for media_type in (JSON, CSV))


class Shortcuts:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app = app
        self._service = service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["path"].startswith("/series/"):
            escaped, _, action = scope["path"][_START:].rpartition("/")
            if escaped and action == "observe" and scope["method"] == "POST" and not scope["query_string"]:
                scope["maxcast.route"] = "/series/{id}/observe"
                series_id = await id_from_path(self._service, escaped)
                body = await take_points(self._service, series_id, scope, receive)
                return await _reply(send, 200, [_AS_JSON], body)
            if escaped and action == "forecast" and scope["method"] == "GET":
                scope["maxcast.route"] = "/series/{id}/forecast"
                if await self._poll(await id_from_path(self._service, escaped), scope, send):
                    return None
        elif scope["type"] == "http" and scope["path"] == "/api/v1/write" and scope["method"] == "POST":
            scope["maxcast.route"] = scope["path"]
            await take_samples(self._service, scope, receive)
            return await _reply(send, 204, [], b"")
        return await self._app(scope, receive, send)

    async def _poll(self, series_id: str, scope: Scope, send: Send) -> bool:
        """Answer if this very query has been through the route before, for any series."""
        catalog, query = self._service.catalog, scope["query_string"]
        if (asked := self._service.queries.get(query)) is None or not (
            series := await catalog.find(series_id)
        ):
            return False
        tag = polling.etag(series, query)
        headers = [(b"etag", tag.encode()), (b"cache-control", b"no-cache")]
        if polling.is_known(tag, scope["maxcast.headers"].get(b"if-none-match")):
            await _reply(send, 304, headers, b"")
        else:
            body = series.answers.get(query) or await polling.kept(
                catalog, series, query, partial(render_forecast, series, *asked)
            )
            await _reply(send, 200, [*headers, _AS_JSON if body.startswith(b"{") else _AS_CSV], body)
        return True


async def _reply(send: Send, status: int, headers: list[tuple[bytes, bytes]], body: bytes) -> None:
    if body:
        headers.append((b"content-length", b"%d" % len(body)))
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})
