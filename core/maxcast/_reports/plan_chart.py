"""The chart of a workbook. It is the spreadsheet's own kind, so that it can be restyled and pasted."""

from typing import Any

import numpy as np

from maxcast._data.points import Values
from maxcast._reports.numbers import local_times
from maxcast._reports.report import Line, Report
from maxcast._reports.workbook import Sheet, Shown, as_xml_text, figure_format

_TITLE = "Chart"
_FEWEST_PAST, _MOST_AHEAD, _MOST_LABELS = 24, 1000, 10
_POINT = 12_700  # in the format's unit of length


def chart_of(report: Report, line: Line, last_year: Values, period: str) -> tuple[Any, Sheet]:
    """The chart of one line, and the sheet that holds its figures."""
    starts, ahead = line.starts(report.every)[:_MOST_AHEAD], np.c_[line.figures, last_year][:_MOST_AHEAD]
    past = np.empty(0)
    if line.actuals:
        count = max(_FEWEST_PAST, 2 * len(starts))
        earlier, past = line.actuals.before(int(starts[0]), report.every, report.combine, count)
        starts = np.append(earlier, starts)
    table = np.full((len(starts), 5), np.nan)
    table[: len(past), 0], table[len(past) :, 1:] = past, ahead
    looks = {
        "Actual": ("1F2937", 1.5, "solid"),
        "Forecast": ("1D4ED8", 2.5, "solid"),
        f"{report.band} low": ("74ADF7", 1.25, "dash"),
        f"{report.band} high": ("74ADF7", 1.25, "dash"),
        "Last year": ("9CA3AF", 1.25, "sysDot"),
    }
    has_figures = ~np.isnan(table).all(axis=0)
    looks, table = (
        {name: look for (name, look), has in zip(looks.items(), has_figures, strict=True) if has},
        table[:, has_figures],
    )
    names = list(map(str, starts.tolist())) if line.times is None else local_times(starts, line.zone)
    names = [name[:7] for name in names] if period == "Month" else names
    number_format = figure_format(np.nanmin(table), np.nanmax(table))
    rows = (
        [name, *(Shown(each, number_format) for each in row)]
        for name, row in zip(names, table.tolist(), strict=True)
    )
    title = ": ".join(filter(None, (line.title, report.describes()))) or "Forecast"
    return _chart(title, looks, len(names), len(ahead), number_format), Sheet.of_records(
        _TITLE, [period, *looks], rows, len(names)
    )


def _chart(
    title: str, looks: dict[str, tuple[str, float, str]], rows: int, ahead: int, number_format: str
) -> Any:
    from openpyxl.chart import LineChart, Reference
    from openpyxl.chart.data_source import AxDataSource, StrRef
    from openpyxl.chart.shapes import GraphicalProperties
    from openpyxl.drawing.line import LineProperties
    from openpyxl.utils import get_column_letter

    chart: Any = LineChart()
    chart.title, chart.width, chart.height, chart.roundedCorners = as_xml_text(title), 19, 9.5, False
    chart.title.overlay, chart.legend.position, chart.display_blanks = False, "b", "gap"
    last = f"${get_column_letter(1 + len(looks))}${rows + 1}"
    chart.add_data(Reference(range_string=f"{_TITLE}!$B$1:{last}"), titles_from_data=True)
    for series, (name, (colour, width, dashes)) in zip(chart.series, looks.items(), strict=True):
        series.cat, series.smooth = AxDataSource(strRef=StrRef(f"{_TITLE}!$A$2:$A${rows + 1}")), False
        pen = series.graphicalProperties.line
        pen.solidFill, pen.width, pen.dashStyle = colour, round(width * _POINT), dashes
        if ahead == 1 and name != "Actual":  # A line through one point would not show.
            series.marker.symbol, series.marker.spPr = "circle", GraphicalProperties(solidFill=colour)
    chart.x_axis.delete = chart.y_axis.delete = False
    chart.x_axis.tickLblPos, chart.x_axis.tickLblSkip = "low", -(-rows // _MOST_LABELS)
    chart.y_axis.number_format = number_format
    chart.y_axis.majorGridlines.spPr = GraphicalProperties(ln=LineProperties(solidFill="E5E7EB"))
    return chart
