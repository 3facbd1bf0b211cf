"""Asking about the future."""

import secrets
from contextlib import suppress
from functools import partial
from typing import Annotated, Literal
from urllib.parse import quote

import orjson
from fastapi import APIRouter, Query, Request, Response

from maxcast._base import BadInput, ModelName, NotFound, TooLarge, empty_gradually
from maxcast._engine import (
    ForecastContext,
    ForecastRequest,
    ForecastTable,
    Intervals,
    Threshold,
    WhatIf,
    by_intervals,
    chances,
    check_reach,
    merged_warnings,
    parse_length,
    require_values,
    steps_in,
    warnings_about,
)
from maxcast_service.http import answer_cache, schemas
from maxcast_service.http.queries import (
    After,
    Every,
    Format,
    Horizon,
    ModelChoice,
    Requested,
    Selected,
    ThresholdValue,
)
from maxcast_service.http.replies import CSV, JSON, reply
from maxcast_service.http.service import SeriesId, Service, TheService
from maxcast_service.render import history, summary
from maxcast_service.render.forecast import (
    forecast_document,
    probability_document,
    scenarios_document,
    staleness,
)
from maxcast_service.render.spreadsheets import XLSX, forecast_file
from maxcast_service.runtime import callers, costs, jobs, limits
from maxcast_service.runtime.costs import Prices
from maxcast_service.runtime.encoding import Answer, LongList
from maxcast_service.series.series import Series, SeriesView
from maxcast_service.store.base import DamagedLog

router = APIRouter(tags=["Forecast"])
ALSO_TABLES = {
    "content": {
        "text/csv": {"schema": {"type": "string"}},
        XLSX: {"schema": {"type": "string", "format": "binary"}},
    }
}
MEDIA_TYPES = {"json": JSON, "csv": CSV, "xlsx": XLSX}
_KNOWN_QUERIES = 256
_LOOK_LESS_FAR = "look less far ahead, plan the inputs that far, or set a longer step"
Paths = Annotated[int, Query(ge=1, le=limits.PATHS)]
Seed = Annotated[int | None, Query(ge=0, lt=2**53)]


def context_of(series: SeriesView, model: ModelName | None, what_if: WhatIf | None = None) -> ForecastContext:
    warnings = warnings_about(series.state, series.settings, "http")
    context = ForecastContext.of(series.id, series.state, model or series.settings.model, warnings)
    return what_if.applied_to(context) if what_if else context


def prices_of(series: Series, model: ModelName | None) -> Prices:
    require_values(series.id, series.state)
    return Prices.of(series.state, model or series.settings.model)


