"""The routes that take points, and the preview of a file."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Header, Query, Request, Response
from pydantic import BaseModel, BeforeValidator, Field, create_model
from starlette.types import Receive, Scope

from maxcast._base import READING, SETTINGS, BadInput, Option, Unsupported, empty_gradually
from maxcast._data import checked_id
from maxcast._engine import NO_ARGUMENTS, Arguments, local_series, merged_warnings, preview_of
from maxcast._io import Parsed, Sample, is_quick_to_read, read_many, read_one, read_point
from maxcast_service.http import request_bodies, schemas
from maxcast_service.http.bodies import Body
from maxcast_service.http.queries import blank_is_none
from maxcast_service.http.replies import JSON, reply
from maxcast_service.http.service import SeriesId, Service, TheService
from maxcast_service.render.forecast import with_warnings
from maxcast_service.runtime import callers, costs, jobs, limits
from maxcast_service.runtime.encoding import Answer, Document, encoded
from maxcast_service.series import writing
from maxcast_service.series.admitting import pool_for
from maxcast_service.series.writing import WriteResult
from maxcast_service.store.base import Key

Result = TypeVar("Result")
router = APIRouter(tags=["Send"])
IdempotencyKey = Annotated[
    str | None, Header(description="Makes a retry of this request harmless for a day.")
]
_NOTHING_FOUND: Document = {"time_column": None} | {
    name: [] for name in ("values", "labels", "by", "series", "warnings")
}
_TABLE = "date,north,south\n2026-03-01,12,7\n2026-03-02,14,9\n"


def _field(option: Option) -> Any:
    kind: Any = list[str] if option.repeats else option.kind
    return Annotated[kind | None, BeforeValidator(blank_is_none)], Field(None, description=option.text)


_FIELDS = {
    name: _field(option)
    for declared, option in (READING | SETTINGS).items()
    for name in filter(None, (declared, option.alias))
}
FileQuery = create_model("FileQuery", **_FIELDS)
ManyQuery = create_model(
    "ManyQuery",
    prefix=(str, Field("", description="Put before each series' name to make its id.")),
    **_FIELDS,
)
PreviewQuery = create_model(
    "PreviewQuery",
    rows=(int, Field(0, ge=0, le=100, description="Also give so many rows of the table, and its columns.")),
    **_FIELDS,
)


def _with_advice(arguments: Arguments) -> Arguments:
    advice = "curl -d drops line breaks, so use --data-binary."
    return arguments._replace(reading=replace(arguments.reading, advice_if_one_line=advice))


_NO_ARGUMENTS = _with_advice(NO_ARGUMENTS)


def arguments_of(given: dict[str, Any]) -> Arguments:
    return _with_advice(Arguments.checked(given, "http"))


def _arguments(query: BaseModel) -> Arguments:
    return arguments_of(query.model_dump(exclude={"prefix", "rows"}))


def _document(observed: WriteResult, *more_warnings: str) -> Document:
    document = observed._asdict()
    return with_warnings(document, document.pop("warnings") + more_warnings)


@router.post(
    "/series/{id:path}/observe",
    response_model=schemas.Observed,
    openapi_extra=request_bodies.body(
        request_bodies.POINTS,
        {
            "One value": {"value": 1.5},
            "With its time": {"timestamp": "2026-03-01T10:00:00Z", "value": 1.5},
            "With inputs": {"timestamp": "2026-03-01", "value": 12, "inputs": {"price": 3.1, "promo": True}},
            "A plan": {"timestamp": "2026-03-02", "inputs": {"price": 2.9, "promo": False}},
            "Several, one missing": {"values": [1.5, None, 1.7]},
        },
        csv="timestamp,value\n2026-03-01T10:00:00Z,1.5\n2026-03-01T10:05:00Z,1.7\n",
    ),
)
async def observe(
    request: Request,
    service: TheService,
    series_id: SeriesId,
    query: Annotated[FileQuery, Query()],  # type: ignore[valid-type]
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Add points to a series, creating it if it is new. Answers once they are durable.

    The body is JSON, CSV, a workbook or Parquet, plain or packed, and needs no Content-Type. It is taken
    whole or not at all. Settings in the query are kept for the series, except for `timezone` given alone.
    """
    answer = await take_points(service, series_id, request.scope, request.receive, _arguments(query))
    return Response(answer, media_type=JSON)


