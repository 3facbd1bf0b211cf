"""Columns of numbers that name things, as order numbers do, and so are not forecast."""

import re

import numpy as np

from maxcast._data.points import Times
from maxcast._io.tables.cells import Column

_ID_TITLE = re.compile(r"(?i:(?:.*[\W_])?id|id[\W_].*)|.*[a-z](?:Id|ID)")
# These could also title a count, so they mark an id only in a log of events.
_NUMBER_TITLE = re.compile(
    r"(?i:.+[\W_](?:no|nr|num|number|code|key|ref)\.?|.*(?:#|nr\.?|nummer)|(?:n[°º]|nr\.?|#)(?: .*)?|sku|zip"
    r"|postcode|(?:order|invoice|receipt|ticket|transaction|customer|product|user|bestell)(?:id|no|nr|number)?)"
    r"|.*[a-z](?:No|Nr|Number|Code|Key)"
)


def is_titled_as_id(column: Column) -> bool:
    return _ID_TITLE.fullmatch(column.name) is not None and is_whole(column)


def is_whole(column: Column) -> bool:
    return all(cell.isdigit() for cell in column.examples())


def has_title_of_number(column: Column) -> bool:
    return _NUMBER_TITLE.fullmatch(column.name) is not None and is_whole(column)


def is_serial(column: Column, times: Times) -> bool:
    """Whether each later time has a slightly higher whole number."""
    if not is_whole(column):
        return False
    rows = np.unique(np.linspace(0, len(column) - 1, 200).astype(np.intp))
    cells = ((row, column.cell(row)[:30]) for row in rows.tolist())
    serials = sorted((times[row], int(cell)) for row, cell in cells if cell.isdecimal())
    if len(serials) < 10:
        return False
    waits, rises = np.diff(np.array(serials, np.float64), axis=0).T
    # A running total rises too, but by larger amounts, and sometimes not at all.
    return bool(rises.min() >= 0 and (rises[waits > 0] > 0).all() and 0 < rises.sum() <= 3 * len(column))


def are_evenly_spaced(moments: Times) -> bool:
    gaps = np.diff(moments)
    return len(gaps) == 0 or bool(np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.15) > 0.6)
