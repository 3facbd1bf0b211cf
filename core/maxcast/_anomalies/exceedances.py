"""The steps at which a series added to the evidence of its group. They are kept as bytes, oldest first."""

import numpy as np

from maxcast._data.points import NO_TIME
from maxcast._jit.records import Array, from_bytes

# `position` is the step's on the grid, or NO_TIME until it is known. Only `change` has a sign.
EXCEEDANCE = np.dtype(
    [("step", "<i8"), ("position", "<i8"), ("evidence", "<f4"), ("size", "<f4"), ("change", "<f8")]
)
NEWEST_KEPT = 32  # and as many of the strongest among earlier ones, so that an incident keeps its beginning


def rows_of(data: bytes) -> Array:
    return from_bytes(data, EXCEEDANCE)


def with_another(data: bytes, step: int, evidence: float, size: float, change: float) -> bytes:
    data += np.array((step, NO_TIME, evidence, size, change), EXCEEDANCE).tobytes()
    if len(data) <= 2 * NEWEST_KEPT * EXCEEDANCE.itemsize:
        return data
    weakest = int(np.frombuffer(data, EXCEEDANCE)["evidence"][:-NEWEST_KEPT].argmin()) * EXCEEDANCE.itemsize
    return data[:weakest] + data[weakest + EXCEEDANCE.itemsize :]


def pinned(data: bytes, first: int, positions: Array) -> bytes:
    """With the positions of the steps from `first` on."""
    rows = rows_of(data)
    new = rows[np.searchsorted(rows["step"], first) :]
    new["position"] = positions[new["step"] - first]
    return rows.data.tobytes()


def scaled(data: bytes, first: int, factors: Array) -> bytes:
    """With the changes of the steps from `first` on in the series' own units."""
    rows = rows_of(data)
    new = rows[np.searchsorted(rows["step"], first) :]
    new["change"] *= factors[new["step"] - first]
    return rows.data.tobytes()


def unpinned(data: bytes) -> bytes:
    rows = rows_of(data)
    rows["position"] = NO_TIME
    return rows.data.tobytes()
