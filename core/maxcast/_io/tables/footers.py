"""The notes and totals below a table."""

import re
from itertools import pairwise

from maxcast._io.tables.layout import TableLayout, kind_of

_LAST_LINE = re.compile(
    rb'\n[,;\t" ]*(?:(?:grand )?total|sum|summe|average|source|notes?)\b[^\n]*\s*\Z', re.IGNORECASE
)
_FAILURE = re.compile(r"(?:error|exception|fatal|traceback)\b", re.IGNORECASE)  # The export was cut short.
_MOST_NOTE_BYTES = 1 << 15


def without_total(text: bytes) -> bytes:
    footer = _LAST_LINE.search(text, max(0, len(text) - 1000))
    if footer is None or b"\n" not in text[: footer.start()]:
        return text
    cells = re.split("[,;\t|]", footer[0].decode(errors="replace"))
    has_date = any(kind_of(cell.strip('"\n ')) == "date" for cell in cells)
    return text if has_date else text[: footer.start() + 1]


def without_notes(text: bytes, layout: TableLayout) -> bytes:
    """Cut at the first line after the data that is clearly a note. A malformed row stays, to be reported."""
    start = max(layout.start, len(text) - _MOST_NOTE_BYTES)
    lines = text[start:].split(b"\n")[:-1]
    end = at = len(text)
    for line, above in pairwise(reversed(lines)):
        at -= len(line) + 1
        cells = _cells(line.decode(errors="replace"), layout.delimiter)
        if _is_data(cells, layout):
            break
        # Such as `Minimum,3`, which is set apart by an empty row and has a word for its date.
        is_apart = layout.kinds[0] == "date" and not above.strip(b",;\t ") and "".join(cells[:1]).isalpha()
        if any(cells) and (is_apart or _is_note(cells, layout)):
            end = at
    # A quoted cell may have line breaks, so never cut inside quotation marks.
    return text[:end] if end < len(text) and text.count(b'"', end) % 2 == 0 else text


def _cells(line: str, delimiter: str) -> list[str]:
    cell = rf'(?:"[^"]*"|[^{re.escape(delimiter)}])'
    pattern = f"{cell}+" if delimiter == " " else f"({cell}*){re.escape(delimiter)}"
    found = re.findall(pattern, line + delimiter)
    return [each.strip().removeprefix("=").strip('" ') for each in found]


def _is_data(cells: list[str], layout: TableLayout) -> bool:
    """A row of data has a date in a column of dates, or if there is none, a year or most of its numbers."""
    kinds = list(zip(layout.kinds, map(kind_of, cells), strict=False))
    if "date" in layout.kinds:
        return ("date", "date") in kinds and len(cells) >= min(2, len(layout.kinds))
    if not any(cells):
        return False
    numbers = sum(usual == "number" and kind in ("number", "missing") for usual, kind in kinds)
    has_numbers = 2 * numbers > layout.kinds.count("number") and (len(layout.kinds) == 1 or any(cells[1:]))
    is_labelled_note = re.search(r"[^\W\d]: ", cells[0]) and len(cells) != len(layout.kinds)
    return bool(re.fullmatch("[12][0-9]{3}", cells[0]) or (has_numbers and not is_labelled_note))


def _is_note(cells: list[str], layout: TableLayout) -> bool:
    if kind_of(cells[0]) == "date" or _FAILURE.match(cells[0]):
        return False
    if len(layout.kinds) == 1:
        return _is_prose(cells[0]) or bool(re.fullmatch("[_=]{3,}", cells[0]))
    if _is_prose(" ".join(cells) if layout.delimiter == " " else cells[0]):
        return True
    if ("number", "number") in zip(layout.kinds, map(kind_of, cells), strict=False):
        return False
    return "date" in layout.kinds or not any(cells[1:]) or any(map(_is_prose, cells))


def _is_prose(cell: str) -> bool:
    return re.search(r"[^\W\d]:|©|[^\W\d] [^\W\d]+ [^\W\d]", cell) is not None
