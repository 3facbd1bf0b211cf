"""A table's columns to its series, whatever format they came from."""

from dataclasses import replace

import numpy as np

from maxcast._base import limits
from maxcast._base.arrays import Mask, Rows
from maxcast._base.errors import BadInput, TooLarge
from maxcast._base.options import ReadOptions
from maxcast._data.columns import Columns
from maxcast._data.points import NO_TIME, Points, Times, Values
from maxcast._io.parsed import Origin, Parsed, Wanted, pick
from maxcast._io.tables.across import melted
from maxcast._io.tables.cells import Column, is_missing
from maxcast._io.tables.grouping import (
    Grouping,
    grouping_of,
    lookalikes,
    refuse_hidden_series,
    rows_by_labels,
    without_ids,
)
from maxcast._io.tables.inputs import name_of, read_input, refuse_copies, texts_of
from maxcast._io.tables.numbers import Dialect, mark_shown_by, read_numbers
from maxcast._io.tables.quality import flag_warnings
from maxcast._io.tables.roles import Roles, roles_of
from maxcast._io.tables.row_times import rows_of_one_step, times_of
from maxcast._io.tables.selection import conditions_of, has_column, rows_where
from maxcast._io.tables.typed import TypedColumn, UtcTimes


def series_in(
    columns: list[Column], options: ReadOptions, wanted: Wanted, dialect: Dialect
) -> dict[str, Parsed]:
    """A series for each column of numbers and each label, by name."""
    if not columns or not len(columns[0]):
        raise BadInput("The table has no rows of data; send at least one.")
    is_for_one = wanted == "one" and not options.aggregate
    if is_for_one and (numbered := _with_number_as_label(columns, options, dialect)):
        return numbered
    if options.missing:
        columns = [_without_markers(column, options.missing) for column in columns]
    source_rows, label = np.arange(len(columns[0])), None
    if conditions := conditions_of(columns, options):
        source_rows = rows_where(conditions)
        columns = [column.take(source_rows) for column in columns]
    if long_table := melted(columns, options):
        if options.inputs:
            raise BadInput("Inputs need a table with a row for each time; this one has its times across.")
        columns, source_rows = long_table[0], source_rows[long_table[1]]
        label, options = options.column, _options_for_melted(columns, options)
    elif options.column is not None and (options.value or not has_column(columns, options.column)):
        label, options = options.column, replace(options, column=None)  # It names one of the stacked series.

    def tell(**known: list[Column]) -> None:
        if options.on_columns:
            options.on_columns(columns, known, bool(long_table))

    tell()
    roles = roles_of(columns, options, wanted)
    tell(time=roles.time, value=roles.values, input=roles.inputs, label=roles.by or [])
    kept, warnings = rows_of_one_step(roles.time, options)
    if kept is not None:
        roles, source_rows = roles.take(kept), source_rows[kept]
    times, is_local = times_of(roles.time, len(source_rows), options)
    if roles.time and (lacks_time := times == NO_TIME).any():
        _refuse_values_without_times(roles, lacks_time, options, dialect)
        kept = np.flatnonzero(~lacks_time)
        roles, source_rows, times, is_local = roles.take(kept), source_rows[kept], times[kept], is_local[kept]
    if not len(times):
        raise BadInput("The table has no rows of data; send at least one.")

    if roles.time and not options.value and options.column is None:
        roles = without_ids(roles, times)
    grouping = grouping_of(roles, times if roles.time else times[:0], options, "each" if label else wanted)
    grouping = grouping._replace(warnings=warnings + grouping.warnings)
    values = [column for column in roles.values if column not in grouping.numeric_labels]
    tell(time=roles.time, value=values, input=roles.inputs, label=grouping.by)
    found = _series(roles, grouping, times, is_local, source_rows, options, dialect)
    return found if label is None else pick(found, label)


def _with_number_as_label(columns: list[Column], options: ReadOptions, dialect: Dialect) -> dict[str, Parsed]:
    """Where stores are numbered, `column=2` means store 2 rather than the second column."""
    if not (number := options.column or "").isdecimal():
        return {}
    try:
        found = series_in(columns, replace(options, column=None), "each", dialect)
    except (BadInput, TooLarge):
        return {}
    return {number: found[number]} if number in found else {}


def distinct_names(names: list[str]) -> list[str]:
    seen: dict[str, None] = {}
    for number, written in enumerate(names, start=1):
        name = " ".join(written.removeprefix("# ").split()) or f"column {number}"
        while name in seen:
            name = f"{name} ({number})"
        seen[name] = None
    return list(seen)


def _without_markers(column: Column, markers: tuple[str, ...]) -> Column:
    """Empty the cells that the option `missing` names. Numeric markers are matched after parsing."""
    words = {marker.casefold() for marker in markers}
    if isinstance(column, TypedColumn) or not any(word.strip("-.0123456789") for word in words):
        return column
    return column.mapped(lambda cell: "" if cell.casefold() in words else cell)


