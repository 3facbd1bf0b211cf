import asyncio
import hashlib
import struct
from collections.abc import Awaitable, Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import chain, islice
from typing import Any, Literal, TypeVar

from maxcast_service.store.base import (
    KEY_SECONDS,
    PAGE,
    KeyReused,
    NewerFormat,
    Overtaken,
    Receipt,
    Samples,
    Store,
    TooManySeries,
    Write,
    entries_by_series,
)
from maxcast_service.store.entries import EMPTY, FORMAT, Entry, Head
from maxcast_service.store.redis import preflight, scripts
from maxcast_service.store.redis.router import Router
from maxcast_service.store.rows import row_of

Result = TypeVar("Result")
_LIST, _FORMAT, _CHECK = "maxcast:series", "maxcast:format", "maxcast:check"
_ENTRY = struct.Struct("<qBI")  # entry id, kind, size; the body follows
_AT_ONCE = 500
_SWEPT_KEYS = _COLLECTED_SERIES = 100  # by one script, since Redis does nothing else meanwhile
_APPENDED_SERIES = 1000  # by one script, which makes them atomic
# The modes of the script APPEND. `existing` refuses a new series, and `any` creates it. `trial` only reports
# whether it would refuse. `checked` follows a trial, and ignores `Write.settings_as_of`.
Mode = Literal["existing", "any", "trial", "checked"]
_DAMAGED_HEAD = Head(1, -1)  # No entry has such an id.


