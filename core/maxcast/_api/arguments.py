"""Python's own values for options, written as the other front ends take them."""

import inspect
import os
import warnings
from collections.abc import Iterable
from datetime import date, timedelta
from numbers import Real
from pathlib import Path
from typing import Any

from maxcast._base.errors import BadInput, DataWarning, quoted
from maxcast._engine.arguments import listed
from maxcast._engine.local import bytes_of
from maxcast._engine.periods import as_text

Length = int | str | timedelta
Horizon = Length | date
_PACKAGE = str(Path(__file__).parents[1])


def length_text(given: Any) -> str:
    # A period of pandas may be a fiscal quarter or a week, which its own text does not tell.
    return as_text(given.end_time.date() if _is_period_of_days(given) else given)


def _is_period_of_days(given: Any) -> bool:
    return hasattr(given, "end_time") and given.end_time - given.start_time > timedelta(hours=23)


def joined(given: object) -> str:
    """One or several, parted by commas."""
    return ",".join(map(length_text, listed(given)))


def file_bytes(path: str | os.PathLike[str]) -> bytes:
    with Path(path).expanduser().open("rb") as file:
        return bytes_of(file, str(path))


def share(name: str, given: object) -> float:
    if not isinstance(given, Real):
        raise BadInput(f"{name} is {quoted(given)}; give a number between 0 and 1, such as 0.8.")
    return float(given)


def warn(messages: Iterable[str]) -> None:
    """Blames the first caller that is outside maxcast."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE + os.sep):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, DataWarning, stacklevel=level)
