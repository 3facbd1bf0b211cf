"""A table's forecasts with their totals, whose means add up at every level."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from maxcast._base.errors import quoted
from maxcast._base.options import hint
from maxcast._data.inputs import NO_INPUTS
from maxcast._data.points import Values, is_timed
from maxcast._engine.context import ForecastContext, ForecastTable
from maxcast._engine.local import LocalSeries, Progress
from maxcast._engine.related import reconcile
from maxcast._engine.related.groupings import Group, Grouping, checked_groupings, columns_of, groups_of
from maxcast._engine.related.members import Member
from maxcast._engine.related.sums import Sum, Term, check_summable, with_summed_parts
from maxcast._engine.related.table import Answer, answers_by_date
from maxcast._engine.request import ForecastRequest
from maxcast._engine.settings import DEFAULTS
from maxcast._engine.totals import Intervals, divisors_of
from maxcast._engine.workers import Workers
from maxcast._models.adjusted import Support

_SECONDS_A_SUM, _SECONDS_A_TERM = 0.05, 0.001


class SeriesForecast(NamedTuple):
    series: LocalSeries
    context: ForecastContext
    forecast: ForecastTable


class _Total(NamedTuple):
    found: SeriesForecast
    support: Support
    alone: Member  # its forecast as one series


def forecast_table(
    series: Sequence[LocalSeries],
    request: ForecastRequest,
    totals: Any,
    workers: Workers,
    skipped: list[tuple[str, str]],
) -> list[SeriesForecast]:
    """The totals that are asked for, and then the series. Those that fail are noted in `skipped`."""
    return forecast_tables([series], request, totals, workers, skipped)[0]


def forecast_tables(
    tables: Sequence[Sequence[LocalSeries]],
    request: ForecastRequest,
    totals: Any,
    workers: Workers,
    skipped: list[tuple[str, str]],
) -> list[list[SeriesForecast]]:
    """The same for one table as it stood at ever later dates."""
    groupings = checked_groupings(totals, columns_of(tables[-1]))
    each = answers_by_date(
        [_with_one_end(series) for series in tables] if groupings else tables,
        request,
        lambda one, context: one.forecast(context, request),
        workers,
        skipped,
        is_summed=bool(groupings),
    )
    return [_with_totals(own, request, groupings, workers) for own in each]


def _with_totals(
    each: Sequence[Answer], request: ForecastRequest, groupings: Sequence[Grouping], workers: Workers
) -> list[SeriesForecast]:
    found = [SeriesForecast(answer.series, answer.context, answer.result) for answer in each]
    if not groupings:
        return found
    check_summable([one.context for one in found])
    members = [answer.member for answer in each if answer.member]
    terms = [
        Term(one.context, member, one.forecast.status == "ready")
        for one, member in zip(found, members, strict=True)
    ]
    groups = groups_of([one.series for one in found], groupings)
    items = [(group, found[group.places[0]].series, [terms[at] for at in group.places]) for group in groups]
    seconds = len(groups) * _SECONDS_A_SUM + len(groupings) * len(terms) * _SECONDS_A_TERM
    summed = list(workers.map(partial(_total, request), items, seconds, share=0))
    if request.combine in ("max", "min"):  # The peak of a sum is not the sum of the peaks.
        return [total.found for total in summed] + found

    found = _with_same_rows(found)
    moves = _reconciling_shifts(found, members, groups, summed)
    found = [_reconciled(*its, request) for its in zip(found, members, moves, strict=True)]
    added = [
        _added_up(total, [found[at] for at in group.places], request)
        for group, total in zip(groups, summed, strict=True)
    ]
    return added + found


def _with_one_end(series: Sequence[LocalSeries]) -> list[LocalSeries]:
    return [
        one._replace(is_carried=True, warnings=one.warnings + _warnings_for_totals(one)) for one in series
    ]


def _warnings_for_totals(one: LocalSeries) -> tuple[str, ...]:
    labels = one.origin.labels if one.origin else {}
    warnings = [
        f"Its label in {quoted(column)} is empty, as it is in a total's rows. Give such rows a label."
        for column, label in labels.items()
        if not label
    ]
    times = one.points.times
    if (
        not one.is_carried
        and is_timed(times.item(-1))
        and one.end - times[-1] > np.diff(times, prepend=times[0])[-12:].max() * 0.9
    ):
        warnings.append(
            "It ends before the table does, and is forecast as though it had gone on unrecorded. Set "
            f"{hint(one.front_end, 'fill', 'zero')} if nothing has happened since."
        )
    return tuple(warnings)


def _total(request: ForecastRequest, item: tuple[Group, LocalSeries, list[Term]], _: Progress) -> _Total:
    group, first, terms = item
    total = Sum.of(group.name, terms)
    clock, origin, tabulated = total.context.clock, first.origin, total.context.tabulated
    assert tabulated is not None
    kept = origin and origin._replace(
        labels={name: label for name, label in origin.labels.items() if name not in group.summed}
    )
    series = first._replace(
        name=group.name,
        points=total.history,
        settings=DEFAULTS.changed({"timezone": first.settings.timezone}),
        warnings=(),
        origin=kept,
        inputs=NO_INPUTS,
        grid=clock.grid if clock else None,
        is_carried=False,
        summed=group.summed,
    )
    alone = Member.of(terms[0].member.outline, total.alone, len(tabulated.mean)).for_lending()
    found = SeriesForecast(series, total.context.without_models(), total.forecast(request))
    return _Total(found, tabulated.support, alone)


def _with_same_rows(found: list[SeriesForecast]) -> list[SeriesForecast]:
    """An interval that is complete for some series and still filling for others is left out for all."""
    rows = min(len(one.forecast.figures) for one in found)
    return [one._replace(forecast=_last_rows(one.forecast, rows)) for one in found]


def _last_rows(table: ForecastTable, rows: int) -> ForecastTable:
    if len(table.figures) == rows:
        return table
    return table._replace(
        times=None if table.times is None else table.times[-rows:],
        figures=table.figures[-rows:],
        parts=None if table.parts is None else table.parts[:, -rows:],
        details={key: detail[-rows:] for key, detail in table.details.items()},
        borrowed=None if table.borrowed is None else table.borrowed[-rows:],
    )


def _reconciling_shifts(
    found: Sequence[SeriesForecast],
    members: Sequence[Member],
    groups: Sequence[Group],
    totals: Sequence[_Total],
) -> Values:
    """For each series and step. A total's own forecast counts only if it knows all that its series do."""
    steps = min(len(member.mean) for member in members)
    means, deviations = (
        np.array([each[:steps] for each in rows])
        for rows in zip(*(member[1:3] for member in members), strict=True)
    )
    spans = np.array([member.outline.span for member in members])
    knows_more = np.array([_knows_more(one) for one in found])
    heard = [
        (group.places, total.alone)
        for group, total in zip(groups, totals, strict=True)
        if len(group.places) > 1
        and not knows_more[group.places].any()
        and 2 * spans[group.places].min() > spans[group.places].max()
    ]
    if not heard:
        return np.zeros_like(means)
    places, alone = zip(*heard, strict=True)
    own = (
        np.array([each.mean[:steps] for each in alone]),
        np.array([each.deviations[:steps] for each in alone]),
    )
    lowers, uppers, _ = np.array([member.support for member in members]).T[..., None]
    return np.asarray(
        (means + reconcile.shifts(places, means, deviations, *own)).clip(lowers, uppers) - means
    )


