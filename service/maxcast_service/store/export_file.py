"""Reading an export, which may have been through anything. What this lets in, a server can open."""

import base64
import gzip
import json
import zlib
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import orjson
from pydantic import BaseModel, Field, TypeAdapter

from maxcast import _limits as limits
from maxcast._errors import BadInput, quoted
from maxcast._points import EARLIEST, LATEST, NO_TIME, NOW, checked_id
from maxcast._timeline.counters import Claims, Moves
from maxcast._timeline.detector import StepDetector
from maxcast._timeline.grid import Grid
from maxcast._timeline.saved import Damaged, load_fold, unseal
from maxcast._timeline.settings import Settings
from maxcast_service.store import input_entries
from maxcast_service.store.base import Head, NewerFormat
from maxcast_service.store.entries import FORMAT, POINT, Entry, Kind

NAME = "maxcast export"
_Count = Annotated[int, Field(strict=True, ge=0, lt=1 << 53)]  # Redis's Lua counts in doubles.
_Mark = Annotated[int, Field(strict=True, ge=0, lt=1 << 63)]
_ENTRIES = TypeAdapter(Annotated[list[tuple[_Count, Kind, _Count, _Mark, str]], Field(min_length=1)])
_UNREADABLE = (
    OSError,
    EOFError,
    zlib.error,
    ValueError,
    LookupError,
    OverflowError,
    TypeError,
    Damaged,
    BadInput,
)


class Page(NamedTuple):
    series: str
    entries: list[Entry]

    @property
    def after(self) -> int:
        return self.entries[0].number - self.entries[0].size

    @property
    def head(self) -> Head:
        return Head(self.entries[-1].number, self.entries[-1].mark)

    @property
    def trimmed(self) -> int:
        """The number up to which a base on this page stands in for the log."""
        bases = (entry for entry in self.entries if entry.kind == Kind.BASE)
        return max((unseal(base.body)[0]["notes"]["trimmed"] for base in bases), default=0)


class _BaseNotes(BaseModel):
    settings: Settings
    collected_as_counter: bool
    claims: Claims = Claims()
    inputs: dict[str, list[str]] = {}
    trimmed: _Count


class _Base(BaseModel):
    """`load_fold` trusts the types of these."""

    notes: _BaseNotes
    grid: Grid | None
    detector: StepDetector
    points: _Count
    newest: int
    utc_offset: int | None
    checksums: tuple[_Count, _Count]
    moves: Moves = Moves()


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
            if entry.number != numbers[-1] or not _is_sound(entry):
                raise ValueError(f"entry {entry.number} of {quoted(series)} is damaged")
        trimmed = max(trimmed, page.trimmed)
        yield page
    if trimmed not in numbers:
        raise ValueError(f"{quoted(series)} lacks its start, and no base stands in for just that")


def _is_sound(entry: Entry) -> bool:
    if entry.holds_points:
        return 0 < len(entry.body) == entry.size * POINT.itemsize and _has_sound_points(entry)
    if entry.size != 1:
        return False
    if entry.kind == Kind.SETTINGS:
        return isinstance(orjson.loads(entry.body), dict)
    if entry.kind == Kind.INPUTS:
        return input_entries.are_sound(entry)
    if entry.kind == Kind.BASE:
        return _is_sound_base(entry)
    return len(entry.body) == (16 if entry.kind == Kind.DELETION else 1)


def _is_sound_base(entry: Entry) -> bool:
    base = _Base.model_validate_json(json.dumps(unseal(entry.body)[0]), strict=True)
    detector = base.detector
    grids = [grid for grid in (base.grid, detector.grid, *detector.objections) if grid]
    load_fold(entry.body)
    return (
        base.notes.trimmed < entry.number
        and all(0 < grid.step.nominal < LATEST - EARLIEST for grid in grids)
        and all(earlier < later for earlier, later in pairwise([EARLIEST - 1, *detector.pending]))
        and max(detector.pending, default=NO_TIME) <= detector.newest <= base.newest <= LATEST
    )


def _has_sound_points(entry: Entry) -> bool:
    records = np.frombuffer(entry.body, POINT)
    times = np.where(records["time"] == NOW, entry.mark, records["time"])
    is_time = (times == NO_TIME) | ((times >= EARLIEST) & (times <= LATEST))
    return bool(is_time.all() and not (np.abs(records["value"]) > limits.MAGNITUDE).any())
