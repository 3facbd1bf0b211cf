"""Cross-validations and backtests as documents and rows."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from maxcast._base import preemption_point
from maxcast._data import Times, format_times
from maxcast._engine import ForecastRequest, LocalSeries, Scored, Validated
from maxcast._reports import shown_times
from maxcast_service.runtime.encoding import Document


def about(request: ForecastRequest) -> Document:
    return {"level": request.level} | (
        {"every": request.every, "combine": request.combine} if request.every else {}
    )


def _labels(series: LocalSeries) -> Document:
    """A total has null for each label that it leaves out."""
    return series.origin.labels | dict.fromkeys(series.summed) if series.origin else {}


def validation_rows(found: Sequence[Validated], request: ForecastRequest, format: str) -> Iterator[Document]:
    """For a workbook, times are cells of dates."""

    def written(times: Times, zone: str) -> Sequence[object]:
        return shown_times(times, zone) if format == "xlsx" else format_times(times)

    names = list(map(repr, request.quantiles))
    for series, past in ((each.series, past) for each in found for past in each.past):
        preemption_point()
        times, figures = past.forecast.times, past.forecast.figures.tolist()
        heading: Document = {"id": series.name} | ({"labels": labels} if (labels := _labels(series)) else {})
        zone = series.settings.timezone
        heading |= {"cutoff": past.cutoff if times is None else written(np.array([past.cutoff]), zone)[0]}
        stamps = [None] * len(figures) if times is None else written(times, zone)
        for row, (stamp, actual, own) in enumerate(
            zip(stamps, past.actual.tolist(), figures, strict=True), 1
        ):
            mean, lower, upper, *quantiles = own
            yield heading | {
                "ahead": row,
                "timestamp": stamp,
                "actual": actual if actual == actual else None,
                "mean": mean,
                "lower": lower,
                "upper": upper,
                "quantiles": dict(zip(names, quantiles, strict=True)),
            }


def as_table(rows: Sequence[Document]) -> list[Sequence[Any]]:
    """A header, then the rows, with a column for each quantile."""
    plain = [name for name in rows[0] if name not in ("labels", "quantiles")]
    header = [*plain, *(f"q{level}" for level in rows[0].get("quantiles", ()))]
    return [header, *([*(row[name] for name in plain), *row.get("quantiles", {}).values()] for row in rows)]


def score_rows(found: Sequence[Scored]) -> list[Document]:
    return [{"id": each.series.name, **asdict(score)} for each in found for score in each.scores]


def notes_of(found: Sequence[Validated] | Sequence[Scored]) -> list[tuple[str, str]]:
    return [(each.series.name, text) for each in found for text in each.warnings]
