"""Which columns of a table are its time, its values and its labels."""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from maxcast._base.arrays import Mask, Rows
from maxcast._base.errors import BadInput, quoted
from maxcast._base.options import ReadOptions
from maxcast._data.columns import check_names
from maxcast._data.points import distinct
from maxcast._io.parsed import Wanted
from maxcast._io.tables.cells import Column, shape_of
from maxcast._io.tables.date_titles import date_fields, format_in, titled_spelling
from maxcast._io.tables.identifiers import are_evenly_spaced, is_titled_as_id, is_whole
from maxcast._io.tables.layout import TIME_NAME, VALUE_NAMES, Kind, kind_of
from maxcast._io.tables.row_times import times_of
from maxcast._io.tables.selection import conditions_of, places_of
from maxcast._io.tables.typed import Durations, Numbers, TypedColumn
from maxcast._io.timestamps import compact_date

ID_NAMES = ("id", "unique_id", "series", "series_id", "item_id")
_INDEX_NAMES = re.compile(r"column 1|index|idx|#|n|no\.?|row|id|i|step|unnamed: 0|nth \w+")
_DATE_LIKE = re.compile(r"^[0-9].*[0-9]|[0-9]{4}|[0-9][:/][0-9]| [0-9]")
_NUMERIC_TIME = re.compile(
    r"[12][0-9]{9}(?:[0-9]{3}){0,3}(?:\.[0-9]+)?|(?:19|20)[0-9]{2}[01][0-9][0-3][0-9](?:[0-9]{4}|[0-9]{6})?"
)


class Roles(NamedTuple):
    time: list[Column]  # one; or a date and a time of day; or a year, a month and so on; or none
    values: list[Column]
    labels: list[Column]
    numeric_labels: list[Column]  # whole numbers before the values, which may be labels too
    unused: list[Column]  # all but the times and the values
    in_order: list[Column]  # the values and the unused, from left to right
    inputs: list[Column]
    by: list[Column] | None  # if the user has chosen
    runs_backwards: bool  # Rows without times are numbered from the newest.

    def take(self, rows: Rows) -> "Roles":
        columns = *self.time, *self.in_order, *self.inputs, *(self.by or ())
        taken = {column: column.take(rows) for column in columns}
        roles: Any = (role and [taken[column] for column in role] for role in self[:-1])
        return Roles._make((*roles, self.runs_backwards))


