"""Which of a table's series make each pool, and each total."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from maxcast._base.arrays import Rows
from maxcast._base.errors import BadInput, quoted
from maxcast._engine.arguments import listed
from maxcast._engine.local import LocalSeries

Grouping = tuple[str, ...]  # the columns of labels that a total keeps
ALL = "*"  # in a total's name, for a label that it leaves out


class Group(NamedTuple):
    name: str
    summed: tuple[str, ...]  # the columns that it leaves out
    places: Rows  # of its series


def columns_of(series: Sequence[LocalSeries]) -> Grouping:
    """The columns of labels. In a table with a series in each column, that is the label `column`."""
    origin = series[0].origin
    return tuple(origin.labels) or ("column",) if origin else ("series",)


def _labels(one: LocalSeries) -> dict[str, str]:
    return {"column": one.origin.column} | one.origin.labels if one.origin else {"series": one.name}


def checked_groupings(totals: Any, by: Grouping) -> list[Grouping]:
    """`totals` is True, or lists groupings. A grouping is a list of columns, or the name of one."""
    if totals is None or isinstance(totals, bool | np.bool_):
        return [by[:count] for count in range(len(by))] if totals else []
    groupings = (_among(listed(grouping), by, "totals") for grouping in listed(totals))
    return [grouping for grouping in dict.fromkeys(groupings) if grouping != by]


def _among(names: Sequence[object], by: Grouping, option: str) -> Grouping:
    """In the order of `by`."""
    known = {column.casefold(): column for column in by} | dict(zip(by, by, strict=True))
    found = set()
    for name in map(str, names):
        if (column := known.get(name, known.get(name.strip().casefold()))) is None:
            raise BadInput(
                f"{option} names {quoted(name)}, which is not in by; use {', '.join(map(quoted, by))}."
            )
        found.add(column)
    return tuple(column for column in by if column in found)


def pool_columns(pool: bool | str | None, by: Grouping) -> Grouping:
    """The columns whose labels a pool's series share."""
    if isinstance(pool, str):
        return _among([pool] if pool in by else pool.split(","), by, "pool")
    return by if pool is False else ()


def pools_of(series: Sequence[LocalSeries]) -> list[Rows]:
    """Those with more than one series."""
    if (pool := series[0].settings.pool) is False:
        return []
    places = _places(series, pool_columns(pool, columns_of(series)))
    return [found for found in places.values() if len(found) > 1]


def groups_of(series: Sequence[LocalSeries], groupings: Sequence[Grouping]) -> list[Group]:
    """A table with labels and several columns of values has totals of each column."""
    by, groups = columns_of(series), []
    has_columns = "column" not in by and len({_labels(one).get("column") for one in series}) > 1
    named = (*by, *["column"] * has_columns)
    for grouping in groupings:
        kept, summed = (
            (*grouping, *["column"] * has_columns),
            tuple(each for each in by if each not in grouping),
        )
        for labels, places in _places(series, kept).items():
            own = dict(zip(kept, labels, strict=True))
            groups.append(Group("/".join(own.get(column, ALL) for column in named), summed, places))
    return groups


def _places(series: Sequence[LocalSeries], columns: Grouping) -> dict[tuple[str, ...], Rows]:
    places: dict[tuple[str, ...], list[int]] = {}
    for place, labels in enumerate(map(_labels, series)):
        places.setdefault(tuple(labels[column] for column in columns), []).append(place)
    return {labels: np.array(found) for labels, found in places.items()}
