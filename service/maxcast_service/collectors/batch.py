from dataclasses import dataclass, field, replace

import numpy as np

from maxcast._base import quoted
from maxcast._data import EARLIEST, LATEST, format_time
from maxcast_service.runtime import limits
from maxcast_service.store.base import Samples


@dataclass
class Batch:
    """The usable samples of a request, with a count of the others and the first one's fault."""

    samples: Samples
    unusable: int = 0
    first_fault: str = ""
    declared: dict[str, bool] = field(default_factory=dict)  # whether metadata calls each metric a counter

    def note(self, count: int, fault: str) -> None:
        self.unusable += count
        self.first_fault = self.first_fault or fault

    def keep_usable(self, latest: int) -> None:
        """Drop NaN, which marks a stale series or an empty summary. Drop and count what cannot be stored."""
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
                is_printable = EARLIEST <= time <= LATEST
                shown = format_time(time) if is_printable else "a time outside the years 1 to 9999"
                fault = f"{series} is stamped {shown}; check the sender's clock and the precision"
            self.note(int(faulty.sum()), fault)
        if not is_good.all():
            samples = replace(samples, owners=samples.owners[is_good], points=samples.points.part(is_good))
        empty = np.flatnonzero(np.bincount(samples.owners, minlength=len(samples.ids)) == 0)
        self.samples = samples.without([samples.ids[place] for place in empty.tolist()])