def roles_of(columns: list[Column], options: ReadOptions, wanted: Wanted) -> Roles:
    kinds, names = list(map(kind_of_column, columns)), [column.name.lower() for column in columns]
    places = range(len(columns))
    chosen = places_of(columns, options.value if options.column is None else [options.column])
    by = [] if options.by in (None, ("none",)) else places_of(columns, options.by or ())
    named_time = places_of(columns, {options.time_column or "none"} - {"none"})
    inputs = places_of(columns, options.inputs)
    taken_values = chosen or [i for i in places if names[i] in VALUE_NAMES]
    for role, taken in (("the value", taken_values), ("the time", named_time), ("the label of a series", by)):
        if both := [i for i in inputs if i in taken]:
            raise not_an_input(columns[both[0]].name, role)
    inputs += [i for i in _known_inputs(columns, options) if i not in inputs + taken_values + named_time + by]
    check_names(columns[i].name for i in inputs)
    named = chosen + by + named_time + inputs
    named += map(columns.index, date_fields(columns).values())  # Months count up, but do not number rows.
    counters = {
        i: step
        for i in places
        if kinds[i] == "number" and i not in named and (step := _counts_rows(columns[i]))
    }
    free = [i for i in places if i not in chosen + by + inputs and i not in counters]
    likely_values = chosen or [i for i in free if kinds[i] == "number" and not is_titled_as_id(columns[i])]
    time = _time_places(columns, kinds, free, likely_values, options)

    rest = [i for i in sorted(free + chosen) if i not in time + by]
    may_be_plan = bool(inputs and time)
    if counters and not may_be_plan and all(kinds[i] == "date" for i in rest):
        rest.append(counters.popitem()[0])  # There are no other values, so this one does not number the rows.
    numeric = [i for i in rest if kinds[i] == "number" or names[i] in VALUE_NAMES]
    numeric = [i for i in numeric if names[i] not in ID_NAMES] or numeric
    named_ids = [i for i in numeric if is_titled_as_id(columns[i])]
    if named_ids and time and _has_a_row_for_each_step([columns[i] for i in time], options):
        # It is not a log of events, so `Count of Order ID` is a value. Only a constant is still an id.
        named_ids = [i for i in named_ids if len(columns[i].distinct[0]) == 1]
    filtered = [condition.column for condition in conditions_of(columns, options)]
    aside = [i for i in numeric if i in named_ids or columns[i] in filtered or type(columns[i]) is Durations]
    measures = [i for i in numeric if i not in aside] or [i for i in numeric if i not in named_ids]
    if numeric and not measures and not chosen and not may_be_plan:
        name = columns[numeric[0]].name
        raise BadInput(
            f"The only numbers are the ids in {quoted(name)}; add a column of values, such as 1 to count the "
            f"rows, or pass {options.hint('value', name)} to forecast these."
        )
    usual = [i for i in numeric if names[i] in VALUE_NAMES and wanted != "each"]
    ids = [i for i in rest if names[i] in ID_NAMES]
    # Of many series, one without labels would be named after its column of values.
    if may_be_plan and not chosen and ids == rest and (wanted != "each" or by or ids):
        columns = [*columns, Numbers(VALUE_NAMES[0], np.full(len(columns[0]), np.nan), columns[0].lines)]
        chosen, rest = [len(names)], [*rest, len(names)]
    if not (values := [i for i in chosen if i not in by] or usual or measures or numeric or rest[-1:]):
        if inputs:
            raise BadInput(
                "The table has no column of values beside its inputs; add one, even if it is empty."
            )
        if clocks := [i for i in time if kinds[i] == "clock"]:
            raise columns[clocks[0]].refusal(
                0, "is read as the time of day, which leaves no values; write a duration as a number"
            )
        raise BadInput("The table has times but no values; add a column of numbers.")
    unused = [i for i in rest if i not in values]
    labels = [i for i in unused if kinds[i] == "text" or names[i] in ID_NAMES]
    codes = [i for i in numeric if i not in chosen and (i < values[-1] or i in named_ids)]
    codes = [i for i in codes if is_whole(columns[i]) and [i] != values]
    if not time and options.time_column is None:
        _refuse_unread_times([columns[i] for i in unused if kinds[i] != "number"], options)

    def at(role: list[int]) -> list[Column]:
        return [columns[i] for i in role]

    runs_backwards = not time and -1 in counters.values()
    asked = None if options.by is None else at(by)
    return Roles(
        at(time), at(values), at(labels), at(codes), at(unused), at(rest), at(inputs), asked, runs_backwards
    )


def _has_a_row_for_each_step(time: list[Column], options: ReadOptions) -> bool:
    times = distinct(times_of(time, len(time[0]), options)[0])
    return len(times) == len(time[0]) and are_evenly_spaced(times)


def _known_inputs(columns: list[Column], options: ReadOptions) -> list[int]:
    names = {name.lower() for name in options.known_inputs}
    return [i for i, column in enumerate(columns) if column.name.lower() in names]


def not_an_input(name: str, role: str) -> BadInput:
    return BadInput(f"The input {quoted(name)} is {role} itself; leave it out of inputs.")


def kind_of_column(column: Column) -> Kind:
    kinds = Counter(_kind_under(column.name, cell) for cell in column.examples())
    for kind in ("date", "clock", "number"):
        if kinds[kind] and kinds[kind] >= kinds.total() / 2:
            return kind
    return "text" if kinds else "missing"


def _kind_under(title: str, cell: str) -> Kind:
    spelling = titled_spelling(title, shape_of(cell)) if format_in(title) else None
    return "date" if spelling and spelling.has_date else kind_of(cell)


def _counts_rows(column: Column) -> int:
    """1 or -1 if the column only numbers the rows, upwards or downwards."""
    name, rows = column.name.lower(), len(column)
    if not _INDEX_NAMES.fullmatch(name) and (not TIME_NAME.fullmatch(name) or name == "year"):
        return 0
    places = np.linspace(0, rows - 1, min(rows, 20)).astype(int).tolist()
    cells = [column.cell(row) for row in places]
    if not all(cell.isascii() and cell.isdigit() and len(cell) < 8 for cell in cells):
        return 0
    for step, start in ((1, int(cells[0])), (-1, int(cells[-1]))):
        if start <= 1 and list(map(int, cells)) == [int(cells[0]) + step * row for row in places]:
            return step
    return 0


