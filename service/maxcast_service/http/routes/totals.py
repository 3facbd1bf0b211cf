"""The forecast of the sum of many series."""

import secrets
from typing import Annotated

from fastapi import APIRouter, Query, Response

from maxcast._base import BadInput, TooLarge
from maxcast._engine import SUMMED_HISTORY, Actuals, ForecastRequest
from maxcast._io import series_id
from maxcast_service.http import schemas
from maxcast_service.http.queries import Format, Horizon, ModelChoice, Pattern, Prefix, Requested
from maxcast_service.http.replies import ALSO_TABLES, MEDIA_TYPES, reply
from maxcast_service.http.service import Service, TheService
from maxcast_service.render.forecast import forecast_document, scenarios_document
from maxcast_service.render.plans import plan_by_id
from maxcast_service.render.spreadsheets import forecast_file
from maxcast_service.render.total import Total, Totaller
from maxcast_service.runtime import costs, jobs, limits
from maxcast_service.runtime.encoding import Answer, Document
from maxcast_service.selectors.selection import Selection

router = APIRouter(tags=["Forecast"])
By = Annotated[
    str, Query(max_length=limits.ID_BYTES, description="Labels, parted by commas: a total for each.")
]


async def _totals(
    service: Service, prefix: str, match: str, request: ForecastRequest, model: ModelChoice, by: str = ""
) -> list[Total]:
    if not (prefix or match):
        raise BadInput("Give match or prefix, to say which series to add up.")
    heads = await Selection.of(prefix, match).whole(service.catalog.store, limits.SUMMED_SERIES)
    labels = list(dict.fromkeys(filter(None, map(str.strip, by.split(",")))))
    totaller = Totaller(service.catalog, service.subjects(), request, model)
    return await totaller.totals(match or f"{prefix}*", heads, labels)


@router.get("/total", response_model=schemas.Total | schemas.Totals, responses={200: ALSO_TABLES})
async def total(
    service: TheService,
    request: Requested,
    match: Pattern = "",
    prefix: Prefix = "",
    by: By = "",
    model: ModelChoice = None,
    format: Format = "json",
    history: Annotated[
        int, Query(ge=0, le=SUMMED_HISTORY, description="Also give the sum at so many of the newest steps.")
    ] = 0,
) -> Response:
    """The forecast of the sum of the live series that match. Its band allows for how they move together."""
    totals = await _totals(service, prefix, match, request, model, by)
    steps = sum(each.steps for each in totals)
    cost = len(totals) * costs.Prices("auto", False, ()).forecast(steps // len(totals), request)
    cost += costs.writing(0 if request.every else steps, len(request.quantiles), format)
    cost += costs.writing(history * len(totals))

    def answer() -> Answer:
        documents: list[Document] = [
            forecast_document(each.summed.context, request, each.forecast(request))
            | {"series": len(each.ids)}
            | ({"history": each.history(history)} if history else {})
            for each in totals
        ]
        warnings = tuple(dict.fromkeys(text for each in documents for text in each.get("warnings", ())))
        is_grouped = bool(totals[0].labels)
        for each, document in zip(totals, documents, strict=True) if is_grouped else ():
            document |= {"id": series_id("total", each.labels), "labels": each.labels}
        if format == "json":
            return Answer.of({"totals": documents} if is_grouped else documents[0])
        zones = [clock.zone if (clock := each.summed.context.clock) else "UTC" for each in totals]
        plan = None
        if format == "xlsx":
            pasts = [Actuals.of_steps(each.summed.past, each.summed.context) for each in totals]
            plan = plan_by_id(documents, zones, pasts, request)
        return Answer(forecast_file(documents, zones, format, with_id=is_grouped, plan=plan), warnings)

    cost = costs.check_affordable(cost, "use fewer labels in by, or look less far ahead")
    return reply(await jobs.compute(answer, cost), MEDIA_TYPES[format])


@router.get("/total/scenarios", response_model=schemas.Scenarios)
async def total_scenarios(
    service: TheService,
    match: Pattern = "",
    prefix: Prefix = "",
    horizon: Horizon = "1",
    paths: Annotated[int, Query(ge=1, le=limits.PATHS)] = 100,
    seed: Annotated[int | None, Query(ge=0, lt=2**53)] = None,
    model: ModelChoice = None,
) -> Response:
    """Possible futures of that sum."""
    (found,) = await _totals(service, prefix, match, ForecastRequest.checked(horizon), model)
    if paths * found.steps > limits.SCENARIO_VALUES:
        raise TooLarge(
            f"paths × horizon is {paths * found.steps}, past the limit of {limits.SCENARIO_VALUES}; ask for "
            "fewer."
        )
    context, chosen = (
        found.summed.context._replace(warnings=found.warnings),
        secrets.randbits(32) if seed is None else seed,
    )
    cost = costs.Prices("auto", False, ()).scenarios(found.steps, paths)
    return reply(
        await jobs.compute(lambda: Answer.of(scenarios_document(context, horizon, paths, chosen)), cost)
    )
