"""Text in whatever encoding and line endings it was saved with, as UTF-8 with line feeds."""

import codecs
import re
from typing import NamedTuple

import chardet

from maxcast._base import limits
from maxcast._base.errors import BadInput, quoted
from maxcast._base.options import ReadOptions
from maxcast._io.unpack import too_large

_UNICODE = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
_CODE_PAGE = "cp1252"  # A table is too little text to tell code pages apart, and digits are the same in all.
_NOT_CHARACTER_SETS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．－＋：／％", "0123456789.-+:/%")


class Text(NamedTuple):
    utf8: bytes
    is_guessed: bool  # Digits read the same in every code page, but names do not.


def read_text(data: bytes, options: ReadOptions) -> Text:
    encoding = options.encoding or _detected_encoding(data)
    is_guessed = not options.encoding and encoding not in _UNICODE
    if encoding is None or b"\0" in (utf8 := _as_utf8(data, encoding, is_guessed=is_guessed)):
        raise BadInput("The data is not text; send CSV, JSON, a workbook or Parquet.")
    if len(utf8) > limits.BODY_BYTES:
        raise too_large("As UTF-8, the text", limits.BODY_BYTES)
    return Text(utf8.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in utf8 else utf8, is_guessed)


def _detected_encoding(data: bytes) -> str | None:
    known = [*_UNICODE, _CODE_PAGE]
    found = chardet.detect(data, include_encodings=known, max_bytes=len(data) + 1, compat_names=False)
    return found["encoding"]


def _as_utf8(data: bytes, encoding: str, *, is_guessed: bool) -> bytes:
    if encoding == "ascii" and data.isascii():  # Copying a large body twice would hold up every thread.
        return data
    try:
        if codecs.lookup(encoding).name in _NOT_CHARACTER_SETS:
            raise LookupError(encoding)
        text = data.decode(encoding, "replace" if is_guessed else "strict")
    except UnicodeError as error:
        raise BadInput(f"The text is not valid {encoding} ({error}); save it as UTF-8.") from None
    except (LookupError, ValueError):
        raise BadInput(f"encoding {quoted(encoding)} is unknown; use one such as utf-8 or cp1252.") from None
    if re.search("[０-９]", text):
        text = text.translate(_FULL_WIDTH)
    return text.removeprefix("\ufeff").encode(errors="replace")
