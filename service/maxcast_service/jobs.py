"""Keeping heavy work off the event loop."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from maxcast_service import limits
from maxcast_service.errors import Unavailable

Result = TypeVar("Result")

# Learning has its own threads: a durable write must not wait behind somebody's scenarios, or be refused.
_learning = ThreadPoolExecutor(4, "learn")
_computing = ThreadPoolExecutor(2, "compute")
_queued = 0


async def learn(work: Callable[[], Result], *, is_quick: bool = False) -> Result:
    return work() if is_quick else await asyncio.get_running_loop().run_in_executor(_learning, work)


async def compute(work: Callable[[], Result], *, is_quick: bool = False) -> Result:
    global _queued
    if is_quick:
        return work()
    if _queued >= limits.QUEUED_JOBS:
        raise Unavailable(f"More than {limits.QUEUED_JOBS} heavy requests are waiting; try again shortly.")
    _queued += 1
    try:
        return await asyncio.get_running_loop().run_in_executor(_computing, work)
    finally:
        _queued -= 1


class Turns:
    """Lets other requests in during a long run of quick work."""

    def __init__(self) -> None:
        self._since = time.monotonic()

    async def share(self) -> None:
        if time.monotonic() - self._since > 0.001:
            await asyncio.sleep(0)
            self._since = time.monotonic()