def _knows_more(one: SeriesForecast) -> bool:
    """Than a model of its values alone would."""
    settings = one.series.settings
    return bool(
        one.context.inputs
        or one.context.donors
        or settings.holidays
        or settings.events
        or settings.period
        or settings.model != "auto"
    )


def _reconciled(
    one: SeriesForecast, member: Member, moves: Values, request: ForecastRequest
) -> SeriesForecast:
    if not moves.any():
        return one
    if request.every:
        intervals = Intervals.of(one.context, request.horizon, request.every)
        divisors = divisors_of(one.context, intervals, request.combine, intervals.behind)
        moves = (np.bincount(intervals.rows, moves, intervals.count) / divisors)[-len(one.forecast.figures) :]
    return one._replace(forecast=_shifted(one, moves, member.support, request))


def _added_up(total: _Total, terms: Sequence[SeriesForecast], request: ForecastRequest) -> SeriesForecast:
    mean = np.sum([one.forecast.figures[:, 0] for one in terms], axis=0)
    found = total.found._replace(forecast=_last_rows(total.found.forecast, len(mean)))
    table = _shifted(found, mean - found.forecast.figures[:, 0], total.support, request)
    table.figures[:, 0] = mean
    if len(terms) == 1:
        table = table._replace(figures=terms[0].forecast.figures)
    if request.explain:
        table = with_summed_parts(table, found.context.inputs, [(one.context, one.forecast) for one in terms])
    return found._replace(forecast=table)


def _shifted(one: SeriesForecast, moves: Values, support: Support, request: ForecastRequest) -> ForecastTable:
    """A quantile that rests on a bound stays there, and none passes one."""
    table, is_whole = one.forecast, support.is_whole
    if request.every:
        intervals = Intervals.of(one.context, request.horizon, request.every)
        steps = np.bincount(intervals.rows).astype(np.float64)
        steps[0] += intervals.behind
        scales = (steps / divisors_of(one.context, intervals, request.combine, intervals.behind))[
            -len(moves) :, None
        ]
        is_whole &= request.combine == "sum"
    else:
        scales = np.ones((len(moves), 1))
    quantiles, lower, upper = table.figures[:, 1:], support.lower * scales, support.upper * scales
    moved = quantiles + moves[:, None]
    moved = np.where(
        (quantiles <= lower) | (quantiles >= upper),
        quantiles,
        (moved.round() if is_whole else moved).clip(lower, upper),
    )
    parts = None if table.parts is None else np.vstack((table.parts[0] + moves, table.parts[1:]))
    return table._replace(figures=np.column_stack((table.figures[:, 0] + moves, moved)) + 0.0, parts=parts)
