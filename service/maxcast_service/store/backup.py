"""Export and import. An export is gzipped JSON Lines: a heading, then pages of entries, then a count."""

import base64
import gzip
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, BinaryIO, NamedTuple

import orjson
from pydantic import Field, TypeAdapter

from maxcast._base import BadInput, NotFound, Unavailable, quoted
from maxcast._data import checked_id
from maxcast_service.runtime.errors import Conflict
from maxcast_service.store import damage
from maxcast_service.store.base import PAGE, DamagedLog, NewerFormat, Store, TooManySeries, Write
from maxcast_service.store.entries import (
    EMPTY,
    FORMAT,
    Entry,
    Head,
    Kind,
    merged,
    point_records,
    trimmed_upto,
)
from maxcast_service.store.slices import between, plain_records
from maxcast_service.store.soundness import Count, is_sound

Progress = Callable[[int], None]  # called as each series, or page of one, is done
OnDamage = Callable[[str, damage.Survey], None]
_COMPARED = 8192  # numbers to compare, which is more than compaction joins into one entry
_AT_ONCE = 200  # series that share a commit on import
NAME = "maxcast export"
_EntryId = Annotated[int, Field(strict=True, ge=0, lt=1 << 63)]
_ENTRIES = TypeAdapter(Annotated[list[tuple[Count, Kind, Count, _EntryId, str]], Field(min_length=1)])
_UNREADABLE = (OSError, EOFError, zlib.error, ValueError, LookupError, OverflowError, TypeError)


class Page(NamedTuple):
    series: str
    entries: list[Entry]

    @property
    def after(self) -> int:
        return self.entries[0].start

    @property
    def head(self) -> Head:
        return self.entries[-1].head


async def export(store: Store, out: BinaryIO, progress: Progress, on_damage: OnDamage | None = None) -> int:
    """Write each series as it was at one moment during the export. Returns how many there were.

    Damage raises `DamagedLog`, unless `on_damage` is given. Then the series' intact entries are written.
    """
    count = 0
    with gzip.GzipFile(filename="", fileobj=out, mode="wb", compresslevel=3) as file:
        file.write(orjson.dumps({"file": NAME, "format": FORMAT}) + b"\n")
        async for series, head in store.scan():
            try:
                pages = await _whole_log(store, series, head)
            except DamagedLog:
                if on_damage is None:
                    raise
                pages = await _whole_part(store, series, on_damage)
            for page in pages:
                entries = [(*entry[:4], base64.b64encode(entry.body).decode()) for entry in page.entries]
                file.write(orjson.dumps({"series": series, "entries": entries}) + b"\n")
            count += bool(pages)
            progress(1)
        if store.garbled and on_damage is None:
            raise DamagedLog(min(store.garbled), 0)
        file.write(orjson.dumps({"total": count}) + b"\n")
    return count


async def _whole_part(store: Store, series: str, on_damage: OnDamage) -> list[Page]:
    if (found := await damage.survey(store, series)) is None:
        return []
    if found.losses:
        on_damage(series, found)
    entries = found.salvaged() if found.losses else found.entries
    return [Page(series, entries[start : start + PAGE]) for start in range(0, len(entries), PAGE)]


async def _whole_log(store: Store, series: str, head: Head | None) -> list[Page]:
    """Read again if the server trims or replaces the log meanwhile."""
    for _ in range(5):
        if head is None:
            return []
        pages: list[Page] = []
        reached = 0
        while reached < head.number and (entries := await store.read(series, reached, head.number)):
            page = Page(series, entries)
            if pages and page.after != reached:
                break
            pages.append(page)
            reached = page.head.number
            if reached == head.number:  # A later deletion may have blanked what was just read.
                for deletion in await _deletions_after(store, series, reached):
                    head = deletion.head
        # A trimmed log is complete only with the checkpoint that replaces its start.
        trimmed = max((trimmed_upto(page.entries) for page in pages), default=0)
        if pages and pages[-1].head == head and pages[0].after <= trimmed:
            kept = (between(page.entries, trimmed, head.number) for page in pages)
            return [Page(series, entries) for entries in kept if entries]
        head = await store.head(series)
    await damage.verify(store, series)
    raise Unavailable(f"The series {quoted(series)} kept changing while it was read; try again.")