def _time_places(
    columns: list[Column], kinds: list[Kind], free: list[int], values: list[int], options: ReadOptions
) -> list[int]:
    if options.time_column == "none":
        return []
    names = [column.name.lower() for column in columns]
    if options.time_column is not None:
        candidates = places_of(columns, [options.time_column])
    elif dated := [i for i in free if kinds[i] == "date"]:
        dated.sort(key=lambda i: not TIME_NAME.fullmatch(names[i]))
        best = _most_complete([columns[i] for i in dated], [columns[i] for i in values], options)
        candidates = [columns.index(best)]
    elif fields := date_fields([columns[i] for i in free]):
        return [columns.index(column) for column in fields.values()]
    elif len(columns) > 1:
        named = [i for i in free if kinds[i] != "clock" and TIME_NAME.fullmatch(names[i])]
        first = [i for i in free if kinds[i] != "missing"][:1]
        candidates = (
            named
            or [i for i in first if looks_like_times(columns[i])]
            or [i for i in free if values != [i] and _holds_compact_dates(columns[i])]
        )
    else:
        candidates = []
    if not candidates:
        return []
    date = candidates[0]
    if kinds[date] == "clock":
        raise columns[date].refusal(0, "has no date; add it")
    is_plain_date = all(":" not in cell for cell in columns[date].examples())
    clocks = [i for i in free if kinds[i] == "clock"]
    if format_in(names[date]) and "hour" not in dict(format_in(names[date])):  # YYYYMMDD, and then HH
        clocks += [i for i in free if format_in(names[i])[:1] == (("hour", 2),)]
    return [date, *clocks[:1]] if is_plain_date else [date]


def _most_complete(dated: list[Column], values: list[Column], options: ReadOptions) -> Column:
    """The first column with a time for every value: all orders have `created`, but not all have `paid`."""
    first = dated[0]
    if len(dated) == 1 or not values:
        return first
    has_value = np.logical_or.reduce([_has_cell(column) for column in values])
    complete = next((column for column in dated if _has_cell(column)[has_value].all()), first)
    if complete is not first:
        complete.warnings.append(
            f"The times are those of {quoted(complete.name)}, since some rows have none in "
            f"{quoted(first.name)}. Pass {options.hint('time_column', complete.name)} if that is meant, or "
            f"{options.hint('where', f'{first.name}!=')} to leave those rows out."
        )
    return complete


def _has_cell(column: Column) -> Mask:
    has_cell = np.zeros(len(column), np.bool_)
    if isinstance(column, TypedColumn):
        has_cell[column.filled_rows()] = True
    else:
        for group in column.groups():
            has_cell[group.rows] = True
    return has_cell


def _holds_compact_dates(column: Column) -> bool:
    cells = set(column.examples())
    return len(cells) >= 4 and all(map(compact_date, cells))


def looks_like_times(column: Column) -> bool:
    """Whether numbers under no known title are times: consecutive years, or recent dates in order."""
    cells = column.examples()
    if cells and all(map(_NUMERIC_TIME.fullmatch, cells)):
        return cells in (sorted(cells), sorted(cells, reverse=True)) or column.name == "column 1"
    if len(cells) < 4 or not all(re.fullmatch("(1[7-9]|20)[0-9]{2}", cell) for cell in cells):
        return False
    years = [int(cell) for cell in column.different_cells() if cell.isdecimal()]
    return len(years) >= 4 and set(np.diff(years).tolist()) in ({1}, {-1})


def _refuse_unread_times(others: list[Column], options: ReadOptions) -> None:
    for column in others:
        cells = column.examples()
        if cells and column.name.lower() not in ID_NAMES and all(map(_DATE_LIKE.search, cells)):
            hint = options.hint("time_column", "none")
            raise column.refusal(0, f"is not a full date; write it like 2026-03-01 10:05, or pass {hint}")