def _options_for_melted(columns: list[Column], options: ReadOptions) -> ReadOptions:
    time_names = "time", "date", "time of day", "year", "month"
    labels = [column for column in columns[:-1] if column.name not in time_names]
    varied = tuple(label.name for label in labels if len(label.distinct[0]) > 1)
    is_timed = len(labels) < len(columns) - 1
    by = options.by or varied or tuple(label.name for label in labels[:1]) or ("none",)
    value, time_column = (str(len(columns)),), None if is_timed else "none"
    return replace(options, column=None, where=(), value=value, by=by, time_column=time_column)


def _refuse_values_without_times(
    roles: Roles, lacks_time: Mask, options: ReadOptions, dialect: Dialect
) -> None:
    for column in roles.values:
        if (stranded := lacks_time & ~np.isnan(read_numbers(column, options, dialect))).any():
            row = int(stranded.argmax())
            empty = next((time for time in roles.time if is_missing(time.cell(row))), roles.time[-1])
            hint = options.hint("where", f"{empty.name}!=")
            raise empty.refusal(
                row,
                f"is empty, though the row has a value; add its time, or pass {hint} to leave such rows out",
            )


def _read_values(
    columns: list[Column], inputs: list[Column], others: list[Column], options: ReadOptions, dialect: Dialect
) -> tuple[list[Values], Columns]:
    if options.is_request and len(columns) * len(columns[0]) > limits.POINTS:
        raise TooLarge(f"The table has more than {limits.POINTS} points; send it in parts, or pick a column.")
    written = [column for column in (*columns, *inputs, *others) if not isinstance(column, TypedColumn)]
    if len(written) > 1:
        examples = [cell for column in written for cell in column.examples(20)]
        dialect = dialect._replace(mark=mark_shown_by(examples))
    # Each column of values gets a copy of the inputs.
    copies = len(columns) - (not options.is_request)
    if copies * len(inputs) * len(columns[0]) > limits.CELLS:
        raise TooLarge(
            f"The series have more than {limits.CELLS} inputs in all; send them in parts, or pick a column."
        )
    values = [read_numbers(column, options, dialect) for column in columns]
    known = {name_of(column, options): read_input(column, options, dialect) for column in inputs}
    for numbers in values:
        refuse_copies(known, numbers)
    return values, known


def _series(
    roles: Roles,
    grouping: Grouping,
    times: Times,
    is_local: Mask,
    source_rows: Rows,
    options: ReadOptions,
    dialect: Dialect,
) -> dict[str, Parsed]:
    by = grouping.by
    columns = [column for column in roles.values if column not in (*by, *grouping.numeric_labels)]
    others = [column for column in roles.unused if column not in by]
    values, inputs = _read_values(columns, roles.inputs, others, options, dialect)
    texts = texts_of(roles.inputs, inputs, options)
    about_columns = [text for column in (*roles.time, *roles.inputs) for text in column.warnings]
    warnings = *grouping.warnings, *lookalikes(by), *about_columns
    all_labels = *by, *roles.labels, *grouping.numeric_labels
    label_columns = tuple(dict.fromkeys(column.name for column in all_labels))
    time_column = roles.time[0].name if roles.time else None
    zone = next((time.zone for time in roles.time if isinstance(time, UtcTimes)), None)
    about_flags = flag_warnings(roles.in_order, by, dict(zip(columns, values, strict=True)), options)
    everything = np.arange(len(times))[:: -1 if roles.runs_backwards else 1]
    found = {}
    for rows in rows_by_labels(by, len(columns)) if by else [everything]:
        if roles.time and others and roles.by is None and options.aggregate is None:
            refuse_hidden_series(others, times, rows, options)
        labels = {column.name: column.cell(rows[0]) for column in by}
        name = "/".join(labels.values())
        taken = rows if by or roles.runs_backwards else slice(None)
        own_inputs = {name: column[taken] for name, column in inputs.items()}
        own_texts = {name: column[taken] for name, column in texts.items()}
        for column, numbers in zip(columns, values, strict=True):
            full_name = column.name if not name else name if len(columns) == 1 else f"{name}/{column.name}"
            while full_name in found:  # The labels a/b and c, beside a and b/c.
                full_name += "/"
            origin = Origin(column.name, time_column, labels, int(source_rows[rows[0]]), label_columns)
            points = Points(times[taken], numbers[taken])
            own_warnings = *warnings, *column.warnings, *about_flags.get(column, ())
            found[full_name] = Parsed(
                points, is_local[taken], own_warnings, origin, zone, inputs=own_inputs, input_texts=own_texts
            )
    return found
