"""Making, copying and packing a state, and keeping its single-precision tables in range."""

from functools import cache

import numpy as np

from maxcast._auto.ladder import PRIOR_COEFFICIENTS, PRIOR_CUE_WEIGHTS, PRIOR_VARIANCES
from maxcast._auto.layout import BINS, LARGEST_STORED, SEASONS, STATE, WINDOW, Array, Record


@cache
def _template() -> Array:
    states = np.zeros(1, STATE)
    states["unit"], states["replayable"] = 1.0, True
    rungs = states["rungs"]
    rungs["covariance"] = np.diag(PRIOR_VARIANCES)
    rungs["skill"]["coefficients"] = PRIOR_COEFFICIENTS
    rungs["skill"]["cue_weights"] = PRIOR_CUE_WEIGHTS
    return states


def blank() -> Array:
    return duplicate(_template())


def duplicate(states: Array) -> Array:
    # numpy would copy a record field by field, which is many times slower.
    return np.frombuffer(bytearray(np.frombuffer(states, np.uint8).data), STATE)


def pack(states: Array) -> Array:
    """The state's bytes, with zeros in place of whatever `unpack` can work out, so that they compress."""
    packed = duplicate(states)
    packed["ranked"] = 0
    packed["rungs"]["covariance"] = np.triu(packed["rungs"]["covariance"])
    return packed.view(np.uint8)


def unpack(data: Array) -> Array | None:
    """The state that `pack` packed, or None if these bytes cannot be one."""
    if data.nbytes != STATE.itemsize:
        return None
    states = np.frombuffer(bytearray(data.tobytes()), STATE)
    state = states[0]
    if not _indices_are_sound(state):
        return None
    held = min(state["count"], WINDOW)
    state["ranked"][:held] = np.sort(state["window"][:held])
    covariance = state["rungs"]["covariance"]
    covariance += np.triu(covariance, 1).swapaxes(1, 2)
    return states


def _indices_are_sound(state: Record) -> bool:
    """Kernels check no index, so whatever leads to one is checked here."""
    seasons = state["seasons"][: state["season_count"]]
    return bool(
        0 <= state["season_count"] <= SEASONS
        and 0 <= state["count"] <= state["clock"]
        and state["gap"] >= 0
        and all(
            0 <= open_bin < bins <= BINS and 0 <= phase <= period and 2 <= period < np.inf
            for open_bin, bins, phase, period in seasons[["open_bin", "bins", "phase", "period"]].tolist()
        )
    )


def recentre(state: Record) -> None:
    """Move the origin and unit of the single-precision tables, if the series has left them far behind."""
    ranked = state["ranked"][: min(state["count"], WINDOW)]
    median, span = float(ranked[len(ranked) // 2]), float(ranked[-2] - ranked[1])
    origin, unit = float(state["origin"]), float(state["unit"])
    if span < 1e-280 or (abs(median - origin) < 100 * span and 1e-12 < span / unit < 1e12):
        return
    seasons, tiers = state["seasons"], state["tiers"]
    ratio, offset = min(unit / span, 1e200), (origin - median) / span
    for table, shift in (
        (tiers["means"], offset),
        (tiers["total"], offset * tiers["count"]),
        (seasons["latest"], offset),
        (seasons["open_value"], offset * seasons["open_count"]),
        *(
            (seasons[name], 0.0)
            for name in ("profile", "outline", "recent", "spread", "open_departure", "open_miss")
        ),
    ):
        table[...] = (table.astype(float) * ratio + shift).clip(-LARGEST_STORED, LARGEST_STORED)
    state["origin"], state["unit"] = median, span
