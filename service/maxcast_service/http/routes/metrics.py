"""Probes, metrics, and Prometheus's remote read."""

import asyncio
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import PlainTextResponse

from maxcast._base import Unavailable
from maxcast._engine import (
    ANOMALY_KINDS,
    INCIDENT_KINDS,
    Filter,
    ForecastRequest,
    band_levels,
    check_horizon_count,
)
from maxcast_service.collectors.prometheus import exposition, protobuf
from maxcast_service.collectors.prometheus.exposition import Scrape
from maxcast_service.collectors.prometheus.remote_read import RemoteRead, read_queries
from maxcast_service.http import answer_cache, request_bodies, schemas
from maxcast_service.http.bodies import Body
from maxcast_service.http.queries import Level, Per, Selected, ThresholdValue, filter_of
from maxcast_service.http.replies import EXPOSITION, json_reply, reply
from maxcast_service.http.service import TheService
from maxcast_service.render import anomalies, incidents
from maxcast_service.runtime import background, costs, jobs, limits, telemetry
from maxcast_service.runtime.clock import now
from maxcast_service.runtime.encoding import Answer
from maxcast_service.series.series import Series

router = APIRouter(tags=["Monitor"])
_PROTOBUF = "application/x-protobuf"
_SCRAPE_IN_PARTS = "scrape the series in parts, by prefix or match, or less far ahead"
_READY_WAIT_SECONDS = 0.5
_RECENTLY = "5m"


@router.get("/healthz", response_model=schemas.Health)
async def healthz() -> Response:
    """The process is alive."""
    return json_reply({"status": "ok"})


@router.get("/readyz", response_model=schemas.Health)
async def readyz(service: TheService) -> Response:
    """The kernels are warm, the series are loaded, and the store takes writes."""
    if service.is_draining:
        raise Unavailable("This worker is shutting down.")
    try:
        await asyncio.wait_for(service.housekeeper.has_loaded.wait(), _READY_WAIT_SECONDS)
    except TimeoutError:
        doing = "loading its series" if service.is_warm else "compiling or loading its kernels"
        raise Unavailable(f"This worker is still {doing}.") from None
    await service.catalog.store.check()
    return json_reply({"status": "ready"})


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(service: TheService) -> Response:
    """The server's own metrics, summed over its workers."""
    service.housekeeper.publish_gauges()
    with background.reporting("metrics"):  # Metrics matter most while the store is down.
        telemetry.SERIES.set(await service.catalog.store.count())
    return reply(Answer(telemetry.exposition()), EXPOSITION)


@router.get("/metrics/forecasts", response_class=PlainTextResponse)
async def forecasts_as_metrics(
    service: TheService,
    selection: Selected,
    horizon: Annotated[
        list[str], Query(description="Steps or durations; repeat it, or part them by commas.")
    ] = ["1"],  # noqa: B006
    level: Level = 0.99,
    above: ThresholdValue = None,
    below: ThresholdValue = None,
) -> Response:
    """Each series' band, surprise and forecasts, under the labels that it came with."""
    horizons = tuple(dict.fromkeys(text.strip() for given in horizon for text in given.split(",")))
    check_horizon_count(horizons)
    for text in horizons:
        ForecastRequest.checked(text, level)
    scrape, catalog = Scrape(horizons, level, above, below), service.catalog

    heads = await selection.whole(catalog.store)
    estimate, budget = costs.Budget(_SCRAPE_IN_PARTS), costs.Budget(_SCRAPE_IN_PARTS)
    async for series in catalog.in_memory(heads):
        estimate.add(scrape.cost(series.state, series.settings.model))

    async def render(series: Series) -> Answer:
        cost = budget.add(scrape.cost(series.state, series.settings.model))
        return Answer(await series.compute(partial(exposition.lines, scrape=scrape), cost))

    found = [
        (series.id, (await answer_cache.cached(catalog, series, scrape, partial(render, series))).body)
        async for series in catalog.each(heads)
        if series.state.has_values
    ]
    page = await jobs.compute(partial(exposition.page, found), costs.sorting(len(found)))
    return reply(Answer(page), EXPOSITION)


@router.get("/metrics/anomalies", response_class=PlainTextResponse)
async def anomalies_as_metrics(
    service: TheService, selection: Selected, wanted: Annotated[Filter, filter_of(ANOMALY_KINDS, _RECENTLY)]
) -> Response:
    """A score for each series that is in an anomaly, or was a moment ago. A healthy series has no sample."""
    found = await service.watchlist.find(selection, now())
    page = await jobs.compute(partial(anomalies.exposition, found, wanted), costs.sorting(len(found)))
    return reply(Answer(page), EXPOSITION)


@router.get("/metrics/incidents", response_class=PlainTextResponse)
async def incidents_as_metrics(
    service: TheService,
    selection: Selected,
    per: Per,
    wanted: Annotated[Filter, filter_of(INCIDENT_KINDS, _RECENTLY)],
) -> Response:
    """A score for each group that is in an incident, or was a moment ago. A healthy group has no sample."""
    found = await service.watchlist.incidents(selection, per, present := now())
    render = partial(incidents.exposition, found, per, wanted, present)
    return reply(Answer(await jobs.compute(render, costs.sorting(len(found)))), EXPOSITION)


@router.post(
    "/api/v1/read",
    response_class=Response,
    responses={200: {"content": {_PROTOBUF: {}}}},
    openapi_extra=request_bodies.raw_body("application/octet-stream"),
)
async def remote_read(
    request: Request,
    service: TheService,
    level: Level = 0.8,
    hold: Annotated[bool, Query(description="Repeat a long step's sample, so that PromQL sees it.")] = False,
) -> Response:
    """Prometheus remote read, of `maxcast_future_mean`, `_lower` and `_upper`. A read-only token may ask."""
    band_levels(level)
    async with Body(request.scope, request.receive, limits.READ_REQUEST_BYTES) as data:
        cost = 0 if len(data) < 2048 else costs.parsing(data)
        queries = await jobs.parse(partial(read_queries, data), cost)
    results = await RemoteRead(level, hold).results(service.catalog, queries)

    def encode() -> bytes:
        return protobuf.snappy(b"".join(protobuf.nested(1, result) for result in results))

    body = await jobs.compute(encode, 3 * costs.copying(sum(map(len, results))))
    return Response(body, headers={"Content-Encoding": "snappy"}, media_type=_PROTOBUF)
