"""The answer to a Prometheus query: a series for each result, or for each group of results."""

import math
from typing import Any

import numpy as np

from maxcast._base import limits
from maxcast._base.errors import BadInput, TooLarge, quoted, refuse_on
from maxcast._base.options import Aggregate, ReadOptions
from maxcast._data import counters
from maxcast._data.points import Points, Values
from maxcast._io.json_points import one_series
from maxcast._io.labels import name_and_labels, series_id
from maxcast._io.normalise import combined
from maxcast._io.parsed import Origin, Parsed, pick
from maxcast._io.tables.cells import Column
from maxcast._io.tables.selection import conditions_of, places_of, rows_where
from maxcast._io.tables.series import distinct_names
from maxcast._io.tables.typed import row_numbers


def is_answer(document: Any) -> bool:
    if type(document) is not dict or document.get("status") not in ("success", "error"):
        return False
    if type(data := document.get("data")) is not dict:
        return not data and "error" in document
    first = result[0] if type(result := data.get("result")) is list and result else None
    return "resultType" in data or result == [] or (type(first) is dict and "metric" in first)


def series_of(answer: dict[str, Any], options: ReadOptions) -> dict[str, Parsed]:
    found = _results(answer)
    if options.where:
        names = list(found)
        if conditions := conditions_of(_label_columns(names), options):
            found = {names[row]: found[names[row]] for row in rows_where(conditions).tolist()}
    if options.by is not None:
        found = _grouped(found, options)
    return found if options.column is None else pick(found, options.column)


def _results(answer: dict[str, Any]) -> dict[str, Parsed]:
    if answer["status"] != "success":
        raise BadInput(f"The Prometheus query failed ({quoted(answer.get('error'))}); run it again.")
    found = {}
    complaint = "data.result is not a list of series with values; send the answer to a range query."
    with refuse_on((KeyError, TypeError, ValueError, AttributeError), complaint):
        for i, result in enumerate(answer["data"]["result"]):
            labels, place = dict(result["metric"]), f"data.result[{i}]"
            pairs = result["values"] if "values" in result else [result["value"]]
            # Prometheus quotes its numbers, and writes NaN or +Inf where a query divided by zero.
            numbers = [[time, value if math.isfinite(value := float(text)) else None] for time, text in pairs]
            metric = labels.pop("__name__", "")
            found[series_id(metric, labels)] = one_series(numbers, place + ".values")._replace(metric=metric)
    if not found:
        raise BadInput("The Prometheus query matched no series; check its selector and its range.")
    return found


def _label_columns(ids: list[str]) -> list[Column]:
    labels = [{"__name__": name} | own for name, own in map(name_and_labels, ids)]
    names = dict.fromkeys(name for own in labels for name in own)
    if len(names) * len(ids) > limits.CELLS:
        raise TooLarge(f"The series have more than {limits.CELLS} labels in all; send them in parts.")
    rows, lines = np.arange(len(ids)), row_numbers(len(ids))
    return [Column.of(name, [own.get(name, "") for own in labels], rows, lines) for name in names]


def _grouped(found: dict[str, Parsed], options: ReadOptions) -> dict[str, Parsed]:
    """As `sum by (…)` does, with the options' `aggregate` for the sum."""
    columns = _label_columns(list(found))
    by = [] if options.by == ("none",) else [columns[place] for place in places_of(columns, options.by or ())]
    groups: dict[tuple[str, ...], list[Parsed]] = {}
    for row, parsed in enumerate(found.values()):
        groups.setdefault(tuple(column.cell(row) for column in by), []).append(parsed)
    names, grouped = tuple(column.name for column in by), {}
    titles = distinct_names(["/".join(key) or "value" for key in groups])
    for name, (labels, members) in zip(titles, groups.items(), strict=True):
        origin = Origin("value", "timestamp", dict(zip(names, labels, strict=True)), 0, names)
        grouped[name] = _merged(members, options.aggregate)._replace(origin=origin)
    return grouped


def _merged(members: list[Parsed], aggregate: Aggregate | None) -> Parsed:
    metric = members[0].metric if len({parsed.metric for parsed in members}) == 1 else ""
    all_points = [parsed.points for parsed in members]
    are_several = len(members) > 1 and all(points.size for points in all_points)
    if are_several and aggregate and all(map(_is_counter, members)):
        return Parsed(_merged_counter(all_points, aggregate), metric=members[0].metric)
    return Parsed(Points(*map(np.concatenate, zip(*all_points, strict=True))), metric=metric)


def _is_counter(parsed: Parsed) -> bool:
    claims, moves = counters.claims_of(parsed.metric), counters.Moves().after(parsed.points.values)
    return counters.decide_if_counter(parsed.metric, None, claims, moves).is_counter


def _merged_counter(all_points: list[Points], aggregate: Aggregate) -> Points:
    """A counter with the combined rate. A plain sum would jump whenever a pod restarts or ends."""
    times = np.concatenate([points.times for points in all_points])
    rates = np.concatenate([_rates(points) for points in all_points])
    order = np.argsort(times, kind="stable")
    moments, starts = np.unique(times[order], return_index=True)
    increases = combined(rates[order], starts, aggregate) * np.diff(moments, prepend=moments[:1])
    totals = np.nancumsum(increases)
    firsts = np.concatenate([points.values[points.times == moments[0]] for points in all_points])
    return Points(moments, totals + np.nan_to_num(combined(firsts, np.zeros(1, np.intp), aggregate)))


def _rates(points: Points) -> Values:
    """The rate since the reading before. After a restart, the whole reading is the increase."""
    rises, lengths = np.diff(points.values, prepend=np.nan), np.diff(points.times, prepend=points.times[:1])
    rates: Values = np.where(rises < 0, points.values, rises) / np.maximum(lengths, 1)
    return rates
