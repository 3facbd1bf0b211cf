"""Python's own values for options, written as the other front ends take them."""

import inspect
import os
import warnings
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from numbers import Real
from pathlib import Path

import numpy as np

from maxcast._base.errors import BadInput, DataWarning, quoted
from maxcast._engine.arguments import listed
from maxcast._engine.local import bytes_of

Length = int | str | timedelta
Horizon = Length | date
_PACKAGE = str(Path(__file__).parents[1])


def length_text(given: object) -> str:
    if isinstance(given, np.datetime64 | np.timedelta64):
        given = given.astype(f"{given.dtype.kind}8[us]").item()
    if isinstance(given, datetime) and given.tzinfo is None and given.time() == time():
        given = given.date()
    if isinstance(given, date):
        return given.isoformat()
    return f"{given.total_seconds():f}s" if isinstance(given, timedelta) else str(given)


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
