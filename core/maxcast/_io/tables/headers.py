"""The names of a table's columns, where its header has several rows."""

import re
from itertools import takewhile

Cells = list[str]
_MOST_LEVELS = 5
_UNIT = re.compile(
    r"(?!.*[^\W\d]{6}).*[%=°²³€$£].*|[(\[].*[)\]]|in .*"
    r"|[kmg]?wh?|[kcm]?m|k?g|t|s|h|hpa|deg ?[cft]|#?yr|mo|dy|hr|mn"
    r"|\w{1,3}/\w{1,3}|(?:\S{1,5} )?(?:eur|usd|gbp|chf)"
    r"|days|hours|number|anzahl|percent|prozent|tonnes|thousands|millions|1 ?000",
    re.IGNORECASE,
)


def names_from(rows: list[Cells], header: int, values: list[int], *, is_certain: bool) -> Cells:
    """Of the `rows` above the data, `header` is the likeliest. `values` are the columns of numbers.

    `is_certain` says that it has a usual title, such as `date`, and so cannot be a row of units.
    """
    as_written = rows[header]
    nearby = range(max(header - _MOST_LEVELS, 0), min(header + _MOST_LEVELS, len(rows)))
    # Prose above the table may have more cells than the table has.
    width = max(len(rows[i]) for i in nearby if i == header or len(rows[i]) <= max(values, default=0) + 1)
    rows = [row + [""] * (width - len(row)) for row in rows]  # A sheet's row ends at its last cell.
    if not (values := [place for place in values if place < width and any(rows[i][place] for i in nearby)]):
        return as_written
    # pandas writes a row for each level of the columns, and one more if the index has a name.
    is_complete = _tell_apart(rows[header], values) and bool(rows[header][0])
    if has_index_row := not is_complete and _names_only_index(rows[nearby[-1]], values):
        header = nearby[-1]
        values = [place for place in values if not rows[header][place]]
    own, top = rows[header], header
    while top > nearby[0] and len(rows[top - 1]) == width and rows[top - 1][values[0]]:
        top -= 1
    above = rows[header - 1]
    if top < header and not is_certain and _tell_apart(above, values) and _are_units(own, above, values):
        return [name or unit for name, unit in zip(above, own, strict=True)]
    if _tell_apart(own, values):
        return own[: max(len(as_written), values[-1] + 1)]
    if has_index_row and top < header:
        choices = [rows[top:header]]
    else:  # The fewest rows that give each column a name of its own, tried below the header first.
        ends = range(header + 1, nearby.stop + 1)
        choices = [rows[start:end] for start in range(header, top - 1, -1) for end in ends]
    joined = (_joined(levels, own, values) for levels in choices)
    return next((names for names in joined if _tell_apart(names, values)), as_written)


def _cells(row: Cells, places: list[int]) -> Cells:
    return [row[place] for place in places]


def _tell_apart(row: Cells, values: list[int]) -> bool:
    return len(set(_cells(row, values)) - {""}) == len(values)


def _names_only_index(row: Cells, values: list[int]) -> bool:
    named = len(list(takewhile(bool, row)))
    return 0 < named <= values[-1] and not any(row[named:])


def _are_units(row: Cells, above: Cells, values: list[int]) -> bool:
    cells = list(filter(None, _cells(row, values)))
    is_indented = values[0] > 0 and not any(row[: values[0]]) and not any(above[: values[0]])
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in cells)
    return bool(cells) and (is_indented or 2 * units > len(cells))


def _joined(levels: list[Cells], header: Cells, places: list[int]) -> Cells:
    """In all but the last level, an empty cell is merged with the one to its left."""
    names, held = header.copy(), [""] * len(levels)
    for place in places:
        held = [
            level[place] or (before if level is not levels[-1] else "")
            for level, before in zip(levels, held, strict=True)
        ]
        names[place] = "/".join(filter(None, held))
    return names
