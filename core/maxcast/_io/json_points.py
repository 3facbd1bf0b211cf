"""Points from JSON and JSON Lines."""

import json
import math
from array import array
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from maxcast._base import limits
from maxcast._base.errors import BadInput, quoted
from maxcast._data.columns import check_names, column_of
from maxcast._data.points import NO_TIME, Points
from maxcast._io.json_documents import FORMS, NonFinite
from maxcast._io.parsed import Parsed, check_series_count
from maxcast._io.timestamps import parse_timestamp

_Reading = tuple[int, bool, float, dict[str, Any] | None]  # time, whether it is a wall time, value, inputs
Point = tuple[int, bool, float]  # a reading without inputs
_LISTS = ("observations", "points")
_ID_FIELDS = ("id", "series")


def only_point(document: Any) -> Point:
    """Of a number, or of an object with no more than a value and a timestamp."""
    if type(document) is not dict:
        return NO_TIME, False, _value(document, "The body")
    return *time_of(document.get("timestamp"), "timestamp"), _value(document["value"], "value")


def one_series(document: Any, place: str = "") -> Parsed:
    numbers = document["values"] if type(document) is dict and document.keys() == {"values"} else document
    if type(numbers) is list and set(map(type, numbers)) <= {float, int}:
        if numbers is document and len(numbers) == 2 and 1e9 < numbers[0] < 3e12 and abs(numbers[1]) < 1e8:
            raise BadInput(
                f"{place or 'The body'} may be two values, or a timestamp and a value; "
                'send {"values": […]} or [[…]].'
            )
        values = np.array(numbers, np.float64)
        if (np.abs(values) <= limits.MAGNITUDE).all():
            return Parsed(Points(np.full(len(values), NO_TIME), values))
    return _parsed(_readings(document, place))


def _parsed(readings: Iterable[_Reading]) -> Parsed:
    times, is_local, values = array("q"), array("b"), array("d")
    inputs: dict[str, dict[int, Any]] = {}
    for time, is_wall_time, value, given in readings:
        if given:
            for name, cell in given.items():
                inputs.setdefault(name, {})[len(times)] = cell
            if len(inputs) > limits.INPUTS:
                check_names(inputs)
        times.append(time)
        is_local.append(is_wall_time)
        values.append(value)
    points = Points(np.array(times, np.int64), np.array(values, np.float64))
    check_names(inputs)
    # Popping frees one input at a time. Freeing them all at once would hold the GIL too long.
    columns = {name: column_of(name, map(inputs.pop(name).get, range(points.size))) for name in list(inputs)}
    return Parsed(points, np.array(is_local, np.bool_) if any(is_local) else None, inputs=columns)


def _readings(document: Any, place: str) -> Iterator[_Reading]:
    if type(document) is list:
        for i, item in enumerate(document):
            if type(item) is list:
                yield _pair(item, f"{place}[{i}]")
            else:
                yield from _readings(item, f"{place}[{i}]")
    elif type(document) is not dict:
        yield NO_TIME, False, _value(document, place or "The body"), None
    elif "value" in document:
        yield _point(document, f"{place}." if place else "")
    elif "values" in document:
        yield from _columns(document, f"{place}." if place else "")
    elif "inputs" in document:
        prefix, timestamps = f"{place}." if place else "", document.get("timestamps")
        if type(timestamps) is list:
            yield from _columns(document | {"values": [None] * len(timestamps)}, prefix)
        elif (plan := _point(document | {"value": None}, prefix))[-1]:  # It has some inputs.
            yield plan
    elif name := next((name for name in _LISTS if type(document.get(name)) is list), None):
        yield from _readings(document[name], f"{place}.{name}".lstrip("."))
    else:
        found = f" (it has {quoted(', '.join(document))})" if document else ""
        raise BadInput(f'{place or "The object"} has no field "value" or "values"{found}; {FORMS}.')


def _point(point: dict[str, Any], prefix: str) -> _Reading:
    _check_fields(point, "value", "timestamp", prefix)
    value = _value(point["value"], prefix + "value")
    inputs = _inputs(point, prefix)
    return *time_of(point.get("timestamp"), prefix + "timestamp"), value, inputs


def time_of(timestamp: Any, place: str) -> tuple[int, bool]:
    return (NO_TIME, False) if timestamp is None else parse_timestamp(timestamp, place)


def _inputs(document: dict[str, Any], prefix: str) -> dict[str, Any] | None:
    if (inputs := document.get("inputs")) is None:
        return None
    if type(inputs) is not dict:
        raise BadInput(f'{prefix}inputs is {_shown(inputs)}; send an object, such as {{"price": 3.1}}.')
    return without_literals(inputs)


def without_literals(inputs: dict[str, Any]) -> dict[str, Any]:
    """Make an input that is written as NaN or Infinity missing, so that it is not taken for a label."""

    def plain(cell: Any) -> Any:
        return None if isinstance(cell, NonFinite) else cell

    return {
        name: list(map(plain, cells)) if type(cells) is list else plain(cells)
        for name, cells in inputs.items()
    }


