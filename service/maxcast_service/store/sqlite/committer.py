"""Group commit: the writes that arrive while one transaction syncs all share the next."""

import asyncio
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from filelock import lock_descriptor, unlock_descriptor

from maxcast._base import MaxcastError, Unavailable
from maxcast_service.runtime import limits, telemetry
from maxcast_service.runtime.jobs import resolve, start_threads
from maxcast_service.store.sqlite.space import Reserve

Result = TypeVar("Result")
_LOCK_WAIT_SECONDS = 3


class _Job(NamedTuple):
    change: Callable[[sqlite3.Connection], Any]
    is_slow: bool
    done: "asyncio.Future[Any]"


class Committer:
    """A change must refuse before it writes, since the shared transaction is not rolled back."""

    def __init__(
        self,
        database: sqlite3.Connection,
        lock: Path,
        reserve: Reserve,
        on_begin: Callable[[], None],
        on_rollback: Callable[[], None],
    ) -> None:
        self._database, self._reserve = database, reserve
        # A commit may copy the WAL to the database after releasing SQLite's lock. Before SQLite 3.51.3,
        # another worker's write at that instant could corrupt the file. So workers also hold this lock.
        self._lock, self._has_lock = lock.open("ab"), False
        self._on_begin, self._on_rollback = on_begin, on_rollback
        self._waiting: list[_Job] = []
        self._thread = start_threads(ThreadPoolExecutor(1, "commit"))
        self._task: asyncio.Task[None] | None = None
        self._turn = asyncio.Lock()
        self.failures = 0  # of commits

    def submit(
        self, change: Callable[[sqlite3.Connection], Result], *, is_slow: bool = False
    ) -> "asyncio.Future[Result]":
        if len(self._waiting) >= limits.QUEUED_WRITES:
            raise Unavailable(f"More than {limits.QUEUED_WRITES} writes are waiting; try again shortly.")
        loop = asyncio.get_running_loop()
        done: asyncio.Future[Result] = loop.create_future()
        self._waiting.append(_Job(change, is_slow, done))
        if self._task is None:
            self._task = loop.create_task(self._run())
        return done

    async def alone(self, work: Callable[[sqlite3.Connection], Result]) -> Result:
        """Run work that cannot be part of a transaction, such as VACUUM, between two commits."""

        async def run() -> Result:
            async with self._turn:
                try:
                    await self._begin()
                    self._database.rollback()
                    return await asyncio.get_running_loop().run_in_executor(
                        self._thread, work, self._database
                    )
                except (sqlite3.Error, OSError) as error:
                    raise _unavailable(error) from None
                finally:
                    self._unlock()

        return await asyncio.shield(run())  # The thread goes on regardless, and so must keep the lock.

    async def close(self) -> None:
        if self._task:
            await self._task
        await self._turn.acquire()
        self._thread.shutdown()
        self._database.close()
        self._lock.close()

    async def _run(self) -> None:
        while self._waiting:
            jobs: list[_Job] = []
            await self._turn.acquire()
            try:
                await self._begin()
                self._on_begin()
                jobs, self._waiting = self._waiting, []
                with telemetry.COMMIT_SECONDS.time():
                    outcomes = await self._apply_and_commit(jobs)
            except Exception as error:
                if not jobs:
                    jobs, self._waiting = self._waiting, []
                outcomes = [self._roll_back(error)] * len(jobs)
            self._unlock()
            self._turn.release()
            for job, outcome in zip(jobs, outcomes, strict=True):
                resolve(job.done, outcome)
        self._task = None

    async def _begin(self) -> None:
        deadline = time.monotonic() + _LOCK_WAIT_SECONDS
        while True:
            self._has_lock = self._has_lock or lock_descriptor(self._lock.fileno(), blocking=False)
            if self._has_lock:
                try:
                    self._database.execute("BEGIN IMMEDIATE")
                    return
                except sqlite3.OperationalError as error:
                    if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                        raise
            elif time.monotonic() > deadline:
                raise sqlite3.OperationalError("another worker holds its lock")
            # SQLite's own wait backs off to 100 ms, which starves a worker beside a busy one.
            await asyncio.sleep(0.001)

    def _unlock(self) -> None:
        if self._has_lock:  # On Windows it is an error to release a lock that is not held.
            unlock_descriptor(self._lock.fileno())
            self._has_lock = False

    async def _apply_and_commit(self, jobs: list[_Job]) -> list[Any]:
        loop = asyncio.get_running_loop()
        # Each statement gives up the GIL, and a thread would have to win it back from the busy event loop.
        # So quick changes run here, and only the wait for the disk goes to the thread.
        if any(job.is_slow for job in jobs):
            outcomes = await loop.run_in_executor(self._thread, self._apply, jobs)
        else:
            outcomes = self._apply(jobs)
        if self._reserve.is_outgrown(self._database):
            await loop.run_in_executor(self._thread, self._reserve.fit, self._database)
        await loop.run_in_executor(self._thread, self._database.commit)
        return outcomes

    def _apply(self, jobs: list[_Job]) -> list[Any]:
        outcomes = []
        for job in jobs:
            try:
                outcomes.append(job.change(self._database))
            except MaxcastError as refusal:
                outcomes.append(refusal)
        return outcomes

    def _roll_back(self, error: Exception) -> Exception:
        self.failures += 1
        self._on_rollback()
        try:
            self._database.rollback()
        except sqlite3.Error as second:
            error = second
        return _unavailable(error) if isinstance(error, sqlite3.Error | OSError) else error


def _unavailable(error: Exception) -> Unavailable:
    return Unavailable(f"The store cannot be written to ({error}); try again shortly.")
