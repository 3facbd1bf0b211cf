"""The state as saved fields: the history in plain form, and the rest as this model's own bytes."""

import zlib

import numpy as np

from maxcast._base.options import MOST_SEASONS
from maxcast._jit.records import LANES, Array
from maxcast._models.auto.saving.past import SavedHistory
from maxcast._models.auto.state.history import SHORT, TIER_LENGTH, slots_in_order
from maxcast._models.auto.state.layout import VERSION, State, duplicate
from maxcast._models.auto.state.profiles import BINS
from maxcast._models.auto.state.windows import WINDOW


def pack(states: Array) -> dict[str, Array]:
    """The state's own bytes have zeros for whatever `unpack` can restore, so that they compress."""
    packed = duplicate(states)
    history = packed["history"]
    packed["recent"]["ranked"] = packed["recent"]["values"] = packed["long_run"]["ranked"] = 0
    history["tiers"]["means"] = history["pulse_heights"] = history["pulse_starts"] = history[
        "pulse_stops"
    ] = 0
    packed["rungs"]["covariance"] = np.triu(packed["rungs"]["covariance"])
    fields = SavedHistory.of(states[0]).to_fields() | {"state": packed.view(np.uint8)}
    return fields | {"checksum": np.array([_checksum(fields)], np.uint32)}


def unpack(fields: dict[str, Array], past: SavedHistory) -> Array | None:
    """The state that `pack` packed, or None if it no longer goes with its history."""
    data = fields["state"]
    if fields["version"].tolist() == [4]:
        data = _from_version_4(data)
    elif fields["version"].tolist() != [VERSION]:
        return None
    if data.nbytes != State.dtype.itemsize or fields["checksum"].tolist() != [_checksum(fields)]:
        return None
    states = duplicate(np.ascontiguousarray(data))
    state: State = states[0]
    if not _is_sound(state, past):
        return None
    history, recent = state.history, state.recent
    for tier, saved in zip(history.tiers, past.tiers, strict=True):
        tier.means[:] = np.nan
        tier.means[slots_in_order(tier)] = saved.means
    past.copy_pulses(history, past.tiers[SHORT].newest + 1)
    recent.values[np.arange(recent.count - len(past.newest), recent.count) % WINDOW] = past.newest
    for window in (recent, state.long_run):
        held = min(window.count, WINDOW)
        window.ranked[:held] = np.sort(window.values[:held])
    covariance = states["rungs"]["covariance"]
    covariance += np.triu(covariance, 1).swapaxes(-1, -2)
    return states


def _from_version_4(data: Array) -> Array:
    """Version 4 had a row of working space after the lines, and ended with the history."""
    ended = np.zeros(1, State.dtype)
    ended["rises_unbroken"] = -1
    lines_end, history_end = (State.dtype.fields[name][1] for name in ("analogues", "outlier"))  # type: ignore[index]
    kept = data.view(np.uint8).ravel()
    return np.concatenate(
        [kept[:lines_end], kept[lines_end + 8 * LANES :], ended.view(np.uint8)[history_end:]]
    )


def _checksum(fields: dict[str, Array]) -> int:
    names = sorted(name for name in fields if name == "state" or name.startswith("past."))
    return zlib.crc32(b"".join(fields[name].tobytes() for name in names))


def _is_sound(state: State, past: SavedHistory) -> bool:
    """Kernels check no index, so whatever leads to one is checked here."""
    analogues, tiers = state.analogues, state.history.tiers
    return bool(
        0 <= state.profile_count <= MOST_SEASONS
        and min(state.count, state.clock, state.gap, state.long_run.count) >= 0
        and state.history.now == past.now
        and min(state.recent.count, WINDOW) == len(past.newest)
        and 0 <= analogues.short_lane < LANES
        and 0 <= analogues.long_lane < LANES
        and tiers[SHORT].steps <= 255
        and [(tier.steps, tier.newest, min(tier.newest + 1, TIER_LENGTH)) for tier in tiers]
        == [(tier.steps, tier.newest, len(tier.means)) for tier in past.tiers]
        and all(
            0 <= each.open_bin < each.bins <= BINS
            and 0 <= each.phase <= each.period <= 1e9
            and each.period >= 2
            for each in state.profiles[: state.profile_count]
        )
    )
