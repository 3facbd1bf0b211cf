"""Which rows of a table make each series."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from maxcast._base import limits
from maxcast._base.arrays import Rows
from maxcast._base.errors import quoted
from maxcast._base.options import ReadOptions
from maxcast._data.labels import plain
from maxcast._data.points import Times
from maxcast._io.parsed import Wanted, check_series_count
from maxcast._io.tables.cells import Column, distinct_numbers
from maxcast._io.tables.identifiers import are_evenly_spaced, has_title_of_number, is_serial, is_titled_as_id
from maxcast._io.tables.quality import is_flag
from maxcast._io.tables.roles import ID_NAMES, Roles


class Grouping(NamedTuple):
    by: list[Column]
    numeric_labels: list[Column]  # columns of numbers that turned out to be labels
    warnings: tuple[str, ...] = ()


def grouping_of(roles: Roles, times: Times, options: ReadOptions, wanted: Wanted) -> Grouping:
    """The columns whose labels tell the series apart. `times` is empty if the table has none."""
    ids = [column for column in roles.labels if column.name.lower() in ID_NAMES or _names_entities(column)]
    if not len(times) or not (roles.numeric_labels or (roles.labels and roles.by is None)):
        return Grouping(ids if roles.by is None else roles.by, [])
    first_rows, time_codes = distinct_numbers(times)
    moments = np.sort(times[first_rows])
    varied = _without_flags([column for column in roles.labels if len(column.distinct[0]) > 1], time_codes)
    may_combine = wanted != "each" or options.aggregate is not None
    if ids and may_combine and len(moments) >= 3 and _each_has_one_time(ids, time_codes):
        varied, ids = [column for column in varied if column not in ids], []
    # A label that is different in most rows, such as an order's number, does not name a series.
    labels = ids or [column for column in varied if len(moments) < 3 or not _names_rows(column)]
    times_repeat = len(moments) < 0.9 * len(times)
    if wanted == "each" and roles.by is None and options.aggregate is None and times_repeat and not ids:
        # A series for each label was asked for, so keep such labels: they may be short-lived hosts.
        unusual = [column for column in varied if column not in labels]
        if unusual and (int(codes_of(varied).max()) + 1) * len(roles.values) <= limits.SERIES_PER_REQUEST:
            return Grouping(varied, [], (_labels_of_rows(unusual[0], varied, options),))
    known = [*(roles.by or ()), *labels]
    numeric = _numeric_labels_among(known, roles.numeric_labels, time_codes) if times_repeat else []
    if roles.by is not None:
        return Grouping(roles.by, numeric)
    if ids and len(moments) > len(times) / 2 and 1 < len(times) == codes_of(ids).max() + 1:
        return Grouping([], [])  # The ids only tell the rows apart.
    if not ids and not times_repeat:
        return Grouping([], [], _mixed_labels(varied, moments, options))
    by = [column for column in roles.in_order if column in (*labels, *numeric)]
    if not by or options.aggregate is None or wanted == "each":
        return Grouping(by, numeric)
    if not ids and not _is_panel(by, time_codes):
        return Grouping([], numeric)
    if wanted == "any" or not codes_of(by).any():
        return Grouping(by, numeric)
    names = ",".join(column.name for column in by)
    warning = (
        f"The rows of every {quoted(names)} are combined by {options.aggregate}. Pass "
        f"{options.hint('by', 'none')} if that is meant, or {options.hint('by', names)} to keep them apart."
    )
    return Grouping([], numeric, (warning,))


def without_ids(roles: Roles, times: Times) -> Roles:
    """In a log of events, the numbers of its orders and customers are not among the values."""
    if len(roles.values) < 2:
        return roles
    titled = [column for column in roles.values if has_title_of_number(column) or is_titled_as_id(column)]
    serial = [column for column in roles.values if is_serial(column, times)]
    if not titled and not serial:
        return roles
    first_rows, time_codes = distinct_numbers(times)
    if len(first_rows) < 0.9 * len(times):
        is_labelled = roles.labels and _is_panel(roles.labels, time_codes)
        is_log = not is_labelled and not _numeric_labels_among(roles.labels, roles.numeric_labels, time_codes)
    else:
        is_log = not are_evenly_spaced(np.sort(times[first_rows]))
    # Outside a log, an id must be both titled as one and serial. Otherwise it may be a count.
    ids = list(dict.fromkeys(titled + serial)) if is_log else [each for each in titled if each in serial]
    if not 0 < len(ids) < len(roles.values):
        return roles
    values = [column for column in roles.values if column not in ids]
    numeric = [column for column in roles.numeric_labels if column is not values[-1]]
    return roles._replace(values=values, numeric_labels=numeric, unused=[*roles.unused, *ids])


def _each_has_one_time(ids: list[Column], time_codes: Rows) -> bool:
    """If so, the ids number the events of a log, and do not name series."""
    codes = codes_of(ids)
    return len(distinct_numbers(codes * (int(time_codes.max()) + 1) + time_codes)[0]) == int(codes.max()) + 1


def _without_flags(labels: list[Column], time_codes: Rows) -> list[Column]:
    """A meter's rows are one series, whatever their status."""
    others = [column for column in labels if not is_flag(column)]
    are_split = 0 < len(others) < len(labels) and codes_of(labels).max() > codes_of(others).max()
    return others if are_split and _is_panel(others, time_codes) else labels


