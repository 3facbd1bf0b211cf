"""Tables whose columns are lined up with spaces, rewritten with tabs. Every row stays on its line."""

import re
from itertools import pairwise

import numpy as np

from maxcast._base import limits
from maxcast._io.tables.layout import is_spaced_row, kind_of

_HEADER_LINES = 3
_MOST_LINES_AROUND = 500  # of prose, above or below
_WIDEST = 1000  # characters
_MOST_BYTES, _MOST_LINES = 32 * limits.MIB, 1_000_000  # Each line is cut in Python.
_IS_FILLED = bytes(byte not in b" \n" for byte in range(256))
Span = tuple[int, int]


def with_tabs(text: bytes) -> bytes | None:
    """None if splitting at spaces will do, or if the columns do not line up."""
    if len(text) > _MOST_BYTES or text.count(b"\n") > _MOST_LINES or _has_equal_rows(text):
        return None
    lines = text.decode().replace("\t", " ").split("\n")
    rows = [
        i for i in _both_ends(len(lines)) if is_spaced_row(lines[i][:_WIDEST].split()) and lines[i][0] != "#"
    ]
    if not rows or '"' in lines[rows[-1]]:
        return None
    first, end = _first_row(lines, rows), rows[-1] + 1
    body = ["" if line.startswith("# ") else line for line in lines[first:end]]
    columns = _columns(body)
    if not 2 <= len(columns) <= limits.CELLS // len(body):
        return None
    sample = body[:: len(body) // 100 + 1]
    if any(_holds_two_cells(line[slice(*span)]) for line in sample for span in columns):
        return None
    columns = _with_whole_dates(columns, body[0])
    cuts = [slice(*span) for span in columns]
    cut = ["\t".join([line[place] for place in cuts]) for line in body]
    return "\n".join([*_header(lines[:first], columns), *cut, *lines[end:]]).encode()


def _has_equal_rows(text: bytes) -> bool:
    """Whether every line has as many words as the first. Then splitting at spaces is right, and quicker."""
    letters = np.frombuffer(text, np.uint8)
    word_ends = np.flatnonzero((letters[:-1] > ord(" ")) & (letters[1:] <= ord(" ")))
    counts = np.diff(np.searchsorted(word_ends, np.flatnonzero(letters == ord("\n"))), prepend=0)
    return not text.startswith(b"#") and bool((counts == counts[0]).all())


def _both_ends(count: int) -> list[int]:
    return sorted({*range(count)[:_MOST_LINES_AROUND], *range(count)[-_MOST_LINES_AROUND:]})


def _first_row(lines: list[str], rows: list[int]) -> int:
    """Search upwards from inside the table to a line of words, since prose above may have numbers too."""
    head = [row for row in rows if row < _MOST_LINES_AROUND] or rows
    first, known = head[len(head) // 2], set(head)
    for number in reversed(range(first)):
        if number in known:
            first = number
        elif lines[number].strip() and not re.match(r"\s*[0-9]", lines[number]):
            break
    return first


def _columns(body: list[str]) -> list[Span]:
    """The spans of characters in which some row has more than spaces."""
    filled = 0
    for mask in {line[:_WIDEST].encode("ascii", "replace").translate(_IS_FILLED) for line in body}:
        filled |= int.from_bytes(mask, "little")
    spans = [run.span() for run in re.finditer(b"\1+", filled.to_bytes(_WIDEST, "little"))]
    return [] if spans[-1][1] == _WIDEST else spans


def _with_whole_dates(columns: list[Span], row: str) -> list[Span]:
    """`14 Mar 2026 1:05 PM` has spaces that line up too. The last column is left for the values."""
    for first in range(len(columns) - 2):
        for last in reversed(range(first + 1, min(first + 6, len(columns) - 1))):
            start, end = columns[first][0], columns[last][1]
            is_close = all(b[0] - a[1] == 1 for a, b in pairwise(columns[first : last + 1]))
            if is_close and re.search(r"[^\W\d]{2}", row[start:end]) and kind_of(row[start:end]) == "date":
                return [*columns[:first], (start, end), *columns[last + 1 :]]
    return columns


def _holds_two_cells(cell: str) -> bool:
    words = cell.split()
    return sum(kind_of(word) != "text" for word in words) > 1


def _header(above: list[str], columns: list[Span]) -> list[str]:
    """The lines of titles nearest to the table. Prose and rules become empty lines."""
    header, room = [""] * len(above), _HEADER_LINES
    for number in reversed(range(len(above))):
        line = re.sub("^#+", lambda marks: " " * len(marks[0]), above[number][:_WIDEST])
        if not room or not re.search(r"\w", line):
            continue
        # A title of several words may overhang its column, but two spaces always end it.
        words = list(re.finditer(r"\S+(?: \S+)*", line))
        if len(words) < len(columns) and (len(line.split()) <= len(columns) or len(words) == 1):
            words = list(re.finditer(r"\S+", line))
        places = [_nearest(word.span(), columns) for word in words]
        if len(words) == len(columns) and (len(set(places)) == len(places) or "  " not in line.strip()):
            header[number] = "\t".join(word[0] for word in words)
        elif "  " in line or room == _HEADER_LINES or len(words) == 1:
            titles: list[list[str]] = [[] for _ in columns]
            for word, place in zip(words, places, strict=True):
                titles[place].append(word[0])
            header[number] = "\t".join(map(" ".join, titles))
        else:
            break
        room -= 1
    return header


def _nearest(word: Span, columns: list[Span]) -> int:
    overlaps = [min(end, word[1]) - max(start, word[0]) for start, end in columns]
    return overlaps.index(max(overlaps))
