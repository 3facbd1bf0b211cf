"""A series' observations, and how its past forecasts did."""

import re
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Response

from maxcast._base import SECOND, BadInput, quoted
from maxcast._data import EARLIEST, NO_TIME, NOW, Points, is_timed
from maxcast._engine import SCORED_MODELS, Backtest, check_horizon_count, check_reach, steps_in
from maxcast._io import Parsed, parse_query_timestamp
from maxcast._time import Step
from maxcast_service.http import answer_cache, schemas
from maxcast_service.http.queries import Combined, Cutoffs, Every, Level, ModelChoice
from maxcast_service.http.replies import json_reply, reply
from maxcast_service.http.service import SeriesId, Service, TheService
from maxcast_service.render import history as answers
from maxcast_service.render import validation_job
from maxcast_service.render.forecast_job import prices_of
from maxcast_service.runtime import costs, jobs, limits
from maxcast_service.runtime.clock import now
from maxcast_service.runtime.costs import Prices
from maxcast_service.runtime.encoding import Answer, Document
from maxcast_service.series.past import Past
from maxcast_service.series.retention import expired_upto

router = APIRouter(tags=["Look back"])
_BOUND = "A timestamp, included. In a series without timestamps, a point's place counting from 1."
From = Annotated[str | None, Query(alias="from", description=_BOUND)]
To = Annotated[str | None, Query(description=_BOUND)]


async def _time_range(
    service: Service, series_id: str, first: str | None, last: str | None
) -> tuple[Past, int, int]:
    """The series' past, and the range asked for as `after < time <= upto`."""
    series = await service.catalog.get(series_id)
    past, points, newest = series.past(), series.state.points, series.state.newest
    latest = series.state.latest

    async def time_of(text: str, name: str) -> int:
        if not is_timed(newest) and points:
            if not re.fullmatch("[0-9]{1,15}", text):
                raise BadInput(
                    f"{name} is {quoted(text)}, but the series has no timestamps; give a place from 1."
                )
            return await past.time_of(int(text))
        time, is_local = parse_query_timestamp(text, name)
        parsed = Parsed(Points(np.array([now() if time == NOW else time]), np.zeros(1)), np.array([is_local]))
        return int(parsed.in_zone(past.settings.timezone).times[0])

    after = await time_of(first, "from") - 1 if first else NO_TIME
    upto = await time_of(last, "to") if last else NOW
    if after >= upto:
        raise BadInput(f"from ({quoted(first)}) is later than to ({quoted(last)}); swap them.")
    return past, max(after, NO_TIME), min(upto, latest)


@router.get("/series/{id:path}/observations", response_model=schemas.Observations)
async def observations(
    service: TheService,
    series_id: SeriesId,
    first: From = None,
    to: To = None,
    limit: Annotated[int, Query(ge=1, le=limits.PAGE_OBSERVATIONS)] = 10_000,
    after: Annotated[int, Query(ge=NO_TIME, le=NOW, description="The `next` of the page before.")] = NO_TIME,
) -> Response:
    """The points that the series holds, oldest first, in pages. Those that plan a step have no value."""
    series = await service.catalog.get(series_id)
    retention = series.settings.retention or service.housekeeper.default_retention
    expired = await expired_upto(series.past(), retention, series.state.points, series.state.newest)
    past, start, upto = await _time_range(service, series_id, first, to)
    points, inputs = await answers.rows_between(past, max(start, after, expired), upto, limit + 1)
    following = str(points.times[limit - 1]) if points.size > limit else None

    def render() -> Answer:
        rows = answers.observations(points.part(slice(limit)), inputs)
        return Answer.of({"id": series_id, "observations": rows, "next": following})

    return reply(await jobs.compute(render, costs.writing(points.size, len(inputs))))


@router.delete("/series/{id:path}/observations", response_model=schemas.Deleted)
async def delete_observations(
    service: TheService, series_id: SeriesId, first: From = None, to: To = None
) -> Response:
    """Remove a window of bad points. The series then forecasts as if it had never been told of it."""
    if not first and not to:
        raise BadInput("Give from, to or both. To remove everything, delete the series.")
    past, after, upto = await _time_range(service, series_id, first, to)
    if first and after >= EARLIEST - 1 and max(after, upto) < past.index.floor:
        raise BadInput("That stretch is past the series' retention, and can no longer be unlearned.")
    deleted, planned = 0, (await past.inputs(after, upto)).times
    async for points in past.points(after, upto):  # Without timestamps, empty steps stay.
        deleted += int(((points.times >= EARLIEST) | ~np.isnan(points.values)).sum())
        planned = planned[points.times.searchsorted(planned) == points.times.searchsorted(planned, "right")]
    deleted += len(planned)
    catalog = service.catalog
    series = await (catalog.delete_points(series_id, after + 1, upto) if deleted else catalog.get(series_id))
    return json_reply({"id": series_id, "deleted": deleted, "count": series.state.count})


