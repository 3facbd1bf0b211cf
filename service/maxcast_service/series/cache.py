"""The series that this worker holds in memory."""

import time
from collections import OrderedDict

from maxcast_service.selectors.rules import Rules
from maxcast_service.series.series import Series
from maxcast_service.store.base import Store

IN_USE = 64
_MOST_BUSY = 1024
_IDLE_SECONDS = 120


class Cache:
    """Bounded in bytes. When it is full, series are compressed, and then the least recently used dropped.

    A constant or young series compresses very well, and so is compressed as soon as it is out of use. Nothing
    is lost either way, since a dropped series is rebuilt from the store.
    """

    def __init__(self, store: Store, most_bytes: int, rules: Rules) -> None:
        self._store, self._rules = store, rules
        self._most_bytes = most_bytes
        self._series: OrderedDict[str, Series] = OrderedDict()
        # Uncompressed series: those used just now, those written too often to compress, and the rest.
        self._in_use: OrderedDict[str, Series] = OrderedDict()
        self._busy: dict[str, Series] = {}
        self._whole: OrderedDict[str, float] = OrderedDict()  # and when each was last used
        self.nbytes = self.hits = self.misses = 0

    def __contains__(self, series_id: str) -> bool:
        return series_id in self._series

    def peek(self, series_id: str) -> Series | None:
        """The series if it is in memory and readable, even if behind its log. It does not count as a use."""
        series = self._series.get(series_id)
        return series if series and series.is_at(series.index.head) else None

    def held(self) -> list[Series]:
        return list(self._series.values())

    @property
    def has_room(self) -> bool:
        """Whether one more series would push out no other."""
        return bool(self._whole) or self.nbytes < 0.95 * self._most_bytes

    def get(self, series_id: str) -> Series:
        series = self._series.get(series_id)
        if series is None:
            self.misses += 1
            series = self._series[series_id] = Series(series_id, self._store, self._rules.policy(series_id))
        else:
            self.hits += 1
            self._series.move_to_end(series_id)
        if series_id in self._whole:  # A use cannot make it grow.
            self._whole.move_to_end(series_id)
            self._whole[series_id] = time.monotonic()
        else:
            self._use(series)
        return series

    def touch(self, series: Series) -> None:
        """Call after a series may have grown a little. Its size is counted when it goes out of use."""
        if self._series.get(series.id) is series:
            self._use(series)

    def update_size(self, series: Series) -> None:
        """Call after a series may have grown much. Its size is counted at once."""
        if self._series.get(series.id) is series:
            self._use(series)
            self._count(series)
            self._make_room()

    def retire_used(self) -> None:
        """Call now and then, to count and perhaps compress the series that have been in use."""
        for series in [*self._in_use.values(), *self._busy.values()]:
            self._in_use.pop(series.id, None)
            self._busy.pop(series.id, None)
            self._put_aside(series)
        self._make_room()

    def drop(self, series_id: str) -> None:
        if series := self._series.pop(series_id, None):
            self.nbytes -= series.counted_bytes
            for group in (self._in_use, self._busy, self._whole):
                group.pop(series_id, None)

    def _use(self, series: Series) -> None:
        if series.id in self._in_use or series.id in self._busy:
            return
        self._whole.pop(series.id, None)
        self._in_use[series.id] = series
        if len(self._in_use) > IN_USE:
            self._put_aside(self._in_use.popitem(last=False)[1])
            self._make_room()

    def _put_aside(self, series: Series) -> None:
        if series.is_busy and len(self._busy) < _MOST_BUSY and self.nbytes < self._most_bytes / 2:
            self._busy[series.id] = series
        elif (model := series.idle_model) and model.shrinks_to_little:
            series.shrink()
        elif model and model.can_shrink:
            self._whole[series.id] = time.monotonic()
        self._count(series)

    def _count(self, series: Series) -> None:
        nbytes = series.nbytes
        self.nbytes += nbytes - series.counted_bytes
        series.counted_bytes = nbytes

    def _make_room(self) -> None:
        while self.nbytes > self._most_bytes and len(self._series) > 1:
            if self._whole:
                # A scrape visits series in a cycle, so the oldest is needed next. Unless that is idle,
                # compress the newest.
                is_idle = time.monotonic() - next(iter(self._whole.values())) > _IDLE_SECONDS
                series = self._series[self._whole.popitem(last=not is_idle)[0]]
                series.shrink()
                self._count(series)
            elif self._busy:
                self._put_aside(self._busy.popitem()[1])
            elif len(self._in_use) > 1:
                self._put_aside(self._in_use.popitem(last=False)[1])
            else:
                self.drop(next(iter(self._series)))
