"""From a table's first rows: its delimiter, its header, and where its data begin."""

import csv
import re
from collections import Counter
from itertools import chain, pairwise
from typing import Literal, NamedTuple

from maxcast._base import limits
from maxcast._base.errors import BadInput, TooLarge, quoted
from maxcast._base.options import ReadOptions
from maxcast._io.tables.cells import UNCALCULATED, is_missing
from maxcast._io.tables.date_spellings import spelling_of
from maxcast._io.tables.date_titles import DATE_FORMAT
from maxcast._io.tables.headers import names_from
from maxcast._io.tables.numbers import is_number
from maxcast._io.tables.titles import dated_titles, numbered_titles

Kind = Literal["missing", "date", "clock", "number", "text"]
ONE_COLUMN = "\n"
TIME_NAME = re.compile(
    r"(?:.*[ _])?(?:time_?stamp|date_?time|date|epoch|unix)(?:[ _(].*)?"
    r"|_?time(?: ?\(.*|[ _](?:utc|[mun]?s))?|ds|ts|t|dt|day|week|month|quarter|year|period|datum|zeit|fecha"
    r"|timestamps|dates|time_period|date_?hour(?:_?minute)?|year[ _]?month|jahr|année|año|anno"
    rf"|yyyy|(?:.*[ _(\[])?{DATE_FORMAT}[)\]]?"
)
VALUE_NAMES = ("value", "y")
_DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " ", "none": ONE_COLUMN}
_NEVER_A_NAME = re.compile(r"[-+]?inf(inity)?|true|false|#.*!|[-+]?[0-9.]+[^ ]{0,3}", re.IGNORECASE)
_SAMPLE_BYTES = 1 << 19
_SAMPLE_ROWS = 120


class TableLayout(NamedTuple):
    delimiter: str
    names: list[str]  # empty where the header has none
    start: int  # the byte at which the data begin
    kinds: list[Kind]  # the usual one of each column


class _Row(NamedTuple):
    start: int
    cells: list[str]
    kinds: list[Kind]

    def kind(self, column: int) -> Kind:
        return self.kinds[column] if column < len(self.kinds) else "missing"


def kind_of(cell: str) -> Kind:
    if is_missing(cell):
        return "missing"
    if cell == "now":
        return "date"
    if spelling := spelling_of(cell):
        return "date" if spelling.has_date else "clock"
    return "number" if is_number(cell) or cell == UNCALCULATED else "text"


def is_spaced_row(words: list[str]) -> bool:
    """Whether a line that is split at its spaces is data, and not prose."""
    kinds = list(map(kind_of, words))
    has_value = "number" in kinds or "date" in kinds
    has_few_words = 2 * kinds.count("text") <= len(kinds) or (kinds[-1] == "number" and len(kinds) < 5)
    return len(kinds) > 1 and has_value and has_few_words


