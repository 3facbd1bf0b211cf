"""A file's forecasts as the report that a workbook shows to a manager."""

from maxcast._engine import ForecastRequest, LocalSeries, SeriesForecast
from maxcast._reports import Line, Report
from maxcast_service.render.plans import Labels, labelled, labelled_by_id


def plan_of(results: list[SeriesForecast], request: ForecastRequest) -> Report:
    series = [result.series for result in results]
    lines = [
        Line(
            (),
            forecast.times,
            forecast.figures[:, :3],
            None if one.summed else one.actuals(),
            one.settings.timezone,
        )
        for one, _, forecast in results
    ]
    columns = {one.origin.column for one in series if one.origin and not one.summed}
    if not columns and not any(one.summed for one in series):
        return labelled_by_id(lines, [one.name for one in series], request)
    labels = [_labels(one, with_column=len(columns) > 1) for one in series]
    # The totals come first, and lack labels that give the columns their order.
    names = tuple(labels[-1])
    report = labelled(
        lines,
        [{name: own.get(name) for name in names} for own in labels],
        request,
        "" if len(columns) != 1 else min(columns),
    )
    return report.by_column_first()


def _labels(one: LocalSeries, *, with_column: bool) -> Labels:
    labels = (
        one.origin.labels | ({"column": one.origin.column} if with_column else {})
        if one.origin
        else {"series": one.name}
    )
    return {name: label for name, label in labels.items() if name not in one.summed}
