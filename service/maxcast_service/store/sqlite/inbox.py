"""Collectors' batches that wait in the table `inbox`, by series.

Appending to thousands of logs would rewrite thousands of pages for every batch. So a batch is stored as one
row, and many are sorted into logs together. Until then a reader adds a series' waiting points to its log.
"""

from collections import defaultdict, deque
from itertools import compress
from sqlite3 import Connection

import cramjam
import numpy as np

from maxcast._points import Samples
from maxcast_service.store.base import Head
from maxcast_service.store.cutting import mark_after
from maxcast_service.store.entries import POINT, POINTS_PER_ENTRY, Entry, Kind, packed

# How often the inbox has been emptied, and its newest row. Together they name its contents.
VERSION = (
    "coalesce((SELECT total FROM totals WHERE name = 'sortings'), 0), "
    "coalesce((SELECT max(arrival) FROM inbox), 0)"
)


def post(database: Connection, samples: Samples) -> None:
    row = (samples.is_counter.tobytes(), samples.owners.astype("<i4").tobytes(), packed(samples.points))
    ids = bytes(cramjam.lz4.compress_block("\n".join(samples.ids).encode()))
    database.execute("INSERT INTO inbox VALUES (NULL, ?, ?, ?, ?, ?)", (samples.points.size, ids, *row))


class Inbox:
    """A copy of the table as one connection sees it."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.waiting: defaultdict[str, bytearray] = defaultdict(bytearray)
        self.size = 0  # points
        self.is_current = False  # Set by `refresh`. Its owner unsets it when the table may change.
        self._counters: set[str] = set()
        self._sortings = self._newest = 0

    def refresh(self, database: Connection) -> None:
        self.catch_up(database, *database.execute(f"SELECT {VERSION}").fetchone())
        self.is_current = True

    def catch_up(self, database: Connection, sortings: int, newest: int) -> None:
        """To the `VERSION` that was read in the transaction under way."""
        if sortings != self._sortings or newest < self._newest:
            self.clear()
            self._sortings = sortings
        if newest == self._newest:
            return
        query = (
            "SELECT arrival, ids, is_counter, owners, points FROM inbox WHERE arrival > ? ORDER BY arrival"
        )
        for arrival, *batch in database.execute(query, (self._newest,)):
            self._add(*batch)
            self._newest = arrival

    def _add(self, names: str | bytes, is_counter: bytes, owners: bytes, points: bytes) -> None:
        """Earlier releases left the ids as plain text."""
        text = names if isinstance(names, str) else bytes(cramjam.lz4.decompress_block(names)).decode()
        ids = text.split("\n")
        self._counters.update(compress(ids, is_counter))
        records = np.frombuffer(points, f"V{POINT.itemsize}").tolist()
        self.size += len(records)
        targets = map(self.waiting.__getitem__, map(ids.__getitem__, np.frombuffer(owners, "<i4").tolist()))
        deque(map(bytearray.extend, targets, records), maxlen=0)  # A `for` loop would take twice as long.

    def head(self, series: str, number: int, mark: int) -> Head | None:
        """Given where the series' stored log ends."""
        if records := self.waiting.get(series):
            size = len(records) // POINT.itemsize
            return Head(number + size, mark_after(mark, size))
        return Head(number, mark) if number else None

    def entries(self, series: str, number: int, mark: int) -> list[Entry]:
        """Just as they will be stored after that end. Their marks run on from it, so all workers agree."""
        records, most = self.waiting.get(series, b""), POINTS_PER_ENTRY * POINT.itemsize
        kind = Kind.COUNTER_POINTS if series in self._counters else Kind.METRIC_POINTS
        entries = []
        for start in range(0, len(records), most):
            size = len(body := bytes(records[start : start + most])) // POINT.itemsize
            entries.append(Entry(number := number + size, kind, size, mark := mark_after(mark, size), body))
        return entries
