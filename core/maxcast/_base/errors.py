"""Every way in which maxcast says no. The message names the cause and what to change."""

from collections.abc import Iterator
from contextlib import contextmanager


class DataWarning(UserWarning):
    """Data were taken, but may not mean what their sender thinks. The message names what would settle it."""


class Refusal(Exception):
    """The root of every error. It is no ValueError, so the handlers around parsers let it pass."""


class MaxcastError(Refusal, ValueError):
    """A refusal. The message names the cause and what to change, and nothing has been changed."""


class BadInput(Refusal):
    pass


class NotFound(Refusal):
    pass


class TooLarge(Refusal):
    pass


class Unsupported(Refusal):
    pass


class Unavailable(Refusal):
    """The same call may work in a moment."""


@contextmanager
def as_maxcast_errors() -> Iterator[None]:
    """Around a public call, whose user need only catch MaxcastError."""
    try:
        yield
    except MaxcastError:
        raise
    except Refusal as refusal:
        raise MaxcastError(str(refusal)) from None


def quoted(text: object, width: int = 60) -> str:
    """A user's value as it should appear in a message: on one line, and short."""
    shown = repr(text)
    return shown if len(shown) <= width else shown[: width - 1] + "…"
