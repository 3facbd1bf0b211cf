"""Documents as JSON. Encoding holds the GIL, so long lists are encoded a piece at a time."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson

from maxcast._base import preemption_point

Document = dict[str, Any]
ROWS_AT_ONCE = 500
_NUMBERS_AT_ONCE = 50_000


def encoded(document: Any) -> bytes:
    """orjson writes NaN and infinity as null."""
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)


class LongList(NamedTuple):
    """A list that is encoded already: each part is one or more of its items."""

    parts: list[bytes]

    @classmethod
    def of(cls, pieces: Iterable[Any]) -> "LongList":
        """The items of these lists, none of which is empty."""
        parts = []
        for piece in pieces:
            preemption_point()
            parts.append(encoded(piece)[1:-1])
        return cls(parts)


class Answer(NamedTuple):
    """An encoded body that can be cached. Warnings are kept apart, since each request may add its own."""

    body: bytes
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, document: Document) -> "Answer":
        parts: list[bytes] = []
        for name, field in document.items():
            if name != "warnings":
                parts += [b"," if parts else b"{", encoded(name), b":", *_parts_of(field)]
        # The only time that a long answer is copied, and `join` releases the GIL for it.
        return cls(b"".join([*parts, b"}"]), tuple(document.get("warnings", ())))

    def with_warnings(self, warnings: tuple[str, ...]) -> "Answer":
        return Answer(self.body, self.warnings + warnings) if warnings else self

    def json(self, more_warnings: Sequence[str] = ()) -> bytes:
        if not self.warnings and not more_warnings:
            return self.body
        warnings = encoded([*self.warnings, *more_warnings])
        return b"".join([memoryview(self.body)[:-1], b',"warnings":', warnings, b"}"])


def _parts_of(field: Any) -> list[bytes]:
    if isinstance(field, np.ndarray) and field.size > _NUMBERS_AT_ONCE:
        field = _in_pieces(field, max(_NUMBERS_AT_ONCE * len(field) // field.size, 1))
    elif type(field) is list and len(field) > ROWS_AT_ONCE:
        field = _in_pieces(field, ROWS_AT_ONCE)
    if not isinstance(field, LongList):
        return [encoded(field)]
    return [b"[", *[each for part in field.parts for each in (b",", part)][1:], b"]"]


def _in_pieces(items: Any, size: int) -> LongList:
    return LongList.of(items[start : start + size] for start in range(0, len(items), size))
