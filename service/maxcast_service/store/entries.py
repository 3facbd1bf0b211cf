"""The entries of a series' log, and how they add up to its points. This is part of the stored format.

Entries are numbered by the points that they hold: one of 3 points that follows number 10 is number 13.
A LOST entry takes the numbers of what it replaces, and any other entry takes one number.
All integers are little-endian.
"""

import os
import random
import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from maxcast._data import EARLIEST, NO_POINTS, NO_TIME, NOW, Points, Times, in_time_order
from maxcast._engine import unseal

# Format 2 lacks the kind LOST, and checksums on rows that are not chunks.
# Format 1 also lacks chunks, and the kinds METRIC_POINTS, DECLARATION and INPUTS.
FORMAT = 3
POINT = np.dtype([("time", "<i8"), ("value", "<f8")])
POINTS_PER_ENTRY = 4096
# A point with this NaN is a stale marker. It says that the series ended then, and is none of its points.
_END_BITS = 0x7FF8000000000002
_END_BYTES = struct.pack("<q", _END_BITS)
_FEW_POINTS = 16
_BOUNDARY_EVERY = 256  # numbers
_ONE_POINT = struct.Struct("<qd")
INPUTS_HEAD = struct.Struct("<qqI")
_RANGE = struct.Struct("<qq")
_ids = random.Random()  # Its own generator, so that no `random.seed()` makes two workers agree.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_ids.seed)


class Kind(IntEnum):
    METRIC_POINTS = 0  # as POINTS, but from monitoring, so they may be a counter's
    POINTS = 1  # records of POINT
    COUNTER_POINTS = 2  # as METRIC_POINTS, and the metric is named like a counter
    SETTINGS = 3  # a JSON object of the settings that change
    DELETION = 4  # the first and last time to delete
    CHECKPOINT = 5  # a saved series state, which replaces the points that retention has dropped
    DECLARATION = 6  # one byte: whether metadata calls the series a counter
    INPUTS = 7  # see `input_entries`
    LOST = 10  # no body; it replaces damaged entries that a repair dropped


class Head(NamedTuple):
    """Identifies an entry, usually a log's last."""

    number: int
    id: int


EMPTY = Head(0, 0)


class Entry(NamedTuple):
    number: int  # given by the store
    kind: int
    size: int
    # Distinguishes entries that got the same number, as after a failover or when a series is deleted and made
    # again. It is random, or the time of arrival if the store stamped the points. SQLite's column is `mark`.
    id: int
    body: bytes

    @property
    def start(self) -> int:
        """The number of the entry before this one."""
        return self.number - self.size

    @property
    def head(self) -> Head:
        return Head(self.number, self.id)

    @property
    def holds_points(self) -> bool:
        return self.kind <= Kind.COUNTER_POINTS


def new_entry_id() -> int:
    return _ids.getrandbits(63)


def new_entry(kind: Kind, body: bytes, size: int = 1) -> Entry:
    return Entry(0, kind, size, new_entry_id(), body)


def has_boundary(after: int, upto: int) -> bool:
    """Whether these numbers include a multiple of 256. Compaction keeps the id of an entry that does."""
    return after // _BOUNDARY_EVERY < upto // _BOUNDARY_EVERY


def point_entry(time: int, value: float) -> Entry:
    return new_entry(Kind.POINTS, _ONE_POINT.pack(time, value))


def point_records(points: Points) -> bytes:
    records = np.empty(points.size, POINT)
    records["time"], records["value"] = points
    return records.tobytes()


