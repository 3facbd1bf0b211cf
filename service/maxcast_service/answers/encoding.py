"""Documents as JSON. Encoding holds Python's lock, so long lists go a piece at a time."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson

from maxcast._base import preemption_point

Document = dict[str, Any]
ROWS_AT_ONCE = 1000
_NUMBERS_AT_ONCE = 100_000


def encoded(document: Any) -> bytes:
    """orjson writes NaN and infinity as null."""
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)


def joined_list(pieces: Iterable[Any]) -> orjson.Fragment:
    """One list of the items of these, none of which is empty."""
    parts = []
    for piece in pieces:
        preemption_point()
        parts.append(encoded(piece)[1:-1])
    return orjson.Fragment(b"[%b]" % b",".join(parts))


class Answer(NamedTuple):
    """A body that may be remembered. Its warnings are kept apart, since each request may add its own."""

    body: bytes
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, document: Document) -> "Answer":
        fields = {name: _in_pieces(field) for name, field in document.items() if name != "warnings"}
        # The copy sheds orjson's spare buffer, which is several times the length of a short answer.
        return cls(bytes(memoryview(encoded(fields))), tuple(document.get("warnings", ())))

    def warning_of(self, warnings: tuple[str, ...]) -> "Answer":
        return Answer(self.body, self.warnings + warnings) if warnings else self

    def json(self, more_warnings: Sequence[str] = ()) -> bytes:
        if not self.warnings and not more_warnings:
            return self.body
        warnings = encoded([*self.warnings, *more_warnings])
        return b"".join([memoryview(self.body)[:-1], b',"warnings":', warnings, b"}"])


def _in_pieces(field: Any) -> Any:
    if isinstance(field, np.ndarray) and field.size > _NUMBERS_AT_ONCE:
        rows = max(_NUMBERS_AT_ONCE * len(field) // field.size, 1)
    elif type(field) is list and len(field) > ROWS_AT_ONCE:
        rows = ROWS_AT_ONCE
    else:
        return field
    return joined_list(field[start : start + rows] for start in range(0, len(field), rows))
