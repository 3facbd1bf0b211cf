"""Inputs by time, as they are sent and stored, and which step each belongs to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from maxcast._base.arrays import Mask, Rows
from maxcast._data.columns import Column, Columns, as_labels, blank, has_labels, is_given
from maxcast._data.points import NOW, Times


class Inputs(NamedTuple):
    """A row says nothing of an input for which it has no value."""

    times: Times
    columns: Columns

    @property
    def size(self) -> int:
        return len(self.times)

    def part(self, which: slice | Mask | Rows) -> "Inputs":
        return Inputs(self.times[which], {name: column[which] for name, column in self.columns.items()})

    def between(self, after: int, upto: int = NOW) -> "Inputs":
        """Of rows in time order."""
        return self.part(slice(*np.searchsorted(self.times, (after, upto), side="right")))

    def in_time_order(self) -> "Inputs":
        """One row for each time. Where an input has several values at a time, the last wins."""
        if (self.times[1:] > self.times[:-1]).all():
            return self
        times, rows = np.unique(self.times, return_inverse=True)
        return Inputs(times, {name: _last(column, rows, len(times)) for name, column in self.columns.items()})

    def by_step(self, steps: Rows, count: int) -> Columns:
        """From the step of each row: the mean of each step's numbers, and the last of its labels."""
        inside = (steps >= 0) & (steps < count)
        rows, steps = (self, steps) if inside.all() else (self.part(inside), steps[inside])
        is_each_alone = bool((steps[1:] > steps[:-1]).all())
        if is_each_alone and len(steps) == count:
            return rows.columns
        return {
            name: (_last if is_each_alone or has_labels(column) else _mean)(column, steps, count)
            for name, column in rows.columns.items()
        }

    def split_off(self, steps: Rows, count: int) -> tuple[Columns, "Inputs"]:
        """The inputs of the first `count` steps, and the rows left over. `steps` places each leading row."""
        is_left = np.ones(self.size, np.bool_)
        is_left[: len(steps)] = steps >= count
        first = int(is_left.argmax()) if is_left.any() else self.size
        left = slice(first, None) if is_left[first:].all() else is_left  # A slice copies nothing.
        return self.part(slice(len(steps))).by_step(steps, count), self.part(left)


NO_INPUTS = Inputs(np.empty(0, np.int64), {})


def joined(parts: Sequence[Inputs]) -> Inputs:
    """Row after row, in the order given."""
    parts = [part for part in parts if part.size]
    if len(parts) < 2:
        return parts[0] if parts else NO_INPUTS
    columns = {}
    for name in dict.fromkeys(name for part in parts for name in part.columns):
        pieces = [part.columns.get(name, np.full(part.size, np.nan)) for part in parts]
        if any(map(has_labels, pieces)):
            pieces = list(map(as_labels, pieces))
        columns[name] = np.concatenate(pieces)
    return Inputs(np.concatenate([part.times for part in parts]), columns)


def _last(column: Column, places: Rows, count: int) -> Column:
    given, lasts = np.flatnonzero(is_given(column)), np.full(count, -1)
    np.maximum.at(lasts, places[given], given)
    return np.asarray(np.append(column, blank(1, column))[lasts])


def _mean(column: Column, places: Rows, count: int) -> Column:
    given = is_given(column)
    with np.errstate(invalid="ignore"):
        return np.bincount(places[given], column[given], count) / np.bincount(places[given], minlength=count)
