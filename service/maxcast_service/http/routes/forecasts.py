"""Forecasts, scenarios and probabilities. A POST tries other inputs, and stores nothing."""

import secrets
from contextlib import suppress
from functools import partial
from typing import Annotated, Literal
from urllib.parse import quote

import orjson
from fastapi import APIRouter, Query, Request, Response
from pydantic import BeforeValidator

from maxcast._base import BadInput, Combine, ModelName, NotFound, TooLarge
from maxcast._engine import (
    Chances,
    ForecastContext,
    ForecastRequest,
    Threshold,
    WhatIf,
    chances,
    chances_of_combined,
    check_reach,
    merged_warnings,
    steps_in,
)
from maxcast._io import load_json, without_literals
from maxcast_service.http import answer_cache, request_bodies, schemas
from maxcast_service.http.bodies import Body
from maxcast_service.http.queries import (
    After,
    Every,
    Format,
    Horizon,
    ModelChoice,
    Requested,
    Selected,
    ThresholdValue,
    blank_is_none,
)
from maxcast_service.http.replies import ALSO_TABLES, MEDIA_TYPES, reply
from maxcast_service.http.service import SeriesId, Service, TheService
from maxcast_service.render import history, summary
from maxcast_service.render.forecast import probability_document, scenarios_document
from maxcast_service.render.forecast_job import (
    LOOK_LESS_FAR,
    context_of,
    cost_of_forecast,
    intervals_of,
    prices_of,
    render_forecast,
    staleness,
    steps_asked,
)
from maxcast_service.render.plans import plan_by_id
from maxcast_service.render.spreadsheets import forecast_file
from maxcast_service.render.subject import Subject
from maxcast_service.runtime import callers, costs, jobs, limits
from maxcast_service.runtime.encoding import Answer, LongList
from maxcast_service.series.series import SeriesView
from maxcast_service.store.base import DamagedLog

router = APIRouter(tags=["Forecast"])
_KNOWN_QUERIES = 256

_WHAT_IF_BODY = request_bodies.body(
    request_bodies.WHAT_IF,
    {
        "Step by step": {"inputs": {"price": [2.9, 2.9]}},
        "By date": {"timestamps": ["2026-03-14"], "inputs": {"promo": [True]}},
        "Throughout": {"inputs": {"promo": True}},
    },
)


