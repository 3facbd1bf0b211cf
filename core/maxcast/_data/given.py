"""Inputs as a caller of the library gives them, checked and made into columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from maxcast._base.errors import BadInput, quoted
from maxcast._data.columns import Column, Columns, check_names, column_of, has_labels
from maxcast._data.vocabulary import Vocabulary


def names_in(given: Any) -> tuple[str, ...]:
    names = tuple(given) if np.iterable(given) and not isinstance(given, str) else (given,)
    check_names(names)
    if repeated := [name for name in names if names.count(name) > 1]:
        raise BadInput(f"The input {quoted(repeated[0])} is named twice; name each once.")
    return tuple(map(str, names))


def for_one_step(given: Any, names: tuple[str, ...]) -> Columns:
    """A mapping by name, or a value for each name in order."""
    if not hasattr(given, "keys"):
        given = [given] if len(names) == 1 and np.ndim(given) == 0 else given
        if np.ndim(given) != 1 or len(given) != len(names):
            raise BadInput(
                f"inputs is {quoted(given)}; give a mapping, or a value for each of {_listed(names)}."
            )
        given = dict(zip(names, given, strict=True))
    return {name: _one_cell(name, cell) for name, cell in _by_name(given, names).items()}


def _one_cell(name: str, cell: Any) -> Column:
    return np.array([cell]) if type(cell) is float and abs(cell) < 1e30 else column_of(name, [cell])


def for_steps(given: Any, names: tuple[str, ...], steps: int, *, may_differ: bool) -> Columns:
    """A mapping or a frame by name, or a row for each step. One value alone holds for every step."""
    if not hasattr(given, "keys") and not hasattr(given, "columns"):
        rows = np.asarray(given) if hasattr(given, "__array__") else np.array(given, object)
        rows = rows[:, None] if rows.ndim == 1 and len(names) == 1 else rows
        if rows.ndim != 2 or rows.shape[1] != len(names):
            raise BadInput(
                f"inputs has the shape {rows.shape}; "
                f"give a mapping, or a column for each of {_listed(names)}."
            )
        given = dict(zip(names, rows.T, strict=True))
    columns = {}
    for name, cells in _by_name(given, names).items():
        is_one = isinstance(cells, str | Mapping) or not np.iterable(cells)
        columns[name] = column = column_of(name, [cells]).repeat(steps) if is_one else column_of(name, cells)
        if len(column) != steps and not may_differ:
            raise BadInput(
                f"The input {quoted(name)} has {len(column):,} values for {steps:,} steps; give one for each."
            )
    return columns


def check_plan(columns: Columns, vocabulary: Vocabulary) -> None:
    """Refuse labels for an input of numbers. An unknown label is allowed, and has no effect."""
    for name, column in columns.items():
        if has_labels(column):
            Vocabulary({name: ()} if vocabulary.labels.get(name) == () else {}).check({name: column})


def _by_name(given: Any, names: tuple[str, ...]) -> dict[str, Any]:
    is_frame = hasattr(given, "columns")
    keys = list(given.columns if is_frame else given.keys())
    known = [key for key in keys if key in names]
    # A frame, or a row of one, may have other columns too.
    if len(known) < len(keys) and (isinstance(given, Mapping) or not known):
        unknown = next(key for key in keys if key not in names)
        raise BadInput(f"{quoted(unknown)} is not one of the inputs, which are {_listed(names)}.")
    return {name: given[name] for name in known}


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(map(quoted, names)) or "none"