class RedisStore(Store):
    """A series' keys share a hash tag. One sorted set lists all series, and counts them for the limit."""

    is_remote = True

    def __init__(self, url: str, max_series: int, replicas: int | None) -> None:
        super().__init__(max_series)
        self._router = Router(url, replicas)
        self._swept_upto = ""

    async def check_environment(self) -> None:
        try:
            await self._router.map_slots()
            await self._router.call("GET", _FORMAT)  # Waits a little for a Redis that is starting.
            await preflight.check_environment(self._router.primaries())
        finally:
            await self._router.close()

    async def open(self) -> None:
        await self._router.map_slots()
        found = await self._router.call("GET", _FORMAT)
        if found is None:
            await self._router.call("SET", _FORMAT, FORMAT, "NX", is_write=True)
        elif int(found) > FORMAT:
            raise NewerFormat("The Redis store", int(found))

    async def upgrade_format(self) -> None:
        if int(await self._router.call("GET", _FORMAT)) < FORMAT:
            await self._router.call("SET", _FORMAT, FORMAT, is_write=True)

    async def close(self) -> None:
        await self._router.close()

    async def check(self) -> None:
        await self._router.call("SET", _CHECK, 1, is_write=True)

    async def append(self, writes: Sequence[Write]) -> list[Receipt]:
        """One script is atomic. Writes that need several are all tried first, so a refusal leaves none."""
        groups = self._groups(writes, _APPENDED_SERIES)
        if len(groups) == 1 and (receipts := await self._append(writes, "existing")):
            return receipts
        await _together(self._append(group, "trial") for group in groups)
        if refused := await self._enlist([write.series for write in writes], all_or_none=True):
            raise TooManySeries(refused[0], self.max_series)
        mode: Mode = "any" if len(groups) == 1 else "checked"
        return list(chain(*await _together(self._create_or_append(group, mode) for group in groups)))

    def _groups(self, writes: Sequence[Write], most: int) -> list[Sequence[Write]]:
        size = 1 if self._router.is_cluster else most  # A script's keys must share a slot.
        return [writes[start : start + size] for start in range(0, len(writes), size)]

    async def append_samples(self, samples: Samples) -> list[str]:
        writes = [Write(series, entries) for series, entries in entries_by_series(samples)]
        groups = self._groups(writes, _COLLECTED_SERIES)
        new = {write.series: write for write in chain(*await _together(map(self._collect, groups)))}
        refused = await self._enlist(list(new), all_or_none=False) if new else []
        groups = self._groups([new[series] for series in new.keys() - set(refused)], _COLLECTED_SERIES)
        await _together(self._create_or_append(group, "any") for group in groups)
        return refused

    async def _collect(self, writes: Sequence[Write]) -> list[Write]:
        """Append to the series that exist. Returns the other writes."""
        keys: list[str] = []
        arguments: list[Any] = []
        for write in writes:
            keys += _keys(write.series)[:2]
            arguments += (len(write.entries), *_as_arguments(write.entries))
        return [writes[place] for place in await self._run(scripts.COLLECT, keys, *arguments)]

    async def _enlist(self, ids: list[str], *, all_or_none: bool) -> list[str]:
        refused = await self._run(scripts.ENLIST, [_LIST], self.max_series, int(all_or_none), *ids)
        return [series.decode() for series in refused]

    async def _create_or_append(self, writes: Sequence[Write], mode: Mode) -> list[Receipt]:
        """Append to series that `_enlist` has accepted, creating those that are new."""
        try:
            receipts = await self._append(writes, mode)
        except (Overtaken, KeyReused):
            await _together(
                [self._unlist(write.series) for write in writes if not await self.head(write.series)]
            )
            raise
        # A concurrent deletion may have taken a new series off the list, so add it again.
        written = zip(writes, receipts, strict=True)
        if new := [(0, write.series) for write, receipt in written if receipt.before == EMPTY]:
            await self._router.call("ZADD", _LIST, *chain(*new), is_write=True)
        return receipts

    async def _append(self, writes: Sequence[Write], mode: Mode) -> list[Receipt]:
        """No receipts means that nothing was written."""
        keys = [key for write in writes for key in _keys(write.series)]
        fields = [field for write in writes for field in _fields(write, is_trial=mode == "trial")]
        outcome, *rest = await self._run(scripts.APPEND, keys, mode, KEY_SECONDS, *fields)
        if outcome == b"overtaken":
            raise Overtaken(writes[rest[0]].series)
        if outcome == b"reused" and (key := writes[rest[0]].key):
            raise KeyReused(key.name)
        heads = list(map(_head, rest)) if outcome == b"ok" else []
        return list(map(Receipt, heads[::2], heads[1::2]))

    async def head(self, series: str) -> Head | None:
        found = await self._router.call("HGET", _keys(series)[1], "head")
        return _head(found) if found else None

    async def rows(self, series: str, after: int, upto: int) -> list[Entry]:
        found, rows = await self._run(scripts.READ, _row_keys(series), after, upto, PAGE, writes=False), []
        for number, stored in found:
            entry_id, kind, size = _ENTRY.unpack_from(
                stored.ljust(_ENTRY.size, b"\xff")
            )  # It may be damaged.
            rows.append(Entry(number, kind, size, entry_id, stored[_ENTRY.size :]))
        return rows

    async def compacted_upto(self, series: str, *kinds: int) -> int:
        return int(await self._run(scripts.COMPACTED_UPTO, _row_keys(series)[1:], *kinds, writes=False))

    async def replace(self, series: str, after: int | None, upto: Head, chunk: Entry | None) -> bool:
        ends = ("" if after is None else after, upto.number, struct.pack("<q", upto.id))
        new_row = _stored(chunk) if chunk else ""
        return bool(await self._run(scripts.REPLACE, _row_keys(series), *ends, new_row))

    async def heads(self, prefix: str, after: str, limit: int) -> list[tuple[str, Head]]:
        found: list[tuple[str, Head]] = []
        while (wanted := limit - len(found)) > 0:
            bounds = ("[" + max(prefix, after + "\x01"), "(" + prefix + "\U0010ffff")
            listed = await self._router.call("ZRANGEBYLEX", _LIST, *bounds, "LIMIT", 0, wanted)
            ids = [series.decode() for series in listed]
            heads = await _together(map(self.head, ids))
            found += [(series, head) for series, head in zip(ids, heads, strict=True) if head]
            if len(ids) < wanted:
                break
            after = ids[-1]
        return found

    async def count(self) -> int:
        return int(await self._router.call("ZCARD", _LIST))

    async def delete(self, series: str, only_at: Head | None = None) -> bool:
        existed, keys = await self.head(series) is not None, _keys(series)
        if not await self._run(scripts.DELETE, keys, "{} {}".format(*only_at) if only_at else ""):
            return False
        await self._unlist(series)
        return existed

    async def _unlist(self, series: str) -> None:
        await self._router.call("ZREM", _LIST, series, is_write=True)
        if await self.head(series):  # It has been created again meanwhile.
            await self._router.call("ZADD", _LIST, 0, series, is_write=True)

    async def sweep(self) -> None:
        """A write drops a few of its own series' expired keys. This visits series that get no writes."""
        bounds = ("(" + self._swept_upto, "+", "LIMIT", 0, _AT_ONCE)
        ids = [series.decode() for series in await self._router.call("ZRANGEBYLEX", _LIST, *bounds)]
        self._swept_upto = ids[-1] if len(ids) == _AT_ONCE else ""
        while ids:
            dropped = await _together(self._run(scripts.SWEEP, _keys(series), _SWEPT_KEYS) for series in ids)
            ids = [series for series, count in zip(ids, dropped, strict=True) if count == _SWEPT_KEYS]

    async def snapshot(self, series: str, name: str) -> bytes | None:
        found: bytes | None = await self._router.call("HGET", _keys(series)[1], "snapshot " + name)
        return found

    async def save_snapshots(self, series: str, new: Mapping[str, bytes], keep: Collection[str]) -> None:
        kept = ["snapshot " + name for name in keep]
        fields = chain.from_iterable(("snapshot " + name, data) for name, data in new.items())
        await self._run(scripts.SAVE_SNAPSHOTS, _keys(series)[1:2], len(kept), *kept, *fields)

    async def _run(self, script: str, keys: Sequence[str], *arguments: Any, writes: bool = True) -> Any:
        return await self._router.call("EVAL", script, len(keys), *keys, *arguments, is_write=writes)


