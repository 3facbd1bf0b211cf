"""Several tables in one file, one below another, as Google Analytics saves them."""

import re
from itertools import islice, pairwise
from typing import NamedTuple

from maxcast._base.errors import BadInput, quoted
from maxcast._base.options import ReadOptions
from maxcast._io.tables.layout import Kind, kind_of

_BREAK = re.compile(rb"\n[,;\t ]*+\n(?:[,;\t ]*+\n)*+")
_OPENING_BYTES = 4000
_MOST_BREAKS = 1000


class _Section(NamedTuple):
    start: int
    header: str
    may_hold_series: bool


def chosen_section(text: bytes, options: ReadOptions) -> bytes:
    """The text of the chosen table, after enough empty lines to keep its rows' numbers."""
    starts = [section.start for section in _sections(text)] or [0]
    if not 1 <= (number := options.table or 0) <= len(starts):
        raise BadInput(f"There is no table {number}; give a number from 1 to {len(starts)}.")
    start, end = list(pairwise([*starts, len(text)]))[number - 1]
    return b"\n" * text.count(b"\n", 0, start) + text[start:end]


def refuse_several_tables(text: bytes, options: ReadOptions) -> None:
    sections = _sections(text)
    usable = {str(i): section for i, section in enumerate(sections, 1) if section.may_hold_series}
    if len(sections) > 1 and usable:
        offers = (
            f"{options.hint('table', number)} for {quoted(section.header)}"
            for number, section in islice(usable.items(), 8)
        )
        raise BadInput(f"The file holds several tables ({len(sections)}); pass {', or '.join(offers)}.")


def holds_series(text: bytes) -> bool:
    return any(section.may_hold_series for section in _sections(text))


def _sections(text: bytes) -> list[_Section]:
    """A table opens, after an empty row and any titles, with a row of words and then one with a number."""
    sections = []
    breaks = [found.end() for found in islice(_BREAK.finditer(text), _MOST_BREAKS)]
    for start, end in pairwise([0, *breaks, len(text)]):
        lines = text[start : min(end, start + _OPENING_BYTES)].split(b"\n")[:30]
        rows = [line for line in lines if not line.startswith(b"#") and len(_kinds(line)) > 1]
        if len(rows) > 1 and set(_kinds(rows[0])) == {"text"} and "number" in (first := _kinds(rows[1])):
            header = rows[0].decode(errors="replace").replace("\t", ",").strip(", ")
            may_hold_series = len(rows) > 2 and ("date" in first or first[0] == "number")
            sections.append(_Section(start, header, may_hold_series))
    return sections


def _kinds(line: bytes) -> list[Kind]:
    cells = (cell.strip('" ') for cell in re.split("[,;\t|]", line.decode(errors="replace")))
    return [kind_of(cell) for cell in cells if cell]
