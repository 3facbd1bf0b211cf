"""A forecast as a manager reads it: by label, with subtotals, last year's actuals and a chart."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maxcast._base.units import DAY
from maxcast._data.points import Values
from maxcast._reports.numbers import local_times
from maxcast._reports.plan_chart import chart_of
from maxcast._reports.report import COMBINED, Labels, Line, Report
from maxcast._reports.workbook import Sheet, Shown, Style, figure_format, shown_times
from maxcast._time.step import Step

_HEADER_ROW = 5
_CHANGE = "+0%;-0%;0%"
_WHOLE_FROM = 10


def plan_sheets(report: Report) -> list[Sheet]:
    """The plan, and the figures of its chart."""
    if not report.lines:
        return []
    report = _in_order(_with_subtotals(report).with_actuals_of_totals())
    lines, names = report.lines, report.label_names
    last_years = [_last_year(line, report) for line in lines]
    has_last_year = any(not np.isnan(each).all() for each in last_years)
    what = f"Forecast {COMBINED[report.combine]}" if report.every else "Forecast"
    figures = [what, f"{report.band} low", f"{report.band} high", *["Last year", "Change"] * has_last_year]
    period, period_format = _period(report)
    notes = _notes(report, has_last_year)

    def rows() -> Iterator[list[Shown]]:
        yield [Shown(": ".join(filter(None, ("Forecast", report.describes()))), style="title")]
        yield from ([Shown(note, style="note")] for note in notes)
        yield []
        headings = [Shown(name, style="heading") for name in (*names, period)]
        yield headings + [Shown(name, style="heading", align="right") for name in figures]
        for line, last_year in zip(lines, last_years, strict=True):
            yield from (
                row[: len(headings) + len(figures)]
                for row in _rows(
                    line, last_year, period_format, bool(report.every) and report.combine == "mean"
                )
            )

    longest = [max(len(line.labels[place] or "") for line in lines) for place in range(len(names))]
    widths = [min(max(size, len(name), 8) + 4, 44) for size, name in zip(longest, names, strict=True)]
    has_clock = any(
        line.actuals and line.actuals.clock and not line.actuals.clock.grid.is_local for line in lines
    )
    widths += [max(22 if has_clock else 17, len(period) + 4), *(max(len(name) + 5, 13) for name in figures)]
    size = _HEADER_ROW + sum(len(line.figures) for line in lines)
    chart, its_figures = chart_of(report, lines[0], last_years[0], period)

    def decorate(sheet: Any) -> None:
        from openpyxl.utils import get_column_letter as letter
        from openpyxl.worksheet.properties import PageSetupProperties

        sheet.sheet_view.showGridLines = False
        sheet.auto_filter.ref = f"A{_HEADER_ROW}:{letter(len(widths))}{size}"
        sheet.add_chart(chart, f"{letter(len(widths) + 2)}{_HEADER_ROW + 1}")
        sheet.column_dimensions[letter(len(widths) + 1)].width = 3
        sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
        sheet.print_title_rows = f"{_HEADER_ROW}:{_HEADER_ROW}"

    return [Sheet("Plan", rows(), size, widths, _HEADER_ROW, decorate), its_figures]


def _with_subtotals(report: Report) -> Report:
    """Unless totals were forecast, add up the means. Bands do not add up, so these have none."""
    first, count = report.summed_from, len(report.label_names)
    if first is None or report.combine in ("max", "min") or any(line.is_total for line in report.lines):
        return report
    groups: dict[Labels, list[Line]] = {}
    for kept in range(first, count):
        for line in report.lines:
            groups.setdefault(line.labels[:kept] + (None,) * (count - kept), []).append(line)
    # A group whose series all share the next label would only repeat the one below it.
    wanted = (
        (labels, members)
        for labels, members in groups.items()
        if len({each.labels[labels.index(None)] for each in members}) > 1
    )
    subtotals = (_sum_of(labels, members, report.every) for labels, members in wanted)
    return report._replace(lines=[*report.lines, *filter(None, subtotals)])


def _sum_of(labels: Labels, members: list[Line], every: str | None) -> Line | None:
    """Over the rows that all of them have. A sum that lacked some series would mislead."""
    starts, places, counts = np.unique(
        np.concatenate([each.starts(every) for each in members]), return_inverse=True, return_counts=True
    )
    if not (is_shared := counts == len(members)).any():
        return None
    figures = np.full((is_shared.sum(), 3), np.nan)
    figures[:, 0] = np.bincount(places, np.concatenate([each.figures[:, 0] for each in members]))[is_shared]
    return Line(
        labels, None if members[0].times is None else starts[is_shared], figures, zone=members[0].zone
    )


def _in_order(report: Report) -> Report:
    """Each total above its series, and labels in the order in which they first come."""
    ranks: list[dict[str | None, int]] = [{None: -1} for _ in report.label_names]
    for line in sorted(report.lines, key=lambda line: line.is_total):
        for known, label in zip(ranks, line.labels, strict=True):
            known.setdefault(label, len(known))
    return report._replace(
        lines=sorted(
            report.lines,
            key=lambda line: [known[each] for known, each in zip(ranks, line.labels, strict=True)],
        )
    )


def _last_year(line: Line, report: Report) -> Values:
    if line.actuals is None or line.times is None:
        return np.full(len(line.figures), np.nan)
    return line.actuals.a_year_before(line.times, report.every, report.combine)


def _period(report: Report) -> tuple[str, str]:
    """The heading of the column of times, and the format of its dates."""
    if report.lines[0].times is None:
        return "Ahead", "General"
    length = report.row_length
    if length == Step("month", 1):
        return "Month", "mmm yyyy"
    if length and length.unit != "month" and length.nominal <= 7 * DAY // 5:
        return "Time" if length.unit == "microsecond" else "Date", "ddd d mmm yy"
    name = length.in_words().removeprefix("1 ").capitalize() if length and report.every else ""
    return f"{name} from" if name else "Date", "d mmm yyyy"


def _notes(report: Report, has_last_year: bool) -> list[str]:
    first = [f"The outcome should lie between low and high {report.band} of the time."] * bool(report.level)
    if any(np.isnan(line.figures[0, 1]) for line in report.lines):
        first.append("Subtotals are sums of the forecasts; ranges do not add up.")
    second, line = [], report.lines[0]
    if line.actuals and line.actuals.clock and line.times is not None:
        second.append(f"The history ends with {local_times(line.actuals.times[-1:], line.zone)[0]}.")
        if line.times[0] <= line.actuals.times[-1]:
            second.append("The first row includes the actuals up to then.")
    if has_last_year and (length := report.row_length) and length.unit != "month":
        second.append("Last year is 52 weeks earlier.")
    return [" ".join(first), " ".join(second)]


def _rows(line: Line, last_year: Values, period_format: str, is_mean: bool) -> Iterator[list[Shown]]:
    style: Style = "plain" if not line.is_total else "subtotal" if any(line.labels) else "total"
    labels = [Shown("Total" if label is None else label, style=style) for label in line.labels]
    periods = (
        [Shown(row + 1) for row in range(len(line.figures))]
        if line.times is None
        else shown_times(line.times, line.zone, period_format)
    )
    with np.errstate(all="ignore"):
        changes = np.where(last_year > 0, line.figures[:, 0] / last_year - 1, np.nan).round(2)
    formats = _number_formats(line, is_mean)
    for period, figures, change in zip(
        periods, np.c_[line.figures, last_year].tolist(), changes.tolist(), strict=True
    ):
        cells = [Shown(*cell, style) for cell in zip(figures, formats, strict=True)]
        yield [*labels, period._replace(style=style, align="left"), *cells, Shown(change, _CHANGE, style)]


def _number_formats(line: Line, is_mean: bool) -> list[str]:
    """Of the mean, the band and last year. A slow item's mean needs a decimal, though its units are whole."""
    mean, lower, upper = line.figures[np.abs(line.figures[:, 0]).argmax()].tolist()
    if line.actuals and not is_mean and not (line.actuals.values % 1 > 0).any():
        return ["#,##0.0" if 0 < abs(mean) < _WHOLE_FROM else "#,##0", *["#,##0"] * 3]
    return [figure_format(*((0, mean / 10) if np.isnan(lower) else (lower, upper)))] * 4