def _steps_asked(series: Series, horizon: str, every: str | None) -> tuple[int, int]:
    """About how many steps an answer covers, and in how many rows."""
    clock = series.state.clock()
    steps = steps_in(horizon, clock, by_calendar=bool(every))
    if not every:
        return steps, steps
    length = parse_length(every, "every")
    each = length if isinstance(length, int) else clock.grid.step.count_in(length) if clock else 1
    return min(steps + each - 1, limits.STEPS_IN_INTERVALS), min(steps // each + 1, limits.HORIZON)


def _cost_of_forecast(
    series: Series, model: ModelName | None, request: ForecastRequest, format: Format
) -> float:
    prices, (steps, rows) = prices_of(series, model), _steps_asked(series, request.horizon, request.every)
    if not request.every:
        check_reach(request.horizon, steps)
    figures = len(request.quantiles) + request.explain * (3 + len(prices.planned))
    return prices.forecast(steps, request) + costs.writing(rows, figures, format)


async def render_forecast(
    series: Series,
    model: ModelName | None,
    request: ForecastRequest,
    format: Format = "json",
    what_if: WhatIf | None = None,
) -> Answer:
    cost = costs.check_affordable(_cost_of_forecast(series, model, request, format), _LOOK_LESS_FAR)
    cost += costs.applying_what_if(what_if) if what_if else 0
    zone = series.settings.timezone

    def answer(context: ForecastContext, table: ForecastTable) -> Answer:
        document = forecast_document(context, request, table)
        try:
            if format == "json":
                return Answer.of(document)
            return Answer(forecast_file([document], [zone], format, with_id=False), table.warnings)
        finally:
            empty_gradually(document["forecast"])

    def by_steps(view: SeriesView) -> Answer:
        context = context_of(view, model, what_if)
        return answer(context, context.step_by_step(request))

    def find_intervals(view: SeriesView) -> tuple[ForecastContext, Intervals]:
        context = context_of(view, model, what_if)
        return context, Intervals.of(context, request.horizon, str(request.every))

    if not request.every:
        return await series.compute(by_steps, cost)
    past = series.past()
    context, intervals = await series.compute(find_intervals, cost)
    observed = await history.last_steps(past, context, intervals.behind)
    return await jobs.compute(
        lambda: answer(context, by_intervals(context, request, intervals, observed)), cost
    )


async def forecast_json(
    service: Service, series: Series, model: ModelName | None, request: ForecastRequest
) -> Answer:
    render, stale = partial(render_forecast, series, model, request), staleness(series.state)
    return (await answer_cache.cached(service.catalog, series, (model, request), render)).with_warnings(stale)


@router.get(
    "/series/{id:path}/forecast",
    response_model=schemas.Forecast,
    responses={200: ALSO_TABLES, 304: {"description": "Unchanged since the ETag in If-None-Match."}},
)
async def forecast(
    http_request: Request,
    service: TheService,
    series_id: SeriesId,
    request: Requested,
    model: ModelChoice = None,
    format: Format = "json",
) -> Response:
    """The mean, a band and quantiles of each coming step, or with `every` of each interval."""
    series, query = await service.catalog.get(series_id), http_request.scope["query_string"]
    stale = staleness(series.state)
    headers = {"ETag": answer_cache.etag(series, query, is_stale=bool(stale)), "Cache-Control": "no-cache"}
    if answer_cache.is_known(headers["ETag"], http_request.scope["maxcast.headers"].get(b"if-none-match")):
        return Response(status_code=304, headers=headers)
    render = partial(render_forecast, series, model, request, format)
    # Text, and what it answers, are kept under the raw query, where `shortcuts` finds them for the next poll.
    if format != "xlsx" and not callers.warnings():
        if len(service.queries) >= _KNOWN_QUERIES:
            service.queries.clear()
        service.queries[query] = model, request, format
    answer = await (
        render() if format == "xlsx" else answer_cache.cached(service.catalog, series, query, render)
    )
    return reply(answer.with_warnings(stale), MEDIA_TYPES[format], headers)


@router.get("/forecasts", response_model=schemas.Forecasts, responses={200: ALSO_TABLES})
async def forecasts(
    service: TheService,
    request: Requested,
    selection: Selected,
    after: After = "",
    limit: Annotated[int, Query(ge=1, le=limits.PAGE_SERIES)] = 100,
    model: ModelChoice = None,
    format: Format = "json",
) -> Response:
    """The forecasts of many series, in pages by id. For a table, `next` is the header `X-Next`."""
    catalog = service.catalog
    heads, following = await selection.page(catalog.store, after, limit)
    estimate, budget = costs.Budget("lower limit or horizon"), costs.Budget("lower limit or horizon")
    async for held in catalog.in_memory(heads):
        with suppress(NotFound, BadInput):
            estimate.add(_cost_of_forecast(held, model, request, format))
    found, zones, skipped, size, turns = [], [], [], 0, jobs.Turns()
    for series_id, head in heads:
        try:
            if series := await catalog.find(series_id, head):
                budget.add(_cost_of_forecast(series, model, request, format))
                found.append(await forecast_json(service, series, model, request))
                zones.append(series.settings.timezone)
                size += len(found[-1].body)
        except (NotFound, BadInput, DamagedLog) as refusal:
            skipped.append({"id": series_id, "detail": str(refusal)})
        if size > limits.ANSWER_BYTES:
            raise TooLarge(
                f"The answer would pass {limits.ANSWER_BYTES // limits.MIB} MiB; lower limit or horizon."
            )
        await turns.share()

    def page() -> Answer:
        each = LongList([answer.json() for answer in found])
        return Answer.of({"forecasts": each, "skipped": skipped, "next": following})

    def table() -> Answer:
        documents = [orjson.loads(answer.body) for answer in found]
        notes = [(left["id"], f"Left out: {left['detail']}") for left in skipped]
        notes += [
            (each["id"], text)
            for each, answer in zip(documents, found, strict=True)
            for text in answer.warnings
        ]
        return Answer(
            forecast_file(documents, zones, format, with_id=True), tuple(merged_warnings(notes, len(heads)))
        )

    if format == "json":
        return reply(await jobs.compute(page, costs.copying(size)))
    headers = {"X-Next": quote(following, safe="")} if following else None
    return reply(
        await jobs.compute(table, costs.writing(0, 0, format) + costs.rewriting(size, format)),
        MEDIA_TYPES[format],
        headers,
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
    return await scenarios_reply(await service.catalog.get(series_id), model, horizon, paths, seed)


async def scenarios_reply(
    series: Series,
    model: ModelName | None,
    horizon: str,
    paths: int,
    seed: int | None,
    what_if: WhatIf | None = None,
) -> Response:
    prices, steps = prices_of(series, model), check_reach(horizon, steps_in(horizon, series.state.clock()))
    if paths * steps > limits.SCENARIO_VALUES:
        raise TooLarge(
            f"paths × horizon is {paths * steps}, past the limit of {limits.SCENARIO_VALUES}; ask for fewer."
        )
    cost = prices.scenarios(steps, paths) + (costs.applying_what_if(what_if) if what_if else 0)
    chosen, stale = secrets.randbits(32) if seed is None else seed, staleness(series.state)

    def draw(view: SeriesView) -> Answer:
        return Answer.of(scenarios_document(context_of(view, model, what_if), horizon, paths, chosen))

    return reply((await series.compute(draw, cost)).with_warnings(stale))


@router.get("/series/{id:path}/probability", response_model=schemas.Probability)
async def probability(
    service: TheService,
    series_id: SeriesId,
    above: ThresholdValue = None,
    below: ThresholdValue = None,
    horizon: Horizon = "1",
    every: Every = None,
    model: ModelChoice = None,
) -> Response:
    """How likely the series is to be past a threshold at each step, and to have passed it by then."""
    series = await service.catalog.get(series_id)
    stale = staleness(series.state)

    def find(view: SeriesView) -> Answer:
        context, threshold = context_of(view, model), Threshold.checked(above, below)
        found = chances(context, threshold, horizon, every)
        return Answer.of(probability_document(context, threshold, every, found))

    async def render() -> Answer:
        prices, (steps, _) = prices_of(series, model), _steps_asked(series, horizon, every)
        cost = prices.probability(steps if every else min(steps, limits.HORIZON), by_intervals=bool(every))
        return await series.compute(find, costs.check_affordable(cost, _LOOK_LESS_FAR))

    key = ("probability", model, horizon, every, above, below)
    return reply((await answer_cache.cached(service.catalog, series, key, render)).with_warnings(stale))


@router.get("/series/{id:path}/ensemble", response_model=schemas.Ensemble)
async def ensemble(
    service: TheService,
    series_id: SeriesId,
    model: ModelChoice = None,
    method: Literal["exact", "plefka"] = "exact",
    lags: Annotated[int, Query(ge=1, le=limits.HORIZON, description="How many autocorrelations.")] = 10,
) -> Response:
    """The paper's ensemble for this series. For `auto` that is the quartic one."""
    series = await service.catalog.get(series_id)

    def solve(view: SeriesView) -> Answer:
        return Answer.of(summary.ensemble(context_of(view, model), method, lags))

    return reply(await series.compute(solve, prices_of(series, "quartic").at_steps(lags, lags)))
