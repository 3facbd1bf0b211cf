"""Past bands: what was forecast for each step, one step before it came."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from maxcast._base.options import ModelName
from maxcast._data.points import Points
from maxcast._engine.request import band_levels
from maxcast._engine.state import SeriesState

Stamp = str | int | None  # a point's time, in whichever form the caller wants it back


class PastStep(NamedTuple):
    """A step without a value has no band, and nor has any while the model is warming up."""

    timestamp: Stamp  # of its first point
    value: float | None
    lower: float | None
    upper: float | None
    surprise: float | None


def learn_past_steps(
    state: SeriesState,
    points: Points,
    stamps: Iterable[Stamp],
    model: ModelName,
    level: float,
    rows: list[PastStep],
) -> None:
    """Learn the points one by one, and add a row for each step. A point that joins a step updates its row."""
    levels = band_levels(level)
    for i, stamp in enumerate(stamps):
        timed_steps = state.timed_steps
        state.learn(points.part(slice(i, i + 1)))
        if rows and stamp is not None and state.timed_steps == timed_steps:
            stamp = rows.pop().timestamp
        value, (surprise, band) = state.open_value, state.surprise_and_band(model, levels)
        lower, upper = band or (None, None)
        rows.append(PastStep(stamp, None if math.isnan(value) else value, lower, upper, surprise))
