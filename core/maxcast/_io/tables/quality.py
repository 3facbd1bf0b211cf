"""Columns that flag rows as bad, as a meter's `status` does."""

import re
from itertools import dropwhile, takewhile

import numpy as np

from maxcast._base.errors import quoted
from maxcast._base.options import ReadOptions
from maxcast._data.points import Values
from maxcast._io.tables.cells import Column
from maxcast._io.tables.typed import TypedColumn

_FLAG_TITLE = re.compile(
    r"status|quali|flag|valid|gültig|(?<![a-z])(?:q[acnf]?(?:_.*)?|ok|error|fault)(?:.?code)?$"
)
_BAD_WORD = re.compile(
    r"(?:in|not ?)valide?|bad|faulty?|erroneous|suspect|rejected|corrupt(?:ed)?|void(?:ed)?|missing|no ?data"
    r"|offline|ungültig|fehlerhaft|gestört|inválido"
)
_MOST_STATUSES = 12


def is_flag(column: Column) -> bool:
    is_titled = _FLAG_TITLE.search(column.name.lower()) is not None
    if (isinstance(column, TypedColumn) and not is_titled) or len(set(column.examples(30))) > _MOST_STATUSES:
        return False
    if len(column.distinct[0]) > _MOST_STATUSES:
        return False
    return is_titled or any(_BAD_WORD.fullmatch(status.casefold()) for status in column.different_cells())


def flag_warnings(
    columns: list[Column], by: list[Column], values: dict[Column, Values], options: ReadOptions
) -> dict[Column, list[str]]:
    """For each column of values. Its flags are the nearest on its right, or else any on its left."""
    if "none" in options.where or not (flags := set(filter(is_flag, columns)) - set(by)):
        return {}
    warnings = {}
    for column, numbers in values.items():
        place = columns.index(column)
        later = dropwhile(lambda other: other not in flags, columns[place + 1 :])
        earlier = [other for other in columns[:place] if other in flags]
        own = list(takewhile(flags.__contains__, later)) or earlier
        if column not in flags:
            warnings[column] = [warning for flag in own[:3] if (warning := _warning(flag, numbers, options))]
    return warnings


def _warning(flag: Column, values: Values, options: ReadOptions) -> str | None:
    """A status is bad if its word says so, or if its values lie outside those of the usual status."""
    has_value = ~np.isnan(values)
    statuses, codes, values = flag.different_cells(), flag.distinct[1][has_value], values[has_value]
    counts = np.bincount(codes, minlength=len(statuses))
    bad = [i for i, status in enumerate(statuses) if counts[i] and _BAD_WORD.fullmatch(status.casefold())]
    if len(others := [code for code in range(len(statuses)) if counts[code] > 1 and code not in bad]) > 1:
        # A broken meter is stuck at one value, so its status is not the usual one, however common it is.
        usual = max(others, key=lambda code: (bool(np.ptp(values[codes == code])), counts[code]))
        low, high = np.quantile(values[codes == usual], (0.02, 0.98))
        bad += [code for code in others if not low <= np.median(values[codes == code]) <= high]
    if not 0 < (count := int(counts[bad].sum())) < len(values):
        return None
    cells = ",".join(statuses[code] for code in bad)
    return (
        f"Column {quoted(flag.name)} marks {count:,} of {len(values):,} rows as {quoted(cells)}, and they "
        f"are read like the rest. Pass {options.hint('where', f'{flag.name}!={cells}')} to leave them out, "
        f"or {options.hint('where', 'none')} if they are sound."
    )
