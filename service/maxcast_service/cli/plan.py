"""A file's forecasts as the report that a workbook shows to a manager."""

from maxcast._engine import ForecastRequest
from maxcast._reports import Line, Report
from maxcast_service.cli.charts import SeriesForecast
from maxcast_service.render.plans import labelled, labelled_by_id


def plan_of(results: list[SeriesForecast], request: ForecastRequest) -> Report:
    series = [result.series for result in results]
    lines = [
        Line((), forecast.times, forecast.figures[:, :3], one.actuals(), one.settings.timezone)
        for one, _, forecast in results
    ]
    if not (origins := [one.origin for one in series if one.origin]):
        return labelled_by_id(lines, [one.name for one in series], request)
    if len({each.column for each in origins}) == 1:
        return labelled(lines, [each.labels for each in origins], request, origins[0].column)
    return labelled(
        lines, [{**each.labels, "column": each.column} for each in origins], request
    ).by_column_first()
