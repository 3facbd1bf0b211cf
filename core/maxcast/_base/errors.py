"""Every way in which maxcast says no. The message names the cause and what to change."""

from collections.abc import Iterator
from contextlib import contextmanager


class DataWarning(UserWarning):
    """Data were taken, but may not mean what their sender thinks. The message says what to set."""


class MaxcastError(ValueError):
    """A refusal. The message names the cause and what to change, and nothing has been changed."""


class BadInput(MaxcastError):
    pass


class NotFound(MaxcastError):
    pass


class TooLarge(MaxcastError):
    pass


class Unsupported(MaxcastError):
    pass


class Unavailable(MaxcastError):
    """The same call may work in a moment."""


@contextmanager
def refuse_on(kinds: tuple[type[Exception], ...], message: str) -> Iterator[None]:
    """Report a parser's errors as BadInput, with the cause in place of `{}`.

    A plain `except ValueError` would also swallow the more exact refusals that the block itself raises.
    """
    try:
        yield
    except MaxcastError:
        raise
    except kinds as error:
        raise BadInput(message.format(quoted(str(error)))) from None


@contextmanager
def needs_extra(what: str, extra: str) -> Iterator[None]:
    """For a module that cannot be imported without an optional package."""
    try:
        yield
    except ModuleNotFoundError as error:
        message = f"{what} needs {error.name}; install maxcast with its {extra} extra."
        raise ModuleNotFoundError(message, name=error.name) from None


def quoted(text: object, width: int = 60) -> str:
    """A user's value as it should appear in a message: on one line, and short."""
    shown = repr(text)
    return shown if len(shown) <= width else shown[: width - 1] + "…"
