"""Asking about the future."""

import secrets
from functools import partial
from typing import Annotated, Literal
from urllib.parse import quote

import orjson
from fastapi import APIRouter, Query, Request, Response

from maxcast import _limits as limits
from maxcast._errors import BadInput, NotFound, TooLarge
from maxcast._forecasting.intervals import Intervals, by_intervals
from maxcast._forecasting.outlook import Outlook
from maxcast._forecasting.question import Question
from maxcast._forecasting.what_if import WhatIf
from maxcast._options import Model
from maxcast._timeline.doubts import doubts_about
from maxcast_service import jobs
from maxcast_service.answers import forecast as answers
from maxcast_service.answers import history, spreadsheets, summary
from maxcast_service.answers.forecast import Document
from maxcast_service.answers.spreadsheets import XLSX
from maxcast_service.http import polling, schemas
from maxcast_service.http.queries import (
    After,
    Asked,
    Every,
    Format,
    Horizon,
    ModelChoice,
    Selected,
    Threshold,
)
from maxcast_service.http.replies import CSV, JSON, encoded, json_reply
from maxcast_service.http.service import SeriesId, Service, TheService
from maxcast_service.series.series import Series
from maxcast_service.store.chunks import DamagedLog

router = APIRouter(tags=["Forecast"])
ALSO_TABLES = {
    "content": {
        "text/csv": {"schema": {"type": "string"}},
        XLSX: {"schema": {"type": "string", "format": "binary"}},
    }
}
MEDIA_TYPES = {"json": JSON, "csv": CSV, "xlsx": XLSX}
_KNOWN_QUERIES = 256
Paths = Annotated[int, Query(ge=1, le=limits.PATHS)]
Seed = Annotated[int | None, Query(ge=0, lt=2**53)]


def outlook_of(series: Series, model: Model | None) -> Outlook:
    doubts = doubts_about(series.fold, series.settings, "http")
    return Outlook.of(series.id, series.fold, model or series.settings.model, doubts)


def _written(documents: list[Document], zones: list[str], format: Format, *, with_id: bool) -> bytes:
    if format == "xlsx":
        return spreadsheets.forecast_workbook(documents, zones, with_id=with_id)
    return spreadsheets.as_csv(spreadsheets.forecast_rows(documents, with_id=with_id))


async def render_forecast(
    series: Series,
    model: Model | None,
    question: Question,
    format: Format = "json",
    what_if: WhatIf | None = None,
) -> bytes:
    outlook, zone, is_informed = outlook_of(series, model), series.settings.timezone, series.fold.is_informed
    past = series.past() if question.every else None
    if what_if is not None:
        outlook = await jobs.compute(partial(what_if.applied_to, outlook))
    if past and question.every:
        intervals = await jobs.compute(partial(Intervals.of, outlook, question.horizon, question.every))
        observed = await history.last_steps(past, outlook, intervals.behind)
        look_ahead, is_quick = partial(by_intervals, outlook, question, intervals, observed), False
    else:
        figures = outlook.steps_in(question.horizon) * (len(question.quantiles) + 5)
        look_ahead = partial(outlook.step_by_step, question)
        is_quick = figures <= 500 and outlook.model != "quartic" and format != "xlsx" and not is_informed

    def render() -> bytes:
        document = answers.forecast(outlook, question, look_ahead())
        return encoded(document) if format == "json" else _written([document], [zone], format, with_id=False)

    return await jobs.compute(render, is_quick=is_quick)


async def forecast_json(service: Service, series: Series, model: Model | None, question: Question) -> bytes:
    render = partial(render_forecast, series, model, question)
    return await polling.kept(service.catalog, series, (model, question), render)


@router.get(
    "/series/{id:path}/forecast",
    response_model=schemas.Forecast,
    responses={200: ALSO_TABLES, 304: {"description": "Unchanged since the ETag in If-None-Match."}},
)
async def forecast(
    request: Request,
    service: TheService,
    series_id: SeriesId,
    question: Asked,
    model: ModelChoice = None,
    format: Format = "json",
) -> Response:
    """The mean, a band and quantiles of each coming step, or with `every` of each interval."""
    series, query = await service.catalog.get(series_id), request.scope["query_string"]
    headers = {"ETag": polling.etag(series, query), "Cache-Control": "no-cache"}
    if polling.is_known(headers["ETag"], request.scope["maxcast.headers"].get(b"if-none-match")):
        return Response(status_code=304, headers=headers)
    render = partial(render_forecast, series, model, question, format)
    # Text, and what it answers, are kept under the raw query, where `shortcuts` finds them for the next poll.
    if format != "xlsx":
        if len(service.queries) >= _KNOWN_QUERIES:
            service.queries.clear()
        service.queries[query] = model, question, format
    body = await (render() if format == "xlsx" else polling.kept(service.catalog, series, query, render))
    return Response(body, headers=headers, media_type=MEDIA_TYPES[format])


