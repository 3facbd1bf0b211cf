"""Text in whatever encoding and line endings it was saved with, as UTF-8 with line feeds."""

import codecs
import math
import re
from typing import NamedTuple

from charset_normalizer import CharsetMatch, from_bytes

from maxcast import _limits as limits
from maxcast._errors import BadInput, quoted
from maxcast._options import ReadOptions
from maxcast._reading.unpack import too_large

_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_CODE_PAGES = [f"cp{number}" for number in (1250, 1251, 1252, 1253, 1254, 1255, 1256, 932, 949, 950)] + [
    "gbk"
]
# The library scores text by how little it looks like prose, and no table does. Without a head start for the
# usual encodings it takes `5 €` in UTF-8 for Cyrillic, and `£5` in cp1252 for Japanese.
_HEAD_STARTS = {"utf_8": 3.5, "cp1252": 0.1}
_NOT_CHARACTER_SETS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")
_NOT_TEXT = "The data is not text; send CSV, JSON, a workbook or Parquet."
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．－＋：／％", "0123456789.-+:/%")


class Text(NamedTuple):
    utf8: bytes
    is_guessed: bool  # Digits read the same in every code page, but names do not.


def read_text(data: bytes, options: ReadOptions) -> Text:
    text, is_guessed = (_decode_as(data, options.encoding), False) if options.encoding else _decode(data)
    if "\0" in text:
        raise BadInput(_NOT_TEXT)
    if not text.isascii() and re.search("[０-９]", text):
        text = text.translate(_FULL_WIDTH)
    utf8 = text.removeprefix("\ufeff").encode(errors="replace")
    if len(utf8) > limits.BODY_BYTES:
        raise too_large("As UTF-8, the text", limits.BODY_BYTES)
    return Text(utf8.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in utf8 else utf8, is_guessed)


def _decode(data: bytes) -> tuple[str, bool]:
    matches = from_bytes(
        data, cp_isolation=_UNICODE + _CODE_PAGES, threshold=math.inf, preemptive_behaviour=False
    )
    if (best := min(matches, key=_score, default=None)) is None:
        raise BadInput(_NOT_TEXT)
    return str(best), best.encoding not in _UNICODE


def _score(match: CharsetMatch) -> float:
    return match.chaos - max(_HEAD_STARTS.get(name, 0) for name in match.could_be_from_charset)


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        if codecs.lookup(encoding).name in _NOT_CHARACTER_SETS:
            raise LookupError(encoding)
        return data.decode(encoding)
    except UnicodeError as error:
        raise BadInput(f"The text is not valid {encoding} ({error}); save it as UTF-8.") from None
    except (LookupError, ValueError):
        raise BadInput(f"encoding {quoted(encoding)} is unknown; use one such as utf-8 or cp1252.") from None
