"""Columns of inputs: numbers, flags or labels."""

import numpy as np

from maxcast._base import limits
from maxcast._base.errors import BadInput, quoted
from maxcast._base.options import ReadOptions
from maxcast._data import columns as known
from maxcast._data.labels import COMMON_LABELS, FLAGS
from maxcast._data.points import Values
from maxcast._data.vocabulary import Vocabulary
from maxcast._io.parsed import Parsed
from maxcast._io.tables.cells import Column, is_missing
from maxcast._io.tables.numbers import Dialect, is_number, read_numbers
from maxcast._io.tables.roles import kind_of_column, not_an_input
from maxcast._io.tables.typed import Numbers

_NO_LABEL = ("", "n/a", "#n/a", "nan", "<na>", "null")  # "none" and "unknown" are labels like any other.
_FEWEST_FOR_A_COPY = 20  # different values; with fewer, an input may equal the value by chance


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
    if all(cell.lower() in FLAGS for cell in written):
        return np.array([FLAGS.get(cell.lower(), np.nan) for cell in cells])[codes]
    # Count different cells, not rows: 0, a, b and c are then labels, while a typo among prices is refused.
    if sum(map(is_number, written)) > len(written) / 2:
        return known.column_of(column.name, read_numbers(column, options, dialect))
    return known.column_of(column.name, _labels(cells))[codes]


def _labels(cells: list[str]) -> list[str | None]:
    return [None if cell.lower() in _NO_LABEL else cell for cell in cells]


def name_of(column: Column, options: ReadOptions) -> str:
    """The series' own name for an input, whatever case a table has it in."""
    alike = (name for name in options.known_inputs if name.lower() == column.name.lower())
    return column.name if column.name in options.known_inputs else next(alike, column.name)


def texts_of(columns: list[Column], inputs: known.Columns, options: ReadOptions) -> known.Columns:
    """The cells of inputs that were read as flags or numbers, where they could be labels instead."""
    return {
        name_of(column, options): np.array(_labels(column.different_cells()), object)[column.distinct[1]]
        for column in columns
        if not isinstance(column, Numbers)
        and not known.has_labels(inputs[name_of(column, options)])
        and len(column.distinct[0]) <= 2 * limits.LABELS
    }


def inputs_for(parsed: Parsed, vocabulary: Vocabulary) -> known.Columns:
    """The inputs in a series' own terms. Only its vocabulary shows whether `no` or `01` is a label."""
    inputs = dict(parsed.inputs)
    for name, text in parsed.input_texts.items():
        cells = text.tolist()
        if labels := vocabulary.labels.get(name):
            pairs = dict(zip(cells, known.as_labels(inputs[name]).tolist(), strict=True))
            # A spreadsheet may have made 3.0 of the label 3.
            numbers = {
                cell: number
                for cell, number in pairs.items()
                if cell and cell not in labels and number in labels and is_number(cell)
            }
            inputs[name] = np.array([numbers.get(cell, cell) for cell in cells], object)
        elif labels is None and len(set(cells)) == 1 and str(cells[0]).lower() in COMMON_LABELS:
            inputs[name] = text  # Keep it a label, since a flag could never take a third value later.
    return vocabulary.alike(inputs)


def refuse_copies(inputs: known.Columns, values: Values) -> None:
    has_value = ~np.isnan(values)
    for name, column in inputs.items():
        is_copy = (column[has_value] == values[has_value]).all()
        if is_copy and len(np.unique(values[has_value])) >= _FEWEST_FOR_A_COPY:
            raise not_an_input(name, "the value")
