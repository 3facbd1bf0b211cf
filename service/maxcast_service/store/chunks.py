"""A chunk: a run of older entries, compressed into one row of a log. This is part of the stored format.

A chunk has the number and id of its last entry, and the size of them all. Its body is:

    CRC-32 | three lengths | the listing, by zstd | all points' times, by pcodec | their values, by pcodec

The listing gives each entry's kind, size, id and length, and then its body unless it holds points. The
checksum also covers the row's number, kind, size and id.
"""

import struct
from collections.abc import Sequence
from zlib import crc32

import cramjam
import numpy as np
from pcodec import ChunkConfig, standalone

from maxcast_service.store.entries import POINT, Entry, Kind

# The kinds of a chunk's row. Readers and exports see only the entries inside. Small chunks are merged later.
SMALL, FULL = 8, 9
_CHECKSUM = struct.Struct("<I")
_LENGTHS = struct.Struct("<III")
_ROW = struct.Struct("<qBqq")
_LISTED = struct.Struct("<BIqI")
_PCODEC = ChunkConfig(compression_level=5)


def is_chunk(row: Entry) -> bool:
    return row.kind in (SMALL, FULL)


def chunk_of(entries: Sequence[Entry], kind: int) -> Entry:
    """`entries` are numbered, and follow one another."""
    listing = b"".join(
        _LISTED.pack(entry.kind, entry.size, entry.id, len(entry.body))
        + (b"" if entry.holds_points else entry.body)
        for entry in entries
    )
    records = np.frombuffer(b"".join(entry.body for entry in entries if entry.holds_points), POINT)
    parts = [bytes(cramjam.zstd.compress(listing, level=3))]
    for name in ("time", "value"):
        column = np.ascontiguousarray(records[name])
        parts.append(standalone.simple_compress(column, _PCODEC) if len(column) else b"")
    content = _LENGTHS.pack(*map(len, parts)) + b"".join(parts)
    row = Entry(entries[-1].number, kind, sum(entry.size for entry in entries), entries[-1].id, b"")
    row = _sealed(row, content)
    if decoded(row) != list(entries):  # The entries are about to be dropped, so the codec is not trusted.
        raise RuntimeError("A chunk did not give back the entries that it was made of.")
    return row


def renumbered(chunk: Entry, number: int) -> Entry:
    """Give a chunk its number, if it was made before its place in the log was known."""
    return _sealed(chunk._replace(number=number), chunk.body[_CHECKSUM.size :])


def _sealed(row: Entry, content: bytes) -> Entry:
    return row._replace(body=_CHECKSUM.pack(_checksum(row, content)) + content)


def _checksum(row: Entry, content: bytes) -> int:
    return crc32(content, crc32(_ROW.pack(*row[:4])))


def is_whole(chunk: Entry) -> bool:
    return chunk.body[: _CHECKSUM.size] == _CHECKSUM.pack(_checksum(chunk, chunk.body[_CHECKSUM.size :]))


def decoded(chunk: Entry) -> list[Entry]:
    parts, at = [], _CHECKSUM.size + _LENGTHS.size
    for length in _LENGTHS.unpack_from(chunk.body, _CHECKSUM.size):
        parts.append(chunk.body[at : (at := at + length)])
    listing, records = bytes(cramjam.zstd.decompress(parts[0])), _records(*parts[1:])
    entries, number, at, taken = [], chunk.start, 0, 0
    while at < len(listing):
        kind, size, entry_id, length = _LISTED.unpack_from(listing, at)
        at += _LISTED.size
        if kind <= Kind.COUNTER_POINTS:
            body = records[taken : (taken := taken + length)]
        else:
            body = listing[at : (at := at + length)]
        entries.append(Entry(number := number + size, kind, size, entry_id, body))
    return entries


def _records(times: bytes, values: bytes) -> bytes:
    if not times:
        return b""
    column = standalone.simple_decompress(times)
    records = np.empty(len(column), POINT)
    records["time"], records["value"] = column, standalone.simple_decompress(values)
    return records.tobytes()
