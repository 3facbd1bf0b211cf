"""Progress bars and figures for people. Bars go to standard error, which keeps pipes clean."""

import math
from collections.abc import Iterable

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn


def console() -> Console:
    """Users' text is never read as markup, and a pipe is never wrapped."""
    plain = Console(markup=False, highlight=False, emoji=False)
    if not plain.is_terminal:
        plain.width = 200
    return plain


def progress_bar() -> Progress:
    errors = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    return Progress(
        *columns, console=errors, transient=True, redirect_stdout=False, disable=not errors.is_terminal
    )


def printable(name: str) -> str:
    """A name from a file must not send the terminal its own commands."""
    return name if name.isprintable() else repr(name)


def number_format(values: Iterable[float]) -> str:
    """Enough decimals to tell these values apart, and no more."""
    known = [value for value in values if math.isfinite(value)] or [0.0]
    size = max(map(abs, known))
    spread = max(known) - min(known) or size or 1.0
    decimals = max(0, 3 - math.floor(math.log10(spread)))
    return f",.{decimals}f" if size < 1e15 and decimals <= 9 else ".6g"
