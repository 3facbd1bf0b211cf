"""Places in long work where whoever runs it may pause it, or stop it by raising."""

from collections.abc import Callable
from contextvars import ContextVar

scheduler: ContextVar[Callable[[], None] | None] = ContextVar("scheduler", default=None)


def preemption_point() -> None:
    if decide := scheduler.get():
        decide()