async def forecast_json(
    service: Service, subject: Subject, model: ModelName | None, request: ForecastRequest
) -> Answer:
    series, key = subject.series, subject.key((model, request))
    render, stale = partial(render_forecast, subject, model, request), staleness(series.state)
    return (await answer_cache.cached(service.catalog, series, key, render)).with_warnings(stale)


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
    subject, query = await service.subjects().get(series_id), http_request.scope["query_string"]
    series, stale = subject.series, staleness(subject.series.state)
    tag = answer_cache.etag(series, query, is_stale=bool(stale), pool=subject.digest)
    headers = {"ETag": tag, "Cache-Control": "no-cache"}
    if answer_cache.is_known(headers["ETag"], http_request.scope["maxcast.headers"].get(b"if-none-match")):
        return Response(status_code=304, headers=headers)
    render = partial(render_forecast, subject, model, request, format)
    # The parsed query and its answer are cached by the raw query, where `shortcuts` finds them next time.
    if (is_cached := format in ("json", "csv")) and not callers.warnings():
        if len(service.queries) >= _KNOWN_QUERIES:
            service.queries.clear()
        service.queries[query] = model, request, format
    answer = await (
        answer_cache.cached(service.catalog, series, subject.key(query), render) if is_cached else render()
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
    catalog, subjects = service.catalog, service.subjects()
    heads, following = await selection.page(catalog.store, after, limit)
    estimate, budget = costs.Budget("lower limit or horizon"), costs.Budget("lower limit or horizon")
    async for held in catalog.in_memory(heads):
        with suppress(NotFound, BadInput):
            estimate.add(cost_of_forecast(held, model, request, format))
    found, zones, pasts, skipped, size, turns = [], [], [], [], 0, jobs.Turns()
    for series_id, head in heads:
        try:
            if series := await catalog.find(series_id, head):
                subject = await subjects.of(series)
                with suppress(BadInput):  # The forecast will say why, unless its pool gives it a step.
                    budget.add(cost_of_forecast(subject.series, model, request, format))
                look_back = (
                    history.LookBack.of(subject.series.past(), subject.series.state)
                    if format == "xlsx"
                    else None
                )
                found.append(await forecast_json(service, subject, model, request))
                pasts.append(await look_back.actuals() if look_back else None)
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
        for document, answer in zip(documents, found, strict=True):
            notes += [(document["id"], text) for text in answer.warnings]
        plan = plan_by_id(documents, zones, pasts, request) if format == "xlsx" else None
        body = forecast_file(documents, zones, format, with_id=True, plan=plan)
        return Answer(body, tuple(merged_warnings(notes, len(heads))))

    if format == "json":
        return reply(await jobs.compute(page, costs.copying(size)))
    headers = {"X-Next": quote(following, safe="")} if following else None
    cost = costs.writing(0, 0, format) + costs.rewriting(size, format)
    return reply(await jobs.compute(table, cost), MEDIA_TYPES[format], headers)


@router.post(
    "/series/{id:path}/scenarios",
    response_model=schemas.Scenarios,
    openapi_extra=_WHAT_IF_BODY,
    name="scenarios_what_if",
    description="Possible futures with these inputs in place of the planned ones.",
)
@router.get("/series/{id:path}/scenarios", response_model=schemas.Scenarios)
async def scenarios(
    http_request: Request,
    service: TheService,
    series_id: SeriesId,
    horizon: Horizon = "1",
    paths: Annotated[int, Query(ge=1, le=limits.PATHS)] = 100,
    seed: Annotated[int | None, Query(ge=0, lt=2**53)] = None,
    model: ModelChoice = None,
) -> Response:
    """Possible futures, given the past."""
    what_if = await _what_if(http_request) if http_request.method == "POST" else None
    series = await (await service.subjects().get(series_id)).readable(horizon)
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


@router.post(
    "/series/{id:path}/probability",
    response_model=schemas.Probability,
    openapi_extra=_WHAT_IF_BODY,
    name="probability_what_if",
    description="The chance of passing a threshold, with these inputs in place of the planned ones.",
)
@router.get("/series/{id:path}/probability", response_model=schemas.Probability)
async def probability(
    http_request: Request,
    service: TheService,
    series_id: SeriesId,
    above: ThresholdValue = None,
    below: ThresholdValue = None,
    horizon: Horizon = "1",
    every: Every = None,
    combine: Annotated[
        Combine | None,
        BeforeValidator(blank_is_none),
        Query(description="With `every`: the threshold is for this figure of each interval, as its sum."),
    ] = None,
    model: ModelChoice = None,
) -> Response:
    """How likely the series is to be past a threshold at each step, and to have passed it by then."""
    what_if = await _what_if(http_request) if http_request.method == "POST" else None
    subject, threshold = await service.subjects().get(series_id), Threshold.checked(above, below)
    request = ForecastRequest.checked(horizon, every=every, combine=combine) if combine else None
    key = subject.key(("probability", model, horizon, every, combine, threshold))

    def document(context: ForecastContext, found: Chances) -> Answer:
        return Answer.of(probability_document(context, threshold, every, found, combine))

    def of_steps(view: SeriesView) -> Answer:
        context = context_of(view, model, what_if)
        return document(context, chances(context, threshold, horizon, every))

    async def render() -> Answer:
        series = await subject.readable(horizon, every)
        prices, (steps, _) = prices_of(series, model), steps_asked(series, horizon, every)
        applying = costs.applying_what_if(what_if) if what_if else 0
        if not (request and every):
            cost = prices.probability(
                steps if every else min(steps, limits.HORIZON), by_intervals=bool(every)
            )
            return await series.compute(of_steps, costs.check_affordable(cost, LOOK_LESS_FAR) + applying)
        cost = costs.check_affordable(prices.forecast(steps, request), LOOK_LESS_FAR) + applying
        context, intervals, observed = await intervals_of(series, model, request, cost, what_if)
        find = partial(chances_of_combined, context, threshold, request, intervals, observed)
        return await jobs.compute(lambda: document(context, find()), cost)

    stale = staleness(subject.series.state)
    answer = await (
        render() if what_if else answer_cache.cached(service.catalog, subject.series, key, render)
    )
    return reply(answer.with_warnings(stale))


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


async def _what_if(http_request: Request) -> WhatIf:
    async with Body(http_request.scope, http_request.receive, limits.WHAT_IF_BYTES) as data:
        if data.count(b",") > limits.WHAT_IF_ITEMS:
            raise TooLarge(
                f"The inputs have more than {limits.WHAT_IF_ITEMS:,} items; end them at the horizon."
            )
        return await jobs.parse(partial(_parse_what_if, data), 0 if len(data) < 2048 else costs.parsing(data))


def _parse_what_if(data: bytes) -> WhatIf:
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
    openapi_extra=_WHAT_IF_BODY,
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
    subject = await service.subjects().get(series_id)
    stale = staleness(subject.series.state)
    answer = await render_forecast(subject, model, request, format, what_if)
    return reply(answer.with_warnings(stale), MEDIA_TYPES[format])
