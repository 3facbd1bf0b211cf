"""The client of the current request: whether it has disconnected, and the warnings to send it."""

import asyncio
from collections.abc import Awaitable, Callable
from contextvars import ContextVar


class CallerLeft(Exception):
    """The client has disconnected, so its request can be abandoned."""


class Caller:
    """`wait_for_leaving` is None for a write, which goes on without its client."""

    __slots__ = ("_leaving", "_wait_for_leaving", "warnings")

    def __init__(self, wait_for_leaving: Callable[[], Awaitable[None]] | None = None) -> None:
        self._wait_for_leaving = wait_for_leaving
        self._leaving: asyncio.Future[None] | None = None
        self.warnings: list[str] = []  # about this request only, so never cached with an answer

    def watch(self) -> "asyncio.Future[None] | None":
        """A future that completes when the client disconnects. Made on demand, as most requests are brief."""
        if self._leaving is None and self._wait_for_leaving:
            self._leaving = asyncio.ensure_future(self._wait_for_leaving())
        return self._leaving

    def raise_if_left(self) -> None:
        """Any thread may call this."""
        if self._leaving and self._leaving.done():
            raise CallerLeft

    def stop_watching(self) -> None:
        if self._leaving:
            self._leaving.cancel()


current: ContextVar[Caller | None] = ContextVar("caller", default=None)  # None in background work


def warn(*warnings: str) -> None:
    if caller := current.get():
        caller.warnings += [each for each in warnings if each not in caller.warnings]


def warnings() -> list[str]:
    return caller.warnings if (caller := current.get()) else []