def _pair(pair: list[Any], place: str) -> _Reading:
    if len(pair) != 2:
        raise BadInput(
            f"{place} is a list of {len(pair)}; a point is a number, an object or [timestamp, value]."
        )
    return *parse_timestamp(pair[0], f"{place}[0]"), _value(pair[1], f"{place}[1]"), None


def _columns(document: dict[str, Any], prefix: str) -> Iterator[_Reading]:
    _check_fields(document, "values", "timestamps", prefix)
    values, timestamps = document["values"], document.get("timestamps")
    if type(values) is not list:
        raise BadInput(f'{prefix}values is {_shown(values)}; make it a list, or use "value".')
    if timestamps is not None and (type(timestamps) is not list or len(timestamps) != len(values)):
        raise BadInput(f"{prefix}timestamps must be a list as long as values, which has {len(values)}.")
    inputs = _inputs(document, prefix) or {}
    for name, cells in inputs.items():
        if type(cells) is not list or len(cells) != len(values):
            raise BadInput(
                f"{prefix}inputs: {quoted(name)} must be a list of {len(values)}, one for each point."
            )
    for i, value in enumerate(values):
        time = time_of(timestamps[i], f"{prefix}timestamps[{i}]") if timestamps else (NO_TIME, False)
        given = {name: cells[i] for name, cells in inputs.items()} if inputs else None
        yield *time, _value(value, f"{prefix}values[{i}]"), given


def _check_fields(document: dict[str, Any], value_field: str, time_field: str, prefix: str) -> None:
    """Other fields are harmless beside a timestamp. Without one, they may be a misspelt timestamp."""
    if len(document) == 1:
        return
    if "value" in document and "values" in document:
        raise BadInput(f"Both {prefix}value and {prefix}values are given; keep one.")
    if time_field not in document and (unknown := document.keys() - {value_field, "inputs", *_ID_FIELDS}):
        raise BadInput(
            f"The field {quoted(prefix + min(unknown))} is unknown; the time goes in {time_field!r}."
        )


def _value(value: Any, place: str) -> float:
    if value is None:
        return math.nan
    if type(value) is not float and type(value) is not int:
        raise BadInput(f"{place} is {_shown(value)}; send a finite number, or null for a missing value.")
    if abs(value) > limits.MAGNITUDE:
        raise BadInput(f"{place} is {value:g}, past the limit of ±{limits.MAGNITUDE:g}; use a larger unit.")
    return float(value)


def _shown(value: Any) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    return quoted(value) if isinstance(value, NonFinite) else json.dumps(value)[:60]


def named_series(document: Any) -> dict[str, Parsed] | None:
    """The series of a document that names them: objects that each have an id."""
    if type(document) is not list or not document or _id_of(document[0]) is None:
        return None
    readings: dict[str, list[_Reading]] = {}
    for i, item in enumerate(document):
        if (name := _id_of(item)) is None:
            raise BadInput(f'[{i}] has no "id", though [0] has; name the series of each.')
        readings.setdefault(name, []).extend(_readings(item, f"[{i}]"))
        check_series_count(len(readings))
    return {name: _parsed(readings.pop(name)) for name in list(readings)}


def many_series(document: Any) -> dict[str, Parsed]:
    """Also `{"id": points, …}`, alone or under "series"."""
    if type(document) is dict and document.keys() == {"series"} and _is_collection(document["series"]):
        document = document["series"]
    if _id_of(document) is not None:
        document = [document]
    if named := named_series(document):
        return named
    if type(document) is not dict or not document or _is_one_series(document):
        raise BadInput('Name the series: send {"cpu": 1.5, "disk": [2, 3]} or [{"id": "cpu", "value": 1.5}].')
    check_series_count(len(document))
    if "timestamp" in document and len(document) > 1:  # One time for all.
        time = document.pop("timestamp")
        document = {name: {"timestamp": time, "value": value} for name, value in document.items()}
    return {name: one_series(points, name[:60]) for name, points in document.items()}


def is_by_id(document: Any) -> bool:
    return type(document) is dict and not _is_one_series(document) and not document.keys() & _LISTS


def _is_one_series(document: dict[str, Any]) -> bool:
    is_plan = type(document.get("inputs")) is dict and document.keys() & {"timestamp", "timestamps"}
    return bool(is_plan or document.keys() & {"value", "values"})


def _is_collection(content: Any) -> bool:
    if type(content) is list:
        return bool(content) and _id_of(content[0]) is not None
    return type(content) is dict and not content.keys() & {"value", "values"}


def _id_of(item: Any) -> str | None:
    names = (item.get(field) for field in _ID_FIELDS) if type(item) is dict else ()
    return next((name for name in names if type(name) is str), None)
