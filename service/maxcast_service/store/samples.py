"""What every collector's format ends in."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from maxcast._data import Points


@dataclass(frozen=True)
class Samples:
    """A collector's batch: many series with a few timestamped points each."""

    ids: list[str]
    is_counter: NDArray[np.bool_]  # one for each id
    owners: NDArray[np.int32]  # for each point, its place in `ids`
    points: Points

    def without(self, ids: Collection[str]) -> "Samples":
        if not ids:
            return self
        unwanted = set(ids)
        kept = np.array([series not in unwanted for series in self.ids])
        their_points = kept[self.owners]
        owners = (kept.cumsum(dtype=np.int32) - 1)[self.owners[their_points]]
        left = [series for series in self.ids if series not in unwanted]
        return Samples(left, self.is_counter[kept], owners, self.points.part(their_points))
