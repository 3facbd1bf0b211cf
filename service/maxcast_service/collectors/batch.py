from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from maxcast._base import quoted
from maxcast._data import EARLIEST, LATEST, Points, format_time
from maxcast_service.runtime import limits
from maxcast_service.store.samples import Samples


@dataclass
class Batch:
    """The usable samples of a request, and an account of the others."""

    samples: Samples
    unusable: int = 0
    first_fault: str = ""
    declared: dict[str, bool] = field(default_factory=dict)  # whether metadata calls each metric a counter

    def note(self, count: int, fault: str) -> None:
        self.unusable += count
        self.first_fault = self.first_fault or fault

    def keep_usable(self, latest: int) -> None:
        """Drop NaN, which marks a stale series or an empty summary, and set aside what cannot be stored."""
        samples = self.samples
        times, values = samples.points
        has_value = ~np.isnan(values)
        is_good = (np.abs(values) <= limits.MAGNITUDE) & (times >= EARLIEST) & (times <= latest)
        if (faulty := has_value & ~is_good).any():
            at = int(faulty.argmax())
            time, series = int(times[at]), quoted(samples.ids[samples.owners[at]], 200)
            if EARLIEST <= time <= latest:
                fault = f"{series} has the value {values[at]}, which is not a finite number within ±1e150"
            else:
                shown = (
                    format_time(time) if EARLIEST <= time <= LATEST else "a time outside the years 1 to 9999"
                )
                fault = f"{series} is stamped {shown}; check the sender's clock and the precision"
            self.note(int(faulty.sum()), fault)
        self.samples = _only(samples, is_good)


def _only(samples: Samples, wanted: NDArray[np.bool_]) -> Samples:
    if not wanted.all():
        points: Points = samples.points.part(wanted)
        samples = Samples(samples.ids, samples.is_counter, samples.owners[wanted], points)
    empty = np.flatnonzero(np.bincount(samples.owners, minlength=len(samples.ids)) == 0)
    return samples.without([samples.ids[place] for place in empty.tolist()])
