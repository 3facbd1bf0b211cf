"""The byte format of a saved forecaster.

    "MXCT" | version (2 bytes) | CRC-32 of the body (4 bytes) | body, compressed with zlib

The body is one line of JSON, with the settings and each field's name, type and shape, and then the
fields' contents in that order. Everything is little-endian.
"""

import json
import math
import re
import struct
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maxcast._base.errors import MaxcastError

MAGIC, VERSION = b"MXCT", 2  # Format 1 lacks inputs.
HEADER = struct.Struct("<4sHI")
LARGEST_BODY = 16 << 20  # bytes; the longest lag needs a fiftieth of it
NUMBER_TYPE = re.compile(r"[<|][biuf][1248]")
DAMAGED = "These bytes are a damaged or incomplete forecaster; restore them from another copy."


def encode(settings: Mapping[str, Any], fields: Mapping[str, NDArray[Any]], *, level: int = 1) -> bytes:
    arrays = {name: np.asarray(array, array.dtype.newbyteorder("<")) for name, array in fields.items()}
    index = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
    line = json.dumps({"settings": settings, "fields": index}, separators=(",", ":")).encode()
    body = zlib.compress(b"".join([line, b"\n", *(array.tobytes() for array in arrays.values())]), level)
    return HEADER.pack(MAGIC, VERSION, zlib.crc32(body)) + body


def decode(data: bytes) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    if not isinstance(data, bytes | bytearray | memoryview) or data[: len(MAGIC)] != MAGIC:
        raise MaxcastError("This is not a saved forecaster; pass the bytes that to_bytes() returned.")
    if len(data) < HEADER.size:
        raise MaxcastError(DAMAGED)
    _, version, checksum = HEADER.unpack_from(data)
    if version > VERSION:
        raise MaxcastError(
            f"This forecaster was saved in format {version}, and this release reads up to {VERSION}; "
            "upgrade maxcast."
        )
    body = data[HEADER.size :]
    if version < 1 or zlib.crc32(body) != checksum:
        raise MaxcastError(DAMAGED)
    try:
        return _unpack(body)
    except (zlib.error, ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise MaxcastError(DAMAGED) from error


def nested(**parts: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    return {f"{part}.{name}": array for part, named in parts.items() for name, array in named.items()}


def part(fields: Mapping[str, NDArray[Any]], name: str) -> dict[str, NDArray[Any]]:
    prefix = name + "."
    return {key.removeprefix(prefix): array for key, array in fields.items() if key.startswith(prefix)}


def to_json(facts: Any) -> NDArray[np.uint8]:
    """For a field that is not an array of numbers."""
    return np.frombuffer(json.dumps(facts, separators=(",", ":")).encode(), np.uint8)


def from_json(field: NDArray[Any]) -> Any:
    return json.loads(field.tobytes())


def _unpack(compressed: bytes) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    inflater = zlib.decompressobj()
    body = inflater.decompress(compressed, LARGEST_BODY)
    if not inflater.eof:
        raise ValueError("the body is cut short, or too large")
    offset = body.index(b"\n") + 1
    head, fields = json.loads(body[:offset]), {}
    for name, dtype, shape in head["fields"]:
        if not NUMBER_TYPE.fullmatch(dtype):
            raise ValueError("a field is not of numbers")
        stored = np.frombuffer(body, dtype, math.prod(shape), offset)
        fields[name] = stored.reshape(shape).astype(stored.dtype.newbyteorder("="))
        offset += stored.nbytes
    return head["settings"], fields