def delimiter_of(text: bytes, options: ReadOptions, delimiter: str | None) -> tuple[str, int]:
    """The delimiter (as given, from a `sep=` line, or detected), and the byte at which the rows begin."""
    start, delimiter = len(text) - len(text.lstrip(b"\n")), _DELIMITERS.get(delimiter or "", delimiter)
    if declared := re.match(rb'"?sep=([ -~\t])"?\n', text):
        start, delimiter = declared.end(), delimiter or declared[1].decode()
    if delimiter is not None and (len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\0'):
        raise BadInput(
            f"delimiter {quoted(delimiter)} must be one character, or one of {', '.join(_DELIMITERS)}."
        )
    return delimiter or _delimiter(_sample(text, start), options), start


def _sample(text: bytes, start: int) -> bytes:
    return text[start : text.rfind(b"\n", 0, start + _SAMPLE_BYTES) + 1]


def layout_of(text: bytes, start: int, delimiter: str, options: ReadOptions) -> TableLayout:
    rows = _rows(_sample(text, start), delimiter)
    if not rows:
        raise BadInput("There are no rows to read; send a table, JSON or a number.")
    of_times = None if options.across is False else _header_of_times(rows)
    header, first = _header_and_first_row(rows) if of_times is None else (of_times, of_times + 1)
    if first == len(rows):
        raise BadInput(
            f"Row 1 begins {quoted(delimiter.strip().join(rows[0].cells))}, and no row of numbers follows."
        )
    body = _typed(rows[first:]) or rows[first:]
    kinds = _usual_kinds(body)
    names = rows[header].cells if header is not None else [""] * _usual_width(body)
    if header is not None and of_times is None:
        times = 0 if "date" in kinds or _has_known_name(rows[header]) or not _holds_years(body) else 1
        values = [i for i, kind in enumerate(kinds) if kind == "number" and i >= times]
        is_certain = _has_known_name(rows[header]) and not (header and _has_known_name(rows[header - 1]))
        names = names_from([row.cells for row in rows[:first]], header, values, is_certain=is_certain)
    return TableLayout(delimiter, names, start + rows[first].start, kinds)


def _holds_years(rows: list[_Row]) -> bool:
    return all(re.fullmatch("(?:[12][0-9]{3})?", row.cells[0]) for row in rows[:3])


def _typed(rows: list[_Row]) -> list[_Row]:
    return [row for row in rows if "number" in row.kinds or "date" in row.kinds]


def _usual_kinds(rows: list[_Row]) -> list[Kind]:
    return [Counter(row.kind(i) for row in rows).most_common(1)[0][0] for i in range(_usual_width(rows))]


def _rows(sample: bytes, delimiter: str) -> list[_Row]:
    lines, rows, start, read = sample.split(b"\n", 20 * _SAMPLE_ROWS)[:-1], [], 0, 0
    texts = (line.decode(errors="replace") + "\n" for line in lines)
    separator = "\0" if delimiter == ONE_COLUMN else delimiter
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True)
    try:
        for written in reader:
            if len(written) > limits.COLUMNS:
                raise TooLarge(
                    f"Row {reader.line_num} has more than {limits.COLUMNS} cells; check its line breaks."
                )
            cells = [cell[2:-1] if cell.startswith('="') else cell.strip() for cell in written]
            is_comment = len(cells) == 1 and lines[read][:2] in (b"# ", b"#")
            if (any(cells) or lines[read] == b'""') and not is_comment:
                rows.append(_Row(start, cells, [kind_of(cell) for cell in cells]))
            start += sum(len(line) + 1 for line in lines[read : reader.line_num])
            read = reader.line_num
            if len(rows) == _SAMPLE_ROWS or len(rows) * len(cells) > 20_000:
                break
    except csv.Error:
        raise BadInput(f"Row {read + 1} has a cell that does not end; check its quotation marks.") from None
    return rows


def _usual_width(rows: list[_Row]) -> int:
    """The widest that is common: some programs leave out a row's last cells when they are empty."""
    widths = Counter(len(row.cells) for row in rows)
    return max(width for width, count in widths.items() if 2 * count >= max(widths.values()))


