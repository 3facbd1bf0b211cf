"""Answers as bytes: JSON, CSV, and the one shape of errors (RFC 9457)."""

import re
from http import HTTPStatus

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from maxcast._base import MaxcastError, quoted
from maxcast_service.collectors.otlp import messages as otlp
from maxcast_service.render.spreadsheets import PARQUET, XLSX
from maxcast_service.runtime import callers
from maxcast_service.runtime.callers import CallerLeft
from maxcast_service.runtime.encoding import Answer, Document, encoded
from maxcast_service.runtime.errors import status_of

PROBLEM = "application/problem+json"
CSV = "text/csv; charset=utf-8"
JSON = "application/json"
EXPOSITION = "text/plain; version=0.0.4; charset=utf-8"
EXPECTED = (MaxcastError, RequestValidationError, HTTPException)
_COLLECTORS = ("/write", "/api/v2/write", "/api/v3/write_lp", "/query")
ALSO_TABLES = {
    "content": {
        "text/csv": {"schema": {"type": "string"}},
        XLSX: {"schema": {"type": "string", "format": "binary"}},
        PARQUET: {"schema": {"type": "string", "format": "binary"}},
    }
}
MEDIA_TYPES = {"json": JSON, "csv": CSV, "xlsx": XLSX, "parquet": PARQUET}


def json_reply(document: Document) -> Response:
    return reply(Answer.of(document))


def reply(answer: Answer, media_type: str = JSON, headers: dict[str, str] | None = None) -> Response:
    return Response(body_of(answer, media_type), headers=headers, media_type=media_type)


def body_of(answer: Answer, media_type: str) -> bytes:
    """Add the request's own warnings. A table has no place for any, so `Gate` sends those as headers."""
    if media_type == JSON:
        return answer.json(callers.warnings())
    if media_type == EXPOSITION:
        return b"".join([*(b"# WARNING %b\n" % encoded(each) for each in callers.warnings()), answer.body])
    callers.warn(*answer.warnings)
    return answer.body


def problem(error: Exception, path: str, content_type: bytes = b"") -> Response:
    status, detail, headers = _explained(error, path)
    # OTLP's senders would drop the batch. After a 503 they retry.
    if path == otlp.PATH and status in (408, 500):
        status = 503
    document = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    if path in _COLLECTORS:  # Influx clients show `message`, and Telegraf decides on a retry by `error`.
        document |= {"error": detail, "message": detail}
    if status == 503:
        headers["Retry-After"] = "1"
    if status == 401:
        # A browser can only send a token for the API reference by asking for it as a password.
        headers["WWW-Authenticate"] = 'Basic realm="maxcast"' if path == "/docs" else "Bearer"
    document["detail"] = detail = detail.encode(errors="backslashreplace").decode()
    if path == otlp.PATH and (media_type := otlp.media_type_of(content_type)) in (otlp.PROTOBUF, otlp.JSON):
        return Response(otlp.failure(detail, media_type), status, headers, media_type)
    return Response(encoded(document), status, headers, PROBLEM)


async def on_error(request: Request, error: Exception) -> Response:
    if isinstance(error, ClientDisconnect | CallerLeft):  # There is nobody to answer, and no fault to count.
        raise error
    return problem(error, request.scope["path"], request.scope["maxcast.headers"].get(b"content-type", b""))


def _explained(error: Exception, path: str) -> tuple[int, str, dict[str, str]]:
    if isinstance(error, MaxcastError):
        return status_of(error), str(error), {}
    if isinstance(error, MemoryError):
        return 503, "The server ran out of memory; try again shortly, or send less at a time.", {}
    if isinstance(error, RequestValidationError):
        fault = error.errors()[0]
        cause = re.sub(r"\d{21,}", lambda digits: f"{float(digits[0]):g}", fault["msg"])  # a bound of 1e150
        return 400, f"{fault['loc'][-1]} is {quoted(fault.get('input'))}: {cause}.", {}
    if isinstance(error, HTTPException):
        detail = f"{error.detail}: {quoted(path, 200)}; see /docs."
        return error.status_code, detail, dict(error.headers or {})
    return 500, "This is a fault in maxcast; the server's log has the details.", {}
