"""Adding events to many series at once, and removing them."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from maxcast._base import BadInput
from maxcast._data import checked_id
from maxcast._engine import checked_events
from maxcast_service.http import request_bodies, schemas
from maxcast_service.http.bodies import Body
from maxcast_service.http.queries import Pattern, Prefix
from maxcast_service.http.replies import json_reply
from maxcast_service.http.service import Service, TheService
from maxcast_service.runtime import callers, limits
from maxcast_service.selectors.selection import Selection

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


Ids = Annotated[list[str], Query(alias="id", description="Exactly these series, in place of `match`.")]
DryRun = Annotated[bool, Query(description="Only say which series it would change.")]
_BODY = request_bodies.body(request_bodies.EVENTS, _EXAMPLES)


async def _asked(
    request: Request, service: Service, match: str, prefix: str, ids: list[str]
) -> tuple[list[str], list[dict[str, Any]]]:
    """The series that exist, and the events."""
    if not (match or prefix or ids):
        raise BadInput("Say which series get the event, or lose it, with match; match=* is all of them.")
    if ids and (match or prefix):
        raise BadInput("id names the series exactly; give it without match and prefix.")
    async with Body(request.scope, request.receive, limits.SETTINGS_BYTES) as data:
        events = checked_events(data.decode("utf-8-sig", "replace"))
    store = service.catalog.store
    if ids:
        return [each for each in dict.fromkeys(map(checked_id, ids)) if await store.head(each)], events
    return [series_id for series_id, _ in await Selection.of(prefix, match).whole(store)], events


@router.post("/events", response_model=Added, openapi_extra=_BODY)
async def add_events(
    request: Request,
    service: TheService,
    match: Pattern = "",
    prefix: Prefix = "",
    ids: Ids = [],  # noqa: B006
    dry_run: DryRun = False,
) -> Response:
    """Add an event, or a list of them, to every series that `match` selects. A repeat changes nothing."""
    chosen, events = await _asked(request, service, match, prefix, ids)
    added = await service.catalog.add_events(chosen, events, dry_run=dry_run)
    if not chosen:
        callers.warn("No series matches, so the event was not kept. For series that come later, use a rule.")
    return json_reply({"added": added, "series": chosen})


@router.delete("/events", response_model=Removed, openapi_extra=_BODY)
async def remove_events(
    request: Request,
    service: TheService,
    match: Pattern = "",
    prefix: Prefix = "",
    ids: Ids = [],  # noqa: B006
    dry_run: DryRun = False,
) -> Response:
    """Take back what the same POST added. An event must be written as it was then."""
    chosen, events = await _asked(request, service, match, prefix, ids)
    removed = await service.catalog.remove_events(chosen, events, dry_run=dry_run)
    return json_reply({"removed": removed, "series": chosen})
