"""Work that no request waits for. Each failure is counted, and logged."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import Any

from maxcast._base import MaxcastError, quoted
from maxcast_service.runtime import telemetry

log = logging.getLogger("maxcast")
TASKS = (
    "housekeeping",
    "learning",
    "retention",
    "expiry",
    "snapshots",
    "packing",  # compaction
    "sweeping",
    "streaming",
    "metadata",
    "metrics",
    "demo",
    "other",
)
_QUIET_SECONDS = 60  # Between like messages. A store that is down would otherwise flood the log.
_logged_at: dict[tuple[str, type], float] = {}

for _task in TASKS:  # Prometheus sees no increase in a counter that first appears at 1.
    telemetry.BACKGROUND_FAILURES.labels(_task)


def report(task: str, error: BaseException, series: str | None = None) -> None:
    telemetry.BACKGROUND_FAILURES.labels(task).inc()
    if time.monotonic() - _logged_at.get((task, type(error)), -math.inf) < _QUIET_SECONDS:
        return
    _logged_at[task, type(error)] = time.monotonic()
    log.error(
        "The background task %s failed%s: %s",
        task,
        f" for {quoted(series)}" if series else "",
        error,
        exc_info=None if isinstance(error, MaxcastError) else error,
        extra={"fields": {"task": task}},
    )


@contextmanager
def reporting(task: str, series: str | None = None) -> Iterator[None]:
    """Report a failure, and go on after the block."""
    try:
        yield
    except Exception as error:
        report(task, error, series)


def repeat(task: str, work: Callable[[], Awaitable[None]], *, pause: float) -> "asyncio.Task[None]":
    """Call `work` for ever, `pause` seconds apart. A failure is reported, and does not end the loop."""

    async def run() -> None:
        while True:
            await asyncio.sleep(pause)
            with reporting(task):
                await work()

    return asyncio.create_task(run(), name=task)


def report_unhandled(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """The event loop's handler for exceptions that no task or callback caught."""
    report("other", context.get("exception") or RuntimeError(context["message"]))
