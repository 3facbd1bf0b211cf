"""The three busiest requests, answered without FastAPI's routing and validation, which cost more.

They do just what their routes do, and leave anything unusual to them.
"""

from functools import partial

from starlette.types import ASGIApp, Receive, Scope, Send

from maxcast_service.http import answer_cache
from maxcast_service.http.replies import CSV, JSON, body_of
from maxcast_service.http.routes.collectors import take_samples
from maxcast_service.http.routes.observe import take_points
from maxcast_service.http.service import Service, id_from_path
from maxcast_service.render.forecast_job import render_forecast, staleness
from maxcast_service.render.subject import Subject

_START = len("/series/")
_AS_JSON, _AS_CSV = ((b"content-type", media_type.encode()) for media_type in (JSON, CSV))


class Shortcuts:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        service: Service = scope["maxcast.service"]
        if scope["path"].startswith("/series/"):
            escaped, _, action = scope["path"][_START:].rpartition("/")
            if escaped and action == "observe" and scope["method"] == "POST" and not scope["query_string"]:
                scope["maxcast.route"] = "/series/{id}/observe"
                series_id = await id_from_path(service, escaped)
                body = await take_points(service, series_id, scope, receive)
                return await _reply(send, 200, [_AS_JSON], body)
            if escaped and action == "forecast" and scope["method"] == "GET":
                scope["maxcast.route"] = "/series/{id}/forecast"
                if await self._poll(service, await id_from_path(service, escaped), scope, send):
                    return None
        elif scope["path"] == "/api/v1/write" and scope["method"] == "POST" and not scope["query_string"]:
            scope["maxcast.route"] = scope["path"]
            await take_samples(service, scope, receive)
            return await _reply(send, 204, [], b"")
        return await self._app(scope, receive, send)

    async def _poll(self, service: Service, series_id: str, scope: Scope, send: Send) -> bool:
        """Answer if this very query has been through the route before, for any series."""
        catalog, query = service.catalog, scope["query_string"]
        if (parsed := service.queries.get(query)) is None or not (series := await catalog.find(series_id)):
            return False
        if series.settings.pool:  # Its answer may depend on other series too.
            return False
        stale = staleness(series.state)
        tag = answer_cache.etag(series, query, is_stale=bool(stale))
        headers = [(b"etag", tag.encode()), (b"cache-control", b"no-cache")]
        if answer_cache.is_known(tag, scope["maxcast.headers"].get(b"if-none-match")):
            await _reply(send, 304, headers, b"")
            return True
        answer = series.answers.get(query) or await answer_cache.cached(
            catalog, series, query, partial(render_forecast, Subject(series, service.pools, None), *parsed)
        )
        media_type, header = (JSON, _AS_JSON) if parsed[2] == "json" else (CSV, _AS_CSV)
        await _reply(send, 200, [*headers, header], body_of(answer.with_warnings(stale), media_type))
        return True


async def _reply(send: Send, status: int, headers: list[tuple[bytes, bytes]], body: bytes) -> None:
    if body:
        headers.append((b"content-length", b"%d" % len(body)))
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})
