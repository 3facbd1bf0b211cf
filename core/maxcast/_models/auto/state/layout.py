"""The whole state of one series, as a single record of fixed size."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Annotated

import numpy as np

from maxcast._base.options import MOST_SEASONS
from maxcast._jit.arithmetic import LARGEST_SINGLE
from maxcast._jit.records import Array, Record, from_bytes, inner_kernel
from maxcast._models.auto.state.analogues import Analogues
from maxcast._models.auto.state.errors import KEPT_ERRORS, NO_ERROR, Errors, Outlier
from maxcast._models.auto.state.history import History
from maxcast._models.auto.state.levels import Newest, Regime, SphericalSums
from maxcast._models.auto.state.lines import MEMORIES, Lines
from maxcast._models.auto.state.profiles import Profile
from maxcast._models.auto.state.rungs import (
    PRIOR_COEFFICIENTS,
    PRIOR_SCALE_WEIGHTS,
    PRIOR_VARIANCE,
    REGRESSORS,
    RUNGS,
    Rung,
)
from maxcast._models.auto.state.windows import WINDOW, Extremes, Window

# Raise this whenever a field changes its place or its meaning. Saved states are then learned again from
# their history.
VERSION = 5
OPENING = 32  # Until it has more values than this, a series is saved as its values.
FEWEST_RISES, LEAST_SHARE_OF_RISES = 32, 0.1  # that make a series a running total, if it has never fallen


class State(Record):
    count: int
    clock: int  # steps up to the newest value, with very long gaps shortened
    gap: int  # missing steps since the newest value
    stride: int  # steps between the two newest values
    next_review: int  # the count at which to look for seasons again
    next_sample: int  # and at which to add a value to `long_run`
    lower: float
    upper: float
    negative: bool
    fractional: bool
    varied: bool
    replayable: bool  # The history alone would rebuild this state.
    drift: float  # the mean change a step
    drawdown: float  # how far it has lately been below its average
    profile_count: int
    opening_gaps: Annotated[Array, np.int64, OPENING]
    newest: Newest
    errors: Errors
    regime: Regime
    ensemble: SphericalSums
    lines: Lines
    analogues: Analogues
    recent: Window
    long_run: Window  # a thinned sample of a far longer past
    falls: Extremes
    rises: Extremes
    profiles: Annotated[Sequence[Profile], Profile, MOST_SEASONS]
    rungs: Annotated[Sequence[Rung], Rung, RUNGS]
    history: History
    outlier: Outlier
    rises_unbroken: int  # how often the value has risen, or -1 once it has fallen
    kept_errors: Annotated[Array, np.int8, KEPT_ERRORS]  # a ring, by `clock`. See `keep_error`.


@inner_kernel
def lowest_value(state: State) -> float:
    """A running total does not fall. A series that was never negative stays so, unless a bound lets it."""
    if state.rises_unbroken >= max(FEWEST_RISES, LEAST_SHARE_OF_RISES * state.count):
        return min(max(state.newest.clean, state.lower), state.upper)
    if state.lower == -math.inf and not state.negative and state.upper > 0:
        return 0.0
    return state.lower


@cache
def _template() -> Array:
    states = np.zeros(1, State.dtype)
    states["lower"], states["upper"], states["replayable"] = -math.inf, math.inf, True
    states["kept_errors"] = NO_ERROR
    states["lines"]["memory"] = MEMORIES
    history, rungs = states["history"], states["rungs"]
    history["now"], history["unit"] = -1, 1.0
    history["tiers"]["newest"], history["tiers"]["means"] = -1, math.nan
    rungs["covariance"] = PRIOR_VARIANCE * np.eye(REGRESSORS)
    rungs["skill"]["coefficients"] = PRIOR_COEFFICIENTS
    rungs["skill"]["scale_weights"] = PRIOR_SCALE_WEIGHTS
    return states


def blank(block_steps: Sequence[int]) -> Array:
    states = duplicate(_template())
    states["history"]["tiers"]["steps"] = block_steps
    return states


def duplicate(states: Array) -> Array:
    return from_bytes(np.frombuffer(states, np.uint8).data, State.dtype)


def recentre(state: State) -> None:
    """Move the origin and unit of the single-precision tables, if the series has left them far behind."""
    history, ranked = state.history, state.recent.ranked[: min(state.count, WINDOW)]
    median, span = float(ranked[len(ranked) // 2]), float(ranked[-2] - ranked[1])
    origin, unit = float(history.origin), float(history.unit)
    if span < 1e-280 or (abs(median - origin) < 100 * span and 1e-12 < span / unit < 1e12):
        return
    profiles, tiers = np.asarray(state.profiles), np.asarray(history.tiers)
    ratio, offset = min(unit / span, 1e200), min(max((origin - median) / span, -1e200), 1e200)
    for table, shift in (
        (tiers["means"], offset),
        (tiers["total"], offset * tiers["count"]),
        (history.pulse_heights, 0.0),
        *(
            (profiles[name], 0.0)
            for name in ("departures", "outline", "errors", "open_departure", "open_error")
        ),
    ):
        table[...] = (table.astype(float) * ratio + shift).clip(-LARGEST_SINGLE, LARGEST_SINGLE)
    profiles["detail_product"] = profiles["detail_energy"] = 0.0
    history.origin, history.unit = median, span
