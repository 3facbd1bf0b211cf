"""Holidays as indicators over steps."""

import numpy as np

from maxcast._base.arrays import Mask, Whole
from maxcast._time.holidays import between, first_days, movable_feasts, substitutes


class Occurrences:
    """Which holidays fall on or near some steps, each of which lasts `length` days from its own."""

    def __init__(self, region: str, names: tuple[str, ...], days: Whole, length: int) -> None:
        self._days, self._length, self._region = np.maximum.accumulate(days), length, region
        self._span = int(days[0]) - 4 * length, int(self._days[-1]) + 5 * length
        found = between(region, *self._span)
        # For each day from before the first holiday to after the last: those in a step that starts on it.
        self._first = found[0][0] - length if found else 0
        self._table = np.zeros((len(names) + 1, found[-1][0] - self._first + 2 if found else 1), np.bool_)
        for day, name in found:
            row, stop = names.index(name) if name in names else -1, day - self._first + 1
            self._table[row, stop - length : stop] = True
        self._counts: Whole = self._table.sum(axis=0).clip(0, None if length > 1 else 1)

    def by_name(self, after: int = 0) -> Mask:
        """A row for each name and a last for any other: the steps that are `after` steps after it."""
        return self._table.take(self._days - (after * self._length + self._first), axis=1, mode="clip")

    def pooled(self, after: int = 0) -> Whole:
        return self._counts.take(self._days - (after * self._length + self._first), mode="clip")

    def substitutes(self, after: int = 0) -> Mask:
        """The days that are off in place of a holiday. Some series keep those, and some only the date."""
        return _among(self._days - after, substitutes(self._region, *self._span) if self._length == 1 else [])

    def around_feast(self, rank: int, offsets: Whole) -> Mask:
        """A row for each offset: the days that lie so far from the start of a movable feast."""
        first, last = self._span
        name = movable_feasts(self._region)[rank]
        starts = first_days(self._region, name, first - offsets.max(), last - offsets.min())
        return _among(self._days - offsets[:, None], starts)


def _among(days: Whole, ordered: list[int]) -> Mask:
    if not ordered:
        return np.zeros(days.shape, np.bool_)
    return np.asarray(np.take(ordered, np.searchsorted(ordered, days), mode="clip") == days)