async def _deletions_after(store: Store, series: str, after: int) -> list[Entry]:
    upto, found = (await store.head(series) or EMPTY).number, []
    while after < upto and (entries := await store.read(series, after, upto)):
        found += [entry for entry in entries if entry.kind == Kind.DELETION]
        after = entries[-1].number
    return found


async def restore(store: Store, file: Path, progress: Progress, only: Collection[str] = ()) -> int:
    """Copy in what the store lacks. Nothing is written unless the whole file is valid and compatible."""

    def pages() -> Iterator[Page]:
        return (page for page in pages_of(file) if not only or page.series in only)

    held = await _compare(store, pages())
    if absent := [series for series in only if series not in held]:
        raise NotFound(f"The export has no series {quoted(absent[0], 200)}. Nothing was imported.")
    await store.upgrade_format()
    writes: dict[str, Write] = {}
    size = 0
    for page in pages():
        head = held[page.series]
        if entries := between(page.entries, head.number, page.head.number):
            if page.series in writes or len(writes) == _AT_ONCE or size > 1 << 20:
                await store.append(list(writes.values()))
                writes, size = {}, 0
            skip = entries[0].start - head.number
            writes[page.series] = Write(page.series, entries, only_after=head, skip=skip)
            held[page.series], size = page.head, size + page.head.number - page.after
        progress(1)
    if writes:
        await store.append(list(writes.values()))
    return len(held)


async def _compare(store: Store, file: Iterable[Page]) -> dict[str, Head]:
    """The store's head of each series in the file. Either log may be longer, but they must not conflict."""
    held: dict[str, Head] = {}
    for series, pages in groupby(file, lambda page: page.series):
        head = held[series] = await store.head(series) or EMPTY
        shared: list[Entry] = []  # the end of what both should hold
        later: list[Entry] = []  # deletions that only the file has
        for page in pages:
            later += [one for one in page.entries if one.kind == Kind.DELETION and one.number > head.number]
            if page.after < head.number:
                end = min(head.number, page.head.number)
                shared = between(shared + page.entries, end - _COMPARED, end)
        if head != EMPTY and not (shared and await _agrees(store, series, shared, later)):
            raise Conflict(
                f"The store already has another series {quoted(series)}, or retention has left the two too "
                "little in common; delete it, name the wanted series with --series, or import into an empty "
                "store. Nothing was imported."
            )
    new = [series for series, head in held.items() if head == EMPTY]
    if new and await store.count() + len(new) > store.max_series:
        raise TooManySeries(new[-1], store.max_series)
    return held


async def _agrees(store: Store, series: str, theirs: list[Entry], later: list[Entry]) -> bool:
    """Whether two logs agree after their last common entry id. Compaction may have dropped the later ids."""
    start, end = theirs[0].start, theirs[-1].number
    ours: list[Entry] = []
    while page := await store.read(series, ours[-1].number if ours else start, end):
        ours += page
    common = {entry.head for entry in ours} & {entry.head for entry in theirs}
    after = max(common)[0] if common else 0
    if after < start or not ours:
        return False
    ours, theirs = between(ours, after, end), between(theirs, after, end)
    if _contents(ours) == _contents(theirs):
        return True
    # The longer log may have blanked points that it deleted later.
    later = later + await _deletions_after(store, series, end)
    if not later or not all(entry.holds_points for entry in ours + theirs):
        return False
    left = [merged(entries + later) for entries in (ours, theirs)]
    return bool(common or left[0].size) and point_records(left[0]) == point_records(left[1])


def _contents(entries: list[Entry]) -> bytes:
    return b"".join(plain_records(entry) if entry.holds_points else entry.body for entry in entries)


def pages_of(path: Path) -> Iterator[Page]:
    """Read an export. It is untrusted, so it is checked for everything that could make a server fail."""
    try:
        with gzip.open(path) as file:
            heading = orjson.loads(file.readline(1000))
            if heading["file"] != NAME:
                raise ValueError("it has another heading")
            if heading["format"] > FORMAT:
                raise NewerFormat(f"The file {path}", heading["format"])
            yield from _checked_logs(map(orjson.loads, file))
    except NewerFormat:  # It is a ValueError too.
        raise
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
        raise ValueError(f"{quoted(series)} lacks its start, and no checkpoint replaces it")
