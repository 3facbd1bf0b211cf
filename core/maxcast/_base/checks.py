"""Checks of a caller's arguments. Each returns the argument in the form that the models use."""

import math
import reprlib
import warnings
from collections.abc import Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from maxcast._base.arrays import Floats
from maxcast._base.errors import DataWarning, MaxcastError
from maxcast._base.limits import HORIZON, MAGNITUDE

LARGEST_SAMPLE = 100_000_000  # 800 MB


def _show(given: object) -> str:
    if isinstance(given, int) and given.bit_length() > 1000:
        return "a whole number of over 300 digits"
    return reprlib.repr(given.item() if isinstance(given, np.generic) else given)


def _as_float(given: object) -> float | None:
    if isinstance(given, bool | np.timedelta64) or not isinstance(given, Real | Decimal):
        return None
    try:
        return float(given)
    except OverflowError:
        return math.inf


def number(name: str, given: object, *, above: float = -math.inf) -> float:
    found = _as_float(given)
    if found is None or not abs(found) <= MAGNITUDE:
        raise MaxcastError(f"{name} must be a number between -1e150 and 1e150, not {_show(given)}.")
    if found <= above:
        raise MaxcastError(f"{name} must be above {above:g}, not {_show(given)}.")
    return found


def optional_number(name: str, given: object, *, above: float = -math.inf) -> float | None:
    return None if given is None else number(name, given, above=above)


def whole(name: str, given: object, least: int, most: int) -> int:
    if isinstance(given, bool) or not isinstance(given, Integral) or not least <= int(given) <= most:
        raise MaxcastError(f"{name} must be a whole number from {least} to {most:,}, not {_show(given)}.")
    return int(given)


def choice(name: str, given: object, options: Sequence[str]) -> str:
    if not isinstance(given, str) or given not in options:
        raise MaxcastError(f"{name} must be one of {', '.join(options)}, not {_show(given)}.")
    return options[options.index(given)]


def value(name: str, given: object) -> float:
    found = given if type(given) is float else _as_float(given)
    if found is None or abs(found) > MAGNITUDE:
        raise MaxcastError(
            f"{name} must be a number between -1e150 and 1e150, or NaN for a step with no value, "
            f"not {_show(given)}."
        )
    return found


def values(given: Any) -> Floats:
    """A contiguous, writable array, which is the one type that the kernels are compiled for."""
    _warn_of_dates(getattr(given, "index", None))
    if isinstance(given, np.ma.MaskedArray) and given.dtype.kind in "fiu":
        given = np.ma.filled(given.astype(np.float64), np.nan)
    array = np.asarray(given) if hasattr(given, "__array__") else _from_iterable(given)
    if array.ndim != 1:
        raise MaxcastError(f"values must have one dimension, not the shape {array.shape}.")
    if array.dtype.kind in "mM":
        raise MaxcastError("values must be numbers, not dates or durations.")
    if array.dtype.kind not in "fiu":
        return _one_by_one(array)
    array = np.require(array, np.float64, ["C", "W", "A", "E"])
    too_large = np.abs(array) > MAGNITUDE
    return _one_by_one(array) if too_large.any() else array


def _has_frequency(index: Any) -> bool:
    with warnings.catch_warnings(action="ignore"):  # pandas warns that the answer's type will change.
        return getattr(index, "inferred_freq", None) is not None


def _warn_of_dates(index: Any) -> None:
    """A forecaster takes values as consecutive steps, whatever the dates of a pandas index say."""
    if type(index).__name__ not in ("DatetimeIndex", "PeriodIndex") or len(index) < 2:
        return
    gaps = np.diff(index.asi8)
    if (gaps <= 0).any():
        fault = "are not in rising order, or repeat"
    elif gaps.max() > 1.5 * gaps.min() and not _has_frequency(index):
        fault = "are not evenly spaced"
    else:
        return
    warnings.warn(
        f"The dates of the index {fault}, but observe_many takes each value as the next step. "
        "Use maxcast.forecast, which reads the dates, or call sort_index() and asfreq() first.",
        DataWarning,
        stacklevel=4,
    )


def _from_iterable(given: Any) -> Floats:
    if isinstance(given, str | bytes | dict | set) or not hasattr(given, "__iter__"):
        raise MaxcastError(f"values must be a sequence of numbers, not {_show(given)}.")
    items = list(given)
    # numpy alone would turn True and "1.5" into numbers.
    return np.array(items) if set(map(type, items)) <= {float} else _one_by_one(items)


def _one_by_one(items: Any) -> Floats:
    return np.array([value(f"values[{place}]", item) for place, item in enumerate(items)], np.float64)


def numbers(name: str, given: Any) -> tuple[float, ...]:
    """One number, or a sequence of them."""
    several = np.iterable(given) and not isinstance(given, str | bytes)
    return tuple(number(name, item) for item in (given if several else [given]))


def levels(given: object) -> tuple[float, ...]:
    if type(given) is tuple and all(type(level) is float and 0 < level < 1 for level in given):
        return given  # The usual case, which would otherwise take a third of a short forecast's time.
    found = numbers("Each of quantiles", given)
    for level in found:
        if not 0 < level < 1:
            raise MaxcastError(f"quantiles must lie strictly between 0 and 1, such as 0.9, not {level:g}.")
    return found


def horizon(given: object) -> int:
    if type(given) is int and 1 <= given <= HORIZON:
        return given
    return whole("horizon", given, 1, HORIZON)


def paths(given: object, length: int) -> int:
    return whole(f"paths of {length:,} steps", given, 1, LARGEST_SAMPLE // length)


def generator(seed: object) -> np.random.Generator:
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(None if seed is None else whole("seed", seed, 0, 2**128))