def codes_of(columns: Sequence[Column]) -> Rows:
    """For each row, the number of its combination of labels, in order of first appearance."""
    codes = columns[0].distinct[1]
    for column in columns[1:]:
        firsts, own = column.distinct
        _, codes = distinct_numbers(codes * len(firsts) + own)
    return codes


def rows_by_labels(by: Sequence[Column], series_each: int) -> list[Rows]:
    codes = codes_of(by)
    check_series_count((int(codes.max()) + 1) * series_each)
    return np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])


def refuse_hidden_series(others: list[Column], times: Times, rows: Rows, options: ReadOptions) -> None:
    """Refuse rows whose times mostly repeat while another column differs. They are not corrections."""
    rows = rows[np.argsort(times[rows], kind="stable")]
    repeats = np.flatnonzero(np.diff(times[rows]) == 0)
    if len(repeats) <= len(rows) / 4:
        return
    first, second = rows[repeats[0] : repeats[0] + 2].tolist()
    for column in others:
        if column.cell(first) != column.cell(second):
            apart = f", or {options.hint('by', column.name)} to keep them apart"
            apart = "" if _names_rows(column) else apart
            raise column.refusal(
                second,
                f"tells this row from row {column.lines[first]}, which has the same time; pass "
                f"{options.hint('aggregate', 'sum', 'mean')} to combine such rows{apart}",
            )


def lookalikes(by: Sequence[Column]) -> Iterator[str]:
    """A label that was typed in two ways would split its series in two."""
    for column in by:
        seen: dict[str, str] = {}
        for label in column.different_cells():
            if (first := seen.setdefault(plain(label), label)) != label:
                yield (
                    f"In column {quoted(column.name)}, {quoted(first)} and {quoted(label)} make separate "
                    "series. If they are the same, write them alike."
                )
                break


def _names_rows(column: Column) -> bool:
    return len(column.distinct[0]) > len(column) / 2


def _labels_of_rows(column: Column, by: list[Column], options: ReadOptions) -> str:
    names = ",".join(label.name for label in by)
    return (
        f"Most rows have a label of their own in {quoted(column.name)}, and each label makes a series. Pass "
        f"{options.hint('aggregate', 'sum')} to add up such rows, or "
        f"{options.hint('by', names)} if that is meant."
    )


def _names_entities(column: Column) -> bool:
    """Home Assistant's sensors each report at times of their own."""
    return column.name.lower() == "entity_id" and len(column.distinct[0]) > 1


def _is_panel(by: Sequence[Column], time_codes: Rows, share: float = 0.5) -> bool:
    """Whether the labels give panel data: one row for each series and time, at `share` of the times."""
    codes, moments = codes_of(by), int(time_codes.max()) + 1
    cells = len(distinct_numbers(codes * moments + time_codes)[0])
    return bool(cells >= 0.99 * len(codes) and cells >= share * (codes.max() + 1) * moments)


def _numeric_labels_among(labels: list[Column], numbers: list[Column], time_codes: Rows) -> list[Column]:
    """Stores and products are often numbered. Such columns are labels if that makes the table a panel."""
    if not numbers or time_codes.max() == 0 or (labels and _is_panel(labels, time_codes)):
        return []
    firsts = (numbers[:count] for count in range(1, min(len(numbers), 3) + 1))
    return next((codes for codes in firsts if _is_panel([*labels, *codes], time_codes, 0.7)), [])


def _mixed_labels(varied: list[Column], moments: Times, options: ReadOptions) -> tuple[str, ...]:
    """Warn of labels on unevenly spaced rows, which may be several series that report in turn."""
    names = [column.name for column in varied if len(column.distinct[0]) <= len(column) / 3]
    if options.aggregate or not names or are_evenly_spaced(moments):
        return ()
    return (
        f"Rows with different labels in {quoted(names[0])} are read as one series. Pass "
        f"{options.hint('by', names[0])} to keep them apart, or {options.hint('by', 'none')} if not.",
    )
