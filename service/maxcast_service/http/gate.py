"""What every request goes through: access, errors, metrics and the access log."""

import logging
import time
from functools import cache

from prometheus_client import Counter, Histogram
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from maxcast_service import jobs, telemetry
from maxcast_service.http import bodies
from maxcast_service.http.access import Access
from maxcast_service.http.replies import EXPECTED, problem

log = logging.getLogger("maxcast")
_METHODS = ("GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS")
_NO_SNIFFING = (b"x-content-type-options", b"nosniff")


class Gate:
    def __init__(self, app: ASGIApp, access: Access, *, logs_requests: bool) -> None:
        self._app = app
        self._access = access
        self._logs_requests = logs_requests

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status, method = time.perf_counter(), 0, scope["method"]
        jobs.Traffic.last_request = started
        if method == "HEAD":  # uvicorn leaves the body out, as long as its own scope still says HEAD.
            scope = {**scope, "method": "GET", "maxcast.is_head": True}
        if scope["path"].startswith("/series/"):
            # Routes see ids still escaped, so that `a%2Fforecast` is a series and not the forecast of `a`.
            scope["path"] = scope["raw_path"].decode(errors="replace")
        headers = scope["maxcast.headers"] = dict(scope["headers"])

        async def send_and_count(message: Message) -> None:
            nonlocal status
            if not status:
                status = message["status"]
                message["headers"] = [*message["headers"], _NO_SNIFFING]
                if status >= 400 and b"expect" in headers:
                    # The body may never come, and the next request would be taken for it.
                    message["headers"].append((b"connection", b"close"))
                self._record(scope, method, status, time.perf_counter() - started)
            await send(message)

        try:
            self._access.check(scope, headers)
            if method not in ("POST", "PUT") and bodies.announces_body(headers):
                await bodies.discard(receive)
            await self._app(scope, receive, send_and_count)
        except ClientDisconnect:
            pass
        except Exception as error:
            if not isinstance(error, EXPECTED):
                log.exception("%s %r failed.", method, scope["path"])
            if not status:
                await problem(error, scope["path"])(scope, receive, send_and_count)

    def _record(self, scope: Scope, method: str, status: int, seconds: float) -> None:
        route = scope.get("maxcast.route") or getattr(scope.get("route"), "path_format", "other")
        method = method if method in _METHODS else "other"
        requests, latency = _meters(method, route, status)
        requests.inc()
        latency.observe(seconds)
        if self._logs_requests:  # Never the query or the headers: they may hold a token.
            fields = {"method": method, "path": scope["path"], "status": status, "seconds": round(seconds, 6)}
            log.info("%s %r %d", method, scope["path"], status, extra={"fields": fields})


@cache
def _meters(method: str, route: str, status: int) -> tuple[Counter, Histogram]:
    return telemetry.REQUESTS.labels(method, route, status), telemetry.REQUEST_SECONDS.labels(route)
