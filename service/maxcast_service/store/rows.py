"""The rows in which a store keeps a log: each is one entry, or a chunk of many. Part of the stored format.

The row of one entry has 0x30 added to its kind, and four bytes of checksum after its body:

    (CRC-32 of the stored kind, the size and the body + the entry id + the number) mod (2³² − 1)

The id and the number are only added, so that a Redis script can put them in as it appends the row.
"""

import struct
from collections.abc import Sequence
from zlib import crc32

from maxcast_service.store import chunks
from maxcast_service.store.entries import Entry
from maxcast_service.store.soundness import is_sound

CHECKED = 0x30  # Two bits, so that no single flipped bit makes a row look like one of format 1 or 2.
MODULUS = 2**32 - 1
_CHECKSUM = struct.Struct("<I")
_KIND_AND_SIZE = struct.Struct("<BI")
_UNKNOWN = 0xFF


def row_of(entry: Entry, number: int) -> Entry:
    """The row that keeps an entry, or a chunk, at this number."""
    if chunks.is_chunk(entry):
        return chunks.renumbered(entry, number)
    _, kind, size, entry_id, body = entry
    kind |= CHECKED
    return Entry(number, kind, size, entry_id, body + _checksum(number, kind, size, entry_id, body))


def unreadable(entry: Entry) -> Entry:
    """Flag an entry whose points were damaged in SQLite's inbox, so that its row reads as damaged."""
    return entry._replace(kind=_UNKNOWN)


def kind_of(row: Entry) -> int:
    return row.kind & ~CHECKED


def lacks_checksum(row: Entry) -> bool:
    """Whether it was written in format 1 or 2, and has not been compacted since."""
    return not (row.kind & CHECKED or chunks.is_chunk(row))


def entries_in(row: Entry) -> list[Entry] | None:
    """None if the row is damaged."""
    number, kind, size, entry_id, stored = row
    try:
        if chunks.is_chunk(row):
            return chunks.decoded(row) if chunks.is_whole(row) else None
        if not kind & CHECKED:  # Without a checksum, it can only be validated.
            return [row] if is_sound(row) else None
        body, checksum = stored[: -_CHECKSUM.size], stored[-_CHECKSUM.size :]
        is_whole = kind != _UNKNOWN and checksum == _checksum(number, kind, size, entry_id, body)
    except (struct.error, TypeError):  # A field is out of its range, or no longer of its type.
        return None
    return [Entry(number, kind ^ CHECKED, size, entry_id, body)] if is_whole else None


def _checksum(number: int, kind: int, size: int, entry_id: int, body: bytes) -> bytes:
    return _CHECKSUM.pack((crc32(body, crc32(_KIND_AND_SIZE.pack(kind, size))) + entry_id + number) % MODULUS)


def reading_cost(rows: Sequence[Entry]) -> float:
    return sum(2e-6 + len(row.body) * 3e-8 for row in rows)
