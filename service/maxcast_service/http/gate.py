"""What every request goes through: access, the wait for kernels, errors, warnings, metrics and the log."""

import logging
import time
from functools import cache, partial
from urllib.parse import quote

from prometheus_client import Counter, Histogram
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from maxcast_service.http import bodies
from maxcast_service.http.access import Access, only_reads
from maxcast_service.http.replies import EXPECTED, problem
from maxcast_service.runtime import callers, jobs, telemetry
from maxcast_service.runtime.callers import Caller, CallerLeft

log = logging.getLogger("maxcast")
_METHODS = ("GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS")
_PROBES = ("/healthz", "/readyz")
_READING_POSTS = ("/api/v1/read", "/preview")
WARNING = "Maxcast-Warning"
_NO_SNIFFING = (b"x-content-type-options", b"nosniff")


class Gate:
    def __init__(self, app: ASGIApp, access: Access, *, logs_requests: bool) -> None:
        self._app = app
        self._access = access
        self._logs_requests = logs_requests

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started, status, method = time.perf_counter(), 0, scope["method"]
        jobs.Traffic.last_request = started
        scope = _own_scope(scope)
        headers = scope["maxcast.headers"] = dict(scope["headers"])
        stores_nothing = only_reads(scope) or scope["path"] in _READING_POSTS
        caller = Caller(partial(bodies.wait_for_leaving, receive) if stores_nothing else None)
        outer_caller = callers.current.set(caller)

        async def send_and_count(message: Message) -> None:
            nonlocal status
            if not status:
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), _NO_SNIFFING]
                if caller.warnings:
                    message["headers"] += _as_headers(caller.warnings)
                if status >= 400 and b"expect" in headers:
                    # The body may never come, and the next request would be taken for it.
                    message["headers"].append((b"connection", b"close"))
                self._record(scope, method, status, time.perf_counter() - started)
            await send(message)

        try:
            self._access.check(scope, headers)
            if method not in ("POST", "PUT") and bodies.announces_body(headers):
                await bodies.discard(receive)
            if not (service := scope["maxcast.service"]).is_warm and scope["path"] not in _PROBES:
                await service.wait_until_warm()
            await self._app(scope, receive, send_and_count)
        except (ClientDisconnect, CallerLeft):
            pass
        except Exception as error:
            if not isinstance(error, EXPECTED):
                log.exception("%s %r failed.", method, scope["path"])
            if not status:
                reply = problem(error, scope["path"], headers.get(b"content-type", b""))
                await reply(scope, receive, send_and_count)
        finally:
            caller.stop_watching()
            callers.current.reset(outer_caller)

    def _record(self, scope: Scope, method: str, status: int, seconds: float) -> None:
        route = scope.get("maxcast.route") or getattr(scope.get("route"), "path_format", "other")
        method = method if method in _METHODS else "other"
        requests, latency = _meters(method, route, status)
        requests.inc()
        latency.observe(seconds)
        if self._logs_requests:  # Never the query or the headers: they may hold a token.
            fields = {"method": method, "path": scope["path"], "status": status, "seconds": round(seconds, 6)}
            log.info("%s %r %d", method, scope["path"], status, extra={"fields": fields})


def _own_scope(scope: Scope) -> Scope:
    """The request as our routes see it, wherever the application is mounted."""
    if (root := scope.get("root_path")) or scope["method"] == "HEAD":
        scope = {**scope, "root_path": "", "route": None, "path_params": {}}
    if scope["method"] == "HEAD":  # The server leaves the body out, since its own scope still says HEAD.
        scope["method"], scope["maxcast.is_head"] = "GET", True
    path, depth = scope["path"], 0
    if root and path.startswith(root := root.rstrip("/") + "/"):
        scope["path"], depth = path[len(root) - 1 :], root.count("/")
    if scope["path"].startswith("/series/"):
        # Routes get ids still escaped, so that `a%2Fforecast` is a series and not the forecast of `a`.
        escaped = raw.decode(errors="replace") if (raw := scope.get("raw_path")) else quote(path)
        scope["path"] = "/" + escaped.split("/", depth)[-1] if depth else escaped
    return scope


def _as_headers(warnings: list[str]) -> list[tuple[bytes, bytes]]:
    """Only a few, since a proxy has little room for them."""
    return [(WARNING.lower().encode(), each.encode("unicode_escape")[:500]) for each in warnings[:4]]


@cache
def _meters(method: str, route: str, status: int) -> tuple[Counter, Histogram]:
    return telemetry.REQUESTS.labels(method, route, status), telemetry.REQUEST_SECONDS.labels(route)
