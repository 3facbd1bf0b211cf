"""Forecasts, scenarios and probabilities as documents."""

import numpy as np

from maxcast._base import Combine
from maxcast._data import Times, format_time, format_times
from maxcast._engine import OWN_PARTS, Chances, ForecastContext, ForecastRequest, ForecastTable, Threshold
from maxcast._time import Clock, Unfinished
from maxcast_service.runtime.encoding import Document


def heading(context: ForecastContext) -> Document:
    step = str(context.clock.grid.step) if context.clock else None
    return {"id": context.id, "model": context.model, "count": context.count, "step": step}


def with_warnings(document: Document, warnings: tuple[str, ...] | list[str]) -> Document:
    return document | {"warnings": list(warnings)} if warnings else document


def unfinished_step(clock: Clock | None, unfinished: Unfinished | None) -> Document | None:
    if clock is None or unfinished is None:
        return None
    return {
        "timestamp": format_time(clock.time_at(0)),
        "so_far": unfinished.so_far,
        "estimate": unfinished.estimate,
    }


def _timestamps(times: Times | None, count: int) -> list[str] | list[None]:
    return [None] * count if times is None else format_times(times)


def forecast_document(context: ForecastContext, request: ForecastRequest, table: ForecastTable) -> Document:
    timestamps = _timestamps(table.times, len(table.figures))
    names = [repr(quantile) for quantile in request.quantiles]
    rows = [
        {
            "ahead": row + 1,
            "timestamp": timestamps[row],
            "mean": mean,
            "lower": lower,
            "upper": upper,
            "quantiles": dict(zip(names, others, strict=True)),
        }
        for row, (mean, lower, upper, *others) in enumerate(map(np.ndarray.tolist, table.figures))
    ]
    document = heading(context) | {"status": table.status, "method": table.method, "level": request.level}
    if table.parts is not None:
        for row, figures in zip(rows, (table.parts.T + 0.0).tolist(), strict=True):
            own, others = figures[: len(OWN_PARTS)], figures[len(OWN_PARTS) :]
            inputs = dict(zip(context.inputs, others, strict=True))
            row["parts"] = dict(zip(OWN_PARTS, own, strict=True)) | {"inputs": inputs}
            row["details"] = {"seasons": {}, "calendar": {}}
        for row, borrowed in zip(
            rows, [] if table.borrowed is None else table.borrowed.tolist(), strict=False
        ):
            row["parts"]["pool"] = borrowed
        for (part, name), detail in table.details.items():
            for row, figure in zip(rows, (detail + 0.0).tolist(), strict=True):
                row["details"][part][name] = figure
    if context.donors:
        document["borrowed_from"] = [{"id": name, "weight": weight} for name, weight in context.donors]
    if context.inputs:
        document["unplanned"] = table.unplanned
    if request.every:
        document |= {"every": request.every, "combine": request.combine}
    if unfinished := unfinished_step(context.clock, context.unfinished):
        document["unfinished"] = unfinished
    return with_warnings(document | {"forecast": rows}, table.warnings)


def scenarios_document(context: ForecastContext, horizon: str, paths: int, seed: int) -> Document:
    steps = context.steps_in(horizon)
    timestamps = _timestamps(context.times(steps), steps)
    drawn = np.ascontiguousarray(context.predict(steps).sample(paths, np.random.default_rng(seed)))
    document = heading(context) | {"seed": seed, "timestamps": timestamps, "paths": drawn}
    return with_warnings(document, context.warnings_for(horizon, steps))


def probability_document(
    context: ForecastContext,
    threshold: Threshold,
    every: str | None,
    found: Chances,
    combine: Combine | None = None,
) -> Document:
    timestamps = _timestamps(found.times, len(found.at))
    rows = [
        {"ahead": row + 1, "timestamp": timestamps[row], "at": chance_at, "by": chance_by}
        for row, (chance_at, chance_by) in enumerate(zip(found.at.tolist(), found.by.tolist(), strict=True))
    ]
    document = heading(context) | {"above": None, "below": None, threshold.side: threshold.value}
    document |= {"when": found.when(), "probability": rows}
    document |= {name: given for name, given in (("every", every), ("combine", combine)) if given}
    return with_warnings(document, found.warnings)
