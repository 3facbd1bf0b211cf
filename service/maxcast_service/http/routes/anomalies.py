"""The routes that list anomalies and incidents."""

from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from maxcast._engine import ANOMALY_KINDS, INCIDENT_KINDS, KEPT, Filter
from maxcast_service.http.queries import Per, Selected, filter_of
from maxcast_service.http.replies import json_reply
from maxcast_service.http.schemas import Warned
from maxcast_service.http.service import SeriesId, TheService
from maxcast_service.render.anomalies import Listed
from maxcast_service.render.incidents import document
from maxcast_service.runtime import callers, costs, jobs, limits
from maxcast_service.runtime.clock import now

router = APIRouter(tags=["Look back"])


class Anomaly(BaseModel):
    id: str
    start: str | int = Field(description="A timestamp; in a series without them, a place counting from 1.")
    end: str | int | None = Field(description="Its last step so far. Null while a series is silent.")
    score: float = Field(description="From 0.5 to 1.", examples=[0.91])
    value: float | None = Field(description="The one furthest from what was expected. Null for a silence.")
    expected: float | None
    reason: str = Field(examples=["Spiked to 3.0 times what was expected."])
    kind: Literal["spike", "shift", "drift", "noisier", "calmer", "season", "flat", "silence"]
    ongoing: bool
    direction: Literal["up", "down"] | None = Field(description="Null for a silence.")
    size: float | None = Field(description="From `expected` to `value`, as a share of the usual level.")


class SeriesAnomalies(Warned):
    anomalies: list[Anomaly]
    next: str | None = Field(description="Pass as `after` for the next page.")


class FleetAnomaly(Anomaly):
    incident: str | None = Field(description="The earliest start among those that began together.")
    together: int = Field(description="How many other series are in that incident.")
    others: list[str] = Field(alias="with", description="The ten worst of them.")


class FleetAnomalies(Warned):
    anomalies: list[FleetAnomaly]
    next: str | None = Field(description="Pass as `after` for the next page.")


class Incident(BaseModel):
    """It also has a field for each label in `per`, which is null if its series do not share one."""

    model_config = ConfigDict(extra="allow")
    start: str
    raised: str = Field(description="When a live server would first have listed it.")
    end: str | None = Field(description="Its last step so far. Null while a silence lasts.")
    score: float = Field(description="From 0.5 to 1.", examples=[0.91])
    kind: Literal["change", "silence"]
    direction: Literal["up", "down"] | None = Field(
        description="Of its first series, as are size and reason."
    )
    size: float | None
    reason: str
    series: list[str] = Field(description="The most telling first.")
    ongoing: bool


class Incidents(Warned):
    incidents: list[Incident]
    next: str | None = Field(description="Pass as `after` for the next page.")


def _page_of(kinds: tuple[str, ...]) -> Any:
    async def read(
        wanted: Annotated[Filter, filter_of(kinds)],
        after: Annotated[
            str, Query(max_length=2 * limits.ID_BYTES, description="The `next` of the page before.")
        ] = "",
        limit: Annotated[int, Query(ge=1, le=limits.PAGE_SERIES)] = 100,
    ) -> Listed:
        return Listed(wanted, after, limit)

    return Depends(read)


Page = Annotated[Listed, _page_of(ANOMALY_KINDS)]


@router.get("/incidents", response_model=Incidents)
async def incidents(
    service: TheService, selection: Selected, per: Per, page: Annotated[Listed, _page_of(INCIDENT_KINDS)]
) -> Response:
    """Each time that a group of series went wrong, worst first. Without `per`, they are all one group."""
    found = await service.watchlist.incidents(selection, per, present := now())
    render = partial(document, found, per, page, present)
    return json_reply(await jobs.compute(render, costs.sorting(len(found))))


@router.get("/anomalies", response_model=FleetAnomalies)
async def anomalies(
    service: TheService,
    selection: Selected,
    page: Page,
    grouped: Annotated[bool, Query(description="Give only the worst anomaly of each incident.")] = False,
    incident: Annotated[str, Query(max_length=64, description="Give only those with this `incident`.")] = "",
    timed: Annotated[bool | None, Query(description="Only series with timestamps, or without.")] = None,
) -> Response:
    """Episodes that a person should look at, worst first. Those that began together share an `incident`."""
    found = await service.watchlist.find(selection, now())
    found = found if timed is None else [each for each in found if each.anomaly.is_timed == timed]
    render = partial(page.of_fleet, found, incident, is_grouped=grouped)
    return json_reply(await jobs.compute(render, costs.sorting(len(found))))


@router.get("/series/{id:path}/anomalies", response_model=SeriesAnomalies)
async def anomalies_of_series(service: TheService, series_id: SeriesId, page: Page) -> Response:
    """The same for one series."""
    kept, found = await service.watchlist.of_series(series_id, now())
    if len(kept.episodes) >= KEPT - 1 and page.wanted.since < kept.episodes[0].start:
        callers.warn(
            f"A server keeps only a series' last {KEPT} anomalies, and there may have been earlier ones. "
            "For all of them, give its observations to maxcast.anomalies."
        )
    return json_reply(page.of_series(found))
