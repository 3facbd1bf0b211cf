"""The columns that an option names, and the rows that `where` keeps."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from maxcast._base.arrays import Rows
from maxcast._base.errors import BadInput, quoted
from maxcast._base.options import ReadOptions
from maxcast._io.tables.cells import Column, is_missing


def has_column(columns: list[Column], wanted: str) -> bool:
    return _place(columns, wanted) is not None


def _place(columns: list[Column], wanted: str) -> int | None:
    """By name, in any case, or by number from 1."""
    names = [column.name for column in columns]
    numbers = [str(number) for number in range(1, len(names) + 1)]
    wanted = " ".join(wanted.split())
    for known, name in ((names, wanted), (list(map(str.lower, names)), wanted.lower()), (numbers, wanted)):
        if name in known:
            return known.index(name)
    return None


def places_of(columns: list[Column], given: Iterable[str]) -> list[int]:
    """Names are separated by commas, unless a column's name has those commas in it."""
    places = []
    for text in given:
        for wanted in [text] if has_column(columns, text) else text.split(","):
            if (place := _place(columns, wanted)) is None:
                names = quoted([column.name for column in columns], 300)
                raise BadInput(
                    f"There is no column {quoted(wanted)}; give a number from 1, or one of {names}."
                )
            places.append(place)
    return list(dict.fromkeys(places))


class Condition(NamedTuple):
    column: Column
    cells: str  # separated by commas
    keeps: bool  # whether the rows with those cells are the ones to read


def conditions_of(columns: list[Column], options: ReadOptions) -> list[Condition]:
    conditions = []
    for text in options.where:
        if found := re.fullmatch("(.+?)(!?)=(.*)", text, re.DOTALL):
            conditions.append(Condition(columns[places_of(columns, [found[1]])[0]], found[3], not found[2]))
        elif text != "none":
            raise BadInput(f"where {quoted(text)} is no condition; write it like status=ok or status!=bad.")
    return conditions


def rows_where(conditions: list[Condition]) -> Rows:
    """Several `=` on one column are alternatives. All else must hold together."""
    matches: dict[tuple[Column, bool], set[str]] = defaultdict(set)
    for column, cells, keeps in conditions:
        matches[column, keeps] |= {cell.strip().casefold() for cell in (cells, *cells.split(","))}
    is_kept = np.ones(len(conditions[0].column), np.bool_)
    for (column, keeps), wanted in matches.items():
        cells_here = [cell.casefold() for cell in column.different_cells()]
        is_match = np.array([cell in wanted or ("" in wanted and is_missing(cell)) for cell in cells_here])
        is_kept &= is_match[column.distinct[1]] == keeps
    if not is_kept.any():
        column = conditions[0].column
        cells_there = quoted(list(dict.fromkeys(column.examples())), 100)
        raise BadInput(
            f"where leaves no row to read; column {quoted(column.name)} has cells like {cells_there}."
        )
    return np.flatnonzero(is_kept)
