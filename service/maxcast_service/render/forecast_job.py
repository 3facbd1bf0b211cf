"""A forecast of a stored series: what it will cost, running it at that cost, and whether it is stale."""

from maxcast._base import MINUTE, ModelName, empty_gradually
from maxcast._data import format_time, is_timed
from maxcast._engine import (
    Actuals,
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
)
from maxcast_service.render import history
from maxcast_service.render.forecast import forecast_document
from maxcast_service.render.plans import labelled_by_id, line_of
from maxcast_service.render.spreadsheets import forecast_file
from maxcast_service.runtime import costs, jobs, limits
from maxcast_service.runtime.clock import now
from maxcast_service.runtime.costs import Prices
from maxcast_service.runtime.encoding import Answer
from maxcast_service.series.series import Series, SeriesView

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
    return what_if.applied_to(context) if what_if else context


def prices_of(series: Series, model: ModelName | None) -> Prices:
    require_values(series.id, series.state)
    return Prices.of(series.state, model or series.settings.model)


def steps_asked(series: Series, horizon: str, every: str | None) -> tuple[int, int]:
    """About how many steps an answer covers, and in how many rows."""
    clock = series.state.clock()
    steps = steps_in(horizon, clock, by_calendar=bool(every))
    if not every:
        return steps, steps
    length = parse_length(every, "every")
    each = length if isinstance(length, int) else clock.grid.step.count_in(length) if clock else 1
    return min(steps + each - 1, limits.STEPS_IN_INTERVALS), min(steps // each + 1, limits.HORIZON)


def cost_of_forecast(series: Series, model: ModelName | None, request: ForecastRequest, format: str) -> float:
    prices, (steps, rows) = prices_of(series, model), steps_asked(series, request.horizon, request.every)
    if not request.every:
        check_reach(request.horizon, steps)
    figures = len(request.quantiles) + request.explain * (3 + len(prices.planned))
    plan = costs.planning(rows, history.steps_back(series.state)) if format == "xlsx" else 0
    return prices.forecast(steps, request) + costs.writing(rows, figures, format) + plan


async def render_forecast(
    series: Series,
    model: ModelName | None,
    request: ForecastRequest,
    format: str = "json",
    what_if: WhatIf | None = None,
) -> Answer:
    cost = costs.check_affordable(cost_of_forecast(series, model, request, format), LOOK_LESS_FAR)
    cost += costs.applying_what_if(what_if) if what_if else 0
    zone = series.settings.timezone

    def answer(context: ForecastContext, table: ForecastTable, actuals: Actuals | None = None) -> Answer:
        document = forecast_document(context, request, table)
        try:
            if format == "json":
                return Answer.of(document)
            plan = None
            if format == "xlsx":
                plan = labelled_by_id([line_of(document, zone, actuals)], [context.id], request)
            return Answer(forecast_file([document], [zone], format, with_id=False, plan=plan), table.warnings)
        finally:
            empty_gradually(document["forecast"])

    def by_steps(view: SeriesView) -> Answer:
        context = context_of(view, model, what_if)
        return answer(context, context.step_by_step(request))

    def prepare(view: SeriesView) -> tuple[ForecastContext, Intervals | None]:
        context = context_of(view, model, what_if)
        return context, Intervals.of(context, request.horizon, request.every) if request.every else None

    if not request.every and format != "xlsx":
        return await series.compute(by_steps, cost)
    past, steps_back = series.past(), history.steps_back(series.state)
    context, intervals = await series.compute(prepare, cost)
    observed = await history.last_steps(past, context, intervals.behind if intervals else 0)
    actuals = await history.actuals(past, context.clock, steps_back) if format == "xlsx" else None

    def with_past() -> Answer:
        table = (
            by_intervals(context, request, intervals, observed)
            if intervals
            else context.step_by_step(request)
        )
        return answer(context, table, actuals)

    return await jobs.compute(with_past, cost)
