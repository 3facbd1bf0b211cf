"""Which inputs a series has, and the labels of those that are not numbers."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from maxcast._base import limits
from maxcast._base.arrays import Floats
from maxcast._base.errors import BadInput, quoted
from maxcast._data.columns import (
    Column,
    Columns,
    as_labels,
    as_numbers,
    check_labels,
    check_names,
    has_labels,
    is_given,
)
from maxcast._data.labels import FLAGS, synonym


class Vocabulary(NamedTuple):
    # For each input that has had a value: its labels in order of appearance, or none if it is a number.
    labels: Mapping[str, tuple[str, ...]]

    @classmethod
    def of(cls, saved: Mapping[str, Iterable[str]]) -> "Vocabulary":
        return cls({name: tuple(labels) for name, labels in saved.items()}) if saved else NO_VOCABULARY

    def check(self, inputs: Columns) -> None:
        """Refuse what `after` would have to leave out."""
        check_names(dict.fromkeys((*self.labels, *inputs)))
        for name, column in inputs.items():
            if (known := self.labels.get(name)) or has_labels(column):
                given = as_labels(column[is_given(column)]).tolist()
                if known == () and given:
                    raise BadInput(
                        f"The input {quoted(name)} has been a number, and is now {quoted(given[0])}; "
                        "give a number."
                    )
                check_labels(name, {*(known or ()), *given})

    def after(self, inputs: Columns) -> "Vocabulary":
        labels = dict(self.labels)
        for name, column in inputs.items():
            known = labels.get(name)
            is_one_too_many = known is None and len(labels) == limits.INPUTS
            if known == () or is_one_too_many or not (given := is_given(column)).any():
                continue
            found = as_labels(column[given]).tolist() if known or has_labels(column) else ()
            labels[name] = tuple(dict.fromkeys((*(known or ()), *found)))[: limits.LABELS]
        return Vocabulary(dict(sorted(labels.items())))

    def alike(self, inputs: Columns) -> Columns:
        """In each input's own terms: labels where it has labels, and yes or no as 1 or 0 where it has not."""
        return {name: _alike(column, self.labels.get(name)) for name, column in inputs.items()}

    def typed(self, inputs: Columns) -> Columns:
        """Stored columns, as labels or as numbers by what each input is now. Unknown inputs are left out."""
        return {
            name: (as_labels if self.labels[name] else as_numbers)(column)
            for name, column in inputs.items()
            if name in self.labels
        }

    @property
    def kinds(self) -> dict[str, bool]:
        """For each input, whether it has labels."""
        return {name: bool(labels) for name, labels in self.labels.items()}

    def numbers(self, names: tuple[str, ...], inputs: Columns, size: int) -> Floats:
        """A row for each name. A label is its place among the known ones, or -1."""
        rows = np.full((len(names), size), np.nan)
        for row, name in zip(rows, names, strict=True):
            if (column := inputs.get(name)) is None:
                continue
            if known := self.labels.get(name):
                places = {None: np.nan} | {label: place for place, label in enumerate(known)}
                row[:] = [places.get(label, -1) for label in as_labels(column).tolist()]
            elif not has_labels(column):
                row[:] = column
        return rows


NO_VOCABULARY = Vocabulary({})


def _alike(column: Column, known: tuple[str, ...] | None) -> Column:
    if known is None or not (known or has_labels(column)):
        return column
    cells = as_labels(column).tolist()
    labels = set(cells) - {None}
    if known:
        return np.array(list(map({label: synonym(label, known) for label in labels}.get, cells)), object)
    if all(label.lower() in FLAGS for label in labels):
        return np.array([np.nan if cell is None else FLAGS[cell.lower()] for cell in cells])
    return column
