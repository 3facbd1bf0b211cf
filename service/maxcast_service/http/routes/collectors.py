"""Prometheus remote write, OTLP and Influx line protocol. The status tells the sender whether to retry."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from starlette.types import Receive, Scope

from maxcast._base import BadInput, Unsupported
from maxcast._engine import LEEWAY
from maxcast._io import gunzip
from maxcast_service.collectors.batch import Batch
from maxcast_service.collectors.influx import read_lines
from maxcast_service.collectors.otlp import messages as otlp
from maxcast_service.collectors.otlp.reader import read_export
from maxcast_service.http import request_bodies
from maxcast_service.http.bodies import Body, discard
from maxcast_service.http.replies import PROBLEM, json_reply
from maxcast_service.http.schemas import REFUSALS
from maxcast_service.http.service import Service, TheService
from maxcast_service.runtime import costs, jobs, limits, telemetry
from maxcast_service.runtime.clock import now
from maxcast_service.store.base import TooManySeries

router = APIRouter(tags=["Collectors"])
_LINES = request_bodies.raw_body("text/plain", "cpu,host=web-1 usage=41.5")
_OTLP_REPLY: dict[str, Any] = {
    "description": "As OTLP says, or problem details if the request has neither of its types.",
    "content": {otlp.PROTOBUF: {}, otlp.JSON: {}, PROBLEM: {}},
}


@router.post(
    "/api/v1/write", status_code=204, openapi_extra=request_bodies.raw_body("application/octet-stream")
)
async def remote_write(request: Request, service: TheService) -> Response:
    """Prometheus remote write 1.0 (snappy protobuf). A 400 counts unusable samples; the rest are stored."""
    await take_samples(service, request.scope, request.receive)
    return Response(status_code=204)


async def take_samples(service: Service, scope: Scope, receive: Receive) -> None:
    if b"write.v2" in scope["maxcast.headers"].get(b"content-type", b""):
        raise Unsupported("Remote write 2.0 is not read; set protobuf_message to prometheus.WriteRequest.")
    async with Body(scope, receive, limits.COLLECTOR_BYTES) as data:
        reader, latest = service.remote_write, now() + LEEWAY
        batch = reader.read_if_quick(data, latest)
        batch = batch or await jobs.parse(lambda: reader.read(data, latest), costs.parsing(data))
        await _store(service, batch)
    _refuse_unusable(batch)


@router.post(
    otlp.PATH,
    response_class=Response,
    responses=dict.fromkeys((200, *REFUSALS), _OTLP_REPLY),
    openapi_extra={
        "requestBody": {
            "required": True,
            "content": {otlp.JSON: {"schema": {"type": "object"}}, otlp.PROTOBUF: {}},
        }
    },
)
async def otlp_metrics(request: Request, service: TheService) -> Response:
    """OpenTelemetry's OTLP, as protobuf or JSON. `partial_success` counts the data points left out."""
    media_type = otlp.media_type_of(request.scope["maxcast.headers"].get(b"content-type", b""))
    otlp.check_media_type(media_type)
    async with Body(request.scope, request.receive, limits.COLLECTOR_BYTES) as data:
        export = await jobs.parse(lambda: read_export(data, media_type, now() + LEEWAY), costs.parsing(data))
        batch = export.batch
        batch.samples = await service.resets.with_zeros(export)
        await _store(service, batch)
        service.resets.remember(export)
    return Response(otlp.success(batch.unusable, batch.first_fault, media_type), media_type=media_type)


@router.post("/write", status_code=204, openapi_extra=_LINES, name="influx_v1_write")
@router.post("/api/v2/write", status_code=204, openapi_extra=_LINES, name="influx_v2_write")
async def line_protocol(
    request: Request,
    service: TheService,
    precision: Annotated[str, Query(description="ns, us, ms, s, m or h.")] = "ns",
) -> Response:
    """Influx line protocol. A 400 counts the unusable samples; the rest are stored."""
    return await _take_lines(request, service, precision or "ns", accept_partial=True)


@router.post("/api/v3/write_lp", status_code=204, openapi_extra=_LINES)
async def influx_v3_write(
    request: Request,
    service: TheService,
    precision: Annotated[
        str, Query(description="auto, nanosecond, microsecond, millisecond or second.")
    ] = "auto",
    accept_partial: Annotated[bool, Query(description="If false, one unusable sample refuses all.")] = True,
) -> Response:
    """Influx line protocol, as InfluxDB 3 takes it."""
    return await _take_lines(request, service, precision or "auto", accept_partial=accept_partial)


async def _take_lines(
    request: Request, service: Service, precision: str, *, accept_partial: bool
) -> Response:
    def read() -> Batch:
        lines, arrival = gunzip(data, limits.COLLECTOR_BYTES), now()
        return read_lines(lines, precision, arrival, arrival + LEEWAY)

    async with Body(request.scope, request.receive, limits.COLLECTOR_BYTES) as data:
        batch = await jobs.parse(read, costs.parsing(data))
        if batch.unusable and not accept_partial:
            telemetry.POINTS_REFUSED.inc(batch.unusable)
            raise BadInput(f"{batch.unusable} samples are unusable, so none was stored; {batch.first_fault}.")
        await _store(service, batch)
    _refuse_unusable(batch)
    return Response(status_code=204)


async def _store(service: Service, batch: Batch) -> None:
    samples = batch.samples
    if refused := await service.catalog.collect(samples):
        lost = batch.count_in(samples.without(set(samples.ids) - set(refused)))
        batch.note(lost, str(TooManySeries(refused[0], service.config.max_series)).rstrip("."))
    if batch.ends:
        await service.catalog.end(batch.ends)
    for metric, is_counter in batch.declared.items():
        await service.catalog.declare(metric, is_counter=is_counter)
    if batch.unusable:
        telemetry.POINTS_REFUSED.inc(batch.unusable)


def _refuse_unusable(batch: Batch) -> None:
    if batch.unusable:
        # Telegraf looks for these first two words, and then does not send the batch again.
        raise BadInput(
            f"partial write: {batch.unusable} samples were left out, and the rest stored; "
            f"{batch.first_fault}."
        )


@router.api_route("/query", methods=["GET", "POST"], include_in_schema=False)
async def create_database(request: Request) -> Response:
    """Telegraf asks for its database when it starts. There are none to create."""
    if request.method == "POST":
        await discard(request.receive)
    return json_reply({"results": []})


@router.get("/ping", include_in_schema=False)
async def ping() -> Response:
    return Response(status_code=204)
