"""Influx line protocol: `measurement[,tag=value…] field=value[,…] [timestamp]`."""

import re
from array import array
from functools import lru_cache

import numpy as np

from maxcast._base import BadInput, TooLarge, quoted
from maxcast._data import NOW, Points
from maxcast._io import series_id
from maxcast_service.collectors.batch import Batch
from maxcast_service.runtime import limits
from maxcast_service.store.base import Samples

_NANOSECONDS = {
    **dict.fromkeys(("n", "ns", "nanosecond"), 1),
    **dict.fromkeys(("u", "us", "µ", "microsecond"), 10**3),
    **dict.fromkeys(("ms", "millisecond"), 10**6),
    **dict.fromkeys(("s", "second"), 10**9),
    "m": 60 * 10**9,
    "h": 3600 * 10**9,
}
_BOOLEANS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), 1.0)
_BOOLEANS |= dict.fromkeys(("f", "F", "false", "False", "FALSE"), 0.0)
_WORD = r"(?:\\[ ,=]|[^ ,=\n])++"
_MEASUREMENT = r"(?:\\[ ,]|[^ ,\n])++"
_VALUE = r'"(?:[^"\\]++|\\.)*+"|[^ ,"\r\n]++'  # Only a string may hold a line break.
_TAG = re.compile(rf",({_WORD})=((?:\\[ ,=]|[^ ,\n])*+)")
_FIELD = re.compile(rf"({_WORD})=({_VALUE}),?", re.DOTALL)
_LINE = re.compile(
    rf"[ \t\r]*+(?:#[^\n]*+|(?P<series>{_MEASUREMENT}(?:,{_WORD}=(?:\\[ ,=]|[^ ,\n])*+)*+) ++"
    rf"(?P<fields>{_WORD}=(?:{_VALUE})(?:,{_WORD}=(?:{_VALUE}))*+)(?: ++(?P<time>-?[0-9]{{1,19}}))?)?"
    r"[ \t\r]*+(?:\n|\Z)|(?P<broken>[^\n]++)\n?",
    re.DOTALL,
)
_NUMBER = re.compile(r"[-+]?(?:[0-9]++[iu]|(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)")
_ESCAPE = re.compile(r"\\([ ,=])")
_SERIES_LETTERS = 64 << 10


def read_lines(body: bytes, precision: str, now: int, latest: int) -> Batch:
    """Each numeric or boolean field is a series. Strings are passed over."""
    unit = _NANOSECONDS.get(precision)
    if unit is None and precision != "auto":
        raise BadInput(f"precision {quoted(precision)} is unknown; use ns, us, ms, s, m, h or auto.")
    text = body.decode("utf-8-sig", errors="backslashreplace")
    places: dict[tuple[str, str], int] = {}
    ids: dict[str, int] = {}
    owners, times, values = array("i"), array("q"), array("d")
    faults, first_fault = 0, ""
    for line in _LINE.finditer(text):
        series, fields, stamp, broken = line.groups()
        unreadable = [broken] if broken else []
        if series and len(series) > _SERIES_LETTERS:
            unreadable.append(series)
        elif stamp and unit == 1 and 10 <= len(stamp) <= 16:
            unreadable.append(f"{stamp} (too small for nanoseconds: set precision)")
        elif series:
            time = now if stamp is None else _microseconds(int(stamp), unit)
            for name, written in (field.groups() for field in _FIELD.finditer(fields)):
                if (value := _number(written)) is not None:
                    if (place := places.get((series, name))) is None:
                        place = places[series, name] = ids.setdefault(_id(series, name), len(ids))
                        _check_size(len(places), len(values))
                    owners.append(place)
                    times.append(time)
                    values.append(value)
                elif not written.startswith('"'):
                    unreadable.append(f"{name}={written}")
        if unreadable and not first_fault:
            number = text.count("\n", 0, line.start()) + 1
            first_fault = f"unable to parse {quoted(unreadable[0], 80)} on line {number}"
        faults += len(unreadable)
        _check_size(len(places), len(values) + faults)
    points = Points(np.array(times, np.int64), np.array(values, np.float64))
    samples = Samples(list(ids), np.zeros(len(ids), np.bool_), np.array(owners, np.int32), points)
    batch = Batch(samples, faults, first_fault)
    batch.keep_usable(latest)
    return batch


def _microseconds(stamp: int, unit: int | None) -> int:
    """Without a unit, the coarsest that puts the time before the year 2128, as InfluxDB 3 guesses it."""
    unit = unit or next((unit for unit in (10**9, 10**6, 10**3) if abs(stamp) * unit < 5 * 10**18), 1)
    return min(max(stamp * unit // 1000, -NOW), NOW)


def _check_size(series: int, samples: int) -> None:
    if series > limits.SERIES_PER_REQUEST or samples > limits.POINTS:
        raise TooLarge(
            f"There are more than {limits.SERIES_PER_REQUEST} series or {limits.POINTS} samples; "
            "send smaller batches."
        )


def _number(written: str) -> float | None:
    return float(written.rstrip("iu")) if _NUMBER.fullmatch(written) else _BOOLEANS.get(written)


def _id(series: str, field: str) -> str:
    return (_remembered_id if len(series) + len(field) < 512 else _new_id)(series, field)


def _new_id(series: str, field: str) -> str:
    measurement = re.match(_MEASUREMENT, series)[0]  # type: ignore[index]
    tags = {_plain(tag): _plain(value) for tag, value in _TAG.findall(series, len(measurement))}
    return series_id(f"{_plain(measurement)}.{_plain(field)}", tags)


_remembered_id = lru_cache(maxsize=50_000)(_new_id)


def _plain(text: str) -> str:
    return _ESCAPE.sub(r"\1", text)
