"""Listing, describing, configuring and removing series."""

import asyncio
from contextlib import suppress
from typing import Annotated, Literal

import orjson
from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from maxcast._base import BadInput, NotFound
from maxcast._engine import Settings
from maxcast_service.collectors.prometheus.labels import labels_among
from maxcast_service.http import request_bodies, schemas
from maxcast_service.http.bodies import Body
from maxcast_service.http.queries import After, Pattern, Prefix, Selected
from maxcast_service.http.replies import json_reply
from maxcast_service.http.service import SeriesId, TheService
from maxcast_service.render import summary
from maxcast_service.runtime import costs, jobs, limits
from maxcast_service.selectors.selection import Selection
from maxcast_service.series import writing
from maxcast_service.series.catalog import Catalog

router = APIRouter(tags=["Manage"])
_DELETED_TOGETHER = 100  # They share a commit.


@router.get("/series", response_model=schemas.SeriesList)
async def list_series(
    service: TheService,
    prefix: Prefix = "",
    match: Pattern = "",
    search: Annotated[
        str, Query(max_length=limits.ID_BYTES, description="Words that the id must hold.")
    ] = "",
    sort: Annotated[
        Literal["id", "surprise"], Query(description="`surprise` has no `next`; page it by `skip`.")
    ] = "id",
    after: After = "",
    limit: Annotated[int, Query(ge=1, le=limits.PAGE_SERIES)] = 100,
    skip: Annotated[int, Query(ge=0, le=limits.RANKED_SERIES, description="Leave out so many.")] = 0,
) -> Response:
    """Series at a glance, in pages."""
    selection = Selection.of(prefix, match, search)
    if sort == "surprise":
        return json_reply(await service.listing.by_surprise(selection, limit, skip))
    return json_reply(await service.listing.by_id(selection, after, limit, skip))


class Labels(schemas.Warned):
    metrics: list[str]
    labels: dict[str, list[str]] = Field(description="Each label's values.")


@router.get("/labels", response_model=Labels)
async def labels(service: TheService, selection: Selected) -> Response:
    """The names and labels that the series have, for building a `match`."""
    heads, _ = await selection.page(service.catalog.store, "", limits.RANKED_SERIES)
    ids = (series_id for series_id, _ in heads)
    return json_reply(await jobs.compute(lambda: labels_among(ids), costs.sorting(len(heads))))


@router.delete("/series", response_model=schemas.DeletedSeries)
async def delete_many(
    service: TheService,
    match: Pattern = "",
    prefix: Prefix = "",
    dry_run: Annotated[bool, Query(description="Only say which would go.")] = False,
) -> Response:
    """Remove every series that `match` selects, with its points and settings."""
    if not match:
        raise BadInput("Say which series to delete with match; match=* deletes them all.")
    catalog = service.catalog
    chosen = [series_id for series_id, _ in await Selection.of(prefix, match).whole(catalog.store)]
    for start in () if dry_run else range(0, len(chosen), _DELETED_TOGETHER):
        await asyncio.gather(*(_remove(catalog, each) for each in chosen[start : start + _DELETED_TOGETHER]))
    return json_reply({"deleted": 0 if dry_run else len(chosen), "series": chosen})


async def _remove(catalog: Catalog, series_id: str) -> None:
    with suppress(NotFound):  # Someone else was first.
        await catalog.delete(series_id)


@router.get("/series/{id:path}", response_model=schemas.Summary)
async def describe(service: TheService, series_id: SeriesId) -> Response:
    """The series' count, step, seasons, experts and settings."""
    return json_reply(await summary.describe(await service.catalog.get(series_id)))


@router.put(
    "/series/{id:path}",
    response_model=schemas.Summary,
    openapi_extra=request_bodies.body(
        Settings.model_json_schema(), {"A percentage": {"lower": 0, "upper": 100}}
    ),
)
async def configure(
    request: Request,
    service: TheService,
    series_id: SeriesId,
    create: Annotated[bool, Query(description="If false, a series that does not exist gets 404.")] = True,
    keep_dates: Annotated[
        bool, Query(description="If the timezone changes, move points that are dates to its midnights.")
    ] = False,
) -> Response:
    """Change the settings that the body names, creating the series if it is new."""
    async with Body(request.scope, request.receive, limits.SETTINGS_BYTES) as data:
        try:
            changes = orjson.loads(data.removeprefix(b"\xef\xbb\xbf"))
        except orjson.JSONDecodeError as error:
            raise BadInput(f"The settings are not valid JSON ({error}).") from None
    if not isinstance(changes, dict):
        raise BadInput('The settings must be a JSON object, such as {"lower": 0}.')
    series = await writing.configure(
        service.catalog, series_id, changes, may_create=create, keeps_dates=keep_dates
    )
    return json_reply(await summary.describe(series))


@router.delete("/series/{id:path}", status_code=204)
async def delete(service: TheService, series_id: SeriesId) -> Response:
    """Remove the series, its points and its settings."""
    await service.catalog.delete(series_id)
    return Response(status_code=204)
