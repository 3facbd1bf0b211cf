"""Holidays as indicators over steps."""

import numpy as np

from maxcast._base.arrays import Floats, Whole
from maxcast._time.holidays import between


class Occurrences:
    """Which holidays fall on or near some steps, each of which lasts `length` days from its own."""

    def __init__(self, region: str, names: tuple[str, ...], days: Whole, length: int) -> None:
        self._days, self._length, self._names = np.maximum.accumulate(days), length, names
        found = between(region, int(days[0]) - 4 * length, int(self._days[-1]) + 5 * length)
        self._dates = np.array([day for day, _ in found], np.int64)
        self._rows = np.array([names.index(name) if name in names else len(names) for _, name in found], int)

    def by_name(self, after: int = 0) -> Floats:
        """A row for each name and a last for any other: 1 in the steps that are `after` steps after it."""
        dates = self._dates + after * self._length
        edges = np.zeros((len(self._names) + 1, len(self._days) + 1))
        np.add.at(edges, (self._rows, np.searchsorted(self._days, dates - self._length, "right")), 1)
        np.add.at(edges, (self._rows, np.searchsorted(self._days, dates, "right")), -1)
        return np.asarray(np.minimum(edges.cumsum(axis=1)[:, :-1], 1))

    def pooled(self, after: int = 0) -> Floats:
        if self._length > 1:
            return np.asarray(self.by_name(after).sum(axis=0))
        return np.isin(self._days - after, self._dates).astype(float)
