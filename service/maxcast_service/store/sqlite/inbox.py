"""Collectors' batches that wait in the table `inbox`, by series.

Appending to thousands of logs would rewrite thousands of pages for every batch. So a batch is stored as one
row, and many are flushed to the logs together. Until then a reader adds a series' waiting points to its log.

The column `owners` holds the index of each point's series among the ids (i4), then a checksum of each point
(u4), then a CRC-32 of the columns `ids` and `is_counter`. So a damaged point harms only its own series.
Formats 1 and 2 have only the indices.

The column `is_counter` has a byte for each id: 1 for a counter, 2 for what is surely a level, or else 0.
"""

from collections import defaultdict, deque
from itertools import compress
from sqlite3 import Connection
from zlib import crc32

import cramjam
import numpy as np
from numpy.typing import NDArray

from maxcast_service.store.base import Samples
from maxcast_service.store.entries import POINT, POINTS_PER_ENTRY, Entry, Head, Kind, point_records
from maxcast_service.store.rows import unreadable
from maxcast_service.store.slices import id_after

# A batch whose ids are damaged is filed under this series, so that it is reported like any other damage.
UNKNOWN_SERIES = "(a collector's batch, whose series are unknown)"
# Identifies the inbox's contents: how often it has been flushed (stored as 'sortings'), and its newest row.
VERSION = (
    "coalesce((SELECT total FROM totals WHERE name = 'sortings'), 0), "
    "coalesce((SELECT max(arrival) FROM inbox), 0)"
)
_KINDS = {1: Kind.COUNTER_POINTS, 2: Kind.POINTS}  # by a byte of `is_counter`
_POINTS_AT_ONCE = 10_000
_MULTIPLIERS = np.array([0x9E3779B1, 0x85EBCA77, 0xC2B2AE3D, 0x27D4EB2F], np.uint32)


def post(database: Connection, samples: Samples) -> None:
    ids = bytes(cramjam.lz4.compress_block("\n".join(samples.ids).encode()))
    is_counter = np.where(samples.is_counter, 1, 2 * samples.are_typed).astype(np.uint8).tobytes()
    places = samples.owners.astype("<u4")
    points = point_records(samples.points)
    owners = np.concatenate([places, _checksums(points, places), [crc32(ids + is_counter)]]).astype("<u4")
    row = (samples.points.size, ids, is_counter, owners.tobytes(), points)
    database.execute("INSERT INTO inbox VALUES (NULL, ?, ?, ?, ?, ?)", row)


def _checksums(points: bytes, places: NDArray[np.uint32]) -> NDArray[np.uint32]:
    """For each point: its four 32-bit words, each times its own odd number, plus the index of its series."""
    return np.asarray(np.frombuffer(points, "<u4").reshape(-1, 4) @ _MULTIPLIERS + places, np.uint32)


class Inbox:
    """A copy of the table as one connection sees it."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.waiting: defaultdict[str, bytearray] = defaultdict(bytearray)
        self.size = 0  # points
        self.is_current = False  # Set by `refresh`. Its owner unsets it when the table may change.
        self.damaged: set[str] = set()
        self._flags: dict[str, int] = {}  # of the series whose byte of `is_counter` is not 0
        self._flushes = self._newest = 0

    def refresh(self, database: Connection) -> None:
        self.catch_up(database, *database.execute(f"SELECT {VERSION}").fetchone())
        self.is_current = True

    def catch_up(self, database: Connection, flushes: int, newest: int) -> None:
        """Load the new rows, given the `VERSION` that was read in the current transaction."""
        if flushes != self._flushes or newest < self._newest:
            self.clear()
            self._flushes = flushes
        if newest == self._newest:
            return
        query = (
            "SELECT arrival, typeof(ids) = 'text', CAST(ids AS BLOB), CAST(is_counter AS BLOB), "
            "CAST(owners AS BLOB), CAST(points AS BLOB) FROM inbox WHERE arrival > ? ORDER BY arrival"
        )
        for arrival, *batch in database.execute(query, (self._newest,)):
            try:
                self._add(*batch)
            except (ValueError, TypeError, cramjam.DecompressionError):
                self._note_damage(UNKNOWN_SERIES)
            self._newest = arrival

    def _add(self, is_plain: bool, names: bytes, is_counter: bytes, owners: bytes, points: bytes) -> None:
        """Add one batch. Raises, having added nothing, if damage hides which series its points belong to."""
        records = np.frombuffer(points, f"V{POINT.itemsize}")
        words = np.frombuffer(owners, "<u4")
        places, checksums = words[: len(records)], words[len(records) : -1]
        has_checksums = len(words) != len(records)
        if has_checksums and (len(checksums) != len(records) or words[-1] != crc32(names + is_counter)):
            raise ValueError("The ids are damaged.")
        # Formats 1 and 2 may have the ids as plain text.
        ids = (names if is_plain else bytes(cramjam.lz4.decompress_block(names))).decode().split("\n")
        suspects: set[str] = set()
        if has_checksums and (is_wrong := checksums != _checksums(points, places)).any():
            # The damage may be in the stored index itself, so also suspect the series that the checksum
            # implies.
            implied = checksums - _checksums(points, places) + places
            either = np.concatenate([places[is_wrong], implied[is_wrong]])
            suspects = {ids[place] for place in either.tolist() if place < len(ids)} or {UNKNOWN_SERIES}
            places, records = places[~is_wrong], records[~is_wrong]
        if places.max(initial=0) >= len(ids):
            raise ValueError("A point belongs to no series.")
        for series in suspects:
            self._note_damage(series)
        self._flags.update(compress(zip(ids, is_counter, strict=False), is_counter))
        self.size += len(records)
        for start in range(0, len(records), _POINTS_AT_ONCE):  # Other threads get their turns between these.
            part = slice(start, start + _POINTS_AT_ONCE)
            targets = map(self.waiting.__getitem__, map(ids.__getitem__, places[part].tolist()))
            deque(map(bytearray.extend, targets, records[part].tolist()), maxlen=0)  # twice as quick as `for`

    def _note_damage(self, series: str) -> None:
        """Add a blank point, so that a flush gives the series a row, which will read as damaged."""
        self.waiting[series] += bytes(POINT.itemsize)
        self.damaged.add(series)

    def head(self, series: str, number: int, entry_id: int) -> Head | None:
        """The series' head with its waiting points, given the head of its stored rows."""
        if records := self.waiting.get(series):
            size = len(records) // POINT.itemsize
            return Head(number + size, id_after(entry_id, size))
        return Head(number, entry_id) if number else None

    def entries(self, series: str, number: int, entry_id: int) -> list[Entry]:
        """The waiting points as a flush will store them. Their ids are computed, so all workers agree."""
        records, most = self.waiting.get(series, b""), POINTS_PER_ENTRY * POINT.itemsize
        kind = _KINDS.get(self._flags.get(series, 0), Kind.METRIC_POINTS)
        entries = []
        for start in range(0, len(records), most):
            size = len(body := bytes(records[start : start + most])) // POINT.itemsize
            entries.append(
                Entry(number := number + size, kind, size, entry_id := id_after(entry_id, size), body)
            )
        return list(map(unreadable, entries)) if series in self.damaged else entries
