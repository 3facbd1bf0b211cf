"""Prometheus's messages as bytes, for remote read's answers and for a backfill's writes."""

from collections.abc import Mapping

import cramjam
import numpy as np

from maxcast._data import Times, Values
from maxcast_service.parse.collectors import protobuf

# A varint may be padded, so with ten bytes for each time every sample has one layout.
_SAMPLE = np.dtype([("head", "u1", 3), ("value", "<f8"), ("tag", "u1"), ("time", "u1", 10)])
_SHIFTS = np.arange(0, 70, 7, dtype=np.uint64)
_MORE_TO_COME = np.array([0x80] * 9 + [0], np.uint8)


def varint(number: int) -> bytes:
    encoded = bytearray()
    while number > 0x7F:
        encoded.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*encoded, number])


def nested(field: int, content: bytes) -> bytes:
    return varint(field << 3 | protobuf.NESTED) + varint(len(content)) + content


def time_series(labels: Mapping[str, str], milliseconds: Times, values: Values) -> bytes:
    """As field 1, which it is in a WriteRequest and in a QueryResult."""
    pairs = (nested(1, name.encode()) + nested(2, text.encode()) for name, text in sorted(labels.items()))
    samples = np.empty(len(values), _SAMPLE)
    samples["head"], samples["tag"] = (
        (protobuf.SAMPLE, _SAMPLE.itemsize - 2, protobuf.VALUE),
        protobuf.TIMESTAMP,
    )
    samples["value"] = values
    samples["time"] = milliseconds.astype(np.uint64)[:, None] >> _SHIFTS & np.uint64(0x7F) | _MORE_TO_COME
    return nested(1, b"".join(nested(1, pair) for pair in pairs) + samples.tobytes())


def metadata(family: str, kind: int) -> bytes:
    return nested(3, varint(1 << 3 | protobuf.VARINT) + varint(kind) + nested(2, family.encode()))


def snappy(message: bytes) -> bytes:
    return bytes(cramjam.snappy.compress_raw(message))
