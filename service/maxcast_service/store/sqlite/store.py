import asyncio
import sqlite3
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from maxcast._base import Unavailable, quoted
from maxcast_service.runtime import costs, jobs
from maxcast_service.store.base import PAGE, QUICK_SIZE, Receipt, Samples, Store, Write, log
from maxcast_service.store.chunks import SMALL, chunk_of, is_chunk
from maxcast_service.store.entries import FORMAT, Entry, Head
from maxcast_service.store.slices import between, id_after
from maxcast_service.store.sqlite import changes, inbox, space
from maxcast_service.store.sqlite.committer import Committer
from maxcast_service.store.sqlite.database import check_version, connect, prepare

Result = TypeVar("Result")
_INBOX_POINTS = 400_000
_INBOX_SECONDS = 600
_UNREAD_POINTS = 4000  # in the inbox, which the next reader would have to take in first
_LARGE_BATCH = 50_000  # points
_ADMITTED_IDS = 200_000
_COMPRESSED_FIRST = 50_000  # points; all other writes wait while an upload goes to the disk
_WORTH_A_CHUNK = 256  # points
_QUICK_ROWS = 300  # More than this many are read or written off the event loop.
_REST_AFTER_FAILURE = 100  # times as long as the attempt took
_END = f"SELECT number, mark, {inbox.VERSION} FROM (SELECT 1) LEFT JOIN series ON id = ?"
_KEY = "(SELECT key FROM series WHERE id = ?1)"
_ROWS = (
    f"SELECT number, kind, size, mark, CAST(body AS BLOB) FROM log WHERE series = {_KEY} AND number > ?2 "
    f"AND number <= coalesce((SELECT min(number) FROM log WHERE series = {_KEY} AND number >= ?3), ?3) "
    f"ORDER BY number LIMIT {PAGE}"
)


