"""OpenTelemetry's names and attributes as Prometheus's, so that a series has one id by either route.

The rules are those of OpenTelemetry's specification, "Prometheus and OpenMetrics Compatibility".
"""

import base64
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

import numpy as np
import orjson
from opentelemetry.proto.common.v1.common_pb2 import AnyValue, KeyValue

_UNITS = {
    "d": "days",
    "h": "hours",
    "min": "minutes",
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
    "By": "bytes",
    "KiBy": "kibibytes",
    "MiBy": "mebibytes",
    "GiBy": "gibibytes",
    "TiBy": "tibibytes",
    "KBy": "kilobytes",
    "MBy": "megabytes",
    "GBy": "gigabytes",
    "TBy": "terabytes",
    "m": "meters",
    "V": "volts",
    "A": "amperes",
    "J": "joules",
    "W": "watts",
    "g": "grams",
    "Cel": "celsius",
    "Hz": "hertz",
    "%": "percent",
    "1": "",
}
_PER_UNITS = {"s": "second", "m": "minute", "h": "hour", "d": "day", "w": "week", "mo": "month", "y": "year"}
_WORD = re.compile(r"[a-zA-Z0-9:]+")
_NOT_IN_LABEL = re.compile(r"[^a-zA-Z0-9_]")
_ANNOTATION = re.compile(r"\{[^{}]*\}")


def metric_name(name: str, unit: str, ending: Literal["total", "ratio", ""]) -> str:
    """`http.server.duration` in `ms` is `http_server_duration_milliseconds`. Empty if it has no word."""
    if not (words := _WORD.findall(name)):
        return ""
    main, _, per = (part.strip() for part in _ANNOTATION.sub("", unit).partition("/"))
    main, per = _UNITS.get(main, main), _PER_UNITS.get(per, per)
    words = [word for word in words if word != ending]
    if main not in words:
        words += _WORD.findall(main)
    if per and per not in words:
        words += ["per", *_WORD.findall(per)]
    joined = "_".join([*words, ending] if ending else words)
    return f"_{joined}" if joined[0].isdigit() else joined


def labels_of(attributes: Iterable[KeyValue]) -> dict[str, str]:
    """Attributes whose names differ only in punctuation share a label, with `;` between their values."""
    labels: dict[str, str] = {}
    for key, text in sorted((each.key, _text(each.value)) for each in attributes if each.key):
        label = _label(key) if len(key) < 256 else _label.__wrapped__(key)
        labels[label] = f"{labels[label]};{text}" if label in labels else text
    return labels


def target_labels(resource: Iterable[KeyValue]) -> dict[str, str]:
    """`job` and `instance`. A resource's other attributes are no part of a series' id."""
    texts = {each.key: _text(each.value) for each in resource if each.key.startswith("service.")}
    name, namespace = texts.get("service.name"), texts.get("service.namespace")
    job = f"{namespace}/{name}" if name and namespace else name
    labels = {"job": job, "instance": texts.get("service.instance.id")}
    return {label: text for label, text in labels.items() if text}


@lru_cache(maxsize=4096)
def _label(key: str) -> str:
    label = _NOT_IN_LABEL.sub("_", key)
    return f"key_{label}" if label[0].isdigit() else label


def _text(value: AnyValue) -> str:
    plain = _plain(value)
    if isinstance(plain, float):
        return np.format_float_positional(plain, trim="-")
    return plain if isinstance(plain, str) else "" if plain is None else orjson.dumps(plain).decode()


def _plain(value: AnyValue) -> object:
    match kind := value.WhichOneof("value"):
        case "array_value":
            return [_plain(each) for each in value.array_value.values]
        case "kvlist_value":
            return {each.key: _plain(each.value) for each in value.kvlist_value.values}
        case "bytes_value":
            return base64.b64encode(value.bytes_value).decode()
    return kind and getattr(value, kind)
