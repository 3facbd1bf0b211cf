"""Which ranges of a log's entries affect which times."""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from maxcast._data import NO_TIME, NOW
from maxcast_service.store.entries import Entry, has_boundary

_MOST = 128
_SPAN = struct.Struct("<5q")


class Span(NamedTuple):
    """The entries with `after < number <= upto`, and the first and last time that they affect."""

    after: int
    upto: int
    id: int  # of the last entry
    first: int = NOW
    last: int = NO_TIME

    @property
    def size(self) -> int:
        return self.upto - self.after


class Spans:
    """Each but the last ends at an entry that `has_boundary`, whose id compaction keeps. Old ones merge."""

    __slots__ = ("_bytes",)

    def __init__(self, spans: Iterable[Iterable[int]] = ()) -> None:
        self._bytes = b"".join(_SPAN.pack(*span) for span in spans)  # a sixth of the memory of objects

    def __len__(self) -> int:
        return len(self._bytes) // _SPAN.size

    def __iter__(self) -> Iterator[Span]:
        return map(Span._make, _SPAN.iter_unpack(self._bytes))

    @property
    def start(self) -> int:
        """The number before the first entry."""
        return int(_SPAN.unpack_from(self._bytes)[0])

    @property
    def nbytes(self) -> int:
        return len(self._bytes)

    def add(self, entry: Entry, times: tuple[int, int] | None) -> None:
        first, last = times or (NOW, NO_TIME)
        newest = _SPAN.unpack_from(self._bytes, -_SPAN.size) if self._bytes else None
        if newest and not has_boundary(newest[0], newest[1]):
            grown = _SPAN.pack(newest[0], entry.number, entry.id, min(first, newest[3]), max(last, newest[4]))
            self._bytes = self._bytes[: -_SPAN.size] + grown
        else:
            self._bytes += _SPAN.pack(entry.start, entry.number, entry.id, first, last)
            self.thin(_MOST)

    def thin(self, most: int) -> None:
        if len(self) <= most:
            return
        spans, young = list(self), 1 + most // 8
        while len(spans) > most:
            at = min(range(len(spans) - young - 1), key=lambda i: spans[i + 1].upto - spans[i].after)
            old, new = spans[at : at + 2]
            first, last = min(old.first, new.first), max(old.last, new.last)
            spans[at : at + 2] = [Span(old.after, new.upto, new.id, first, last)]
        self._bytes = Spans(spans)._bytes

    def after(self, number: int) -> "Spans":
        return Spans(span._replace(after=max(span.after, number)) for span in self if span.upto > number)
