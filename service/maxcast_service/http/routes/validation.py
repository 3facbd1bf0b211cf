"""Past forecasts beside what happened, and their scores: for a stored series, or for a file."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field, create_model

from maxcast._base import FORECASTING, Combine, ModelName, totals_of
from maxcast._engine import (
    USUAL_COUNT,
    Backtest,
    ForecastRequest,
    Table,
    check_horizon_count,
    checked_cutoffs,
)
from maxcast._io import read_many
from maxcast_service.http import request_bodies, schemas
from maxcast_service.http.bodies import Body
from maxcast_service.http.queries import Cutoffs, Format, ModelChoice, Requested
from maxcast_service.http.replies import ALSO_TABLES, MEDIA_TYPES, reply
from maxcast_service.http.routes.observe import FileQuery, arguments_of
from maxcast_service.http.service import SeriesId, TheService
from maxcast_service.render.validation_job import past_forecasts, scores_of_file, table_of
from maxcast_service.runtime import costs, jobs, limits

router = APIRouter(tags=["Look back"])
_FILE = request_bodies.raw_body(
    "text/csv", "date,units\n" + "".join(f"2026-03-{day:02},{day % 7}\n" for day in range(1, 32))
)


class PastForecastRow(schemas.StepAhead):
    id: str
    labels: dict[str, str | None] | None = Field(
        None, description="A total has null for those that it sums over."
    )
    cutoff: str | int = Field(description="The history ended here. Without timestamps, a number of steps.")
    actual: float | None
    mean: float
    lower: float
    upper: float
    quantiles: dict[str, float]


class Checked(schemas.Warned):
    level: float
    every: str | None = None
    combine: Combine | None = None


class CrossValidation(Checked):
    id: str | None = None
    forecasts: list[PastForecastRow]


class SeriesScore(schemas.ScoreRow):
    id: str


class Scores(Checked):
    scores: list[SeriesScore]


def _fields(**kinds: tuple[Any, Any]) -> dict[str, Any]:
    return {
        name: (kind, Field(default, description=FORECASTING[name].text))
        for name, (kind, default) in kinds.items()
    }


_SHARED: dict[str, Any] = _fields(
    level=(float, 0.8),
    every=(str | None, None),
    combine=(Combine, "mean"),
    model=(ModelName | None, None),
    totals=(bool, False),
    totals_by=(list[str], []),
) | {"format": (Literal["json", "csv", "xlsx", "parquet"], "json")}
_ROWS = _fields(horizon=(str, "12"), cutoffs=(str, str(USUAL_COUNT)), quantiles=(str, "0.1,0.5,0.9"))
_SCORES = _fields(horizon=(str, "1,12"), cutoffs=(str | None, None), against=(str | None, None))
RowsQuery = create_model("RowsQuery", __base__=FileQuery, **_SHARED, **_ROWS)
ScoresQuery = create_model("ScoresQuery", __base__=FileQuery, **_SHARED, **_SCORES)


@router.get("/series/{id:path}/cross_validate", response_model=CrossValidation, responses={200: ALSO_TABLES})
async def cross_validate(
    service: TheService,
    series_id: SeriesId,
    request: Requested,
    cutoffs: Cutoffs = None,
    model: ModelChoice = None,
    format: Format = "json",
) -> Response:
    """What would have been forecast at past cutoffs from the points that it holds, beside what happened."""
    request, asked = request._replace(explain=False), checked_cutoffs(cutoffs or USUAL_COUNT)
    table = await table_of(await service.subjects().get(series_id), model)
    return reply(
        await past_forecasts(table, request, asked, False, format, {"id": series_id}), MEDIA_TYPES[format]
    )


@router.post(
    "/cross_validate", response_model=CrossValidation, responses={200: ALSO_TABLES}, openapi_extra=_FILE
)
async def cross_validate_file(
    http_request: Request,
    query: Annotated[RowsQuery, Query()],  # type: ignore[valid-type]
) -> Response:
    """The same for each series of a file, with pools and totals. Nothing is stored."""
    asked: dict[str, Any] = dict(query)
    request = ForecastRequest.checked(*(asked[name] for name in ForecastRequest._fields if name in asked))
    cutoffs, format = checked_cutoffs(asked["cutoffs"]), asked["format"]
    async with Body(http_request.scope, http_request.receive, limits.BODY_BYTES) as data:
        table = await jobs.parse(partial(_reader(query, data), {}), costs.parsing(data))
    return reply(
        await past_forecasts(table, request, cutoffs, totals_of(asked), format, {}), MEDIA_TYPES[format]
    )


@router.post("/backtest", response_model=Scores, responses={200: ALSO_TABLES}, openapi_extra=_FILE)
async def backtest_file(
    http_request: Request,
    query: Annotated[ScoresQuery, Query()],  # type: ignore[valid-type]
) -> Response:
    """The scores of each series of a file, beside the naive forecasts and your own. Nothing is stored."""
    asked: dict[str, Any] = dict(query)
    own_options = {name: asked[name] for name in ("level", "every", "combine", "cutoffs", "against", "model")}
    backtest, against = (
        Backtest.checked(asked["horizon"], totals=totals_of(asked), **own_options),
        asked["against"],
    )
    check_horizon_count(backtest.horizons)
    async with Body(http_request.scope, http_request.receive, limits.BODY_BYTES) as data:
        read = _reader(query, data)
        table, own = await jobs.parse(
            lambda: read({}).beside(against, read) if against else (read({}), None), 2 * costs.parsing(data)
        )
    return reply(await scores_of_file(table, backtest, own, asked["format"]), MEDIA_TYPES[asked["format"]])


def _reader(query: BaseModel, data: bytes) -> Callable[[dict[str, Any]], Table]:
    """It reads the file with the query's options, and any others in their place."""

    def read(others: dict[str, Any]) -> Table:
        arguments = arguments_of(query.model_dump(include={*FileQuery.model_fields, "model"}) | others)
        return Table(read_many(data, arguments.reading, "any"), arguments)

    return read
