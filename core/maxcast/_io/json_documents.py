"""JSON text to a document, within the limits. It never holds the GIL for long, whatever the text's size."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import orjson

from maxcast._base import limits
from maxcast._base.errors import BadInput, TooLarge, quoted
from maxcast._base.preemption import empty_gradually
from maxcast._io.unpack import too_large

FORMS = 'send {"value": 1.5}, {"timestamp": …, "value": 1.5}, {"values": […]} or a list'
_PIECE = 1 << 20  # bytes
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}",\n'))


class NonFinite(str):
    """`NaN`, `Infinity` or `1e999`, as it was written."""

    def __repr__(self) -> str:
        return str(self)


def load_json(data: bytes) -> Any:
    """The document, or for JSON Lines the list of them."""
    if len(data) > 4096 or data.count(b"[") + data.count(b"{") > limits.NESTING:
        _check_size(data)
    if len(data) <= _PIECE:
        with suppress(orjson.JSONDecodeError):
            return orjson.loads(data)
    return _load_slowly(data.decode(errors="replace"))


@contextmanager
def loaded(data: bytes) -> Iterator[Any]:
    document = load_json(data)
    try:
        yield document
    finally:
        if len(data) > _PIECE:
            empty_gradually(document)


def _check_size(data: bytes) -> None:
    if len(data) > limits.JSON_BYTES:
        raise too_large("The JSON", limits.JSON_BYTES)
    items = depth = quotes = 0
    escape = b""  # a backslash that the last piece ended on
    for start in range(0, len(data), _PIECE):
        piece = (escape + data[start : start + _PIECE]).replace(b"\\\\", b"").replace(b'\\"', b"")
        escape = b"\\" if piece.endswith(b"\\") else b""
        marks = np.frombuffer(piece.translate(None, _NOT_STRUCTURE), np.uint8)
        is_quote = marks == ord('"')
        marks, quotes = marks[(quotes + is_quote.cumsum()) % 2 == 0], quotes + int(is_quote.sum())
        opens, closes = (marks | 32) == ord("{"), (marks | 32) == ord("}")  # That bit makes `[` a `{`.
        items += int((opens | (marks == ord(",")) | (marks == ord("\n"))).sum())
        if items > limits.JSON_ITEMS:
            raise TooLarge(f"The JSON has more than {limits.JSON_ITEMS} items; send it in parts, or as CSV.")
        if depth + (opens.astype(np.int64) - closes).cumsum().max(initial=0) > limits.NESTING:
            raise TooLarge(f"The JSON is nested more than {limits.NESTING} deep; {FORMS}.")
        depth += int(opens.sum()) - int(closes.sum())


def _load_slowly(text: str) -> Any:
    """The hooks let other threads run at each number. NaN and infinity keep their text, for messages."""

    def number(written: str) -> float | NonFinite:
        return value if math.isfinite(value := float(written)) else NonFinite(written)

    def whole(written: str) -> int | float | NonFinite:
        return int(written) if len(written) < 20 else number(written)

    decoder = json.JSONDecoder(parse_constant=NonFinite, parse_float=number, parse_int=whole)
    documents, end, blank = [], 0, re.compile(r"\s*")
    while (start := blank.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        try:
            document, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            near = quoted(text[error.pos : error.pos + 20])
            raise BadInput(
                f"The JSON is broken at line {error.lineno}, column {error.colno}, near {near}: {error.msg}."
            ) from None
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents
