"""Columns of numbers that name things, as order numbers do, and so are nothing to forecast."""

import re

import numpy as np

from maxcast._points import Times
from maxcast._reading.tables.cells import Column

_ID_TITLE = re.compile(r"(?i:(?:.*[\W_])?id|id[\W_].*)|.*[a-z](?:Id|ID)")
# These could also title a count, so they tell only in a log.
_NUMBER_TITLE = re.compile(
    r"(?i:.+[\W_](?:no|nr|num|number|code|key|ref)\.?|.*(?:#|nummer)|(?:n[°º]|nr\.?|#)(?: .*)?|sku|zip"
    r"|postcode|(?:order|invoice|receipt|ticket|transaction|customer|product|user|bestell)(?:id|no|nr|number)?)"
    r"|.*[a-z](?:No|Nr|Number|Code|Key)"
)


def is_titled_as_id(column: Column) -> bool:
    return _ID_TITLE.fullmatch(column.name) is not None and is_whole(column)


def is_whole(column: Column) -> bool:
    return all(cell.isdigit() for cell in column.examples())


def is_id_in_log(column: Column, times: Times) -> bool:
    """By its title, or as a serial number: it rises with the time, and seldom repeats."""
    if not is_whole(column):
        return False
    if _NUMBER_TITLE.fullmatch(column.name):
        return True
    rows = np.unique(np.linspace(0, len(column) - 1, 200).astype(np.intp))
    serials = sorted(
        (times[row], int(cell)) for row in rows.tolist() if (cell := column.cell(row)[:30]).isdecimal()
    )
    numbers = np.array([number for _, number in serials], np.float64)
    rises = np.diff(numbers)
    if len(rises) < 10 or rises.min() < 0 or np.mean(rises > 0) < 0.3:
        return False
    # A running total rises too, but by amounts.
    return bool(np.ptp(numbers) <= 3 * len(column))
