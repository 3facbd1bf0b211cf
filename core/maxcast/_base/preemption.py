"""Places in long work where whoever runs it may pause it, or stop it by raising."""

from collections.abc import Callable
from contextvars import ContextVar

scheduler: ContextVar[Callable[[], None] | None] = ContextVar("scheduler", default=None)
_FREED_AT_ONCE = 100


def preemption_point() -> None:
    if decide := scheduler.get():
        decide()


def empty_gradually(container: object) -> None:
    """Empty a large list or dict. Freeing millions of objects in one step would stop every other thread."""
    if type(container) is dict:
        for key in list(container):
            empty_gradually(container.pop(key))
    elif type(container) is list:
        for _ in range(0, len(container), _FREED_AT_ONCE):
            del container[-_FREED_AT_ONCE:]
