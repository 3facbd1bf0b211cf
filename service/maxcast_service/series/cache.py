"""The series that this worker holds in memory."""

from collections import OrderedDict

from maxcast_service.series.series import Series
from maxcast_service.store.base import Store


class Cache:
    """Bounded in bytes; the least recently used go first. Dropping one loses nothing but time."""

    def __init__(self, store: Store, most_bytes: int) -> None:
        self._store = store
        self._most_bytes = most_bytes
        self._series: OrderedDict[str, Series] = OrderedDict()
        self.nbytes = self.hits = self.misses = 0

    def get(self, series_id: str) -> Series:
        series = self._series.get(series_id)
        if series is None:
            self.misses += 1
            series = self._series[series_id] = Series(series_id, self._store)
            self.weigh(series)
        else:
            self.hits += 1
            self._series.move_to_end(series_id)
        return series

    def weigh(self, series: Series) -> None:
        """Call after a series may have grown."""
        if self._series.get(series.id) is not series:
            return
        nbytes = series.nbytes
        self.nbytes += nbytes - series.counted_bytes
        series.counted_bytes = nbytes
        while self.nbytes > self._most_bytes and len(self._series) > 1:
            self.drop(next(iter(self._series)))

    def drop(self, series_id: str) -> None:
        if series := self._series.pop(series_id, None):
            self.nbytes -= series.counted_bytes