def _delimiter(sample: bytes, options: ReadOptions) -> str:
    """The delimiter that leaves the least text that is neither a number nor a date."""

    def unread(rows: list[_Row]) -> int:
        cells = (pair for row in rows[len(rows) // 2 :] for pair in zip(row.cells, row.kinds, strict=True))
        return sum(len(cell) for cell, kind in cells if kind == "text")

    def without_notes(rows: list[_Row]) -> list[_Row]:
        return [row for row in rows if row.start <= end] or rows

    split = {mark: rows for mark in "\t;|," if mark.encode() in sample and (rows := _rows(sample, mark))}
    whole = _rows(sample, ONE_COLUMN)
    # The table ends with the last row of data, under the delimiter that finds the most.
    data = [[row for row in _typed(rows) if len(row.cells) > 1] for rows in split.values()]
    spaced = [row for row in whole if row.kinds[0] == "text" and is_spaced_row(row.cells[0].split())]
    most = max([*data, spaced], key=len)
    end = most[-1].start if len(most) > 2 else len(sample)
    if len(spaced) > 2 * max([1, *map(len, data)]):
        return " "
    tables = {mark: without_notes(rows) for mark, rows in split.items()}
    tables = {mark: rows for mark, rows in tables.items() if _usual_width(rows[len(rows) // 3 :]) > 1}
    whole = without_notes(whole)
    if not tables:
        is_spaced = unread(whole) and not unread(without_notes(_rows(sample, " ")))
        return " " if is_spaced else ONE_COLUMN
    best = min(tables, key=lambda delimiter: unread(tables[delimiter]))
    if best == "," and spaced and unread(tables[best]) and not unread(without_notes(_rows(sample, " "))):
        return " "  # The commas are decimal.
    if best != "," or not all(row.kinds[0] in ("number", "missing") for row in whole[len(whole) // 2 :]):
        return best
    # Every row reads both as two numbers and as one with a comma in it.
    rows = tables[","]
    titles = [row for row in rows if "text" in row.kinds]
    if titles:
        return "," if len(titles[-1].cells) > 1 else ONE_COLUMN
    if options.decimal or len({len(row.cells) for row in rows}) > 1:
        return ONE_COLUMN if options.decimal == "comma" or not options.decimal else ","
    if all(len(row.cells[0]) >= 8 for row in rows):
        return ","
    raise BadInput(
        f"Row 1: {quoted(whole[0].cells[0])} is ambiguous: it may be one number or several columns; "
        f"pass {options.hint('delimiter', 'none', 'comma')}."
    )


def _header_of_times(rows: list[_Row]) -> int | None:
    """A header such as `Country,2023,2024` looks like data, so it is sought first."""
    widest = max(len(row.cells) - row.kinds.count("missing") for row in rows)
    for place, (row, below) in enumerate(pairwise(rows)):
        times = list(dated_titles(row.cells))
        if not times and ("number" not in row.kinds or row.cells[1:2] in (["0"], ["1"])):
            times = sorted(numbered_titles(row.cells))
        if times and "number" not in row.kinds[: times[0]] and "date" not in row.kinds[: times[0]]:
            is_labelled = times[0] > 0 or row.kinds[0] != "number" or len(times) > 3
            has_values_below = all(below.kind(column) != "date" for column in times)
            return place if is_labelled and has_values_below else None
        if len(row.cells) - row.kinds.count("missing") >= max(widest - 1, 3):
            return None  # The table has begun.
    return None


def _header_and_first_row(rows: list[_Row]) -> tuple[int | None, int]:
    """Skip titles above the header, but never a row that may be malformed data."""
    if not (typed := _typed(rows)):
        named = next((i for i, row in enumerate(rows) if _has_known_name(row)), None)
        is_data = set(rows[0].kinds) <= {"missing"} or _NEVER_A_NAME.fullmatch(rows[0].cells[0])
        return (None, 0) if is_data else (named, len(rows) if named is None else named + 1)
    usual = _usual_kinds(typed[len(typed) // 3 :])
    wanted: Kind = "date" if "date" in usual else "number"
    keys = [i for i, kind in enumerate(usual) if kind == wanted][:1]
    first = next((i for i, row in enumerate(rows) if all(row.kind(key) == wanted for key in keys)), 0)
    # "Exported 2026-03-01" alone on a line is a title too, if a header follows it.
    for i, row in enumerate(rows[first : first + 10], first):
        if i > first and _has_known_name(row) and len(rows[first].cells) < len(usual):
            first = i + 1
    above = range(first - 1, -1, -1)
    with_names = (i for i in above if _has_known_name(rows[i]) and len(rows[i].cells) >= min(2, len(usual)))
    header = next(chain(with_names, (i for i in above if _may_be_header(rows[i], usual))), None)
    if header is not None and wanted == "date" and _goes_on_in_numbers(rows[header:first], usual):
        return header, first
    top = 0 if header is None else header + 1
    while first > top and _may_be_data(rows[first - 1], usual, header is not None):
        first -= 1
    return header, first


def _goes_on_in_numbers(header: list[_Row], usual: list[Kind]) -> bool:
    """Whether rows of numbers, such as store numbers, belong to a header whose titles repeat."""
    are_too_few = 2 * len(set(header[0].cells[1:]) - {""}) <= usual.count("number")
    return are_too_few and all(cell.isdigit() for row in header[1:] for cell in row.cells[1:] if cell)


def _has_known_name(row: _Row) -> bool:
    names = [cell.lower().removeprefix("# ") for cell in row.cells]
    return "date" not in row.kinds and any(name in VALUE_NAMES or TIME_NAME.fullmatch(name) for name in names)


def _may_be_header(row: _Row, usual: list[Kind]) -> bool:
    values = [i for i, kind in enumerate(usual) if kind == "number"]
    if len(values) > 1 and [i for i, cell in enumerate(row.cells) if cell] == values[:1]:
        return False  # A title, above the first of the columns.
    if any(row.kind(i) == "text" and not _NEVER_A_NAME.fullmatch(row.cells[i]) for i in values):
        return True
    return row.cells[:2] == ["", "0"]  # What pandas writes for a series without a name.


def _may_be_data(row: _Row, usual: list[Kind], has_header: bool) -> bool:
    if len(usual) == 1:
        return has_header or row.kind(0) == "missing" or bool(_NEVER_A_NAME.fullmatch(row.cells[0]))
    is_row_of_units = "number" not in row.kinds and "date" not in row.kinds
    return not is_row_of_units and (has_header or len(row.cells) == len(usual))
