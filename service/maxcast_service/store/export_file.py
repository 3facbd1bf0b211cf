"""Reading an export, which may have been through anything. What this lets in, a server can open."""

import base64
import gzip
import zlib
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import orjson
from pydantic import Field, TypeAdapter

from maxcast._base import BadInput, quoted
from maxcast._data import checked_id
from maxcast_service.store.base import Head, NewerFormat
from maxcast_service.store.entries import FORMAT, Entry, Kind, trimmed_upto
from maxcast_service.store.soundness import Count, is_sound

NAME = "maxcast export"
_EntryId = Annotated[int, Field(strict=True, ge=0, lt=1 << 63)]
_ENTRIES = TypeAdapter(Annotated[list[tuple[Count, Kind, Count, _EntryId, str]], Field(min_length=1)])
_UNREADABLE = (OSError, EOFError, zlib.error, ValueError, LookupError, OverflowError, TypeError, BadInput)


class Page(NamedTuple):
    series: str
    entries: list[Entry]

    @property
    def after(self) -> int:
        return self.entries[0].number - self.entries[0].size

    @property
    def head(self) -> Head:
        return Head(self.entries[-1].number, self.entries[-1].id)


def pages_of(path: Path) -> Iterator[Page]:
    try:
        with gzip.open(path) as file:
            heading = orjson.loads(file.readline(1000))
            if heading["file"] != NAME:
                raise ValueError("it has another heading")
            if heading["format"] > FORMAT:
                raise NewerFormat(f"The file {path}", heading["format"])
            yield from _checked_logs(map(orjson.loads, file))
    except _UNREADABLE as error:
        cause = " ".join(str(error).split())[:200]
        raise BadInput(f"{path} is not a whole maxcast export ({cause}). Nothing was imported.") from None


def _checked_logs(lines: Iterator[Any]) -> Iterator[Page]:
    seen: set[str] = set()
    for series, own in groupby(lines, lambda line: None if "total" in line else line["series"]):
        if series is None:
            if [line["total"] for line in own] != [len(seen)] or next(lines, None) is not None:
                raise ValueError("its count of series is wrong")
            return
        if not isinstance(series, str) or series in seen:
            raise ValueError(f"the id {quoted(series)} comes twice, or is not text")
        seen.add(checked_id(series))
        yield from _checked_log(series, own)
    raise ValueError("it ends early")


def _checked_log(series: str, lines: Iterator[Any]) -> Iterator[Page]:
    numbers: list[int] = []  # where the log starts, and where each entry ends
    trimmed = 0
    for line in lines:
        rows = _ENTRIES.validate_python(line["entries"])
        page = Page(series, [Entry(*row[:4], base64.b64decode(row[4], validate=True)) for row in rows])
        numbers = numbers or [max(page.after, 0)]
        for entry in page.entries:
            numbers.append(numbers[-1] + entry.size)
            if entry.number != numbers[-1] or not is_sound(entry):
                raise ValueError(f"entry {entry.number} of {quoted(series)} is damaged")
        trimmed = max(trimmed, trimmed_upto(page.entries))
        yield page
    if trimmed not in numbers:
        raise ValueError(f"{quoted(series)} lacks its start, and no base stands in for just that")
