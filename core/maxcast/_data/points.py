"""The points that every format ends in, and the ids of the series that they go to."""

from typing import NamedTuple

import numpy as np

from maxcast._base import limits
from maxcast._base.arrays import Floats, Mask, Rows, Whole
from maxcast._base.errors import BadInput, quoted
from maxcast._base.units import SECOND

Times = Whole
Values = Floats

# Times are microseconds since 1970 in UTC.
EARLIEST = -62_135_510_400 * SECOND  # 0001-01-02, so that every time zone can show it
LATEST = 253_402_128_000 * SECOND  # 9999-12-30

# Two times that no calendar reaches: a point that came without one, and one that asked for "now".
NO_TIME = -(1 << 62)
NOW = 1 << 62


class Points(NamedTuple):
    """Parallel arrays. NaN is a missing value."""

    times: Times
    values: Values

    @property
    def size(self) -> int:
        return len(self.values)

    def part(self, which: slice | Mask | Rows) -> "Points":
        return Points(self.times[which], self.values[which])

    def in_batches(self, size: int) -> list["Points"]:
        if 0 < self.size <= size:
            return [self]
        return [self.part(slice(start, start + size)) for start in range(0, self.size, size)]


NO_POINTS = Points(np.empty(0, np.int64), np.empty(0))


def distinct(times: Times) -> Times:
    """In order. `np.unique` would hash them, and hold the GIL all the while."""
    ordered = np.sort(times)
    return np.append(ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]])


def in_time_order(points: Points) -> Points:
    """Of several points at one time, the last wins."""
    if points.size == 1 or (points.times[1:] > points.times[:-1]).all():
        return points
    points = points.part(np.argsort(points.times, kind="stable"))
    return points.part(np.diff(points.times, append=NOW) != 0)


def is_timed(time: int) -> bool:
    return time >= EARLIEST


def format_times(times: Times) -> list[str]:
    """ISO 8601 in UTC, with as much of a second's fraction as any of them needs."""
    moments = times.astype("datetime64[us]")
    if not (times % SECOND).any():
        texts = np.datetime_as_string(moments, "s", "UTC")
    else:
        texts = np.datetime_as_string(moments, "us" if (times % 1000).any() else "ms", "UTC")
    return list(texts.tolist())


def format_time(time: int) -> str | None:
    return format_times(np.array([time]))[0] if is_timed(time) else None


def checked_id(series_id: str) -> str:
    if not series_id:
        raise BadInput("The series id is empty; give the series a name.")
    if not series_id.isprintable():
        raise BadInput(f"The series id {quoted(series_id)} has a character that is not printable; remove it.")
    if (size := len(series_id.encode())) > limits.ID_BYTES:
        raise BadInput(f"The series id has {size} bytes; shorten it to at most {limits.ID_BYTES}.")
    return series_id
