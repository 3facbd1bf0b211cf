"""`maxcast.anomalies` and `maxcast.incidents`."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from maxcast._api import results
from maxcast._api.arguments import Horizon, joined, length_text, warn
from maxcast._api.source import Source
from maxcast._engine.anomalies import Anomaly
from maxcast._engine.arguments import listed
from maxcast._engine.incidents import INCIDENT_COLUMNS, Incident, column_names
from maxcast._engine.local import merged_warnings
from maxcast._engine.local_incidents import incidents_among, labels_of, split_by
from maxcast._engine.watch import ANOMALY_KINDS, INCIDENT_KINDS, Filter

Names = str | Sequence[str] | None


def anomalies(
    table: Any,
    *,
    since: Horizon | None = None,
    until: Horizon | None = None,
    min_score: float | None = None,
    kind: Names = None,
    **options: Any,
) -> Any:
    """The episodes in each series of a table that a person should look at. Takes options as `forecast` does.

    Args:
        since, until: Leave out what ended before, or began after: a date, a time, or a duration ago.
        min_score, kind: Leave out what scores less, or is of none of these kinds.

    Returns:
        A DataFrame: the `by` columns, then start, end, score, value, expected, kind, reason, direction and
        size. Each series' rows are worst first. Without timestamps, start and end are places counting from 1.
    """
    source = Source(table, options)
    wanted = _filter(source, ANOMALY_KINDS, since, until, min_score, kind)
    found = [
        sorted(filter(wanted.takes, one.anomalies().episodes), key=lambda each: -each.score)
        for one in source.series
    ]
    names = "start", "end", "score", "value", "expected", "kind", "reason", "direction", "size"
    columns = _columns(source, [each for its in found for each in its], names)
    warnings = (one.warnings for one in source.series)
    return source.answer(source.series, list(map(len, found)), columns, warnings)


def incidents(
    table: Any,
    per: Names = None,
    *,
    since: Horizon | None = None,
    until: Horizon | None = None,
    min_score: float | None = None,
    kind: Names = None,
    **options: Any,
) -> Any:
    """Each time that a group of a table's series went wrong. Takes the other arguments as `anomalies` does.

    Args:
        per: The columns whose labels make a group, such as ["host"]. Without it, all the series are one.

    Returns:
        A DataFrame, worst first: the `per` columns, then start, raised (when a live server would first have
        listed it), end, score, kind, direction, size, reason, and series, a list with the most telling first.
        The direction, size and reason are that one's.
    """
    labels, source = [] if per is None else list(dict.fromkeys(map(str, listed(per)))), Source(table, options)
    if options.get("by") is None and (by := split_by(source.series, labels)):
        source = Source(table, options | {"by": by})
    wanted = _filter(source, INCIDENT_KINDS, since, until, min_score, kind)
    rows = list(filter(wanted.takes, incidents_among(source.series, labels)))
    columns, cells = {}, source.labels(source.series)
    for place, (label, name) in enumerate(zip(labels, column_names(labels), strict=True)):
        texts = [labels_of(one).get(label) for one in source.series]
        as_given = dict(zip(texts, cells.get(label, texts), strict=True))  # A number stays a number.
        columns[name] = [as_given.get(row.labels[place]) for row in rows]
    columns |= _columns(source, rows, [name for name in INCIDENT_COLUMNS if name != "series"])
    columns["series"] = results.lists("series", [list(row.series) for row in rows], source.backend)
    notes = [(one.name, text) for one in source.series for text in one.warnings]
    warn(merged_warnings(notes, len(source.series)))
    return results.frame_of(columns, source.backend).to_native()


def _filter(
    source: Source, kinds: tuple[str, ...], since: Any, until: Any, min_score: float | None, kind: Names
) -> Filter:
    first, last = ("" if each is None else length_text(each) for each in (since, until))
    now, zone = time.time_ns() // 1000, source.series[0].settings.timezone
    return Filter.checked(kinds, now, first, last, min_score, "" if kind is None else joined(kind), zone)


def _columns(source: Source, rows: Sequence[Anomaly | Incident], names: Sequence[str]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for name in names:
        cells = [getattr(row, name) for row in rows]
        if name in ("start", "raised", "end"):
            places = np.array(cells, np.int64)
            columns[name] = source.timestamps(places) if all(row.is_timed for row in rows) else places
        elif name == "direction":  # A silence has none.
            columns[name] = results.texts(name, cells, source.backend)
        else:
            columns[name] = np.array(cells, str if name in ("kind", "reason") else float)
    return columns
