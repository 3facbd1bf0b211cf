"""The values of one input over some rows: numbers, or labels."""

import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maxcast._base import limits
from maxcast._base.arrays import Mask
from maxcast._base.errors import BadInput, quoted

Column = NDArray[Any]  # numbers with NaN for none, or labels as objects with None for none
Columns = Mapping[str, Column]
LARGEST_INPUT = 1e37  # They are kept in single precision.
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?(e[-+][0-9]+)?")  # as `as_labels` writes it


def has_labels(column: Column) -> bool:
    return bool(column.dtype == object)


def is_given(column: Column) -> Mask:
    return np.asarray(np.not_equal(column, np.array(None)) if has_labels(column) else column == column)


def blank(size: int, like: Column) -> Column:
    return np.full(size, None, object) if has_labels(like) else np.full(size, np.nan)


def alike(column: Column, other: Column) -> Column:
    """The column as labels if the other has labels: a column of 0, a and b may at times hold only zeros."""
    return as_labels(column) if has_labels(other) else column


def as_labels(column: Column) -> Column:
    if has_labels(column):
        return column
    return np.array([None if math.isnan(number) else f"{number:.15g}" for number in column.tolist()], object)


def as_numbers(column: Column) -> Column:
    """A label that does not spell a number becomes NaN."""
    if not has_labels(column):
        return column
    cells = column.tolist()
    numbers = {label: float(label) for label in set(cells) if label and _NUMBER.fullmatch(label)}
    return _finite(np.array([numbers.get(label, math.nan) for label in cells], np.float64))


def column_of(name: str, cells: Iterable[Any]) -> Column:
    """From numbers, flags or labels, with None or NaN for none."""
    if hasattr(cells, "__array__") and (array := np.asarray(cells)).dtype.kind in "biuf" and array.ndim == 1:
        return _finite(array.astype(np.float64))
    plain = [cell if type(cell) is float else _plain(name, cell) for cell in cells]
    if str not in set(map(type, plain)):
        return _finite(np.array(plain, np.float64))
    labels = [cell if isinstance(cell, str) else as_labels(np.array([cell]))[0] for cell in plain]
    check_labels(name, set(labels) - {None})
    return np.array(labels, object)


def _plain(name: str, cell: Any) -> float | str:
    if isinstance(cell, str):
        return str(cell) or math.nan
    if cell is None or type(cell).__name__ == "NAType":
        return math.nan
    if isinstance(cell, Real | np.bool_) or type(cell).__name__ == "Decimal":
        return float(max(min(cell, LARGEST_INPUT), -LARGEST_INPUT)) if isinstance(cell, int) else float(cell)
    raise BadInput(f"The input {quoted(name)} has {quoted(cell)}; give a number, true or false, or a label.")


def _finite(numbers: Column) -> Column:
    return np.where(np.isinf(numbers), np.nan, numbers.clip(-LARGEST_INPUT, LARGEST_INPUT))


def check_names(names: Iterable[object]) -> None:
    names = list(names)
    if len(names) > limits.INPUTS:
        raise BadInput(
            f"With {quoted(names[limits.INPUTS])} there are {len(names)} inputs; "
            f"give at most {limits.INPUTS}."
        )
    for name in names:
        if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= limits.LABEL_CHARACTERS):
            raise BadInput(
                f"An input is named {quoted(name)}; use 1 to {limits.LABEL_CHARACTERS} printable characters."
            )


def check_labels(name: str, labels: set[str]) -> None:
    if len(labels) > limits.LABELS:
        raise BadInput(
            f"The input {quoted(name)} has {len(labels):,} different labels, such as {quoted(max(labels))}; "
            f"give at most {limits.LABELS}, or give numbers."
        )
    if len(longest := max(labels, key=len, default="")) > limits.LABEL_CHARACTERS:
        raise BadInput(
            f"The input {quoted(name)} has the label {quoted(longest)}; "
            f"shorten it to {limits.LABEL_CHARACTERS} characters."
        )
