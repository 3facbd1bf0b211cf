"""The future of a series as documents: its forecast, scenarios and chances, with their timestamps."""

import numpy as np

from maxcast._base import TooLarge
from maxcast._data import Times, format_time, format_times
from maxcast._engine import (
    OWN_PARTS,
    Chances,
    ForecastContext,
    ForecastRequest,
    ForecastTable,
    Threshold,
    chances,
)
from maxcast._time import Clock, Unfinished
from maxcast_service import limits
from maxcast_service.answers.encoding import Document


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


def forecast(context: ForecastContext, question: ForecastRequest, ahead: ForecastTable) -> Document:
    timestamps = _timestamps(ahead.times, len(ahead.figures))
    names = [repr(quantile) for quantile in question.quantiles]
    rows = [
        {
            "ahead": row + 1,
            "timestamp": timestamps[row],
            "mean": mean,
            "lower": lower,
            "upper": upper,
            "quantiles": dict(zip(names, others, strict=True)),
        }
        for row, (mean, lower, upper, *others) in enumerate(map(np.ndarray.tolist, ahead.figures))
    ]
    document = heading(context) | {"status": ahead.status, "method": ahead.method, "level": question.level}
    if ahead.parts is not None:
        for row, figures in zip(rows, (ahead.parts.T + 0.0).tolist(), strict=True):
            own, others = figures[: len(OWN_PARTS)], figures[len(OWN_PARTS) :]
            inputs = dict(zip(context.inputs, others, strict=True))
            row["parts"] = dict(zip(OWN_PARTS, own, strict=True)) | {"inputs": inputs}
    if context.inputs:
        document["unplanned"] = ahead.unplanned
    if question.every:
        document |= {"every": question.every, "combine": question.combine}
    if unfinished := unfinished_step(context.clock, context.unfinished):
        document["unfinished"] = unfinished
    return with_warnings(document | {"forecast": rows}, ahead.warnings)


def check_scenarios(steps: int, paths: int) -> None:
    if paths * steps > limits.SCENARIO_VALUES:
        raise TooLarge(
            f"paths × horizon is {paths * steps}, past the limit of {limits.SCENARIO_VALUES}; ask for fewer."
        )


def scenarios(context: ForecastContext, horizon: str, paths: int, seed: int) -> Document:
    steps = context.steps_in(horizon)
    timestamps = _timestamps(context.times(steps), steps)
    drawn = context.predict(steps).sample(paths, np.random.default_rng(seed))
    document = heading(context) | {
        "seed": seed,
        "timestamps": timestamps,
        "paths": np.ascontiguousarray(drawn),
    }
    return with_warnings(document, context.warnings_for(horizon, steps))


def probability(
    context: ForecastContext, horizon: str, every: str | None, above: float | None, below: float | None
) -> Document:
    threshold = Threshold.checked(above, below)
    return probability_document(context, threshold, every, chances(context, threshold, horizon, every))


def probability_document(
    context: ForecastContext, threshold: Threshold, every: str | None, found: Chances
) -> Document:
    timestamps = _timestamps(found.times, len(found.at))
    rows = [
        {"ahead": row + 1, "timestamp": timestamps[row], "at": chance_at, "by": chance_by}
        for row, (chance_at, chance_by) in enumerate(zip(found.at.tolist(), found.by.tolist(), strict=True))
    ]
    document = heading(context) | {"above": None, "below": None, threshold.side: threshold.value}
    document |= {"when": found.when(), "probability": rows}
    return with_warnings(document | ({"every": every} if every else {}), found.warnings)
