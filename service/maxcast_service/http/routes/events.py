"""Adding events to many series at once, and removing them."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from maxcast._base import BadInput
from maxcast._data import checked_id
from maxcast._engine import checked_events
from maxcast_service.http import request_bodies, schemas
from maxcast_service.http.bodies import Body
from maxcast_service.http.queries import Pattern, Prefix
from maxcast_service.http.replies import json_reply
from maxcast_service.http.service import TheService
from maxcast_service.runtime import callers, limits
from maxcast_service.selectors.selection import Selection
from maxcast_service.series import writing

router = APIRouter(tags=["Manage"])
_EXAMPLES = {
    "Maintenance": {"from": "2026-03-02T22:00Z", "to": "2026-03-02T23:30Z", "kind": "ignore"},
    "Closed for good": {"from": "2026-07-01", "kind": "closed"},
    "With an effect": {"from": "2026-06-13", "to": "2026-06-14", "name": "street fair"},
}


class Added(schemas.Warned):
    added: int = Field(description="How many of the series did not have the event yet.")
    series: list[str] = Field(description="The ids that were selected.")


class Removed(schemas.Warned):
    removed: int = Field(description="How many of the series had the event as their own.")
    series: list[str] = Field(description="The ids that were selected.")


@router.post(
    "/events",
    response_model=Added | Removed,
    openapi_extra=request_bodies.body(request_bodies.EVENTS, _EXAMPLES),
)
async def add_events(
    request: Request,
    service: TheService,
    match: Pattern = "",
    prefix: Prefix = "",
    ids: Annotated[list[str], Query(alias="id", description="Exactly these series.")] = [],  # noqa: B006
    remove: Annotated[bool, Query(description="Take the event back, written as it was added.")] = False,
    dry_run: Annotated[bool, Query(description="Only say which series would get it.")] = False,
) -> Response:
    """Add an event, or a list of them, to every series that `match` selects. A repeat changes nothing."""
    if not (match or prefix or ids):
        raise BadInput("Say which series get the event with match; match=* is all of them.")
    if ids and (match or prefix):
        raise BadInput("id names the series exactly; give it without match and prefix.")
    async with Body(request.scope, request.receive, limits.SETTINGS_BYTES) as data:
        events = checked_events(data.decode("utf-8-sig", "replace"))
    catalog = service.catalog
    if ids:
        chosen = [each for each in dict.fromkeys(map(checked_id, ids)) if await catalog.store.head(each)]
    else:
        chosen = [series_id for series_id, _ in await Selection.of(prefix, match).whole(catalog.store)]
    if remove:
        return json_reply(
            {
                "removed": await writing.remove_events(catalog, chosen, events, dry_run=dry_run),
                "series": chosen,
            }
        )
    added = await writing.add_events(catalog, chosen, events, dry_run=dry_run)
    if not chosen:
        callers.warn("No series matches, so the event was not kept. For series that come later, use a rule.")
    return json_reply({"added": added, "series": chosen})
