"""Probes and metrics."""

import asyncio
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import PlainTextResponse

from maxcast._errors import Unavailable
from maxcast._forecasting.question import Question, check_horizon_count
from maxcast_service import background, jobs, telemetry
from maxcast_service.answers import exposition
from maxcast_service.answers.exposition import Reading, Scrape
from maxcast_service.http import polling, schemas
from maxcast_service.http.queries import Level, Selected, Threshold
from maxcast_service.http.replies import json_reply
from maxcast_service.http.service import TheService
from maxcast_service.series.series import Series

router = APIRouter(tags=["Monitor"])
_EXPOSITION = "text/plain; version=0.0.4; charset=utf-8"
_READY_WAIT_SECONDS = 0.5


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
        raise Unavailable("This worker is still loading its series.") from None
    await service.catalog.store.check()
    return json_reply({"status": "ready"})


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(service: TheService) -> Response:
    """The server's own metrics, summed over its workers."""
    service.housekeeper.publish_gauges()
    with background.reporting("metrics"):  # Metrics matter most while the store is down.
        telemetry.SERIES.set(await service.catalog.store.count())
    return Response(telemetry.exposition(), media_type=_EXPOSITION)


@router.get("/metrics/forecasts", response_class=PlainTextResponse)
async def forecasts_as_metrics(
    service: TheService,
    selection: Selected,
    horizon: Annotated[
        list[str], Query(description="Steps or durations; repeat it, or part them by commas.")
    ] = ["1"],  # noqa: B006
    level: Level = 0.99,
    above: Threshold = None,
    below: Threshold = None,
) -> Response:
    """Each series' band, surprise and forecasts, under the labels that it came with."""
    horizons = tuple(dict.fromkeys(text.strip() for given in horizon for text in given.split(",")))
    check_horizon_count(horizons)
    for text in horizons:
        Question.checked(text, level)
    scrape, catalog = Scrape(horizons, level, above, below), service.catalog

    async def render(series: Series) -> bytes:
        reading = await series.read(partial(Reading.of, level=level))
        is_quick = scrape.is_quick(reading.outlook)
        return await jobs.compute(lambda: exposition.lines(reading, scrape), is_quick=is_quick)

    found = [
        (series.id, await polling.kept(catalog, series, scrape, partial(render, series)))
        async for series in catalog.each(await selection.whole(catalog.store))
        if series.fold.has_values
    ]
    return Response(await jobs.compute(lambda: exposition.page(found)), media_type=_EXPOSITION)
