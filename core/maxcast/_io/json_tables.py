"""JSON that is a table under any field names: a list of records, or a list for each field."""

from itertools import islice
from typing import Any

from maxcast._base import limits
from maxcast._base.errors import TooLarge
from maxcast._base.options import ReadOptions
from maxcast._io.parsed import Wanted
from maxcast._io.tables.cells import Column
from maxcast._io.tables.layout import TIME_NAME, kind_of
from maxcast._io.tables.series import distinct_names
from maxcast._io.tables.typed import column_of, row_numbers

Fields = dict[str, list[Any]]
_POINT_FIELDS = {"value", "values", "timestamp", "timestamps", "id", "series", "inputs"}


def columns_in(document: Any, options: ReadOptions, wanted: Wanted) -> list[Column] | None:
    """None for a document in one of maxcast's own forms, or one that holds no table with times."""
    first = document[0] if type(document) is list and document else document
    has_inputs = type(first) is dict and type(first.get("inputs")) is dict
    is_asked = options.names_columns or bool(options.inputs and not has_inputs)
    if not is_asked and _is_own_form(document, "any" if options.column else wanted):
        return None
    tables = [fields for fields in _tables(document) if is_asked or _has_times(fields)]
    if not tables:
        return None
    fields = max(tables, key=lambda fields: len(next(iter(fields.values()))))
    lines = row_numbers(len(next(iter(fields.values()))))
    names = distinct_names(list(fields))
    return [column_of(name, cells, lines) for name, cells in zip(names, fields.values(), strict=True)]


def _is_own_form(document: Any, wanted: Wanted) -> bool:
    if _are_points(document):
        return True
    if type(document) is list:
        return type(document[0]) is not dict
    if document.keys() & {"value", "values"}:
        return True
    if wanted != "one" and document.keys() == {"series"}:
        return _is_own_form(document["series"], wanted)
    if wanted == "one" or (wanted == "any" and _is_date(next(iter(document)))):
        return False
    return all(map(_are_points, document.values()))  # Series by id


def _are_points(node: Any) -> bool:
    """Whether this is meant as points in one of maxcast's own forms, even if it has mistakes."""
    first = node[0] if type(node) is list and node else node
    if type(first) is not dict:
        return type(node) is not list or type(first) is not str
    if lists := [first[name] for name in ("observations", "points") if name in first]:
        return _are_points(lists[0])
    has_own_time = first.keys() & {"value", "values", "inputs"} and first.keys() & {"timestamp", "timestamps"}
    holds_series = isinstance(first.get("series"), list | dict)
    return bool(has_own_time) or (first.keys() <= _POINT_FIELDS and not holds_series)


def _tables(node: Any) -> list[Fields]:
    if type(node) is list:
        are_records = node and all(type(item) is dict for item in node)
        return [fields] if are_records and (fields := _records(node)) else []
    if type(node) is not dict:
        return []
    names, rows = node.get("columns"), node.get("data")
    # pandas' orient="split"
    if type(names) is list and type(rows) is list and all(type(row) is list for row in rows):
        return _tables([dict(zip(map(str, names), row, strict=False)) for row in rows])
    if keyed := _keyed(node):
        return [keyed]
    own = _parallel_lists(node)
    return [own] * (len(own) > 1) + [table for inner in node.values() for table in _tables(inner)]


def _keyed(node: dict[str, Any]) -> Fields | None:
    """A table whose rows are keyed by date or number: pandas' orient="index" or orient="columns"."""
    first = next(iter(node.values()), None)
    if _are_rows(node):
        rows = [row if type(row) is dict else {"value": row} for row in node.values()]
        return _records([{"index": key} | row for key, row in zip(node, rows, strict=True)])
    if type(first) is dict and _are_rows(first) and all(type(cells) is dict for cells in node.values()):
        if len(first) * len(node) > limits.CELLS:
            raise TooLarge(f"The table has more than {limits.CELLS} cells; send it in parts.")
        if not any(isinstance(cell, list | dict) for cell in first.values()):
            columns = {name: list(map(cells.get, first)) for name, cells in node.items()}
            return {"index": list(first)} | columns
    return None


def _are_rows(node: dict[str, Any]) -> bool:
    return len(node) > 1 and all(key.isdecimal() or _is_date(key) for key in islice(node, 20))


def _parallel_lists(record: dict[str, Any]) -> Fields:
    lists = {
        name: items
        for name, items in record.items()
        if type(items) is list and items and not isinstance(items[0], list | dict)
    }
    longest = max(map(len, lists.values()), default=0)
    return {name: items for name, items in lists.items() if len(items) == longest}


def _records(records: list[dict[str, Any]]) -> Fields:
    """A record that has lists of times and values, as CloudWatch's do, gives a row for each of them."""
    fields: Fields = {}
    rows, nests_tables = 0, len(first := _parallel_lists(records[0])) > 1 and _has_times(first)
    for record in records:
        lists = _parallel_lists(record) if nests_tables else {}
        count = max(map(len, lists.values()), default=0) if nests_tables else 1
        cells = _flat(record)
        size = (rows + count) * max(len(fields), len(cells))
        if len(fields) + len(cells) > 2 * limits.COLUMNS or size > limits.CELLS:
            raise TooLarge(f"The records have more than {limits.COLUMNS} fields or {limits.CELLS} cells.")
        for name, items in ({name: [cell] * count for name, cell in cells.items()} | lists).items():
            column = fields.setdefault(name, [])
            column += [None] * (rows - len(column)) + items
        rows += count
    return {name: cells + [None] * (rows - len(cells)) for name, cells in fields.items()}


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    cells: dict[str, Any] = {}
    for name, cell in record.items():
        if type(cell) is dict:
            cells |= _flat(cell, f"{prefix}{name}.")
        elif type(cell) is not list:
            cells[prefix + name] = cell
    return cells


def _has_times(fields: Fields) -> bool:
    return any(TIME_NAME.fullmatch(name.lower()) or _is_date(cells[0]) for name, cells in fields.items())


def _is_date(cell: Any) -> bool:
    return type(cell) is str and kind_of(cell) == "date"
