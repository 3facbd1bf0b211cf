"""Keeping heavy work off the event loop."""

import asyncio
import math
import threading
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from maxcast import _limits as limits
from maxcast._errors import Unavailable

Result = TypeVar("Result")
Heed = Callable[[], Awaitable[None]]  # raises if nobody waits for the work any more


def started(threads: ThreadPoolExecutor, count: int = 1) -> ThreadPoolExecutor:
    """Left to start one when memory is short, an executor raises, and yet runs the work later."""
    all_started = threading.Event()
    try:
        for _ in range(count):
            threads.submit(all_started.wait)
    finally:
        all_started.set()
    return threads


class Pool:
    def __init__(self, name: str, threads: int, most_waiting: float = limits.QUEUED_JOBS) -> None:
        self._threads, self._count = ThreadPoolExecutor(threads, name), threads
        self._most_waiting = most_waiting
        self._waiting = 0

    def start(self) -> None:
        started(self._threads, self._count)

    async def __call__(self, work: Callable[[], Result], *, is_quick: bool = False) -> Result:
        """Work that is quicker than the hop to a thread is done on the spot."""
        if is_quick:
            return work()
        with self._place():
            return await asyncio.get_running_loop().run_in_executor(self._threads, work)

    async def in_pieces(self, pieces: Iterable[Callable[[], Result]], heed: Heed) -> list[Result]:
        """Long work. Each piece queues anew, so others get their turns, and it can be stopped between two."""
        results = []
        with self._place():
            for piece in pieces:
                await heed()
                results.append(await asyncio.get_running_loop().run_in_executor(self._threads, piece))
        return results

    @contextmanager
    def _place(self) -> Iterator[None]:
        if self._waiting >= self._most_waiting:
            raise Unavailable(
                f"More than {self._most_waiting} heavy requests are waiting; try again shortly."
            )
        self._waiting += 1
        try:
            yield
        finally:
            self._waiting -= 1


# Separate threads for each kind, so that no write waits behind somebody's scenarios or upload.
parse_small = Pool("parse", 1, limits.QUEUED_WRITES)
parse_large = Pool("upload", 2)
learn = Pool("learn", 4, math.inf)  # The points are durable by now, so this is never refused.
compute = Pool("compute", 2)
backtest = Pool("backtest", 1)  # These take seconds, and two would hold up every forecast.


def start_pools() -> None:
    for pool in (parse_small, parse_large, learn, compute, backtest):
        pool.start()


def parser_for(body: bytes) -> Pool:
    is_packed = body.startswith((b"\x1f\x8b", b"PK", b"PAR1"))
    return parse_small if len(body) < (limits.MIB // 32 if is_packed else limits.MIB) else parse_large


class Traffic:
    """What background work makes way for."""

    last_request = -math.inf  # when it began
    last_fleet_step = -math.inf  # when a reader of many series last took one


class Turns:
    """Lets other requests in during a long run of quick work."""

    def __init__(self) -> None:
        self._since = time.monotonic()

    async def share(self) -> None:
        if time.monotonic() - self._since > 0.001:
            await asyncio.sleep(0)
            self._since = time.monotonic()


class Pace:
    """For a long run of background work: while requests keep coming, it takes at most half of the time.

    A scrape must end within its timeout, so beside one it takes a twentieth.
    """

    def __init__(self) -> None:
        self._since = time.perf_counter()

    async def rest(self) -> None:
        if (worked := time.perf_counter() - self._since) > 0.001:
            is_scraped = Traffic.last_fleet_step > self._since - 0.005
            rest = 20 if is_scraped else 1 if Traffic.last_request > self._since else 0
            await asyncio.sleep(min(rest * worked, 1))
            self._since = time.perf_counter()
