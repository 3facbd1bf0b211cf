"""The state in less memory, for a series that is not in use. It expands again bit for bit."""

from typing import NamedTuple

import cramjam
import numpy as np

from maxcast._jit.records import Array
from maxcast._models.auto.state.layout import OPENING, State


class Opening(NamedTuple):
    """The first values of a series, which take far less room than the state that is learned from them."""

    values: bytes
    gaps: bytes  # before each value, and after the last; empty if there are none
    lower: float
    upper: float

    @classmethod
    def of(cls, state: State) -> "Opening":
        gaps = opening_gaps(state)
        values = state.recent.values[: state.count].tobytes()
        return cls(values, gaps.tobytes() if gaps.any() else b"", float(state.lower), float(state.upper))


def is_opening(state: State) -> bool:
    return bool(state.count <= OPENING and state.replayable and not state.outlier.error)


def opening_gaps(state: State) -> Array:
    return np.append(state.opening_gaps[: state.count], state.gap)


def compressed(states: Array) -> bytes:
    return bytes(cramjam.lz4.compress_block(np.frombuffer(states, np.uint8).data))


def expanded(data: bytes) -> Array:
    room = np.empty(State.dtype.itemsize, np.uint8)
    cramjam.lz4.decompress_block_into(data, room.data)
    return np.frombuffer(room, State.dtype)
