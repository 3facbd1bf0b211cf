"""Logs to a file and back. The file is gzipped JSON Lines: a heading, then pages of entries, then a count."""

import base64
import gzip
from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from typing import BinaryIO

import orjson

from maxcast._errors import Conflict, Unavailable, quoted
from maxcast_service.store.base import EMPTY, Head, Store, TooManySeries, Write
from maxcast_service.store.cutting import between, plain_records
from maxcast_service.store.entries import FORMAT, Entry
from maxcast_service.store.export_file import NAME, Page, pages_of

Progress = Callable[[int], None]  # told of each series, or page of one, that is done
_COMPARED = 8192  # numbers; more than packing joins into one entry
_AT_ONCE = 200  # series that share a commit on import


async def export(store: Store, out: BinaryIO, progress: Progress) -> int:
    """Each series as it stood at one moment during the export. Returns how many there were."""
    count, after = 0, ""
    with gzip.GzipFile(filename="", fileobj=out, mode="wb", compresslevel=3) as file:
        file.write(orjson.dumps({"file": NAME, "format": FORMAT}) + b"\n")
        while heads := await store.heads("", after, 1000):
            for series, head in heads:
                pages = await _whole_log(store, series, head)
                for page in pages:
                    entries = [(*entry[:4], base64.b64encode(entry.body).decode()) for entry in page.entries]
                    file.write(orjson.dumps({"series": series, "entries": entries}) + b"\n")
                count += bool(pages)
                progress(1)
            after = heads[-1][0]
        file.write(orjson.dumps({"total": count}) + b"\n")
    return count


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
        # A trimmed log needs the base that was appended when it was trimmed.
        trimmed = max((page.trimmed for page in pages), default=0)
        if pages and pages[-1].head == head and pages[0].after <= trimmed:
            kept = (between(page.entries, trimmed, head.number) for page in pages)
            return [Page(series, entries) for entries in kept if entries]
        head = await store.head(series)
    raise Unavailable(f"The series {quoted(series)} kept changing while it was read; try again.")


async def restore(store: Store, file: Path, progress: Progress) -> int:
    """Copy in what the store lacks. Nothing is written unless the whole file is sound and fits."""
    held = await _compare(store, file)
    await store.raise_format()
    writes: dict[str, Write] = {}
    size = 0
    for page in pages_of(file):
        head = held[page.series]
        if entries := between(page.entries, head.number, page.head.number):
            if page.series in writes or len(writes) == _AT_ONCE or size > 1 << 20:
                await store.append(list(writes.values()))
                writes, size = {}, 0
            skip = entries[0].number - entries[0].size - head.number
            writes[page.series] = Write(page.series, entries, only_after=head, skip=skip)
            held[page.series], size = page.head, size + page.head.number - page.after
        progress(1)
    if writes:
        await store.append(list(writes.values()))
    return len(held)


async def _compare(store: Store, file: Path) -> dict[str, Head]:
    """The store's head of each series in the file. Either log may run on past the other, but not differ."""
    held: dict[str, Head] = {}
    for series, pages in groupby(pages_of(file), lambda page: page.series):
        head = held[series] = await store.head(series) or EMPTY
        shared: list[Entry] = []  # the end of what both should hold
        for page in pages:
            if page.after < head.number:
                end = min(head.number, page.head.number)
                shared = between(shared + page.entries, end - _COMPARED, end)
        if head != EMPTY and not (shared and await _agrees(store, series, shared)):
            raise Conflict(
                f"The store already has another series {quoted(series)}; delete it, "
                "or import into an empty store. Nothing was imported."
            )
    new = [series for series, head in held.items() if head == EMPTY]
    if new and await store.count() + len(new) > store.max_series:
        raise TooManySeries(new[-1], store.max_series)
    return held


async def _agrees(store: Store, series: str, theirs: list[Entry]) -> bool:
    """Packing drops marks on either side. So find the last that both have, and compare what follows it."""
    start, end = theirs[0].number - theirs[0].size, theirs[-1].number
    ours: list[Entry] = []
    while page := await store.read(series, ours[-1].number if ours else start, end):
        ours += page
    common = {(entry.number, entry.mark) for entry in ours} & {(entry.number, entry.mark) for entry in theirs}
    after = max(common)[0] if common else 0
    if after < start or not ours:
        return False
    return _contents(between(ours, after, end)) == _contents(between(theirs, after, end))


def _contents(entries: list[Entry]) -> bytes:
    return b"".join(plain_records(entry) if entry.holds_points else entry.body for entry in entries)
