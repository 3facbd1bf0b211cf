"""Columns of inputs: numbers, flags or labels."""

import numpy as np

from maxcast import _limits as limits
from maxcast._effects import known
from maxcast._errors import BadInput, quoted
from maxcast._options import ReadOptions
from maxcast._points import Values
from maxcast._reading.tables.cells import Column, is_missing
from maxcast._reading.tables.numbers import Dialect, is_number, read_numbers
from maxcast._reading.tables.roles import kind_of_column, no_input
from maxcast._reading.tables.typed import Numbers

_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "1", "wahr", "vrai"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "off", "0", "falsch", "faux"), 0.0),
}
_NO_LABEL = ("", "n/a", "#n/a", "nan", "<na>", "null")  # "none" and "unknown" are labels like any other.
_ROWS_THAT_TELL = 20


def read_input(column: Column, options: ReadOptions, dialect: Dialect) -> known.Column:
    if isinstance(column, Numbers):
        return known.column_of(column.name, column.array)
    kind = kind_of_column(column)
    if kind in ("date", "clock"):
        raise BadInput(f"The input {quoted(column.name)} holds times; give numbers, flags or labels.")
    if kind == "number" and len(column.distinct[0]) > 2 * limits.LABELS:
        return known.column_of(column.name, read_numbers(column, options, dialect))
    cells, codes = column.different_cells(), column.distinct[1]
    written = [cell for cell in cells if not is_missing(cell)]
    if all(cell.lower() in _FLAGS for cell in written):
        return np.array([_FLAGS.get(cell.lower(), np.nan) for cell in cells])[codes]
    # Among the different cells, so that 0, a, b and c are labels, and one slip among prices is named.
    if sum(map(is_number, written)) > len(written) / 2:
        return known.column_of(column.name, read_numbers(column, options, dialect))
    return known.column_of(column.name, [None if cell.lower() in _NO_LABEL else cell for cell in cells])[
        codes
    ]


def refuse_copies(inputs: known.Columns, values: Values) -> None:
    has_value = ~np.isnan(values)
    for name, column in inputs.items():
        if (column[has_value] == values[has_value]).all() and len(
            np.unique(values[has_value])
        ) >= _ROWS_THAT_TELL:
            raise no_input(name, "the value")