@router.get("/forecasts", response_model=schemas.Forecasts, responses={200: ALSO_TABLES})
async def forecasts(
    service: TheService,
    question: Asked,
    selection: Selected,
    after: After = "",
    limit: Annotated[int, Query(ge=1, le=limits.PAGE_SERIES)] = 100,
    model: ModelChoice = None,
    format: Format = "json",
) -> Response:
    """The forecasts of many series, in pages by id. For a table, `next` is the header `X-Next`."""
    heads, following = await selection.page(service.catalog.store, after, limit)
    found, zones, skipped, size, turns = [], [], [], 0, jobs.Turns()
    for series_id, head in heads:
        try:
            if series := await service.catalog.find(series_id, head):
                found.append(await forecast_json(service, series, model, question))
                zones.append(series.settings.timezone)
                size += len(found[-1])
        except (NotFound, BadInput, DamagedLog) as refusal:
            skipped.append({"id": series_id, "detail": str(refusal)})
        if size > limits.ANSWER_BYTES:
            raise TooLarge(
                f"The answer would pass {limits.ANSWER_BYTES // limits.MIB} MiB; lower limit or horizon."
            )
        await turns.share()
    if format == "json":
        return json_reply(
            {"forecasts": list(map(orjson.Fragment, found)), "skipped": skipped, "next": following}
        )
    table = await jobs.compute(lambda: _written(list(map(orjson.loads, found)), zones, format, with_id=True))
    return Response(
        table,
        headers={"X-Next": quote(following, safe="")} if following else None,
        media_type=MEDIA_TYPES[format],
    )


@router.get("/series/{id:path}/scenarios", response_model=schemas.Scenarios)
async def scenarios(
    service: TheService,
    series_id: SeriesId,
    horizon: Horizon = "1",
    paths: Paths = 100,
    seed: Seed = None,
    model: ModelChoice = None,
) -> Response:
    """Possible futures, given the past."""
    return await scenarios_reply(
        outlook_of(await service.catalog.get(series_id), model), horizon, paths, seed
    )


async def scenarios_reply(outlook: Outlook, horizon: str, paths: int, seed: int | None) -> Response:
    steps, chosen = outlook.steps_in(horizon), secrets.randbits(32) if seed is None else seed
    return Response(
        await jobs.compute(lambda: encoded(answers.scenarios(outlook, steps, paths, chosen))), media_type=JSON
    )


@router.get("/series/{id:path}/probability", response_model=schemas.Probability)
async def probability(
    service: TheService,
    series_id: SeriesId,
    above: Threshold = None,
    below: Threshold = None,
    horizon: Horizon = "1",
    every: Every = None,
    model: ModelChoice = None,
) -> Response:
    """How likely the series is to be past a threshold at each step, and to have passed it by then."""
    series = await service.catalog.get(series_id)
    outlook = outlook_of(series, model)

    async def render() -> bytes:
        return await jobs.compute(lambda: encoded(answers.probability(outlook, horizon, every, above, below)))

    question = ("probability", model, horizon, every, above, below)
    return Response(await polling.kept(service.catalog, series, question, render), media_type=JSON)


@router.get("/series/{id:path}/ensemble", response_model=schemas.Ensemble)
async def ensemble(
    service: TheService,
    series_id: SeriesId,
    model: ModelChoice = None,
    method: Literal["exact", "plefka"] = "exact",
    lags: Annotated[int, Query(ge=1, le=limits.HORIZON, description="How many autocorrelations.")] = 10,
) -> Response:
    """The paper's ensemble for this series. For `auto` that is the quartic one."""
    outlook = outlook_of(await service.catalog.get(series_id), model)
    if outlook.model == "auto":
        outlook = outlook._replace(model="quartic")
    return json_reply(await jobs.compute(lambda: summary.ensemble(outlook, method, lags)))
