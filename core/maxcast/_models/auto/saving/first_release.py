"""Reading the history out of a state of stored format 1."""

import numpy as np

from maxcast._jit.records import Array, f4, f8
from maxcast._models.auto.saving.past import Blocks, SavedHistory, unroll

VERSION = 3
BLOCK_STEPS, TIER_LENGTH = (1, 8, 96), 1024


def _layout(size: int, **fields: tuple[int, object]) -> np.dtype[np.void]:
    offsets, formats = zip(*fields.values(), strict=True)
    return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size})


_SEASON = _layout(6320, period=(0, f8), confirmed=(8, bool))
_TIER = _layout(4120, block=(0, np.int64), means=(24, (f4, TIER_LENGTH)))
_STATE = _layout(
    72_448,
    count=(0, np.int64),
    clock=(8, np.int64),
    gap=(16, np.int64),
    negative=(56, bool),
    fractional=(57, bool),
    origin=(64, f8),
    unit=(72, f8),
    season_count=(80, np.int64),
    window=(736, (f8, 256)),
    seasons=(4832, (_SEASON, 3)),
    tiers=(59_056, (_TIER, 3)),
)


def read_past(data: Array) -> SavedHistory:
    """Raises ValueError if the bytes are not such a state."""
    (state,) = np.frombuffer(data.tobytes(), _STATE)
    tiers = []
    for steps, tier in zip(BLOCK_STEPS, state["tiers"], strict=True):
        newest = int(tier["block"])
        slots = np.arange(max(newest + 1 - TIER_LENGTH, 0), newest + 1) % TIER_LENGTH
        tiers.append(Blocks(steps, newest, tier["means"][slots]))
    seasons, blocks = state["seasons"][: state["season_count"]], len(tiers[1].means)
    return SavedHistory(
        now=int(state["clock"]) - 1,
        gap=int(state["gap"]),
        seen=int(state["count"]),
        origin=float(state["origin"]),
        unit=float(state["unit"]),
        negative=bool(state["negative"]),
        fractional=bool(state["fractional"]),
        seasons=tuple(seasons["period"][seasons["confirmed"]].tolist()),
        newest=unroll(state["window"], int(state["count"])),
        tiers=tuple(tiers),
        pulses=np.zeros(blocks, f4),
        pulse_spans=np.zeros((2, blocks), np.uint8),
    ).checked()
