"""Asking what would come with other inputs. Nothing is stored."""

from functools import partial

from fastapi import APIRouter, Request, Response

from maxcast._base import BadInput, TooLarge
from maxcast._engine import WhatIf
from maxcast._io import load_json, without_literals
from maxcast_service.http import request_bodies, schemas
from maxcast_service.http.bodies import Body
from maxcast_service.http.queries import Format, Horizon, ModelChoice, Requested
from maxcast_service.http.replies import reply
from maxcast_service.http.routes.forecasts import (
    ALSO_TABLES,
    MEDIA_TYPES,
    Paths,
    Seed,
    render_forecast,
    scenarios_reply,
)
from maxcast_service.http.service import SeriesId, TheService
from maxcast_service.render.forecast import staleness
from maxcast_service.runtime import costs, jobs, limits

router = APIRouter(tags=["Forecast"])
_BODY = request_bodies.body(
    request_bodies.WHAT_IF,
    {
        "Step by step": {"inputs": {"price": [2.9, 2.9]}},
        "By date": {"timestamps": ["2026-03-14"], "inputs": {"promo": [True]}},
        "Throughout": {"inputs": {"promo": True}},
    },
)


async def _what_if(http_request: Request) -> WhatIf:
    async with Body(http_request.scope, http_request.receive, limits.WHAT_IF_BYTES) as data:
        if data.count(b",") > limits.WHAT_IF_ITEMS:
            raise TooLarge(
                f"The inputs have more than {limits.WHAT_IF_ITEMS:,} items; end them at the horizon."
            )
        return await jobs.parse(partial(_read, data), 0 if len(data) < 2048 else costs.parsing(data))


def _read(data: bytes) -> WhatIf:
    document = load_json(data)
    kinds = {name: type(part) for name, part in document.items()} if type(document) is dict else {}
    if kinds not in ({"inputs": dict}, {"inputs": dict, "timestamps": list}):
        raise BadInput(
            'Send the inputs of the steps to come, as in {"inputs": {"price": [2.9, 2.9]}}, '
            'with or without a list of "timestamps".'
        )
    return WhatIf(without_literals(document["inputs"]), document.get("timestamps"))


@router.post(
    "/series/{id:path}/forecast",
    response_model=schemas.Forecast,
    responses={200: ALSO_TABLES},
    openapi_extra=_BODY,
)
async def forecast_what_if(
    http_request: Request,
    service: TheService,
    series_id: SeriesId,
    request: Requested,
    model: ModelChoice = None,
    format: Format = "json",
) -> Response:
    """The forecast with these inputs in place of the planned ones, which hold where a list has none."""
    what_if = await _what_if(http_request)
    series = await service.catalog.get(series_id)
    stale = staleness(series.state)
    answer = await render_forecast(series, model, request, format, what_if)
    return reply(answer.with_warnings(stale), MEDIA_TYPES[format])


@router.post("/series/{id:path}/scenarios", response_model=schemas.Scenarios, openapi_extra=_BODY)
async def scenarios_what_if(
    http_request: Request,
    service: TheService,
    series_id: SeriesId,
    horizon: Horizon = "1",
    paths: Paths = 100,
    seed: Seed = None,
    model: ModelChoice = None,
) -> Response:
    """Possible futures with these inputs in place of the planned ones."""
    what_if = await _what_if(http_request)
    return await scenarios_reply(await service.catalog.get(series_id), model, horizon, paths, seed, what_if)