@lru_cache(maxsize=1 << 14)
def _prefix(series: str) -> str:
    """Named by a digest, since an id's own braces would change the hash tag."""
    return f"maxcast:{{{hashlib.blake2b(series.encode(), digest_size=16).hexdigest()}}}:"


def _keys(series: str) -> list[str]:
    prefix = _prefix(series)
    return [prefix + part for part in ("log", "state", "keys", "expiry", "chunks")]


def _row_keys(series: str) -> list[str]:
    return [_prefix(series) + "log", _prefix(series) + "chunks"]


def _stored(row: Entry) -> bytes:
    return _ENTRY.pack(row.id, row.kind, row.size) + row.body


def _fields(write: Write, *, is_trial: bool) -> list[Any]:
    """The arguments of APPEND. The first entry's id lets it recognise a write that the router has resent."""
    entries = [] if is_trial else list(write.entries)
    if write.arrival and entries:
        entries[-1] = entries[-1]._replace(id=0)  # The script adds the stamp.
    return [
        write.entries[0].id,
        "{} {}".format(*write.only_after) if write.only_after else "",
        "" if write.settings_as_of is None else write.settings_as_of,
        int(write.replaces_log),
        write.skip,
        *(write.key or ("", "")),
        write.arrival,
        len(entries),
        *_as_arguments(entries),
    ]


def _as_arguments(entries: Sequence[Entry]) -> list[Any]:
    return [argument for entry in entries for argument in (entry.size, entry.id, _stored(row_of(entry, 0)))]


def _head(stored: bytes) -> Head:
    number, _, entry_id = stored.partition(b" ")
    return Head(int(number), int(entry_id)) if number.isdigit() and entry_id.isdigit() else _DAMAGED_HEAD


async def _together(calls: Iterable[Awaitable[Result]]) -> list[Result]:
    """Many at once, so that they share round trips, but never so many that they fill the queue."""
    results: list[Result] = []
    remaining = iter(calls)
    while batch := list(islice(remaining, _AT_ONCE)):
        results += await asyncio.gather(*batch)
    return results