async def take_points(
    service: Service, series_id: str, scope: Scope, receive: Receive, arguments: Arguments = _NO_ARGUMENTS
) -> bytes:
    async with Body(scope, receive, limits.BODY_BYTES) as data:
        point = read_point(data) if _is_plain(scope) else None
        if not (observed := point and await service.intake.take(series_id, point)):
            info = await service.catalog.info(series_id)
            options = arguments.given(info.settings, info.inputs.labels).reading
            parsed, key = await _read(scope, data, lambda: read_one(data, options))
            observed = await writing.observe(service.catalog, series_id, parsed, info, key, arguments)
    return encoded(_document(observed, *callers.warnings()))


def _is_plain(scope: Scope) -> bool:
    return not (scope["query_string"] or b"idempotency-key" in scope["maxcast.headers"] or _is_form(scope))


def _is_form(scope: Scope) -> bool:
    return bool(scope["maxcast.headers"].get(b"content-type", b"").startswith(b"multipart/"))


@router.post(
    "/observe",
    response_model=schemas.ObservedMany,
    openapi_extra=request_bodies.body(
        {
            "anyOf": [
                {"type": "object", "additionalProperties": request_bodies.POINTS},
                {"type": "array", "items": {"type": "object"}},
            ]
        },
        {"By id": {"cpu": 41.5, "disk": {"values": [3, 4]}}, "As a list": [{"id": "cpu", "value": 41.5}]},
        csv=_TABLE,
    ),
)
async def observe_many(
    request: Request,
    service: TheService,
    query: Annotated[ManyQuery, Query()],  # type: ignore[valid-type]
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Add points to many series: JSON by id, or a table with a series in each column or under each label."""
    arguments, prefix = _arguments(query), request.query_params.get("prefix", "")

    def read() -> dict[str, Parsed]:
        return {checked_id(prefix + name): each for name, each in read_many(data, arguments.reading).items()}

    async with Body(request.scope, request.receive, limits.BODY_BYTES) as data:
        batches, key = await _read(request.scope, data, read)
        pooled = arguments._replace(pool=pool_for(batches, prefix))
        results = await writing.observe_many(service.catalog, batches, key, pooled)
    return reply(await jobs.learn(partial(_answer_for_many, results, batches), costs.sorting(len(results))))


def _answer_for_many(results: list[WriteResult], batches: dict[str, Parsed]) -> Answer:
    """Empties its arguments, which may be large."""
    document = {
        "accepted": sum(result.accepted for result in results),
        "series": list(map(_document, results)),
    }
    warnings = ((result.id, warning) for result in results for warning in result.warnings)
    answer = Answer.of(with_warnings(document, merged_warnings(warnings, len(results))))
    for container in (document, results, batches):
        empty_gradually(container)
    return answer


@router.post(
    "/preview", response_model=schemas.Preview, openapi_extra=request_bodies.raw_body("text/csv", _TABLE)
)
async def preview(
    request: Request,
    query: Annotated[PreviewQuery, Query()],  # type: ignore[valid-type]
) -> Response:
    """The series that a file holds, the columns that `by` could name, and any warnings. Nothing is stored.

    With `rows`, a table whose columns are found but whose series are not is answered too, with a `refusal`.
    """
    asked: dict[str, Any] = dict(query)
    arguments, rows, sample, warnings = _arguments(query), asked["rows"], Sample(), callers.warnings()
    reading = replace(arguments.reading, on_columns=sample.note)

    def look() -> bytes:
        try:
            found = preview_of(local_series(read_many(data, reading, "any"), arguments))
        except BadInput as refusal:
            if not rows or sample.document(0) is None:
                raise
            found = _NOTHING_FOUND | {"refusal": str(refusal)}
        table = {"table": sample.document(rows)} if rows else {}
        return encoded(found | table | {"warnings": found["warnings"] + warnings})

    async with Body(request.scope, request.receive, limits.BODY_BYTES) as data:
        return Response(await jobs.parse(look, costs.parsing(data)), media_type=JSON)


def _digest(query: bytes, data: bytes) -> str:
    return hashlib.sha256(hashlib.sha256(data).digest() + query).hexdigest()[:32]


async def _read(scope: Scope, data: bytes, parse: Callable[[], Result]) -> tuple[Result, Key | None]:
    if _is_form(scope):
        raise Unsupported(
            "A form upload is not read; send the file as the body, with curl --data-binary @FILE."
        )
    name = scope["maxcast.headers"].get(b"idempotency-key", b"")
    if len(name) > limits.KEY_BYTES:
        raise BadInput(f"Idempotency-Key has {len(name)} bytes; shorten it to at most {limits.KEY_BYTES}.")

    def work() -> tuple[Result, Key | None]:
        return parse(), Key(name.decode("latin-1"), _digest(scope["query_string"], data)) if name else None

    return work() if is_quick_to_read(data) else await jobs.parse(work, costs.parsing(data))
