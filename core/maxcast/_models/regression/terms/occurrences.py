"""Holidays as indicators over steps."""

import numpy as np

from maxcast._base.arrays import Floats, Whole
from maxcast._time.holidays import between, first_days, movable_feasts, substitutes


class Occurrences:
    """Which holidays fall on or near some steps, each of which lasts `length` days from its own."""

    def __init__(self, region: str, names: tuple[str, ...], days: Whole, length: int) -> None:
        self._days, self._length, self._names = np.maximum.accumulate(days), length, names
        self._region, self._span = region, (int(days[0]) - 4 * length, int(self._days[-1]) + 5 * length)
        found = between(region, *self._span)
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

    def substitutes(self) -> Floats:
        """1 on a day that is off in place of a holiday. Some series keep those, and some only the date."""
        is_substitute = np.isin(self._days, substitutes(self._region, *self._span))
        return np.asarray(is_substitute & (self._length == 1), np.float64)

    def around_feast(self, rank: int, offsets: Whole) -> Floats:
        """A row for each offset: 1 on the days that lie so far from the start of a movable feast."""
        first, last = self._span
        name = movable_feasts(self._region)[rank]
        starts = first_days(self._region, name, first - offsets.max(), last - offsets.min())
        return np.isin(self._days - offsets[:, None], starts).astype(float)
