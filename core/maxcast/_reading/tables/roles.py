"""Which columns of a table are its time, its values and its labels."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from maxcast._effects.known import check_names
from maxcast._errors import BadInput, quoted
from maxcast._options import ReadOptions
from maxcast._reading.parsed import Wanted
from maxcast._reading.tables.cells import Column, Rows
from maxcast._reading.tables.layout import TIME_NAME, VALUE_NAMES, Kind, kind_of
from maxcast._reading.tables.typed import Numbers

ID_NAMES = ("id", "unique_id", "series", "series_id", "item_id")
_DATE_FIELDS = {
    **{name: name for name in ("year", "quarter", "month", "week", "day", "hour", "minute", "second")},
    "yr": "year",
    "qtr": "quarter",
    "mo": "month",
    "mon": "month",
    "dy": "day",
    "hr": "hour",
    **dict.fromkeys(("doy", "yday", "dayofyear", "day_of_year", "day of year"), "day of year"),
}
_FIELDS_BELOW = {
    "month": ("day", "hour", "minute", "second"),
    "day of year": ("hour", "minute", "second"),
    "week": (),
    "quarter": (),
}
_INDEX_NAMES = re.compile(r"column 1|index|idx|#|n|no\.?|row|id|i|step|unnamed: 0|nth \w+")
_DATE_LIKE = re.compile(r"^[0-9].*[0-9]|[0-9]{4}|[0-9][:/][0-9]| [0-9]")
_NUMERIC_TIME = re.compile(
    r"[12][0-9]{9}(?:[0-9]{3}){0,3}(?:\.[0-9]+)?|(?:19|20)[0-9]{2}[01][0-9][0-3][0-9](?:[0-9]{4}|[0-9]{6})?"
)


class Roles(NamedTuple):
    time: list[Column]  # one; or a date and a time of day; or a year, a month and so on; or none
    values: list[Column]
    labels: list[Column]
    codes: list[Column]  # whole numbers before the values, which may be labels too
    unused: list[Column]  # all but the times and the values
    in_order: list[Column]  # the values and the unused, from left to right
    inputs: list[Column]
    by: list[Column] | None  # if the user has chosen
    runs_backwards: bool  # Rows without times are numbered from the newest.

    def take(self, rows: Rows) -> "Roles":
        taken = {
            column: column.take(rows)
            for column in (*self.time, *self.in_order, *self.inputs, *(self.by or ()))
        }
        roles: Any = (role and [taken[column] for column in role] for role in self[:-1])
        return Roles._make((*roles, self.runs_backwards))


def roles_of(columns: list[Column], options: ReadOptions, wanted: Wanted) -> Roles:
    kinds, names = list(map(kind_of_column, columns)), [column.name.lower() for column in columns]
    places = range(len(columns))
    chosen = _places(columns, options.value if options.column is None else [options.column])
    by = [] if options.by in (None, ("none",)) else _places(columns, options.by or ())
    named_time = _places(columns, {options.time_column or "none"} - {"none"})
    inputs = _places(columns, options.inputs)
    taken_values = chosen or [i for i in places if names[i] in VALUE_NAMES]
    for role, taken in (("the value", taken_values), ("the time", named_time), ("the label of a series", by)):
        if both := [i for i in inputs if i in taken]:
            raise no_input(columns[both[0]].name, role)
    inputs += [i for i in _known_inputs(columns, options) if i not in inputs + taken_values + named_time + by]
    check_names(columns[i].name for i in inputs)
    named = chosen + by + named_time + inputs
    if "year" in map(date_field, names):  # Then a month is no row number, though it counts 1, 2, 3.
        named += [i for i in places if date_field(names[i])]
    counters = {
        i: step
        for i in places
        if kinds[i] == "number" and i not in named and (step := _counts_rows(columns[i]))
    }
    free = [i for i in places if i not in chosen + by + inputs and i not in counters]
    time = _time_places(columns, kinds, free, options)

    rest = [i for i in sorted(free + chosen) if i not in time + by]
    may_be_plan = bool(inputs and time)
    if counters and not may_be_plan and all(kinds[i] == "date" for i in rest):
        rest.append(counters.popitem()[0])  # These are values that happen to count.
    numeric = [i for i in rest if kinds[i] == "number" or names[i] in VALUE_NAMES]
    numeric = [i for i in numeric if names[i] not in ID_NAMES] or numeric
    usual = [i for i in numeric if names[i] in VALUE_NAMES and wanted != "each"]
    ids = [i for i in rest if names[i] in ID_NAMES]
    # Of many series, one without labels would be named after its column of values.
    if may_be_plan and not chosen and ids == rest and (wanted != "each" or by or ids):
        columns = [*columns, Numbers(VALUE_NAMES[0], np.full(len(columns[0]), np.nan), columns[0].lines)]
        chosen, rest = [len(names)], [*rest, len(names)]
    if not (values := [i for i in chosen if i not in by] or usual or numeric or rest[-1:]):
        if inputs:
            raise BadInput(
                "The table has no column of values beside its inputs; add one, even if it is empty."
            )
        raise BadInput("The table has times but no values; add a column of numbers.")
    unused = [i for i in rest if i not in values]
    labels = [i for i in unused if kinds[i] == "text" or names[i] in ID_NAMES]
    codes = [i for i in numeric if i < values[-1] and i not in chosen and _is_whole(columns[i])]
    if not time and options.time_column is None:
        _refuse_unread_times([columns[i] for i in unused if kinds[i] != "number"], options)

    def at(role: list[int]) -> list[Column]:
        return [columns[i] for i in role]

    runs_backwards = not time and -1 in counters.values()
    asked = None if options.by is None else at(by)
    return Roles(
        at(time), at(values), at(labels), at(codes), at(unused), at(rest), at(inputs), asked, runs_backwards
    )


def _known_inputs(columns: list[Column], options: ReadOptions) -> list[int]:
    names = {name.lower() for name in options.known_inputs}
    return [i for i, column in enumerate(columns) if column.name.lower() in names]


def no_input(name: str, role: str) -> BadInput:
    return BadInput(f"The input {quoted(name)} is {role} itself; leave it out of inputs.")


def date_field(name: str) -> str:
    return _DATE_FIELDS.get(name.lower(), "")


def kind_of_column(column: Column) -> Kind:
    kinds = Counter(kind_of(cell) for cell in column.examples())
    for kind in ("date", "clock", "number"):
        if kinds[kind] and kinds[kind] >= kinds.total() / 2:
            return kind
    return "text" if kinds else "missing"


def has_column(columns: list[Column], wanted: str) -> bool:
    return _place(columns, wanted) is not None


def _place(columns: list[Column], wanted: str) -> int | None:
    """By name, in any case, or by number from 1."""
    names = [column.name for column in columns]
    numbers = [str(number) for number in range(1, len(names) + 1)]
    wanted = " ".join(wanted.split())
    for spellings, name in (
        (names, wanted),
        ([name.lower() for name in names], wanted.lower()),
        (numbers, wanted),
    ):
        if name in spellings:
            return spellings.index(name)
    return None


def _places(columns: list[Column], given: Iterable[str]) -> list[int]:
    """Commas part several names, unless a column is named with them."""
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


def _is_whole(column: Column) -> bool:
    return all(cell.isdigit() for cell in column.examples())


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
        if start <= 1 and all(
            int(cell) == int(cells[0]) + step * row for cell, row in zip(cells, places, strict=True)
        ):
            return step
    return 0


def _time_places(
    columns: list[Column], kinds: list[Kind], free: list[int], options: ReadOptions
) -> list[int]:
    if options.time_column == "none":
        return []
    names = [column.name.lower() for column in columns]
    fields = {date_field(names[i]): i for i in reversed(free)}
    part = next((part for part in _FIELDS_BELOW if part in fields), None)
    if options.time_column is not None:
        candidates = _places(columns, [options.time_column])
    elif dated := [i for i in free if kinds[i] == "date"]:
        candidates = sorted(dated, key=lambda i: not TIME_NAME.fullmatch(names[i]))
    elif "year" in fields and part:
        return [fields[field] for field in ("year", part, *_FIELDS_BELOW[part]) if field in fields]
    elif len(columns) > 1:
        named = [i for i in free if kinds[i] != "clock" and TIME_NAME.fullmatch(names[i])]
        first = [i for i in free if kinds[i] != "missing"][:1]
        candidates = named or [i for i in first if looks_like_times(columns[i])]
    else:
        candidates = []
    if not candidates:
        return []
    date = candidates[0]
    if kinds[date] == "clock":
        raise columns[date].fault(0, "has no date; add it")
    is_plain_date = all(":" not in cell for cell in columns[date].examples())
    return [date, *[i for i in free if kinds[i] == "clock" and is_plain_date][:1]]


def looks_like_times(column: Column) -> bool:
    """Without a header that says so, only years in a row, or recent dates that keep to one direction."""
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
        if (
            cells
            and column.name.lower() not in ID_NAMES
            and all(re.search(_DATE_LIKE, cell) for cell in cells)
        ):
            hint = options.hint("time_column", "none")
            raise column.fault(0, f"is not a full date; write it like 2026-03-01 10:05, or pass {hint}")