def point_entries(records: bytes, kind: Kind = Kind.POINTS) -> list[Entry]:
    most = POINTS_PER_ENTRY * POINT.itemsize
    bodies = [records[start : start + most] for start in range(0, len(records), most)]
    return [new_entry(kind, body, len(body) // POINT.itemsize) for body in bodies]


def settings_entry(changes: dict[str, Any]) -> Entry:
    return new_entry(Kind.SETTINGS, orjson.dumps(changes))


def declaration_entry(is_counter: bool) -> Entry:
    return new_entry(Kind.DECLARATION, bytes([is_counter]))


def deletion_entry(first: int, last: int) -> Entry:
    return new_entry(Kind.DELETION, _RANGE.pack(first, last))


def deleted_range(entry: Entry) -> tuple[int, int]:
    first, last = _RANGE.unpack(entry.body)
    return first, last


def trimmed_upto(entries: Sequence[Entry]) -> int:
    """The number up to which a checkpoint among these entries replaces the log, or 0."""
    checkpoints = (entry for entry in entries if entry.kind == Kind.CHECKPOINT)
    return max((unseal(checkpoint.body)[0]["notes"]["trimmed"] for checkpoint in checkpoints), default=0)


def numbered(entries: Sequence[Entry], after: int) -> list[Entry]:
    return [
        Entry(after := after + size, kind, size, entry_id, body) for _, kind, size, entry_id, body in entries
    ]


def only_point(entry: Entry) -> tuple[int, float]:
    time, value = _ONE_POINT.unpack(entry.body)
    return NO_TIME + entry.number if time == NO_TIME else entry.id if time == NOW else time, value


def points_of(entries: Sequence[Entry]) -> Points:
    """The points of these entries in their order of arrival, each with a time that sorts it.

    Points without a timestamp sort by their number, before all others. Those stamped on arrival are a
    microsecond apart, starting at their entry's id.
    """
    if len(entries) == 1 and entries[0].size == 1:
        time, value = only_point(entries[0])
        return Points(np.array([time]), np.array([value]))
    records = np.frombuffer(b"".join([entry.body for entry in entries]), POINT)
    times, values = records["time"].copy(), records["value"].copy()
    untimed, stamped = times == NO_TIME, times == NOW
    if untimed.any() or stamped.any():
        sizes = np.array([entry.size for entry in entries])
        firsts = np.repeat(np.array([entry.number for entry in entries]) - sizes + 1, sizes)
        places = np.arange(len(times)) - np.repeat(sizes.cumsum() - sizes, sizes)
        times[untimed] += (firsts + places)[untimed]
        times[stamped] = (np.repeat([entry.id for entry in entries], sizes) + places)[stamped]
    return Points(times, values)


def time_range(entry: Entry) -> tuple[int, int] | None:
    """The first and last time that an entry affects, if it affects any."""
    if entry.kind == Kind.INPUTS:
        first, last, _ = INPUTS_HEAD.unpack_from(entry.body)
        return (first + entry.number, last + entry.number) if first < EARLIEST else (first, last)
    if not entry.holds_points:
        return deleted_range(entry) if entry.kind == Kind.DELETION else None
    if entry.size == 1:
        time = only_point(entry)[0]
        return time, time
    if entry.size <= _FEW_POINTS:  # For so few, numpy would take ten times as long.
        few = [time for time, _ in _ONE_POINT.iter_unpack(entry.body)]
        if NO_TIME < (first := min(few)) <= (last := max(few)) < NOW:
            return first, last
    times = points_of([entry]).times
    return int(times.min()), int(times.max())


def stale_markers(times: Times) -> Points:
    return Points(times, np.full(len(times), _END_BITS).view(np.float64))


def ends_in(entry: Entry) -> list[int]:
    """The times of its stale markers."""
    if not entry.holds_points or _END_BYTES not in entry.body:
        return []
    points = points_of([entry])
    return list(points.times[_is_marker(points)].tolist())


def _is_marker(points: Points) -> NDArray[np.bool_]:
    return np.asarray(points.values.view(np.int64) == _END_BITS)


def merged(entries: Sequence[Entry]) -> Points:
    """The points that remain after deletions, in time order. At the same time, the later entry wins."""
    holders = [entry for entry in entries if entry.holds_points]
    if not holders:
        return NO_POINTS
    points = points_of(holders)
    if len(holders) < len(entries):
        points = _after_deletions(points, entries)
    if (is_marker := _is_marker(points)).any():
        points = points.part(~is_marker)
    return in_time_order(points)


def _after_deletions(points: Points, entries: Sequence[Entry]) -> Points:
    gone, earlier = np.zeros(points.size, np.bool_), 0
    for entry in entries:
        if entry.holds_points:
            earlier += entry.size
        elif entry.kind == Kind.DELETION:
            first, last = deleted_range(entry)
            gone[:earlier] |= (points.times[:earlier] >= first) & (points.times[:earlier] <= last)
    # A point without a timestamp becomes a missing value, so that later points keep their place in the
    # season.
    points.values[gone] = np.nan
    return points.part(~gone | (points.times < EARLIEST))


def decoding_cost(entries: Sequence[Entry]) -> float:
    return sum((3e-6 if entry.holds_points else 1e-4) + len(entry.body) * 2e-8 for entry in entries)
