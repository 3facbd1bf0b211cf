"""A long JSON document of one series' plain points, read a piece at a time.

Parsed whole, it would hold the GIL for most of a second, and take many times its size in memory. Anything
unusual or wrong falls back to `json_points`, which gives the error messages.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson

from maxcast._base import limits
from maxcast._base.errors import BadInput
from maxcast._base.preemption import preemption_point
from maxcast._data.points import NO_TIME, Points
from maxcast._io import json_points
from maxcast._io.parsed import Parsed

LONG = 1 << 17  # bytes
_PIECE = 1 << 13
_ROWS = re.compile(rb'\s*(\{\s*"(?:observations|points)"\s*:\s*)?\[\s*(.)', re.DOTALL)
_COLUMN = re.compile(rb'\s*([{,])\s*"(values|timestamps)"\s*:\s*\[')
_SEPARATORS = {b"{": re.compile(rb"(?<=\})\s*,"), b"[": re.compile(rb"(?<=\])\s*,")}
_COMMA, _NEW_LINE = re.compile(rb","), re.compile(rb"\n")
_FIELDS = {"timestamp", "value"}


class _NotPlain(Exception):
    pass


def read(text: bytes) -> Parsed | None:
    """The same as `json_points.one_series` would give, or None."""
    if not LONG <= len(text) <= limits.JSON_BYTES:
        return None
    pieces = _Pieces(text)
    try:
        return _of_columns(pieces) if _COLUMN.match(text) else _of_rows(pieces)
    except (_NotPlain, orjson.JSONDecodeError, BadInput):
        return None


class _Pieces:
    def __init__(self, text: bytes) -> None:
        self.text, self._items = text, 0

    def between(self, start: int, end: int, separator: re.Pattern[bytes]) -> Iterator[list[Any]]:
        """The items of each piece. A cut inside a string or an item fails to parse, so it is safe."""
        while start <= end:
            cut = separator.search(self.text, min(start + _PIECE, end), end)
            piece, start = self.text[start : cut.start() if cut else end], cut.end() if cut else end + 1
            self._items += 2 + sum(map(piece.count, b"[{,\n"))
            if self._items > limits.JSON_ITEMS - 8 or len(piece) > 2 * _PIECE:
                raise _NotPlain
            if separator is _NEW_LINE:
                yield [orjson.loads(line) for line in piece.split(b"\n") if line.strip()]
            elif items := orjson.loads(b"[%b]" % piece):
                yield items
            else:  # A comma too many
                raise _NotPlain
            preemption_point()


def _of_rows(pieces: _Pieces) -> Parsed:
    text = pieces.text
    if opening := _ROWS.match(text):
        end = text.rfind(b"]")
        if text[end + 1 :].strip() != (b"}" if opening[1] else b""):
            raise _NotPlain
        rows = pieces.between(opening.start(2), end, _SEPARATORS.get(opening[2], _COMMA))
    else:
        rows = pieces.between(0, len(text), _NEW_LINE)
    parts = [_points_in(piece) for piece in rows if piece]
    if sum(part.points.size for part in parts) < 3:
        raise _NotPlain
    points = Points(*map(np.concatenate, zip(*(part.points for part in parts), strict=True)))
    if all(part.is_local is None for part in parts):
        return Parsed(points)
    flags = [np.zeros(each.points.size, bool) if each.is_local is None else each.is_local for each in parts]
    return Parsed(points, np.concatenate(flags))


def _points_in(rows: list[Any]) -> Parsed:
    for row in rows:
        if type(row) is dict and not ("value" in row and row.keys() <= _FIELDS):
            raise _NotPlain
    return json_points.one_series(rows)


def _of_columns(pieces: _Pieces) -> Parsed:
    text, end = pieces.text, -1
    columns: dict[bytes, np.ndarray] = {}
    while opening := _COLUMN.match(text, end + 1):
        end = text.find(b"]", opening.end())
        if end < 0 or opening[2] in columns or opening[1] != (b"," if columns else b"{"):
            raise _NotPlain
        convert = _values if opening[2] == b"values" else _times
        columns[opening[2]] = np.concatenate(list(map(convert, pieces.between(opening.end(), end, _COMMA))))
    if text[end + 1 :].strip() != b"}" or (values := columns.get(b"values")) is None:
        raise _NotPlain
    if (times := columns.get(b"timestamps")) is None:
        return Parsed(Points(np.full(len(values), NO_TIME), values))
    if len(times) != len(values):
        raise _NotPlain
    is_local = times[:, 1].astype(np.bool_)
    return Parsed(Points(times[:, 0].copy(), values), is_local if is_local.any() else None)


def _values(items: list[Any]) -> np.ndarray:
    return json_points.one_series({"values": items}).points.values


def _times(items: list[Any]) -> np.ndarray:
    """Each time, and whether it is on the wall clock."""
    return np.array([json_points.time_of(item, "") for item in items], np.int64)
