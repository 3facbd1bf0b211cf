"""Just enough of protobuf's wire format to read and write Prometheus's messages.

A generated class would build an object for every label of every sample, which costs more than storing it.
"""

from collections.abc import Mapping

import cramjam
import numpy as np
from numpy.typing import NDArray

from maxcast._data import Times, Values
from maxcast._jit import kernel

Bytes = NDArray[np.uint8]
Numbers = NDArray[np.int64]
VARINT, FIXED64, NESTED, FIXED32, BROKEN = 0, 1, 2, 5, -1
SERIES, METADATA = 1 << 3 | NESTED, 3 << 3 | NESTED  # in a WriteRequest
LABEL, SAMPLE, HISTOGRAM = 1 << 3 | NESTED, 2 << 3 | NESTED, 4 << 3 | NESTED  # in a TimeSeries
VALUE, TIMESTAMP = 1 << 3 | FIXED64, 2 << 3 | VARINT  # in a Sample
# A varint may be padded, so with ten bytes for each time every sample has one layout.
_SAMPLE = np.dtype([("head", "u1", 3), ("value", "<f8"), ("tag", "u1"), ("time", "u1", 10)])
_SHIFTS = np.arange(0, 70, 7, dtype=np.uint64)
_MORE_TO_COME = np.array([0x80] * 9 + [0], np.uint8)


@kernel(inline="always")
def _varint(data: Bytes, at: int, end: int) -> tuple[int, int]:
    number = 0
    for i in range(min(10, end - at)):
        number |= (np.int64(data[at + i]) & 0x7F) << (7 * i)  # type: ignore[assignment]
        if data[at + i] < 0x80:
            return number, at + i + 1
    return 0, end + 1


@kernel
def field(data: Bytes, at: int, end: int) -> tuple[int, int, int]:
    """The field at `at`: its tag (or BROKEN), its number or the start of its bytes, and where it ends."""
    tag, at = _varint(data, at, end)
    wire, content = tag & 7, at
    if wire == VARINT:
        content, at = _varint(data, at, end)
    elif wire == NESTED:
        size, content = _varint(data, at, end)
        at = content + size if 0 <= size <= end else end + 1
    elif wire == FIXED64:
        content = 0
        for i in range(min(8, end - at)):
            content |= np.int64(data[at + i]) << (8 * i)  # type: ignore[assignment]
        at += 8
    else:
        at = at + 4 if wire == FIXED32 else end + 1
    return (tag, content, at) if at <= end and tag >= 8 else (BROKEN, 0, end)


@kernel
def scan(data: Bytes, series: Numbers, samples: Numbers, metadata: Numbers) -> tuple[int, int, int, int]:
    """Count series, samples, metadata and histograms, filling in as many rows as there is room for.

    A series' row is the bytes that its labels span; a sample's is its series, time and value's bits;
    metadata's is its bytes. A broken message has -1 series.
    """
    series_count = sample_count = metadata_count = histograms = at = 0
    while at < len(data):
        tag, inner, at = field(data, at, len(data))
        if tag == METADATA:
            if metadata_count < len(metadata):
                metadata[metadata_count, 0], metadata[metadata_count, 1] = inner, at
            metadata_count += 1
        elif tag == SERIES:
            first = last = 0
            while inner < at and tag != BROKEN:
                start = inner
                tag, innermost, inner = field(data, inner, at)
                histograms += tag == HISTOGRAM
                if tag == LABEL:
                    first, last = first or start, inner
                elif tag == SAMPLE:
                    time = bits = 0
                    while innermost < inner and tag != BROKEN:
                        tag, content, innermost = field(data, innermost, inner)
                        time, bits = content if tag == TIMESTAMP else time, content if tag == VALUE else bits
                    if sample_count < len(samples):
                        samples[sample_count, 0], samples[sample_count, 1] = series_count, time
                        samples[sample_count, 2] = bits
                    sample_count += 1
            if series_count < len(series):
                series[series_count, 0], series[series_count, 1] = first, last
            series_count += 1
        if tag == BROKEN:
            return -1, 0, 0, 0
    return series_count, sample_count, metadata_count, histograms


@kernel
def count_fields(data: Bytes) -> int:
    """At every depth, without a schema. So text that reads as a message is counted as one."""
    count = at = 0
    while at < len(data):
        tag, content, at = field(data, at, len(data))
        count += 1
        if tag & 7 == NESTED:
            inner = content
            while inner < at and tag != BROKEN:
                tag, _, inner = field(data, inner, at)
            at = at if tag == BROKEN else content
    return count


def fields(message: bytes) -> list[tuple[int, int | bytes]]:
    """A small message's tags and contents. Raises ValueError if it is broken."""
    data, at = np.frombuffer(message, np.uint8), 0
    found: list[tuple[int, int | bytes]] = []
    while at < len(message):
        tag, content, at = field(data, at, len(message))
        if tag == BROKEN:
            raise ValueError("a field is cut short")
        found.append((tag, message[content:at] if tag & 7 == NESTED else content))
    return found


def varint(number: int) -> bytes:
    encoded = bytearray()
    while number > 0x7F:
        encoded.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*encoded, number])


def nested(field: int, content: bytes) -> bytes:
    return varint(field << 3 | NESTED) + varint(len(content)) + content


def time_series(labels: Mapping[str, str], milliseconds: Times, values: Values) -> bytes:
    """A TimeSeries as field 1, its place in both a WriteRequest and a QueryResult."""
    pairs = (nested(1, name.encode()) + nested(2, text.encode()) for name, text in sorted(labels.items()))
    samples = np.empty(len(values), _SAMPLE)
    samples["head"] = SAMPLE, _SAMPLE.itemsize - 2, VALUE
    samples["value"], samples["tag"] = values, TIMESTAMP
    samples["time"] = milliseconds.astype(np.uint64)[:, None] >> _SHIFTS & np.uint64(0x7F) | _MORE_TO_COME
    return nested(1, b"".join(nested(1, pair) for pair in pairs) + samples.tobytes())


def metadata(family: str, kind: int) -> bytes:
    return nested(3, varint(1 << 3 | VARINT) + varint(kind) + nested(2, family.encode()))


def snappy(message: bytes) -> bytes:
    return bytes(cramjam.snappy.compress_raw(message))
