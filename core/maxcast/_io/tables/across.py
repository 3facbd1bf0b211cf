"""Wide tables, whose time runs across the columns, melted into a row for each value."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from maxcast._base import limits
from maxcast._base.arrays import Rows
from maxcast._base.errors import BadInput, TooLarge
from maxcast._base.options import ReadOptions
from maxcast._io.tables import titles
from maxcast._io.tables.cells import Column
from maxcast._io.tables.layout import TIME_NAME, Kind
from maxcast._io.tables.roles import kind_of_column, looks_like_times
from maxcast._io.tables.typed import Numbers

ROW = "row"  # names the rows of a table that has no labels


def melted(columns: list[Column], options: ReadOptions) -> tuple[list[Column], Rows] | None:
    """The long table (labels, any times, values), and each row's source row. None if it is not wide."""
    if options.across is False:
        return None
    names, kinds = [column.name for column in columns], list(map(kind_of_column, columns))
    timed = [
        i
        for i, column in enumerate(columns)
        if kinds[i] == "date" or (kinds[i] == "number" and TIME_NAME.fullmatch(column.name.lower()))
    ]
    timed = timed or [0] * looks_like_times(columns[0])
    if timed and (parts := _parts_of_rows(columns, kinds, timed[0])):
        return _one_part_after_another(columns, kinds, timed[0], parts)
    if not options.across and (options.time_column not in (None, "none") or timed):
        return None
    dated = titles.dated_titles(names)
    places = list(dated) or _steps(columns, kinds, bool(options.across))
    if not places:
        return None
    labels = [column for i, column in enumerate(columns) if i not in places and _is_label(i, kinds, places)]
    if labels and labels[0].name.count("\\") == 1:  # Eurostat: unit,geo\TIME_PERIOD, and flags after values
        labels[:1] = _key_parts(labels[0])
        columns = [column.mapped(lambda cell: cell.partition(" ")[0]) for column in columns]
    if not labels and len(columns[0]) > 1:
        labels = [Numbers(ROW, np.arange(1, len(columns[0]) + 1), columns[0].lines)]
    values, rows, which = _stacked([columns[i] for i in places], trims=not dated)
    labels = [label.take(rows) for label in labels]
    if not dated or options.time_column == "none":
        return [*labels, values], rows
    times = Column.of("time", list(dated.values()), which, values.lines)
    months = next((each for each in labels if all(map(titles.month_of_year, each.examples() or [""]))), None)
    if months is not None and all(len(title) == 4 for title in dated.values()):
        labels.remove(months)
        return [*labels, times.mapped(str, "year"), _as_months(months), values], rows
    return [*labels, times, values], rows


def _is_label(place: int, kinds: list[Kind], places: list[int]) -> bool:
    """Numbers are labels only if no text is: a latitude beside a country's name is left out."""
    is_only_label = place == 0 and "text" not in kinds[: min(places)] and kinds[0] != "missing"
    return kinds[place] == "text" or is_only_label


def _steps(columns: list[Column], kinds: list[Kind], is_asked: bool) -> list[int]:
    """The columns of a table such as `H1,100,101,…`, whose titles only count its steps."""
    numeric = [i for i, kind in enumerate(kinds) if kind in ("number", "missing")]
    numbered = [i for i in titles.numbered_titles([column.name for column in columns]) if i in numeric]
    if is_asked:
        if not numeric:
            raise BadInput("The table has no columns of numbers to read across.")
        return numbered or numeric
    if "text" not in kinds:
        return []
    label = columns[kinds.index("text")]
    # Labels that start with a digit may be times, oddly written.
    may_be_times = any(cell[:1].isdigit() for cell in label.examples())
    names_rows = len(label.distinct[0]) == len(label) and not may_be_times
    is_untitled = columns[0].name == "column 1" and columns[-1].name.startswith("column ")
    return numbered if names_rows and (not is_untitled or len(numbered) > len(label) > 1) else []


def _parts_of_rows(columns: list[Column], kinds: list[Kind], time: int) -> dict[int, str]:
    """If each row is a year or a day: the places of its months, quarters or hours, with their names."""
    names = [column.name for column in columns]
    if kinds[time] == "date":
        clocks = titles.clock_titles(names)
        return clocks if len(clocks) >= 4 else {}
    months = {i: str(month) for i, name in enumerate(names) if (month := titles.month_of_year(name))}
    is_years = all(len(cell.removesuffix(".0")) == 4 for cell in columns[time].examples())
    if len(months) > 12:  # Then the quarters only sum up the months.
        months = {i: month for i, month in months.items() if not names[i].lower().startswith("q")}
    return months if is_years and len(set(months.values())) >= 3 else {}


def _one_part_after_another(
    columns: list[Column], kinds: list[Kind], time: int, parts: dict[int, str]
) -> tuple[list[Column], Rows]:
    values, rows, which = _stacked([columns[i] for i in parts], trims=False)
    labels = [column.take(rows) for i, column in enumerate(columns[: min(parts)]) if kinds[i] == "text"]
    whole, part = ("date", "time of day") if kinds[time] == "date" else ("year", "month")
    parts_column = Column.of(part, list(parts.values()), which, values.lines)
    return [*labels, columns[time].take(rows).mapped(str, whole), parts_column, values], rows


def _stacked(columns: Sequence[Column], *, trims: bool) -> tuple[Column, Rows, Rows]:
    """All their cells row by row, with each one's row and column. `trims` ends a row at its last value."""
    if len(columns) * len(columns[0]) > limits.CELLS:
        raise TooLarge(f"The table has more than {limits.CELLS} cells; send it in parts.")
    is_kept = np.full((len(columns[0]), len(columns)), not trims)
    for place, column in enumerate(columns if trims else ()):
        is_kept[column.filled_rows(), place] = True
    rows, which = np.nonzero(np.logical_or.accumulate(is_kept[:, ::-1], axis=1)[:, ::-1])
    lines = columns[0].lines[rows]
    if len(arrays := [column.array for column in columns if isinstance(column, Numbers)]) == len(columns):
        return Numbers("value", np.column_stack(arrays)[rows, which], lines), rows, which
    columns = [column.as_text() for column in columns]
    texts = {id(column.text): column.text for column in columns}
    starts = dict(zip(texts, np.cumsum([0, *map(len, texts.values())]).tolist(), strict=False))
    spans = np.stack([column.spans + starts[id(column.text)] for column in columns], axis=1)
    return Column("value", b"".join(texts.values()), spans[rows, which], lines), rows, which


def _key_parts(key: Column) -> list[Column]:
    def part(place: int, cell: str) -> str:
        return "".join(cell.split(",")[place : place + 1])

    names = key.name.partition("\\")[0].split(",")
    return [key.mapped(partial(part, place), name) for place, name in enumerate(names)]


def _as_months(names: Column) -> Column:
    return names.mapped(lambda name: str(titles.month_of_year(name) or name), "month")
