"""Runs work on the event loop or in threads by its cost (`costs.py`), so that no request blocks another."""

import asyncio
import contextvars
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from maxcast._base import Unavailable, scheduler
from maxcast_service.runtime import callers, limits
from maxcast_service.runtime.callers import Caller

Result = TypeVar("Result")
INSTANT = 0.002  # seconds. Handing shorter work to a thread would double its time.
SMALL = 0.1
_TURN_SECONDS = 0.02
_SHORTEST_REST, _LONGEST_REST = 0.0003, 0.001


def start_threads(threads: ThreadPoolExecutor, count: int = 1) -> ThreadPoolExecutor:
    """Start the threads now. An executor that fails to start one later raises, yet still runs the work."""
    all_started = threading.Event()
    try:
        for _ in range(count):
            threads.submit(all_started.wait)
    finally:
        all_started.set()
    return threads


def resolve(future: "asyncio.Future[Any]", outcome: Any) -> None:
    """Give a future its result or its exception, unless it was cancelled."""
    if not future.cancelled():
        (future.set_exception if isinstance(outcome, Exception) else future.set_result)(outcome)


def _give_way(rested_at: float) -> float:
    """While requests keep coming, leave the event loop half of the time. Returns when this thread last did.

    A request gives up the GIL dozens of times, and would wait for a busy thread to let go of it each time.
    """
    now = time.perf_counter()
    if now - rested_at < _SHORTEST_REST:
        return rested_at
    if now - Traffic.last_request < _TURN_SECONDS:
        time.sleep(min(now - rested_at, _LONGEST_REST))
    return time.perf_counter()


class _Lane:
    """Threads, of which only `at_once` work at a time. They take turns at the work's preemption points."""

    def __init__(self, name: str, threads: int, at_once: int) -> None:
        self.threads, self.thread_count = ThreadPoolExecutor(threads, name), threads
        self.waiting = 0
        self._at_once = at_once
        self._line: list[int] = []  # The first `at_once` of these threads may work.
        self._line_moved = threading.Condition()

    def run(self, work: Callable[[], Result], caller: Caller | None) -> Result:
        turn_ends, rested_at = self._wait_in_line(), time.perf_counter()

        def share_time() -> None:
            nonlocal turn_ends, rested_at
            rested_at = _give_way(rested_at)
            if time.monotonic() > turn_ends:
                self._leave_line()
                turn_ends = self._wait_in_line()
            if caller:
                caller.raise_if_left()

        try:
            scheduler.set(share_time)
            share_time()
            return work()
        finally:
            self._leave_line()

    def _wait_in_line(self) -> float:
        """Block until this thread may work. Returns the time at which its turn ends."""
        with self._line_moved:
            self._line.append(thread := threading.get_ident())
            self._line_moved.wait_for(lambda: thread in self._line[: self._at_once])
        return time.monotonic() + _TURN_SECONDS

    def _leave_line(self) -> None:
        with self._line_moved:
            self._line.remove(threading.get_ident())
            self._line_moved.notify_all()


class Pool:
    """Instant work runs on the event loop. Small work has its own threads, and never waits for large."""

    def __init__(
        self,
        name: str,
        *,
        large_threads: int = 8,
        large_at_once: int = 1,
        most_small: float = limits.QUEUED_JOBS,
        most_large: float = limits.QUEUED_JOBS,
        is_stoppable: bool = True,
    ) -> None:
        self._small, self._large = _Lane(name, 4, 2), _Lane(f"large {name}", large_threads, large_at_once)
        self._most_waiting = {self._small: most_small, self._large: most_large}
        self._is_stoppable = is_stoppable

    def start(self) -> None:
        for lane in (self._small, self._large):
            start_threads(lane.threads, lane.thread_count)

    async def __call__(self, work: Callable[[], Result], seconds: float) -> Result:
        """Raises `CallerLeft`, and stops the work, if the client of a read has gone."""
        if seconds <= INSTANT:
            return work()
        lane = self._small if seconds <= SMALL else self._large
        if lane.waiting >= (most := self._most_waiting[lane]):
            raise Unavailable(f"More than {most} heavy requests are waiting; try again shortly.")
        caller = callers.current.get() if self._is_stoppable else None
        leaving = caller.watch() if caller else None
        loop = asyncio.get_running_loop()
        result = loop.run_in_executor(lane.threads, contextvars.Context().run, lane.run, work, caller)
        lane.waiting += 1
        try:
            if leaving is not None:
                either: list[asyncio.Future[Any]] = [result, leaving]
                await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
                if not result.done():
                    raise callers.CallerLeft
            return await result
        finally:
            lane.waiting -= 1
            result.cancel()  # If it has not begun, it never will.


# A pool for each kind of work, so that no write waits behind somebody's scenarios or upload.
# A large body takes many times its size while it is parsed, so only two are under way at a time.
parse = Pool("parse", large_threads=2, most_small=limits.QUEUED_WRITES)
# Learning is never refused, as its points are already stored. It goes on if its client leaves, since later
# readers need the result.
learn = Pool("learn", large_at_once=2, most_small=math.inf, most_large=math.inf, is_stoppable=False)
compute = Pool("compute")


def start_pools() -> None:
    for pool in (parse, learn, compute):
        pool.start()


class Traffic:
    """When requests last ran, so that background work can slow down for them."""

    last_request = -math.inf  # when the latest request began
    last_fleet_step = -math.inf  # when a request for many series last moved on to the next one


class Turns:
    """Yields to the event loop every millisecond of a long loop, and ends a read whose client has left."""

    def __init__(self, *, is_stoppable: bool = True) -> None:
        self._since = time.monotonic()
        self._caller = callers.current.get() if is_stoppable else None

    async def share(self) -> None:
        if time.monotonic() - self._since > 0.001:
            if self._caller and self._caller.watch():
                self._caller.raise_if_left()
            await asyncio.sleep(0)
            self._since = time.monotonic()


class Pace:
    """Throttles background work to half of the time while requests keep coming.

    During a request for many series it gets a twentieth, since a scrape must end within its timeout.
    """

    def __init__(self) -> None:
        self._since = time.perf_counter()

    async def rest(self) -> None:
        if (worked := time.perf_counter() - self._since) > 0.001:
            is_scraped = Traffic.last_fleet_step > self._since - 0.005
            rest = 20 if is_scraped else 1 if Traffic.last_request > self._since else 0
            await asyncio.sleep(min(rest * worked, 1))
            self._since = time.perf_counter()
