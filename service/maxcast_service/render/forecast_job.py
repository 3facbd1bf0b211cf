"""A forecast of a stored series: what it will cost, running it at that cost, and whether it is stale."""

import orjson

from maxcast._base import MINUTE, ModelName, empty_gradually
from maxcast._data import Values, format_time, is_timed
from maxcast._engine import (
    ForecastContext,
    ForecastRequest,
    ForecastTable,
    Intervals,
    SeriesState,
    WhatIf,
    by_intervals,
    check_reach,
    parse_length,
    require_values,
    steps_in,
    warnings_about,
    with_loan,
)
from maxcast_service.render import history
from maxcast_service.render.forecast import forecast_document
from maxcast_service.render.plans import plan_by_id
from maxcast_service.render.spreadsheets import forecast_file
from maxcast_service.render.subject import Readable, Subject
from maxcast_service.runtime import costs, jobs, limits
from maxcast_service.runtime.clock import now
from maxcast_service.runtime.costs import Prices
from maxcast_service.runtime.encoding import Answer
from maxcast_service.series.series import SeriesView

LOOK_LESS_FAR = "look less far ahead, plan the inputs that far, or set a longer step"
_STALE_STEPS = 5
_LATENESS = 2 * MINUTE  # A collector may hold points back this long.


def staleness(state: SeriesState) -> tuple[str, ...]:
    """A warning if points have stopped. It omits the current time, so that an ETag can cover it."""
    if not state.grid or not is_timed(state.newest):
        return ()
    if now() - state.newest <= max(_STALE_STEPS * state.grid.step.nominal, _LATENESS):
        return ()
    return (
        f"No point has come since {format_time(state.newest)}, more than {_STALE_STEPS} steps ago. "
        "The forecast starts from there, not from the present. If the series should be live, check what "
        "feeds it.",
    )


def context_of(series: SeriesView, model: ModelName | None, what_if: WhatIf | None = None) -> ForecastContext:
    warnings = warnings_about(series.state, series.settings, "http")
    context = ForecastContext.of(series.id, series.state, model or series.settings.model, warnings)
    context = what_if.applied_to(context) if what_if else context
    return with_loan(context, series.loan) if series.loan else context


def prices_of(series: Readable, model: ModelName | None) -> Prices:
    require_values(series.id, series.state)
    return Prices.of(series.state, model or series.settings.model)


def steps_asked(series: Readable, horizon: str, every: str | None) -> tuple[int, int]:
    """About how many steps an answer covers, and in how many rows."""
    clock = series.state.clock()
    steps = steps_in(horizon, clock, by_calendar=bool(every))
    if not every:
        return steps, steps
    length = parse_length(every, "every")
    each = length if isinstance(length, int) else clock.grid.step.count_in(length) if clock else 1
    return min(steps + each - 1, limits.STEPS_IN_INTERVALS), min(steps // each + 1, limits.HORIZON)


def cost_of_forecast(
    series: Readable, model: ModelName | None, request: ForecastRequest, format: str
) -> float:
    prices, (steps, rows) = prices_of(series, model), steps_asked(series, request.horizon, request.every)
    if not request.every:
        check_reach(request.horizon, steps)
    figures = len(request.quantiles) + request.explain * (3 + len(prices.planned))
    plan = costs.planning(rows, history.steps_back(series.state)) if format == "xlsx" else 0
    return prices.forecast(steps, request) + costs.writing(rows, figures, format) + plan


async def render_forecast(
    subject: Subject,
    model: ModelName | None,
    request: ForecastRequest,
    format: str = "json",
    what_if: WhatIf | None = None,
) -> Answer:
    series = await subject.readable(request.horizon, request.every)
    cost = costs.check_affordable(cost_of_forecast(series, model, request, format), LOOK_LESS_FAR)
    cost += costs.applying_what_if(what_if) if what_if else 0
    zone = series.settings.timezone
    look_back = history.LookBack.of(series.past(), series.state) if format == "xlsx" else None

    def answer(context: ForecastContext, table: ForecastTable) -> Answer:
        document = forecast_document(context, request, table)
        try:
            if format == "json" or look_back:
                return Answer.of(document)
            return Answer(forecast_file([document], [zone], format, with_id=False), table.warnings)
        finally:
            empty_gradually(document["forecast"])

    def by_steps(view: SeriesView) -> Answer:
        context = context_of(view, model, what_if)
        return answer(context, context.step_by_step(request))

    if request.every:
        context, intervals, observed = await intervals_of(series, model, request, cost, what_if)
        found = await jobs.compute(
            lambda: answer(context, by_intervals(context, request, intervals, observed)), cost
        )
    else:
        found = await series.compute(by_steps, cost)
    if look_back is None:
        return found
    pasts = [await look_back.actuals()]

    def workbook() -> bytes:
        documents = [orjson.loads(found.body)]
        return forecast_file(
            documents, [zone], format, with_id=False, plan=plan_by_id(documents, [zone], pasts, request)
        )

    return found._replace(body=await jobs.compute(workbook, cost))


async def intervals_of(
    series: Readable,
    model: ModelName | None,
    request: ForecastRequest,
    cost: float,
    what_if: WhatIf | None = None,
) -> tuple[ForecastContext, Intervals, Values]:
    """Also the steps that the first interval has had already."""

    def find(view: SeriesView) -> tuple[ForecastContext, Intervals]:
        context = context_of(view, model, what_if)
        return context, Intervals.of(context, request.horizon, str(request.every))

    past = series.past()
    context, intervals = await series.compute(find, cost)
    return context, intervals, await history.last_steps(past, context, intervals.behind)
