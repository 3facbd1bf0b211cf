"""Forecasts' documents as the report that a workbook shows to a manager."""

from collections.abc import Mapping, Sequence

import numpy as np

from maxcast._data import Times
from maxcast._engine import Actuals, ForecastRequest
from maxcast._io import name_and_labels
from maxcast._reports import Line, Report
from maxcast_service.runtime.encoding import Document

Labels = Mapping[str, str | None]


def times_in(texts: Sequence[str | None]) -> Times | None:
    if None in texts:
        return None
    return np.array([str(text).removesuffix("Z") for text in texts], "datetime64[us]").astype(np.int64)


def plan_by_id(
    documents: Sequence[Document],
    zones: Sequence[str],
    pasts: Sequence[Actuals | None],
    request: ForecastRequest,
) -> Report:
    return labelled_by_id(
        list(map(_line_of, documents, zones, pasts)), [each["id"] for each in documents], request
    )


def _line_of(document: Document, zone: str, actuals: Actuals | None) -> Line:
    rows = document["forecast"]
    figures = np.array([(row["mean"], row["lower"], row["upper"]) for row in rows])
    return Line((), times_in([row["timestamp"] for row in rows]), figures, actuals, zone)


def labelled(
    lines: Sequence[Line], labels: Sequence[Labels], request: ForecastRequest, subject: str = ""
) -> Report:
    names = tuple(dict.fromkeys(name for own in labels for name in own))
    lines = [
        line._replace(labels=tuple(own.get(name, "") for name in names))
        for line, own in zip(lines, labels, strict=True)
    ]
    return Report(lines, names, subject, request.level, request.every, request.combine)


def labelled_by_id(lines: Sequence[Line], ids: Sequence[str], request: ForecastRequest) -> Report:
    """A metric's labels get a column each, and so do the parts of ids such as `shop/coffee`."""
    if len(ids) == 1:
        return labelled(lines, [{}], request, ids[0])
    metrics, parts = list(map(name_and_labels, ids)), [each.split("/") for each in ids]
    labels: list[Labels]
    if is_metric := any(own for _, own in metrics):
        labels = [{"Metric": name} | own for name, own in metrics]
    elif len(set(map(len, parts))) == 1:
        depth = len(parts[0])
        names = [*(f"Group {place + 1}" if depth > 2 else "Group" for place in range(depth - 1)), "Series"]
        labels = [dict(zip(names, own, strict=True)) for own in parts]
    else:
        labels = [{"Series": each} for each in ids]
    # Nothing says that a server's series share a unit, so only totals are added up, and never across metrics.
    return labelled(lines, labels, request)._replace(
        summed_from=int(is_metric) if request.combine == "sum" else None
    )