class SqliteStore(Store):
    def __init__(self, folder: Path, max_series: int) -> None:
        super().__init__(max_series)
        self._folder = folder
        self._admitted: set[str] = set()  # Collectors' series that are known to exist,
        self._removals = 0  # as of this count of deleted series.
        self._read_inbox, self._written_inbox = inbox.Inbox(), inbox.Inbox()  # one for each connection
        self._flushed_at = self._may_release_at = time.monotonic()
        self._unread = 0
        self._is_shortened = True
        self._failures_recovered = 0

    async def check_environment(self) -> None:
        check_version()

    async def open(self) -> None:
        file = prepare(self._folder)
        self._reserve = space.Reserve(file)
        self._committer = Committer(
            connect(file, wait_seconds=0, cache_mib=16),  # A reader's cache lasts only until the next commit.
            file.with_suffix(".lock"),
            self._reserve,
            on_begin=self._invalidate_inbox,
            on_rollback=self._forget_changes,
        )
        # Under write-ahead logging a reader waits for no writer, so short reads can stay on the event loop.
        self._quick_reader = connect(file, wait_seconds=0.1)
        self._slow_reader = connect(file, wait_seconds=3)
        self._reading_thread = jobs.start_threads(ThreadPoolExecutor(1, "read"))
        with suppress(Unavailable):  # A full disk must not stop a start.
            await self.flush()

    def _invalidate_inbox(self) -> None:
        self._written_inbox.is_current = False

    def _forget_changes(self) -> None:
        self._admitted.clear()
        self._written_inbox.clear()

    async def upgrade_format(self) -> None:
        # Asked first, so that a server can start on a full disk.
        if self._quick_reader.execute("PRAGMA user_version").fetchone()[0] < FORMAT:
            await self._committer.submit(changes.upgrade_format)

    async def close(self) -> None:
        self._reading_thread.shutdown()
        self._quick_reader.close()
        self._slow_reader.close()
        await self._committer.close()

    async def check(self) -> None:
        await self._recover()
        await self.count()

    async def _recover(self) -> None:
        """If a commit has failed, free space and restore the reserve. A small write alone might just fit."""

        def make_room(database: sqlite3.Connection) -> None:
            self._reserve.give_up()
            try:
                space.make_room(database)
            finally:
                self._reserve.fit(database)

        if (failures := self._committer.failures) != self._failures_recovered:
            await self._committer.alone(make_room)
            await self._committer.submit(changes.touch)
            self._failures_recovered = failures

    async def append(self, writes: Sequence[Write]) -> list[Receipt]:
        may_be_large = len(writes) > 1 or len(writes[0].entries) > 2
        size = sum(entry.size for write in writes for entry in write.entries) if may_be_large else 0
        if size > _COMPRESSED_FIRST:
            writes = await jobs.learn(partial(_with_chunks, writes), costs.compressing(size))

        def change(database: sqlite3.Connection) -> list[Receipt]:
            return changes.append(database, self._written_inbox, writes, self.max_series)

        is_slow = len(writes) > 20 or len(writes[0].entries) > 2 or self._may_flush_much(writes)
        return await self._committer.submit(change, is_slow=is_slow)

    async def append_each(self, writes: Sequence[Write]) -> list[Receipt | Exception]:
        def change(database: sqlite3.Connection) -> list[Receipt | Exception]:
            return changes.append_each(database, self._written_inbox, writes, self.max_series)

        return await self._committer.submit(change, is_slow=self._may_flush_much(writes))

    def _may_flush_much(self, writes: Sequence[Write]) -> bool:
        waiting = self._read_inbox.waiting
        return len(waiting) > _QUICK_ROWS and any(write.series in waiting for write in writes)

    async def append_samples(self, samples: Samples) -> list[str]:
        def change(database: sqlite3.Connection) -> list[str]:
            removals = changes.total(database, "removals")
            if removals != self._removals or len(self._admitted) > _ADMITTED_IDS:
                self._admitted, self._removals = set(), removals
            unknown = [series for series in samples.ids if series not in self._admitted]
            refused = changes.admit(database, unknown, self.max_series) if unknown else []
            self._admitted.update(set(unknown).difference(refused))
            if (taken := samples.without(refused)).ids:
                inbox.post(database, taken)
                self._invalidate_inbox()
            if is_large:  # Or every worker would load it from the inbox, on its event loop.
                changes.flush_inbox(database, self._written_inbox)
            return refused

        is_large = samples.points.size > _LARGE_BATCH
        is_slow = is_large or (len(samples.ids) > _QUICK_ROWS and not self._admitted.issuperset(samples.ids))
        refused = await self._committer.submit(change, is_slow=is_slow)
        self._unread += samples.points.size
        if self._unread >= _UNREAD_POINTS:
            self._unread = 0
            with suppress(Unavailable):  # The batch is durable, whatever becomes of this.
                self._read_now(self._read_inbox.refresh)
                if self._read_inbox.size > _INBOX_POINTS:
                    await self.flush()
        return refused

    async def flush(self) -> None:
        self._flushed_at = time.monotonic()
        if self._select_now("SELECT 1 FROM inbox LIMIT 1", ()):
            await self._committer.submit(
                partial(changes.flush_inbox, inbox=self._written_inbox), is_slow=True
            )

    def _stored_end(self, series: str) -> tuple[int, int]:
        """The number and id of the series' last row. Also updates `_read_inbox` in the same transaction."""

        def read(database: sqlite3.Connection) -> tuple[int, int]:
            number, entry_id, flushes, newest = database.execute(_END, (series,)).fetchone()
            self._read_inbox.catch_up(database, flushes, newest)
            return number or 0, entry_id or 0

        return self._read_now(read)

    def _waiting(self, series: str, number: int, entry_id: int) -> list[Entry]:
        """The series' points in the inbox, given where its rows end."""
        if series in self._read_inbox.damaged:
            raise self.note_damage(series, number + 1)
        return self._read_inbox.entries(series, number, entry_id)

    async def head(self, series: str) -> Head | None:
        return self._read_inbox.head(series, *self._stored_end(series))

    async def heads_of(self, ids: Sequence[str]) -> list[Head | None]:
        self._read_now(self._read_inbox.refresh)
        query = f"SELECT id, number, mark FROM series WHERE id IN ({', '.join('?' * len(ids))})"
        heads = {row[0]: self._read_inbox.head(*row) for row in self._select_now(query, tuple(ids))}
        return list(map(heads.get, ids))

    async def read(self, series: str, after: int, upto: int) -> list[Entry]:
        entries: list[Entry] = []
        while True:
            number, entry_id = self._stored_end(series)
            if after >= number or not number:
                return entries + between(self._waiting(series, number, entry_id), after, upto)
            page = await super().read(series, after, upto)
            entries += page
            if not page or page[-1].number != number or page[-1].number == upto:
                return entries
            after = page[-1].number

    async def read_after(self, series: str, known: Head, upto: int) -> list[Entry] | None:
        number, entry_id = self._stored_end(series)
        if known.number >= number and known.number:  # Then only the inbox need be read.
            waiting = self._waiting(series, number, entry_id)
            is_there = known.number <= (waiting[-1].number if waiting else number)
            is_same = is_there and known.id == id_after(entry_id, known.number - number)
            return between(waiting, known.number, upto) if is_same else None
        return await super().read_after(series, known, upto)

    async def rows(self, series: str, after: int, upto: int) -> list[Entry]:
        try:
            rows = await self._select(_ROWS, (series, after, upto), is_quick=upto - after <= QUICK_SIZE)
        except Unavailable as error:
            if getattr(error.__cause__, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_CORRUPT:
                raise self.note_damage(series, after + 1) from error
            raise
        return list(map(Entry._make, rows))

    async def compacted_upto(self, series: str, *kinds: int) -> int:
        listed = ", ".join(map(str, kinds))
        query = (
            f"SELECT number FROM log WHERE series = {_KEY} AND number > ?2 AND kind IN ({listed}) "
            "ORDER BY number DESC LIMIT 1"
        )
        recent = (await self.stored_head(series)).number - QUICK_SIZE
        rows = self._select_now(query, (series, recent))
        if not rows and recent > 0:  # No recent chunk, so search the whole log.
            rows = await self._select(query, (series, 0), is_quick=False)
        return int(rows[0][0]) if rows else 0

    async def stored_head(self, series: str) -> Head:
        return Head(*self._stored_end(series))

    async def replace(self, series: str, after: int | None, upto: Head, chunk: Entry | None) -> bool:
        change = partial(changes.replace, series=series, after=after, upto=upto, chunk=chunk)
        return await self._committer.submit(change, is_slow=after is None)

    async def heads(self, prefix: str, after: str, limit: int) -> list[tuple[str, Head]]:
        """A part at a time, each in one transaction with the inbox."""
        query = (
            "SELECT CAST(id AS BLOB), number, mark FROM series "
            "WHERE id >= CAST(? AS TEXT) AND id < CAST(? AS TEXT) ORDER BY id LIMIT ?"
        )
        first, end = max(prefix, after + "\x01").encode(), prefix.encode() + b"\xff\xff"
        found: list[tuple[str, Head]] = []
        while (wanted := min(limit - len(found), _QUICK_ROWS)) > 0:
            self._read_now(self._read_inbox.refresh)
            rows = self._select_now(query, (first, end, wanted))
            for stored, number, entry_id in rows:
                series = self._decoded(stored)
                if series and (head := self._read_inbox.head(series, number, entry_id)):
                    found.append((series, head))
            if len(rows) < wanted:
                break
            first = rows[-1][0] + b"\x01"
            await asyncio.sleep(0)
        return found

    def _decoded(self, stored: bytes) -> str | None:
        try:
            return stored.decode()
        except UnicodeError:
            if (escaped := stored.decode(errors="backslashreplace")) not in self.garbled:
                log.error(
                    "The id of the series %s is damaged; run `maxcast check --repair`.", quoted(escaped, 200)
                )
                self.garbled[escaped] = stored
                self._count_damage()
            return None

    async def rename_garbled(self) -> None:
        query, pairs = "UPDATE series SET id = ? WHERE id = CAST(? AS TEXT)", list(self.garbled.items())
        await self._committer.submit(lambda database: database.executemany(query, pairs))
        self.garbled.clear()

    def compressed(self, entries: Sequence[Entry]) -> list[Entry]:
        return list(map(_as_chunk, entries))

    async def count(self) -> int:
        return self._read_now(lambda database: changes.total(database, "series"))

    async def delete(self, series: str, only_at: Head | None = None) -> bool:
        change = partial(changes.delete, inbox=self._written_inbox, series=series, only_at=only_at)

        def in_reserved_room(database: sqlite3.Connection) -> bool:
            """Delete in the reserve's space, holding the lock so that no other write takes it first."""
            self._reserve.give_up()
            with suppress(sqlite3.OperationalError):  # The deletion may fit even so.
                space.make_room(database)
            try:
                with database:
                    database.execute("BEGIN IMMEDIATE")
                    self._invalidate_inbox()
                    return change(database)
            except sqlite3.Error:
                self._forget_changes()
                raise

        try:
            return await self._committer.submit(change, is_slow=True)
        except Unavailable:
            return await self._committer.alone(in_reserved_room)

    async def release_space(self, *, is_busy: bool) -> None:
        await self._recover()
        if (started := time.monotonic()) < self._may_release_at:
            return
        try:
            self._is_shortened &= is_busy or not self._reserve.is_too_large()
            if self._read_now(lambda database: space.has_much_free(database, is_busy=is_busy)):
                self._is_shortened = False
                while await self._committer.alone(space.release_some):
                    await asyncio.sleep(0.005)  # Other workers ask for the lock every millisecond.
        except Unavailable:  # The attempt itself may have filled the disk, and kept writes waiting.
            self._may_release_at = started + _REST_AFTER_FAILURE * (time.monotonic() - started)
            raise
        finally:
            if not self._is_shortened:
                self._is_shortened = await self._committer.alone(self._shorten_files)

    def _shorten_files(self, database: sqlite3.Connection) -> bool:
        is_shortened = space.shorten_files(database)
        self._reserve.fit(database)
        return is_shortened

    async def structural_faults(self) -> list[str]:
        try:
            rows = await self._select("PRAGMA integrity_check(5)", (), is_quick=False)
        except Unavailable as error:
            return [str(error.__cause__)]
        return [fault for (fault,) in rows if fault != "ok"]

    async def sweep(self) -> None:
        for escaped, stored in list(self.garbled.items()):  # A repair may have renamed it.
            if not self._select_now("SELECT 1 FROM series WHERE id = CAST(? AS TEXT)", (stored,)):
                del self.garbled[escaped]
                self._count_damage()
        if time.monotonic() - self._flushed_at > _INBOX_SECONDS:
            await self.flush()
        if self._select_now("SELECT 1 FROM idempotency WHERE expires < ? LIMIT 1", (time.time(),)):
            await self._committer.submit(lambda database: changes.drop_expired_keys(database, 1000))

    async def snapshot(self, series: str, name: str) -> bytes | None:
        query = f"SELECT CAST(body AS BLOB) FROM snapshots WHERE series = {_KEY} AND name = ?2"
        rows = self._select_now(query, (series, name))
        return bytes(rows[0][0]) if rows else None

    async def save_snapshots(self, series: str, new: Mapping[str, bytes], keep: Collection[str]) -> None:
        await self._committer.submit(lambda database: changes.save_snapshots(database, series, new, keep))

    def _select_now(self, query: str, arguments: tuple[Any, ...]) -> list[Any]:
        return self._read_now(lambda database: database.execute(query, arguments).fetchall())

    def _read_now(self, read: Callable[[sqlite3.Connection], Result]) -> Result:
        """Read on the event loop. Reads share one transaction until the loop's next iteration.

        Any callback that runs until then was scheduled before the transaction began, so it misses no write.
        """
        try:
            if not self._quick_reader.in_transaction:
                self._quick_reader.execute("BEGIN")
                asyncio.get_running_loop().call_soon(self._end_reading)
            return read(self._quick_reader)
        except sqlite3.Error as error:
            raise _unreadable(error) from error

    def _end_reading(self) -> None:
        with suppress(sqlite3.ProgrammingError):  # The store has been closed.
            self._quick_reader.rollback()

    async def _select(self, query: str, arguments: tuple[Any, ...], *, is_quick: bool = True) -> list[Any]:
        if is_quick:
            return self._select_now(query, arguments)
        try:
            return await asyncio.get_running_loop().run_in_executor(
                self._reading_thread, lambda: self._slow_reader.execute(query, arguments).fetchall()
            )
        except sqlite3.Error as error:
            raise _unreadable(error) from error


def _as_chunk(entry: Entry) -> Entry:
    if entry.size < _WORTH_A_CHUNK or is_chunk(entry):
        return entry
    return chunk_of([entry._replace(number=entry.number or entry.size)], SMALL)


def _with_chunks(writes: Sequence[Write]) -> list[Write]:
    return [
        write if write.arrival else write._replace(entries=list(map(_as_chunk, write.entries)))
        for write in writes
    ]


def _unreadable(error: sqlite3.Error) -> Unavailable:
    return Unavailable(f"The store cannot be read ({error}); try again shortly.")