@router.get("/series/{id:path}/history", response_model=schemas.History)
async def history(
    service: TheService,
    series_id: SeriesId,
    limit: Annotated[
        int, Query(ge=1, le=limits.HISTORY_POINTS, description="How many of the newest points.")
    ] = 500,
    since: Annotated[
        str,
        Query(max_length=64, description="A duration back from the newest point, thinned to `limit` rows."),
    ] = "",
    level: Level = 0.8,
    model: ModelChoice = None,
) -> Response:
    """The newest steps, each with the band that was forecast for it one step before, and its surprise."""
    series = await service.catalog.get(series_id)
    chosen, past, total = model or series.settings.model, series.past(), series.state.points
    newest, duration = series.state.newest, Step.parse(since, "since").nominal if since else 0
    if since and not is_timed(newest):
        raise BadInput(f"since {quoted(since)} is a duration, but the series has no timestamps; give limit.")
    prices = Prices.of(series.state, chosen)

    async def render() -> Answer:
        document, learned = {"id": series_id, "model": chosen, "level": level}, min(limit, total)
        if since:
            oldest = await past.oldest()
            after = max(newest - duration, (newest if oldest is None else oldest) - 1, EARLIEST - 1)
            learned = min(total, sum(span.size for span in past.index.spans if span.last > after))
        costs.check_affordable(
            prices.history(learned, min(limit, total)), "lower limit, or look less far back"
        )
        if not since:
            return Answer.of(document | {"history": await answers.history(past, total, limit, chosen, level)})
        spacing = max(-((after - newest) // limit), 1)
        rows = await answers.history_after(past, after, spacing, chosen, level)
        return Answer.of(document | {"spacing": spacing / SECOND, "history": rows})

    key = "history", chosen, limit, since, level
    return reply(await answer_cache.cached(service.catalog, series, key, render))


@router.get("/series/{id:path}/score", response_model=schemas.Score)
async def score(
    service: TheService,
    series_id: SeriesId,
    horizon: Annotated[str, Query(description="Up to 8 horizons, parted by commas.")] = "1,12",
    level: Level = 0.8,
    model: ModelChoice = None,
    compare: Annotated[bool, Query(description="Score the other models too, which takes longer.")] = True,
    cutoffs: Cutoffs = None,
    every: Every = None,
    combine: Combined = "mean",
) -> Response:
    """How past forecasts did: each model's coverage and loss, beside the naive forecasts.

    With `cutoffs` or `every`, it scores the rows of `/cross_validate`.
    """
    backtest = Backtest.checked(horizon, level, every, combine, cutoffs or None)
    series = await service.catalog.get(series_id)
    prices, clock = prices_of(series, model), series.state.clock()
    horizons = tuple(dict.fromkeys(steps_in(text, clock) for text in backtest.horizons))
    check_horizon_count(horizons)
    past, total, chosen = series.past(), series.state.points, prices.model
    models = SCORED_MODELS if compare else (chosen,)

    def answer(rows: list[Document], first: int) -> Answer:
        nearest = {row["model"]: row for row in rows if row["horizon"] == first}
        own, naive = nearest.get(chosen, {}), nearest.get("naive", {})
        headline = {"coverage": own.get("coverage"), "loss": own.get("loss"), "naive_loss": naive.get("loss")}
        return Answer.of({"id": series_id, "model": chosen, "level": level, **headline, "scores": rows})

    if backtest.cutoffs is not None:
        table = await validation_job.table_of(await service.subjects().of(series), chosen)
        rows, warnings = await validation_job.scores(table, backtest)
        rows = [{name: cell for name, cell in row.items() if name != "id"} for row in rows]
        return reply(answer(rows, 1 if every else horizons[0]).with_warnings(tuple(warnings)))
    for text in backtest.horizons:
        check_reach(text, steps_in(text, clock))

    async def render() -> Answer:
        cost = prices.score(min(total, 2 * answers.SCORED_POINTS), max(horizons), models)
        costs.check_affordable(cost, "score a shorter horizon, or set compare to false")
        return answer(await answers.score(past, total, models, horizons, level, cost), horizons[0])

    key = "score", chosen, compare, horizons, level
    return reply(await answer_cache.cached(service.catalog, series, key, render))
